#include "moments/stationary.hpp"

#include <cmath>

#include "history/quadrature.hpp"
#include "support/parallel.hpp"

namespace twotime {

void settled_history(const LagCovariance& kernel, double rate, double cutoff,
                     std::span<const double> lags, std::span<double> out, Monitor& monitor) {
  if (lags.empty()) return;
  // A linear system with unit gain, along one step that holds every lag.
  const auto [least, most] = std::ranges::minmax(lags);
  const double memory = -std::log(cutoff) / rate;
  const Trajectory steady{{least - 2 * memory, most + memory}, {Trajectory::Step{}}};
  const Piecewise one{{0, 1}, {1}};
  const Excitation unit(one, one, one, 1);
  const Quadrature quadrature({{-rate, 0, 1, 0}, unit, steady, cutoff});
  const Profile profile = kernel.profile(0);
  parallel_for(lags.size(), 0, monitor, [&](std::size_t i, int) {
    out[i] =
        quadrature.integrate(profile, 0, lags[i] - memory, lags[i], Quadrature::Decay::skip).value;
  });
}

}  // namespace twotime
