#include "history/panel.hpp"

#include <cmath>

#include "approximation/gauss_tableau.hpp"
#include "simd/fused.hpp"

namespace twotime {
namespace {

// Interpolating exp(r x) at eight Gauss nodes on [-1, 1] errs by about r^8 over this.
constexpr double kInterpolationGain = 5e6;
constexpr double kLongest = 2;   // length times rate, past which Picard's iteration slows down
constexpr int kMostRounds = 30;  // of that iteration, whose error falls as 2^k / k! at worst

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
      slope_(n_ * kNodes) {}

// Each row of Phi(hi, tau) is its row of the identity plus the integral of that row times A from
// tau to hi. Picard's iteration solves this at the nodes.
void PanelRule::make(std::size_t step, double origin, double lo, double hi, double* panel) {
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

  const auto add_product = [](const double* a, const double* b, double* __restrict sum) {
#pragma omp simd
    for (std::size_t node = 0; node < kNodes; ++node) sum[node] += a[node] * b[node];
  };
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
      for (std::size_t input = 0; input < inputs_; ++input) {
        double* weights = panel + n * n + (input * n + i) * kNodes;
        std::fill_n(weights, kNodes, 0);
        for (std::size_t j = 0; j < n; ++j)
          add_product(&row_[j * kNodes], &drives_[(input * n + j) * kNodes], weights);
      }
    }
  });
}

}  // namespace twotime
