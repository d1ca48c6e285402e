// With one state, Phi(t, tau) is simply exp of the integral of A from tau to t.
#pragma once

#include "half_oscillator/formulas.hpp"

namespace twotime::half_oscillator {

// An eight-point Gauss rule on [lo, hi] with the weight Phi(hi, tau) B(tau) envelope(tau).
struct Panel {
  double weights[8];
  double decay;  // Phi(hi, lo)
};

struct Propagator {
  // The longest panel that is accurate to rounding around t.
  double longest_panel(std::size_t step, double t) const;

  // On [origin + lo, origin + hi], within one step.
  Panel panel(std::size_t step, double origin, double lo, double hi,
              Excitation::Hints& hints) const;

  // The time, no earlier than `earliest`, before which the past no longer counts at t.
  double memory_start(double earliest, double t) const;

  const Coefficients system;
  const Excitation& excitation;
  const Trajectory& trajectory;
  const double cutoff;  // the past counts until Phi has fallen to this
};

}  // namespace twotime::half_oscillator
