#include "monte_carlo/peaks.hpp"

#include <algorithm>
#include <cmath>

namespace twotime {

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

// A bridge of variance v from a to b has the maximum (a + b + sqrt((b - a)^2 + v c)) / 2, where c
// is the sum of the squares of two standard normals.
void RunningPeaks::bridge(double end_time, double* end_x, double* const* end_inputs,
                          const double* first, const double* second) {
  quantity_(end_time, end_x, end_inputs, end_.data());
  for (std::size_t i = 0; i < paths_; ++i) {
    const double sum = start_[i] + end_[i], gap = end_[i] - start_[i];
    const double rise = std::sqrt(gap * gap + first[i] * first[i] + second[i] * second[i]);
    const double highest = 0.5 * ((absolute_ ? std::abs(sum) : sum) + rise);
    peaks_[i] = highest <= peaks_[i] ? peaks_[i] : highest;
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
