// What the core knows of a noise: y(t) = mean(t) + envelope(t) n(t), and n's covariance.
#pragma once

#include <complex>
#include <vector>

#include "approximation/piecewise.hpp"

namespace twotime {

// The one-time description of y.
class Excitation {
 public:
  struct Level {
    double mean, envelope, variance;  // the variance is y's, envelope included
  };
  struct Hints {
    std::size_t mean = 0, envelope = 0, variance = 0;
  };

  // `variance` is that of n, and `time_scale` the lag over which its covariance first changes.
  Excitation(Piecewise mean, Piecewise envelope, Piecewise variance, double time_scale);

  Level at(double t, Hints& hints) const {
    const double e = envelope_(t, hints.envelope);
    return {mean_(t, hints.mean), e, e * e * variance_(t, hints.variance)};
  }

  // The same at N ascending times.
  template <std::size_t N>
  void at(const double (&t)[N], Hints& hints, Level (&levels)[N]) const {
    double mean[N], e[N], variance[N];
    mean_.evaluate(t, hints.mean, mean);
    envelope_.evaluate(t, hints.envelope, e);
    variance_.evaluate(t, hints.variance, variance);
    for (std::size_t i = 0; i < N; ++i) levels[i] = {mean[i], e[i], e[i] * e[i] * variance[i]};
  }

  const Piecewise& mean() const { return mean_; }
  const Piecewise& envelope() const { return envelope_; }
  const Piecewise& variance() const { return variance_; }
  double time_scale() const { return time_scale_; }
  bool is_constant() const { return stops_.empty(); }
  const Level& peak() const { return peak_; }  // largest magnitudes

  // Sorted times that no step may cross, so that none misses a feature.
  const std::vector<double>& stops() const { return stops_; }
  double next_stop(double t, double end) const {
    const auto stop = std::ranges::upper_bound(stops_, t);
    return stop == stops_.end() ? end : std::min(*stop, end);
  }

 private:
  Piecewise mean_, envelope_, variance_;
  double time_scale_;
  std::vector<double> stops_;
  Level peak_{};
};

// A stationary covariance as k(u) = Re sum_k weights[k] exp(-rates[k] u), u >= 0, plus
// white delta(u).
struct Modes {
  std::vector<std::complex<double>> weights, rates;
  double white = 0;
  std::size_t size() const { return rates.size(); }
};

}  // namespace twotime
