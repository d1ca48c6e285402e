// Adaptive Chebyshev interpolation of a function that may have kinks, jumps and pulses.
#pragma once

#include <functional>
#include <span>

#include "approximation/piecewise.hpp"

namespace twotime {

// Writes the function's values at many points.
using BatchFunction = std::function<void(std::span<const double> points, std::span<double> values)>;

struct SamplingOptions {
  double tolerance;  // relative to the largest value seen, or to `scale` if that is larger
  double scale = 0;
  double origin = 0;      // the function adds this to its argument, which costs it precision
  double resolution = 0;  // a piece narrower than this may be less accurate, in proportion
  double max_pieces = 4e6;
};

// Bisects the intervals between `edges` until each piece's Chebyshev series has decayed and it
// matches the function at the sorted `probes`. Pieces interpolate their end points, so the result
// is continuous: a jump becomes a ramp between two neighbouring floating-point numbers.
Piecewise sample(const BatchFunction& function, std::span<const double> edges,
                 std::span<const double> probes, const SamplingOptions& options);

// Joins neighbours that one polynomial serves. Bisection leaves some fifty around each kink.
Piecewise join_pieces(const Piecewise& table, const SamplingOptions& options);

}  // namespace twotime
