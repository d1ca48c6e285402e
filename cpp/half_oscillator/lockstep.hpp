// Several runs step at once, one in each lane of a vector, each with its own step size.
#pragma once

#include <optional>

#include "half_oscillator/equations.hpp"
#include "moments/run.hpp"

namespace twotime::half_oscillator {

using Run = twotime::Run<Equations>;

// Whether a case can: by the direct method, under a steady noise that is not white.
bool suits_lockstep(const Case& problem, const Settings& settings);

// Whether the run's next step is one that lockstep takes. The others are left to Run itself.
bool can_join_lockstep(const Run& run);

// Steps the runs, at most simd::Kernels::width of them, for as long as two can join. False if
// they never could.
bool step_in_lockstep(std::span<std::optional<Run>> runs);

}  // namespace twotime::half_oscillator
