// The history term in O(N): for k(u) = Re sum w exp(-lambda u), each mode obeys
//   h' = (A - lambda) h + w B envelope,  h(t0) = 0,  and  Cxy(t, t) = envelope Re sum h.
// The state is (Re h, Im h) for each mode in turn.
#pragma once

#include <cmath>

#include "noise/excitation.hpp"
#include "support/pair.hpp"

namespace twotime {

inline std::complex<double> reciprocal(std::complex<double> z) { return conj(z) / norm(z); }

class ModalHistory {
 public:
  using Complex = std::complex<double>;

  explicit ModalHistory(const Modes& modes) {
    constants_.reserve(modes.size());
    double variance = 0, squares = 0;
    for (std::size_t k = 0; k < modes.size(); ++k) {
      const Complex w = modes.weights[k], rate = modes.rates[k];
      constants_.push_back({Pair{w.real(), w.imag()}, Pair{-rate.real(), -rate.real()},
                            Pair{rate.imag(), -rate.imag()}});
      fastest_ = std::max(fastest_, std::sqrt(norm(rate)));
      variance += w.real();
      squares += norm(w);
    }
    if (squares > 0) cancellation_ = std::min(1.0, std::abs(variance) / std::sqrt(squares));
  }

  std::size_t size() const { return 2 * constants_.size(); }
  double cancellation() const { return cancellation_; }
  double fastest_rate() const { return fastest_; }

  // These take size() as `n`, so that a caller who knows it when compiling can have them unrolled.
  double sum(std::size_t n, const double* h) const {
    double total = n > 0 ? h[0] : 0;
    for (std::size_t k = 2; k < n; k += 2) total += h[k];
    return total;
  }

  // The size the sum would have if the modes did not happen to cancel.
  double magnitude(std::size_t n, const double* h) const {
    Pair squares{};
    for (std::size_t k = 0; k < n; k += 2) squares = squares + load_pair(h + k) * load_pair(h + k);
    return cancellation_ * std::sqrt(squares[0] + squares[1]);
  }

  void derivative(std::size_t n, double rate, double drive, const double* h,
                  double* __restrict slope) const {
    const Constants* c = constants_.data();
    for (std::size_t k = 0; k < n; k += 2, ++c) {
      const Pair z = load_pair(h + k), swapped{z[1], z[0]};
      store_pair(slope + k, (Pair{rate, rate} + c->growth) * z +
                                (c->turning * swapped + Pair{drive, drive} * c->weight));
    }
  }

  // Applies (shift - J)^-1 mode by mode, where `shift` has A taken off already. Calls
  // visit(index, re, im) with each mode's result for the right-hand side source(index).
  template <class Source, class Visit>
  void solve_shifted(Complex shift, Source source, Visit visit) const {
    for (std::size_t k = 0; k < constants_.size(); ++k) {
      const Complex p = shift - constants_[k].growth[0], re = source(2 * k), im = source(2 * k + 1);
      const double turning = constants_[k].turning[0];
      const Complex inverse = reciprocal(p * p + turning * turning);
      visit(2 * k, (p * re + turning * im) * inverse, (p * im - turning * re) * inverse);
    }
  }

 private:
  struct Constants {
    Pair weight, growth, turning;
  };

  std::vector<Constants> constants_;
  double fastest_ = 0, cancellation_ = 1;
};

}  // namespace twotime
