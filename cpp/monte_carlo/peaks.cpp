#include "monte_carlo/peaks.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace twotime {
namespace {

constexpr double kNegligibleExponent = 12;  // of a chance exp(-12), which is 6e-6
constexpr double kSurelyPassed = 0.05;  // level^2 / variance; the chance to stay within is 2e-10
constexpr int kBisections = 12;         // leave 1e-4 of a step's deviation

// A Brownian bridge from a to b. Its extremes are drawn by inverting their laws at the uniform
// number exp(-squares / (2 variance)), where `squares` is that of two normals of this variance.
struct Bridge {
  double a, b, variance;

  double maximum(double squares) const {
    return 0.5 * (a + b + std::sqrt((b - a) * (b - a) + squares));
  }

  // The maximum of the absolute value, or `least` if that is more. It needs a + b >= 0, and a
  // `least` no lower than maximum(squares). The far side counts only while the peak is still small.
  double largest_size(double squares, double least) const {
    const double far_side = 2 * (least + a) * (least + b);
    if (!(far_side < 0.5 * squares + kNegligibleExponent * variance)) return least;
    const double uniform = std::exp(-0.5 * squares / variance);
    if (chance_beyond(least) <= uniform) return least;
    // Both sides together are at most twice as likely as the near one.
    double low = least, high = maximum(squares + 2 * std::numbers::ln2 * variance);
    for (int i = 0; i < kBisections; ++i) {
      const double middle = 0.5 * (low + high);
      (chance_beyond(middle) > uniform ? low : high) = middle;
    }
    return 0.5 * (low + high);
  }

  // The chance that the absolute value passes a level, by the method of images.
  double chance_beyond(double level) const {
    const auto image = [&](double p, double q) { return std::exp(-2 * p * q / variance); };
    if (level * level < kSurelyPassed * variance) return 1;
    double chance = 0;
    for (double odd = level;; odd += 2 * level) {
      const double even = odd + level,
                   reflected = image(odd - a, odd - b) + image(odd + a, odd + b);
      chance += reflected - image(even, even + b - a) - image(even, even + a - b);
      if (2 * (even - a) * (even - b) > kNegligibleExponent * variance) return chance;
    }
  }
};

}  // namespace

RunningPeaks::RunningPeaks(const Plan& plan)
    : paths_(plan.group),
      absolute_(plan.gathering.peaks == Peaks::both),
      quantity_(*plan.gathering.observer, plan),
      start_(plan.stride()),
      middle_(plan.stride()),
      end_(plan.stride()),
      peaks_(plan.stride()) {}

void RunningPeaks::clear() {
  std::ranges::fill(peaks_, -HUGE_VAL);
  ended_.clear();
}

void RunningPeaks::visit(double time, double* x, double* const* inputs) {
  quantity_(time, x, inputs, start_.data());
  simd::kernels().raise_peaks(start_.data(), start_.data(), start_.data(), absolute_, paths_,
                              peaks_.data());
}

void RunningPeaks::follow(double middle_time, double* middle_x, double* const* middle_inputs,
                          double end_time, double* end_x, double* const* end_inputs) {
  quantity_(middle_time, middle_x, middle_inputs, middle_.data());
  quantity_(end_time, end_x, end_inputs, end_.data());
  simd::kernels().raise_peaks(start_.data(), middle_.data(), end_.data(), absolute_, paths_,
                              peaks_.data());
  start_.swap(end_);
}

void RunningPeaks::bridge(double end_time, double* end_x, double* const* end_inputs,
                          double variance, const double* first, const double* second) {
  quantity_(end_time, end_x, end_inputs, end_.data());
  for (std::size_t i = 0; i < paths_; ++i) {
    const double side = absolute_ && start_[i] + end_[i] < 0 ? -1 : 1;
    const Bridge path{side * start_[i], side * end_[i], variance};
    const double squares = first[i] * first[i] + second[i] * second[i];
    peaks_[i] = std::max(path.maximum(squares), peaks_[i]);
    if (absolute_) peaks_[i] = path.largest_size(squares, peaks_[i]);
  }
  start_.swap(end_);
}

void RunningPeaks::end_path(std::size_t path) {
  const double last = absolute_ ? std::abs(start_[path]) : start_[path];
  ended_.emplace_back(path, last < peaks_[path] ? peaks_[path] : HUGE_VAL);
}

const double* RunningPeaks::values() {
  for (const auto& [path, peak] : ended_) peaks_[path] = peak;
  return peaks_.data();
}

}  // namespace twotime
