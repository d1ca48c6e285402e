#include "two_time/transfer.hpp"

#include <cmath>

#include "approximation/gauss_tableau.hpp"

namespace twotime {
namespace {

using Complex = std::complex<double>;
constexpr double kReach = 1.5;  // the largest |lambda| times a panel's half-width
constexpr std::size_t kMostPairs = 11;

// With z = lambda radius, gain and intake are exp(-z) sum_i w_i exp(-+ z x_i). Expanding in z
// shares the sums over the nodes among the modes.
void set_panel(Transfer& part, const Panel& panel, const Modes& modes, double radius,
               double fastest) {
  const double largest = std::min(fastest * radius, kReach);
  double moments[2 * kMostPairs], terms[8], inverse_factorial = 1, size = 1;
  std::copy_n(panel.weights, 8, terms);
  std::size_t count = 0;
  while (count < 2 * kMostPairs && (count % 2 || size > 1e-15)) {
    double sum = 0;
    for (int i = 0; i < 8; ++i) sum += std::exchange(terms[i], terms[i] * gauss::nodes[i]);
    moments[count++] = sum * inverse_factorial;
    const double reciprocal = 1 / static_cast<double>(count);
    inverse_factorial *= reciprocal;
    size *= largest * reciprocal;
  }
  part.decay = panel.decay;
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const Complex z = modes.rates[k] * radius, square = z * z, half_fade = std::exp(-z);
    Complex even = 0, odd = 0;
    if (norm(z) <= 1.1 * kReach * kReach) {  // a faster mode has died out on this panel
      for (std::size_t n = count; n > 0; n -= 2) {
        even = even * square + moments[n - 2];
        odd = odd * square + moments[n - 1];
      }
    }
    odd *= z;
    part.modes[k] = {half_fade * half_fade, half_fade * (even - odd), half_fade * (even + odd)};
  }
}

}  // namespace

void Transfer::append(const Transfer& next) {
  for (std::size_t k = 0; k < modes.size(); ++k) {
    const Mode &first = modes[k], &second = next.modes[k];
    modes[k] = {second.fade * first.fade, next.decay * first.gain + second.gain * first.fade,
                next.decay * second.fade * first.intake + second.intake};
  }
  decay *= next.decay;
}

Transfer transfer_between(const Propagator& propagator, const Modes& modes, double from, double to,
                          Monitor& monitor) {
  Transfer whole(modes.size()), part(modes.size());
  const double start = propagator.memory_start(from, to);
  if (start > from) {
    whole.decay = 0;
    for (std::size_t k = 0; k < modes.size(); ++k)
      whole.modes[k].fade = std::exp(-modes.rates[k] * (start - from));
  }
  const std::vector<double>& edges = propagator.trajectory.edges;
  const double lifetimes = 8 - std::log(propagator.cutoff);  // 8 more for large weights
  std::size_t step = interval_from(edges, start), panels = 0;
  for (double x = start - to; x < 0;) {  // offsets from `to`, where precision matters most
    while (step + 2 < edges.size() && edges[step + 1] - to <= x) ++step;
    double next = std::min(0.0, x + propagator.longest_panel(step, to + x)), fastest = 0;
    if (step + 2 < edges.size()) next = std::min(next, edges[step + 1] - to);
    for (const Complex rate : modes.rates) {
      // A mode must be resolved within its lifetime of either end, and not between.
      const double speed = std::sqrt(norm(rate));
      fastest = std::max(fastest, speed);
      if (speed * (next - x) <= 2 * kReach) continue;
      const double resolved = x + 2 * kReach / speed;
      const bool dead = rate.real() * (x + (to - from)) > lifetimes;
      next = std::min(next, dead ? std::max(resolved, -lifetimes / rate.real()) : resolved);
    }
    next = std::max(next, std::nextafter(x, 0.0));
    set_panel(part, propagator.panel(step, to, x, next), modes, (next - x) / 2, fastest);
    whole.append(part);
    if (++panels % 256 == 0) monitor.poll();
    x = next;
  }
  return whole;
}

}  // namespace twotime
