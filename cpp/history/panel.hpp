// Phi(t, tau) is the propagator of x' = A x from tau to t, along a trajectory. It is only ever
// built up from short intervals, and never inverted: that would overflow on a long horizon.
#pragma once

#include "linear/spectral_bound.hpp"
#include "systems/linearisation.hpp"

namespace twotime {

// Makes panels. A panel on [lo, hi] is Phi(hi, lo), of shape (n, n), followed by the weights of an
// eight-point Gauss rule for the integral of Phi(hi, tau) drive(tau) f(tau), of shape (p, n, 8).
class PanelRule {
 public:
  static constexpr std::size_t kNodes = 8;

  PanelRule(const Case& problem, const Trajectory& trajectory, double tolerance);

  std::size_t size() const { return n_ * (n_ + kNodes * inputs_); }

  // The longest panel on which the weights follow a polynomial to the tolerance, for A of this
  // size.
  double longest(double rate) const { return longest_ / (rate + 1e-300); }

  // On [origin + lo, origin + hi], within one step.
  void make(std::size_t step, double origin, double lo, double hi, double* panel);

  // The same past `longest`. It is right only for the motions that the panel's length follows: what
  // it leaves in the faster ones is bounded, and must die in later panels.
  void make_stiff(std::size_t step, double origin, double lo, double hi, double* panel);

  Linearisation linearisation;

 private:
  void sample(std::size_t step, double origin, double lo, double hi);
  void write_weights(std::size_t i, double* panel) const;

  const Trajectory& trajectory_;
  const Pattern& pattern_;
  const std::size_t n_, inputs_;
  const double tolerance_, longest_;
  // At the nodes, which are the last axis: the entries of A, the drives, and a row of Phi and Phi
  // A.
  std::vector<double> rates_, drives_, row_, slope_;
  SpectralBound bound_;
  std::vector<double> collocation_;  // a stiff panel's linear system
};

}  // namespace twotime
