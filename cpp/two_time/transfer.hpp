// What an interval [t, t'] does to the two-time moments of noises made of modes.
//
// For a fixed s <= t, let c hold the covariances of the n states at t with something at s, and d
// the modes of their forcing. With b the drive of each mode's input,
//   c(t') = Phi(t', t) c + Re sum gain_k d_k,    d_k(t') = fade_k d_k,
// and the history modes move as h_k(t') = fade_k Phi(t', t) h_k + intake_k, where
//   fade_k = exp(-lambda_k (t' - t)),
//   gain_k = int Phi(t', tau) b exp(-lambda_k (tau - t)) dtau,
//   intake_k = w_k int Phi(t', tau) b exp(-lambda_k (t' - tau)) dtau.
#pragma once

#include <complex>
#include <functional>
#include <vector>

namespace twotime {

// The map of (c, Re d_0, Im d_0, Re d_1, ...), whose length is the rank n + 2 modes.
struct Transfer {
  Transfer() = default;
  Transfer(std::size_t states, std::size_t modes);  // of an empty interval

  std::size_t rank() const { return n + 2 * fade.size(); }

  // Lengthens the interval by the one that follows it.
  void append(const Transfer& next, std::vector<double>& scratch);

  std::size_t n = 0;
  std::vector<double> carry;  // (n, rank): Phi, then Re gain_k and -Im gain_k for each mode
  std::vector<std::complex<double>> fade;
};

// Gives the transfer from one time to a later one, and writes its intake, of shape (n, modes). Its
// accuracy does not depend on the interval. Each task has its own.
using TransferMaker = std::function<Transfer(double from, double to, std::complex<double>* intake)>;

}  // namespace twotime
