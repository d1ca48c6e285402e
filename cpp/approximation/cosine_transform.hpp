// The passage between a spectrum and a covariance.
#pragma once

#include <span>

#include "approximation/piecewise.hpp"
#include "support/monitor.hpp"

namespace twotime {

// out[i] = integral of table(x) cos(frequencies[i] x) dx, exact however fast the cosine turns.
void cosine_transform(const Piecewise& table, std::span<const double> frequencies,
                      std::span<double> out, Monitor& monitor);

}  // namespace twotime
