// An upper bound on a matrix's eigenvalues that does not depend on the units of its rows.
//
// For any positive v, no eigenvalue exceeds the largest ratio (|A| v)_i / v_i. Moving v towards the
// Perron vector of |A| evens out the ratios. v is kept, since A changes little from call to call.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "linear/pattern.hpp"

namespace twotime {

class SpectralBound {
 public:
  SpectralBound(const Pattern& pattern, std::size_t n) : pattern_(pattern), v_(n, 1), ratios_(n) {}

  double operator()(const double* matrix) {
    const std::size_t n = v_.size();
    if (n == 1) return std::abs(matrix[0]);
    double best = std::numeric_limits<double>::infinity();
    for (int round = 0; round < kMostRounds; ++round) {
      double least = best, bound = 0;
      for (std::size_t i = 0; i < n; ++i) {
        double sum = 0;
        pattern_.for_row(n, i, [&](std::size_t j) { sum += std::abs(matrix[i * n + j]) * v_[j]; });
        ratios_[i] = sum / v_[i];
        if (!std::isfinite(ratios_[i])) return std::numeric_limits<double>::infinity();
        least = std::min(least, ratios_[i]);
        bound = std::max(bound, ratios_[i]);
      }
      // The Perron root lies between the least and the largest ratio.
      if (least >= kCloseEnough * bound || bound > kCloseEnough * best)
        return std::min(bound, best);
      best = bound;
      // The square root is a half step in the logarithm, which settles an oscillator at once.
      for (std::size_t i = 0; i < n; ++i) v_[i] *= std::sqrt(std::max(ratios_[i] / bound, 1e-4));
      const double largest = std::ranges::max(v_);
      for (double& entry : v_) entry = std::max(entry / largest, kSmallest);
    }
    return best;
  }

  // Sizes for the rows in which the last matrix's entries are about even.
  const std::vector<double>& balance() const { return v_; }

 private:
  static constexpr int kMostRounds = 40;
  static constexpr double kCloseEnough = 0.9;
  static constexpr double kSmallest = 1e-100;  // for a row that the others do not feed

  const Pattern& pattern_;
  std::vector<double> v_, ratios_;
};

}  // namespace twotime
