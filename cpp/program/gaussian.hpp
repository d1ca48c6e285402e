// Expectations of functions of a Gaussian u, given its mean and variance. Rounding can leave a
// variance slightly negative; it then counts as zero.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

namespace twotime::program {

inline constexpr int kGaussianSignValues = 5, kMostTanhOrders = 16;

inline double sign(double value) { return value > 0 ? 1 : value < 0 ? -1 : value; }

// Writes the spread s, 1 / s, mean / s, E sign(u) and s E sign'(u). Where s is 0, so are all but
// the fourth, so that a jump has no slope until u has a spread.
inline void gaussian_sign(double mean, double variance, double* out) {
  constexpr double kPeak = std::numbers::sqrt2 * std::numbers::inv_sqrtpi;  // sqrt(2 / pi)
  constexpr double kFarthest = 39;  // spreads, past which the density underflows
  if (variance <= 0) {
    out[0] = out[1] = out[2] = out[4] = 0;
    out[3] = sign(mean);
    return;
  }
  out[0] = std::sqrt(variance);
  out[1] = 1 / out[0];
  if (mean == 0) {  // as in every symmetric system, which this spares two costly calls
    out[2] = out[3] = 0;
    out[4] = kPeak;
    return;
  }
  const double score = std::clamp(mean * out[1], -kFarthest, kFarthest);
  out[2] = score;
  out[3] = std::erf(score * (std::numbers::sqrt2 / 2));
  out[4] = kPeak * std::exp(-0.5 * score * score);
}

// Cov(w, u) / spread(u), which cannot truly exceed the spread of w. Where the spread of u is mere
// rounding it could be anything, so it is held to twice that bound. The factor keeps the function
// smooth at a perfect correlation, which the stages of a step overshoot.
inline double regression(double covariance, double inverse_spread, double variance_of_w) {
  const double value = covariance * inverse_spread;
  if (!(value * value > 4 * variance_of_w)) return value;
  return std::copysign(2 * std::sqrt(std::max(variance_of_w, 0.0)), value);
}

// Writes E tanh(u), then the expectations of its derivatives: `orders` numbers in all.
void gaussian_tanh(double mean, double variance, int orders, double* out);

}  // namespace twotime::program
