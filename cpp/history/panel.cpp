#include "history/panel.hpp"

#include <cmath>

#include "approximation/gauss_tableau.hpp"
#include "linear/elimination.hpp"
#include "simd/fused.hpp"

namespace twotime {
namespace {

// Interpolating exp(r x) at eight Gauss nodes on [-1, 1] errs by about r^8 over this.
constexpr double kInterpolationGain = 5e6;
constexpr double kLongest = 2;   // length times rate, past which Picard's iteration slows down
constexpr int kMostRounds = 30;  // of that iteration, whose error falls as 2^k / k! at worst

[[gnu::always_inline]] inline void add_product(const double* a, const double* b,
                                               double* __restrict sum) {
#pragma omp simd
  for (std::size_t node = 0; node < PanelRule::kNodes; ++node) sum[node] += a[node] * b[node];
}

}  // namespace

PanelRule::PanelRule(const Case& problem, const Trajectory& trajectory, double tolerance)
    : linearisation(problem, trajectory.blur),
      trajectory_(trajectory),
      pattern_(problem.system.pattern),
      n_(problem.layout().states),
      inputs_(problem.inputs.size()),
      tolerance_(std::max(1e-2 * tolerance, 1e-15)),  // the errors of many panels add up
      longest_(std::min(2 * std::pow(kInterpolationGain * tolerance, 1. / kNodes), kLongest)),
      rates_(pattern_.columns.size() * kNodes),
      drives_(inputs_ * n_ * kNodes),
      row_(n_ * kNodes),
      slope_(n_ * kNodes),
      bound_(pattern_, n_) {}

// Sets `rates_` and `drives_`.
void PanelRule::sample(std::size_t step, double origin, double lo, double hi) {
  const std::size_t n = n_;
  const double radius = (hi - lo) / 2, start = trajectory_.edges[step];
  const double per_step = 1 / (trajectory_.edges[step + 1] - start);
  for (std::size_t node = 0; node < kNodes; ++node) {
    const double offset = lo + radius + radius * gauss::nodes[node];
    linearisation.along(trajectory_, step, (origin - start + offset) * per_step, origin + offset);
    for (std::size_t i = 0, entry = 0; i < n; ++i)
      pattern_.for_row(n, i, [&](std::size_t j) {
        rates_[entry++ * kNodes + node] = radius * linearisation.rates()[i * n + j];
      });
    for (std::size_t k = 0; k < inputs_ * n; ++k)
      drives_[k * kNodes + node] = radius * gauss::weights[node] * linearisation.drive(0)[k];
  }
}

// Those of state i, from its row of Phi in `row_`.
[[gnu::always_inline]] inline void PanelRule::write_weights(std::size_t i, double* panel) const {
  const std::size_t n = n_;
  for (std::size_t input = 0; input < inputs_; ++input) {
    double* weights = panel + n * n + (input * n + i) * kNodes;
    std::fill_n(weights, kNodes, 0);
    for (std::size_t j = 0; j < n; ++j)
      add_product(&row_[j * kNodes], &drives_[(input * n + j) * kNodes], weights);
  }
}

// Each row of Phi(hi, tau) is its row of the identity plus the integral of that row times A from
// tau to hi. Picard's iteration solves this at the nodes.
void PanelRule::make(std::size_t step, double origin, double lo, double hi, double* panel) {
  const std::size_t n = n_;
  sample(step, origin, lo, hi);
  simd::run_fused([&] {
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t k = 0; k < n * kNodes; ++k) row_[k] = k / kNodes == i;
      bool settled = false;
      for (int round = 0; round < kMostRounds && !settled; ++round) {
        std::ranges::fill(slope_, 0);
        for (std::size_t k = 0, entry = 0; k < n; ++k)
          pattern_.for_row(n, k, [&](std::size_t j) {
            add_product(&row_[k * kNodes], &rates_[entry++ * kNodes], &slope_[j * kNodes]);
          });
        settled = true;
        for (std::size_t j = 0; j < n; ++j) {
          Block<kNodes> rise;
          for (std::size_t node = 0; node < kNodes; ++node)
            rise.add(slope_[j * kNodes + node], gauss::tail[node]);
          double* entry = &row_[j * kNodes];
          const double before = entry[0];  // at the node furthest from hi, which settles last
          rise.write(entry);
          for (std::size_t node = 0; j == i && node < kNodes; ++node) entry[node] += 1;
          settled &= std::abs(entry[0] - before) <= tolerance_ * std::abs(before);
        }
      }
      for (std::size_t j = 0; j < n; ++j) {
        double sum = j == i;
        for (std::size_t node = 0; node < kNodes; ++node)
          sum += gauss::weights[node] * slope_[j * kNodes + node];
        panel[i * n + j] = sum;
      }
      write_weights(i, panel);
    }
  });
}

// The same equations, solved at once for all rows, with each state in units that balance A.
void PanelRule::make_stiff(std::size_t step, double origin, double lo, double hi, double* panel) {
  const std::size_t n = n_, size = n * kNodes, width = size + n;
  sample(step, origin, lo, hi);
  bound_(linearisation.rates());
  const std::vector<double>& unit = bound_.balance();
  collocation_.assign(size * width, 0);
  for (std::size_t k = 0; k < size; ++k)
    collocation_[k * width + k] = collocation_[k * width + size + k / kNodes] = 1;
  for (std::size_t k = 0, entry = 0; k < n; ++k)
    pattern_.for_row(n, k, [&](std::size_t j) {
      const double* rates = &rates_[entry++ * kNodes];
      for (std::size_t at = 0; at < kNodes; ++at)
        for (std::size_t node = 0; node < kNodes; ++node)
          collocation_[(j * kNodes + at) * width + k * kNodes + node] -=
              gauss::tail[node][at] * rates[node] * (unit[j] / unit[k]);
    });
  simd::run_fused([&] { eliminate(collocation_.data(), size, n); });
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t k = 0; k < size; ++k)
      row_[k] = collocation_[k * width + size + i] * (unit[i] / unit[k / kNodes]);
    // The row's polynomial is continued to lo. Its slope, the row times A, would lose digits.
    for (std::size_t j = 0; j < n; ++j) {
      double& entry = panel[i * n + j] = i == j;
      for (std::size_t node = 0; node < kNodes; ++node)
        entry += 2 * gauss::to_unit_powers[0][node] * (row_[j * kNodes + node] - (i == j)) /
                 (1 - gauss::nodes[node]);
    }
    write_weights(i, panel);
  }
}

}  // namespace twotime
