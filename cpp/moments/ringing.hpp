// A motion that rings for many radians gathers the phase error of every step on the way. So that
// the error still follows rtol, each step then gets a smaller share of it.
#pragma once

#include <algorithm>
#include <complex>

namespace twotime {

// The radians that exp(rate t) turns through before it has decayed or the span has ended.
inline double radians_of(std::complex<double> rate, double span) {
  return std::abs(rate.imag()) / (std::max(-rate.real(), 0.0) + 1 / span);
}

// The share of rtol for a step. Measured errors are 0.04 to 0.25 rtol for each radian.
inline double share_for(double radians) {
  constexpr double kHarmless = 20;
  return kHarmless / std::max(radians, kHarmless);
}

}  // namespace twotime
