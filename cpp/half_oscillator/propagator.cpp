#include "half_oscillator/propagator.hpp"

#include <cmath>

#include "approximation/gauss_tableau.hpp"
#include "simd/fused.hpp"

namespace twotime::half_oscillator {

double Propagator::longest_panel(std::size_t step, double t) const {
  return 2 / (std::abs(system.rate_along(trajectory, step, t)) + 1e-300);
}

Panel Propagator::panel(std::size_t step, double origin, double lo, double hi,
                        Excitation::Hints& hints) const {
  Panel result;
  simd::run_fused([&] {
    const double radius = (hi - lo) / 2, centre = lo + radius;
    const double start = trajectory.edges[step],
                 per_step = 1 / (trajectory.edges[step + 1] - start);
    double times[8], theta[8], mean[8], variance[8], exponent[8] = {}, total = 0;
    for (int i = 0; i < 8; ++i) {
      const double offset = centre + radius * gauss::nodes[i];
      times[i] = origin + offset;
      theta[i] = (origin - start + offset) * per_step;
    }
    horner(trajectory.polynomials(step).data(), kDenseTerms, theta, mean);
    horner(trajectory.polynomials(step).data() + kDenseTerms, kDenseTerms, theta, variance);
    for (int j = 0; j < 8; ++j) {
      const double scaled = radius * system.rate(mean[j], variance[j]);
      total += gauss::weights[j] * scaled;
#pragma omp simd
      for (int i = 0; i < 8; ++i) exponent[i] += gauss::tail[j][i] * scaled;
    }
    Excitation::Level levels[8];
    excitation.at(times, hints, levels);
    for (int i = 0; i < 8; ++i)
      result.weights[i] = radius * gauss::weights[i] * system.gain(levels[i]) * levels[i].envelope;
    for (int i = 0; i < 8; ++i) result.weights[i] *= std::exp(exponent[i]);
    result.decay = std::exp(total);
  });
  return result;
}

double Propagator::memory_start(double earliest, double t) const {
  double left = 1 - std::log(cutoff);  // e-folds; the extra one covers the midpoint rule's error
  for (std::size_t step = interval_before(trajectory.edges, t); t > earliest && left > 0;) {
    const double edge = std::max(trajectory.edges[step], earliest);
    const double lo = std::max(edge, std::min(t - longest_panel(step, t), std::nextafter(t, edge)));
    left += (t - lo) * system.rate_along(trajectory, step, (lo + t) / 2);
    t = lo;
    if (t <= trajectory.edges[step] && step-- == 0) break;
  }
  return t;
}

}  // namespace twotime::half_oscillator
