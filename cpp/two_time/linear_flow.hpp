// What the linear equations x' = A x + forcing along a trajectory share, as Systems of the
// integrator: A, the bound on its eigenvalues, and its Schur form for stiff steps.
#pragma once

#include "integrator/integrator.hpp"
#include "linear/schur.hpp"
#include "linear/spectral_bound.hpp"
#include "systems/linearisation.hpp"

namespace twotime {

class LinearFlow {
 public:
  LinearFlow(const Case& problem, const Trajectory& along)
      : n(problem.layout().states),
        trajectory(along),
        pattern(problem.system.pattern),
        now(problem, along.blur),
        bound_(pattern, n) {}

  void move_to(double t) { now.along(trajectory, t, step_); }

  // Of A at the last time moved to. A rejected step does not spoil it, as it does not depend on x.
  double rate() { return bound_(now.rates()); }

  // Also moves to t.
  Schur& factors_at(double t) {
    move_to(t);
    if (std::exchange(factored_at_, t) != t) schur_.factor(now.rates(), trajectory.scales);
    return schur_;
  }

  const std::size_t n;
  const Trajectory& trajectory;
  const Pattern& pattern;
  Linearisation now;

 private:
  SpectralBound bound_;
  Schur schur_;
  double factored_at_ = -1;
  std::size_t step_ = 0;
};

}  // namespace twotime
