// E tanh^(k)(u) by the trapezoid rule. The poles of tanh lie pi / 2 off the real axis, so the error
// falls exponentially with the number of nodes, and is at the level of rounding for those here.
#include "program/gaussian.hpp"

#include <array>

namespace twotime::program {
namespace {

constexpr double kDensityPeak = std::numbers::inv_sqrtpi / std::numbers::sqrt2;
constexpr double kWideSpread = 0.3;  // from here on, nodes fixed in u resolve the density

// A narrow density: the nodes follow it.
void average_narrow(double mean, double spread, int orders, double* out) {
  constexpr double kSpacing = 0.5;  // in spreads
  constexpr int kNodes = 18;        // on each side
  static const auto weights = [] {
    std::array<double, kNodes> table;
    for (int i = 0; i < kNodes; ++i)
      table[i] = kSpacing * kDensityPeak * std::exp(-0.5 * std::pow((i + 0.5) * kSpacing, 2));
    return table;
  }();
  for (int i = 0; i < kNodes; ++i) {
    for (const double side : {-1.0, 1.0}) {
      // Taylor's coefficients at the node, from tanh' = 1 - tanh^2.
      double series[kMostTanhOrders] = {std::tanh(mean + side * (i + 0.5) * kSpacing * spread)};
      for (int k = 1; k < orders; ++k) {
        double square = 0;
        for (int j = 0; j < k; ++j) square += series[j] * series[k - 1 - j];
        series[k] = ((k == 1) - square) / k;
      }
      for (int k = 0; k < orders; ++k) out[k] += weights[i] * series[k];
    }
  }
  double factorial = 1;
  for (int k = 2; k < orders; ++k) out[k] *= factorial *= k;
}

// A wide density: the nodes cover the range where tanh' is not negligible. tanh itself does not
// decay, but tanh - erf does, and E erf(u) has a closed form. Higher derivatives pass to the
// density: E tanh^(k+1)(u) = E[tanh'(u) He_k(score)] / spread^k, with Hermite's polynomials He.
void average_wide(double mean, double spread, int orders, double* out) {
  constexpr double kSpacing = 0.2;
  constexpr int kNodes = 96;    // on each side
  constexpr double kTail = 10;  // spreads, past which the density is negligible
  struct Node {
    double excess, slope;  // tanh - erf, and tanh'
  };
  static const auto nodes = [] {
    std::array<Node, 2 * kNodes + 1> table;
    for (int i = -kNodes; i <= kNodes; ++i) {
      const double u = i * kSpacing;
      table[i + kNodes] = {std::tanh(u) - std::erf(u), std::pow(std::cosh(u), -2)};
    }
    return table;
  }();
  out[0] = std::erf(mean / std::sqrt(1 + 2 * spread * spread));
  const double first = std::max<double>(-kNodes, std::ceil((mean - kTail * spread) / kSpacing));
  const double last = std::min<double>(kNodes, std::floor((mean + kTail * spread) / kSpacing));
  if (!(first <= last)) return;

  // From node to node the density grows by a ratio, which itself shrinks by a constant factor.
  const double step = kSpacing / spread, start = (first * kSpacing - mean) / spread;
  double weight = step * kDensityPeak * std::exp(-0.5 * start * start);
  double ratio = std::exp(-step * (start + step / 2));
  const double shrinkage = std::exp(-step * step);
  for (int i = 0; i <= last - first; ++i, weight *= ratio, ratio *= shrinkage) {
    const Node& node = nodes[static_cast<int>(first) + kNodes + i];
    const double score = start + i * step;
    out[0] += weight * node.excess;
    double before = 0, hermite = weight * node.slope;
    for (int k = 1; k < orders; ++k) {
      out[k] += hermite;
      const double next = score * hermite - (k - 1) * before;
      before = hermite;
      hermite = next;
    }
  }
  double scale = 1;
  for (int k = 2; k < orders; ++k) out[k] *= scale /= spread;
}

}  // namespace

void gaussian_tanh(double mean, double variance, int orders, double* out) {
  std::fill_n(out, orders, 0.0);
  const double spread = std::sqrt(std::max(variance, 0.0));
  (spread < kWideSpread ? average_narrow : average_wide)(mean, spread, orders, out);
  if (mean == 0)  // tanh is odd, and a mean of exactly zero should stay so
    for (int k = 0; k < orders; k += 2) out[k] = 0;
}

}  // namespace twotime::program
