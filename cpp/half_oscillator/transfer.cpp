#include "half_oscillator/transfer.hpp"

#include <array>
#include <cmath>

#include "approximation/gauss_tableau.hpp"
#include "half_oscillator/propagator.hpp"
#include "history/quadrature.hpp"
#include "simd/fused.hpp"

namespace twotime::half_oscillator {
namespace {

using Complex = std::complex<double>;
constexpr double kWidest = 1.5;         // the largest |lambda| times a panel's half-width
constexpr std::size_t kMostPairs = 11;  // of terms, which reach rounding there

// Power series in z^2 side by side: those of cosh(z x) and sinh(z x) / z, weighted over the nodes
// x, and of cosh(z) and sinh(z) / z.
using Series = std::array<std::array<double, 4>, kMostPairs>;

// For each node with the weight 1, then for the ends.
constexpr std::array<Series, 9> kSeries = [] {
  std::array<Series, 9> all{};
  for (std::size_t i = 0; i < 9; ++i) {
    const double x = i < 8 ? gauss::nodes[i] : 1;
    double term = 1;
    for (std::size_t n = 0; n < 2 * kMostPairs; term *= x / static_cast<double>(++n))
      all[i][n / 2][n % 2 + (i < 8 ? 0 : 2)] = term;
  }
  return all;
}();

// A transfer of one state, with its intake but for the weights.
struct Scalar {
  struct Mode {
    Complex fade = 1, gain = 0, intake = 0;
  };

  explicit Scalar(std::size_t count) : modes(count) {}
  void append(const Scalar& next);

  double decay = 1;
  std::vector<Mode> modes;
};

void Scalar::append(const Scalar& next) {
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const Mode &first = modes[k], &second = next.modes[k];
    modes[k] = {second.fade * first.fade, next.decay * first.gain + second.gain * first.fade,
                next.decay * second.fade * first.intake + second.intake};
  }
  decay *= next.decay;
}

// With z = lambda radius, gain and intake are exp(-z) sum_i w_i exp(-+ z x_i). Expanding in z
// shares the sums over the nodes among the modes.
void set_panel(Scalar& part, const Panel& panel, const Modes& modes, double radius,
               double fastest) {
  const double largest = std::min(fastest * radius, kWidest);
  Series series;
  std::size_t count = 0;
  for (double power = 1; count < kMostPairs && power * kSeries[8][count][2] > 1e-16; ++count) {
#pragma omp simd
    for (int j = 0; j < 4; ++j) {
      double sum = kSeries[8][count][j];
      for (int i = 0; i < 8; ++i) sum += panel.weights[i] * kSeries[i][count][j];
      series[count][j] = sum;
    }
    power *= largest * largest;
  }
  part.decay = panel.decay;
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const Complex z = modes.rates[k] * radius, square = z * z;
    if (norm(z) > 1.1 * kWidest * kWidest) {  // so fast a mode has died out on this panel
      part.modes[k] = {std::exp(-2.0 * z), 0, 0};
      continue;
    }
    // A real polynomial at `square` is its remainder, slope x + offset, on division by the real
    // quadratic that has this root.
    const double trace = 2 * square.real(), determinant = norm(square);
    double slope[4] = {}, offset[4] = {};
    for (std::size_t n = count; n-- > 0;) {
#pragma omp simd
      for (int j = 0; j < 4; ++j) {
        const double carried = slope[j];
        slope[j] = trace * carried + offset[j];
        offset[j] = series[n][j] - determinant * carried;
      }
    }
    const auto value = [&](int j) { return slope[j] * square + offset[j]; };
    const Complex even = value(0), odd = z * value(1), half_fade = value(2) - z * value(3);
    part.modes[k] = {half_fade * half_fade, half_fade * (even - odd), half_fade * (even + odd)};
  }
}

Scalar transfer_between(const Propagator& propagator, const Modes& modes, double from, double to,
                        Monitor& monitor) {
  Scalar whole(modes.size()), part(modes.size());
  const double start = propagator.memory_start(from, to);
  if (start > from) {
    whole.decay = 0;
    for (std::size_t k = 0; k < modes.size(); ++k)
      whole.modes[k].fade = std::exp(-modes.rates[k] * (start - from));
  }
  const std::vector<double>& edges = propagator.trajectory.edges;
  const double lifetimes = 8 - std::log(propagator.cutoff);  // 8 more for large weights
  std::vector<double> speeds(modes.size());
  for (std::size_t k = 0; k < modes.size(); ++k) speeds[k] = std::sqrt(norm(modes.rates[k]));
  const double fastest = speeds.empty() ? 0 : std::ranges::max(speeds);
  Excitation::Hints hints;
  std::size_t step = interval_from(edges, start), panels = 0;
  for (double x = start - to; x < 0;) {  // offsets from `to`, where precision matters most
    while (step + 2 < edges.size() && edges[step + 1] - to <= x) ++step;
    double next = std::min(0.0, x + propagator.longest_panel(step, to + x));
    if (step + 2 < edges.size()) next = std::min(next, edges[step + 1] - to);
    for (std::size_t k = 0; k < modes.size(); ++k) {
      // A mode must be resolved within its lifetime of either end, and not between.
      const double speed = speeds[k], damping = modes.rates[k].real();
      if (speed * (next - x) <= 2 * kWidest) continue;
      const double resolved = x + 2 * kWidest / speed;
      const bool dead = damping * (x + (to - from)) > lifetimes;
      next = std::min(next, dead ? std::max(resolved, -lifetimes / damping) : resolved);
    }
    next = std::max(next, std::nextafter(x, 0.0));
    const Panel panel = propagator.panel(step, to, x, next, hints);
    simd::run_fused([&] {
      set_panel(part, panel, modes, (next - x) / 2, fastest);
      whole.append(part);
    });
    if (++panels % 256 == 0) monitor.poll();
    x = next;
  }
  return whole;
}

}  // namespace

TransferMaker panel_transfers(const Case& problem, const Trajectory& trajectory, double rtol,
                              Monitor& monitor) {
  const Input& input = problem.inputs[0];
  const Propagator propagator{Coefficients::of(problem), *input.excitation, trajectory,
                              cutoff_for(rtol)};
  return [propagator, &modes = *input.modes, &monitor](double from, double to, Complex* intake) {
    const Scalar scalar = transfer_between(propagator, modes, from, to, monitor);
    Transfer transfer(1, modes.size());
    transfer.carry[0] = scalar.decay;
    for (std::size_t k = 0; k < modes.size(); ++k) {
      const Scalar::Mode& mode = scalar.modes[k];
      transfer.carry[1 + 2 * k] = mode.gain.real();
      transfer.carry[2 + 2 * k] = -mode.gain.imag();
      transfer.fade[k] = mode.fade;
      intake[k] = modes.weights[k] * mode.intake;
    }
    return transfer;
  };
}

}  // namespace twotime::half_oscillator
