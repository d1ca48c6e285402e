// The history term of Eq. (27) by quadrature, for the cycles of the two-scale method.
#pragma once

#include <unordered_map>

#include "history/quadrature.hpp"

namespace twotime {

class QuadratureHistory {
 public:
  // `past` runs along the committed steps, and `recent` along the last cycle since.
  QuadratureHistory(const Covariance& covariance, const Propagator& past, const Propagator& recent)
      : covariance_(covariance), past_(past), recent_(recent) {}

  void begin_coarse_step() {
    past_.extend();
    known_.clear();
  }

  void begin_cycle() {
    recent_.rebuild();
    ++cycle_;
  }

  // Cxy(t, t) / envelope(t). Cycles revisit the same times, so the past's share is kept.
  [[gnu::noinline]] double operator()(double t) {
    using enum Quadrature::Decay;
    const auto [entry, is_new] = known_.try_emplace(t);
    Known& known = entry->second;
    if (!is_new && known.cycle == cycle_) return known.total;
    const Profile kernel = covariance_.profile(t);
    const double start = past_.propagator.trajectory.end() - t;
    if (is_new) known.past = past_.integrate(kernel, t, -t, start, skip).value;
    const auto recent = recent_.integrate(kernel, t, start, 0, known.past != 0 ? compute : skip);
    known.cycle = cycle_;
    return known.total = recent.value + recent.decay * known.past;
  }

 private:
  struct Known {
    double past, total;
    long long cycle;
  };

  const Covariance& covariance_;
  Quadrature past_, recent_;
  std::unordered_map<double, Known> known_;
  long long cycle_ = 0;
};

}  // namespace twotime
