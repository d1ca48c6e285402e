// The choice of the next step: its size, and whether it is explicit or implicit.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

namespace twotime {

// x^power within 4%, for |power| < 1/2: the bits of a float are nearly its logarithm. NaN counts as
// infinite. std::pow would take a tenth of a small system's step.
inline float rough_power(double x, double power) {
  constexpr double kOne = 0x3f7a3bea;  // the bits of 1, less the mean error of that logarithm
  const auto bits = std::bit_cast<std::int32_t>(std::abs(static_cast<float>(x)));
  return std::bit_cast<float>(static_cast<std::int32_t>(kOne + power * (bits - kOne)));
}

class Controller {
 public:
  double step = 0;
  bool implicit = false;

  // Stretches a little to reach `stop`, rather than leave a sliver.
  double next_end(double t, double stop) const { return t + 1.05 * step >= stop ? stop : t + step; }

  // After an attempt of size h, whose error (1 at the tolerance) grows as h^order.
  void resize(double h, double error, double order) {
    const float ideal = 0.9f * rough_power(error, -1 / order);
    const double factor = ideal > 0.2f ? std::min(ideal, rejected_ ? 1.f : 6.f) : 0.2;
    rejected_ = !(error <= 1);
    // A step that a stop cut short says nothing against the longer one.
    step = factor >= 1 ? std::max(step, h * factor) : h * factor;
  }

  // Implicit steps, which cost `cost` explicit ones, are tried now and then while the fastest
  // `rate` is felt, and kept while they pay. Each failed trial doubles the wait for the next.
  void choose_method(double rate, double cost) {
    if (implicit) {
      ++count_;
      if (step * rate >= 0.5 * cost * explicit_reach_) return;
      implicit = false;
      patience_ = count_ < 8 ? std::min(2 * patience_, 4096) : kFirstPatience;
      step = std::min(step, explicit_reach_ / rate);
      count_ = 0;
    } else if (step * rate > 0.1 && ++count_ >= patience_) {
      implicit = true;
      explicit_reach_ = std::min(step * rate, kStableReach);
      step *= cost;
      count_ = 0;
    } else if (step * rate > kStableReach) {
      step = kStableReach / rate;
    }
  }

 private:
  static constexpr int kFirstPatience = 128;
  // Step times rate. At the edge of stability, 3.3, errors grow to ten times their estimate.
  static constexpr double kStableReach = 2.9;

  bool rejected_ = false;
  long long count_ = 0;
  int patience_ = kFirstPatience;
  double explicit_reach_ = 0;  // step times rate when explicit steps were left
};

}  // namespace twotime
