// Several runs step at once, one in each lane of a vector, each with its own step size.
#pragma once

#include <optional>

#include "moments/run.hpp"

namespace twotime {

// Whether runs on this input can: by the direct method, under a constant excitation.
bool suits_lockstep(const Input& input, const Settings& settings);

// Whether the run's next step is one that lockstep takes. The others are left to Run itself.
bool can_join_lockstep(const Run& run);

// Steps the runs, at most simd::Kernels::width of them, for as long as two can join. False if
// they never could.
bool step_in_lockstep(std::span<std::optional<Run>> runs);

}  // namespace twotime
