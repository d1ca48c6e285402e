#include "approximation/laplace_transform.hpp"

#include <cmath>
#include <numeric>

#include "approximation/gauss_tableau.hpp"
#include "support/parallel.hpp"

namespace twotime {
namespace {

// The kernel has a pole at w = frequency + i damping. An eight-point Gauss rule is exact to
// rounding on a panel whose centre is this many of its radii from the pole.
constexpr double kClearance = 4.5;

// A Gauss rule with the density as its weight. Nodes count from some origin.
struct Rule {
  double centre, radius, masses[8];
};

Rule make_rule(const Piecewise& density, std::size_t piece, double origin, double lo, double hi) {
  Rule rule{(lo + hi) / 2, (hi - lo) / 2, {}};
  const double start = density.edges[piece] - origin;
  const double slope = 2 / (density.edges[piece + 1] - density.edges[piece]);
  double x[8];
  for (int i = 0; i < 8; ++i)
    x[i] = (rule.centre + rule.radius * gauss::nodes[i] - start) * slope - 1;
  horner(density.polynomial(piece), density.terms, x, rule.masses);
  for (int i = 0; i < 8; ++i) rule.masses[i] *= rule.radius * gauss::weights[i];
  return rule;
}

// The integral at one s, less the factors damping and frequency of its two parts.
struct Sum {
  double damping, frequency;
  double real[8] = {}, imaginary[8] = {};  // a part for each node, so that they fill vectors

  bool is_clear(double gap, double radius) const {
    return gap * gap + damping * damping >= kClearance * kClearance * radius * radius;
  }

  void add(const Rule& rule, double origin) {
    const double squared = damping * damping;
#pragma omp simd
    for (int i = 0; i < 8; ++i) {
      const double node = rule.centre + rule.radius * gauss::nodes[i], w = origin + node;
      const double below = (origin - frequency) + node, above = w + frequency;
      const double share = rule.masses[i] / ((squared + below * below) * (squared + above * above));
      real[i] += share * (squared + frequency * frequency + w * w);
      imaginary[i] += share * (below * above - squared);
    }
  }

  // Halves a panel until it is clear of the pole. Its ends count from the frequency, so that the
  // short distances to the pole are exact.
  void add_near(const Piecewise& density, std::size_t piece, double lo, double hi) {
    const double middle = (lo + hi) / 2;
    if (is_clear(middle, (hi - lo) / 2) || !(lo < middle && middle < hi))
      return add(make_rule(density, piece, frequency, lo, hi), frequency);
    add_near(density, piece, lo, middle);
    add_near(density, piece, middle, hi);
  }
};

struct Panel {
  std::size_t piece;
  double lo, hi;
  Rule rule;
};

}  // namespace

void laplace_transform(const Piecewise& density, double damping,
                       std::span<const double> frequencies, std::span<std::complex<double>> out,
                       Monitor& monitor) {
  // A polynomial of high degree leaves the rule no degrees for the kernel, unless it is split.
  const int parts = density.terms > 2 ? 3 : 1;
  std::vector<Panel> panels;
  for (std::size_t i = 0; i < density.pieces(); ++i) {
    if (density.is_zero(i)) continue;
    const auto edge = [&](double part) {
      return std::lerp(density.edges[i], density.edges[i + 1], part / parts);
    };
    for (int part = 0; part < parts; ++part) {
      const double lo = edge(part), hi = edge(part + 1);
      panels.push_back({i, lo, hi, make_rule(density, i, 0, lo, hi)});
    }
  }

  const std::size_t block = 1 + 262144 / (panels.size() + 1);  // some milliseconds of work
  parallel_for((out.size() + block - 1) / block, 0, monitor, [&](std::size_t task, int) {
    for (std::size_t j = task * block; j < std::min(out.size(), (task + 1) * block); ++j) {
      Sum sum{damping, std::abs(frequencies[j])};
      for (const Panel& panel : panels) {
        if (sum.is_clear(panel.rule.centre - sum.frequency, panel.rule.radius)) {
          sum.add(panel.rule, 0);
        } else {
          sum.add_near(density, panel.piece, panel.lo - sum.frequency, panel.hi - sum.frequency);
        }
      }
      out[j] = {damping * std::accumulate(sum.real, sum.real + 8, 0.0),
                frequencies[j] * std::accumulate(sum.imaginary, sum.imaginary + 8, 0.0)};
    }
  });
}

}  // namespace twotime
