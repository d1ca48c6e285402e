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

// Values of the step times the system's fastest rate, for one explicit method.
struct Stiffness {
  double felt;    // above which that rate may be what holds the steps back
  double stable;  // the largest allowed: at the edge of stability, errors outgrow their estimate
};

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
  void choose_method(double rate, double cost, Stiffness limits) {
    if (implicit) {
      ++count_;
      if (step * rate >= 0.5 * cost * explicit_stiffness_) return;
      implicit = false;
      patience_ = count_ < kFailedTrial ? std::min(2 * patience_, kMostPatience) : 1;
      step = std::min(step, explicit_stiffness_ / rate);
      count_ = 0;
    } else if (step * rate > limits.felt &&
               ++count_ >= patience_ * std::max(kFirstWait, kWaitPerCost * cost)) {
      implicit = true;
      explicit_stiffness_ = std::min(step * rate, limits.stable);
      step *= cost;
      count_ = 0;
    } else if (step * rate > limits.stable) {
      step = limits.stable / rate;
    }
  }

 private:
  // Explicit steps before a trial, so that a failed one adds about an eighth to the work.
  static constexpr double kFirstWait = 128, kWaitPerCost = 8;
  static constexpr int kMostPatience = 32;  // times that wait
  static constexpr int kFailedTrial = 8;    // a trial has failed if it lasts fewer steps

  bool rejected_ = false;
  double count_ = 0;
  int patience_ = 1;
  double explicit_stiffness_ = 0;  // step times rate when explicit steps were left
};

}  // namespace twotime
