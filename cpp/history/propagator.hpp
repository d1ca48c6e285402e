// Phi(t, tau) = exp of the integral of A from tau to t, along a trajectory.
//
// Phi is only ever built up backwards from t, a panel at a time: a quotient of exponentials taken
// from t0 would overflow on a long horizon.
#pragma once

#include "moments/half_oscillator.hpp"
#include "moments/trajectory.hpp"

namespace twotime {

// An eight-point Gauss rule on [lo, hi] with the weight Phi(hi, tau) B(tau) envelope(tau).
struct Panel {
  double weights[8];
  double decay;  // Phi(hi, lo)
};

class Propagator {
 public:
  // The past counts until Phi has fallen to `cutoff`. By Cauchy-Schwarz, what came before adds at
  // most that fraction of sqrt(Cxx Cyy) to a covariance.
  Propagator(const HalfOscillator& of_system, const Excitation& of_excitation,
             const Trajectory& along, double cutoff_factor)
      : system(of_system), excitation(of_excitation), trajectory(along), cutoff(cutoff_factor) {}

  double rate(std::size_t step, double t) const {
    const double theta = trajectory.theta(step, t);
    return system.rate(trajectory.value(Trajectory::mean, step, theta),
                       trajectory.value(Trajectory::variance, step, theta));
  }

  // B(t) envelope(t)
  double drive(const Excitation::Level& level) const { return system.gain(level) * level.envelope; }

  // The longest panel that is accurate to rounding around t.
  double longest_panel(std::size_t step, double t) const;

  // On [origin + lo, origin + hi], within one step.
  Panel panel(std::size_t step, double origin, double lo, double hi,
              Excitation::Hints& hints) const;

  // The time, no earlier than `earliest`, before which the past no longer counts at t.
  double memory_start(double earliest, double t) const;

  const HalfOscillator system;
  const Excitation& excitation;
  const Trajectory& trajectory;
  const double cutoff;
};

// The cutoff that leaves the error to the rest of a computation with this tolerance.
inline double cutoff_for(double rtol) { return 1e-3 * rtol; }

}  // namespace twotime
