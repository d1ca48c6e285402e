// What an interval [t, t'] does to the two-time moments of a noise made of modes.
//
// For a fixed s <= t, the moment C(t, s) and the modes d of its forcing move as
//   C' = decay C + Re sum gain_k d_k,    d_k' = fade_k d_k,
// and the history modes as h_k' = decay fade_k h_k + intake_k. With b = B envelope,
//   decay = Phi(t', t),                  gain_k = int Phi(t', tau) b exp(-lambda_k (tau - t)),
//   fade_k = exp(-lambda_k (t' - t)),    intake_k = int Phi(t', tau) b exp(-lambda_k (t' - tau)).
#pragma once

#include "history/propagator.hpp"
#include "support/monitor.hpp"

namespace twotime {

struct Transfer {
  struct Mode {
    std::complex<double> fade = 1, gain = 0, intake = 0;
  };

  explicit Transfer(std::size_t count = 0) : modes(count) {}

  // Lengthens the interval by the one that follows it.
  void append(const Transfer& next);

  double decay = 1;
  std::vector<Mode> modes;
};

// The quadrature follows the solver's steps, so its accuracy does not depend on the interval.
Transfer transfer_between(const Propagator& propagator, const Modes& modes, double from, double to,
                          Monitor& monitor);

}  // namespace twotime
