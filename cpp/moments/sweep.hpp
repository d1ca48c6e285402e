// Many solves at once, one for each thread at a time.
#pragma once

#include <optional>

#include "moments/solve.hpp"

namespace twotime {

// Solves cases[i] under inputs[input_of[i]] into `moments`, of shape (3, cases, times). A case
// that fails gets NaN there and its Failure in the result.
std::vector<std::optional<Failure>> sweep(std::span<const Case> cases,
                                          std::span<const Input> inputs,
                                          std::span<const std::int64_t> input_of, double span,
                                          std::span<const double> times, const Settings& settings,
                                          double* moments, int threads, Monitor& monitor);

}  // namespace twotime
