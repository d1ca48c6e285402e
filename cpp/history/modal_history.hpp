// The history term in O(N): for k(u) = Re sum w exp(-lambda u), each mode obeys
//   h' = (A - lambda) h + w B envelope,  h(t0) = 0,  and  Cxy(t, t) = envelope Re sum h.
// The state is (Re h, Im h) for each mode in turn.
#pragma once

#include <cmath>

#include "noise/excitation.hpp"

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
      constants_.push_back(
          {{w.real(), w.imag()}, {rate.real(), rate.real()}, {rate.imag(), -rate.imag()}});
      fastest_ = std::max(fastest_, std::sqrt(norm(rate)));
      variance += w.real();
      squares += norm(w);
    }
    if (squares > 0) cancellation_ = std::min(1.0, std::abs(variance) / std::sqrt(squares));
  }

  std::size_t size() const { return 2 * constants_.size(); }
  double fastest_rate() const { return fastest_; }

  double sum(const double* h) const {
    double total = 0;
    for (std::size_t k = 0; k < constants_.size(); ++k) total += h[2 * k];
    return total;
  }

  // The size the sum would have if the modes did not happen to cancel.
  double magnitude(const double* h) const {
    double squares[2] = {};
    for (std::size_t k = 0; k < constants_.size(); ++k)
      for (std::size_t i = 0; i < 2; ++i) squares[i] += h[2 * k + i] * h[2 * k + i];
    return cancellation_ * std::sqrt(squares[0] + squares[1]);
  }

  void derivative(double rate, double drive, const double* h, double* __restrict slope) const {
    for (const Constants& c : constants_) {
      for (std::size_t i = 0; i < 2; ++i)
        slope[i] = (rate - c.damping[i]) * h[i] + (c.turning[i] * h[1 - i] + drive * c.weight[i]);
      h += 2;
      slope += 2;
    }
  }

  // Applies (shift - J)^-1 mode by mode, where `shift` has A taken off already. Calls
  // visit(index, re, im) with each mode's result for the right-hand side source(index).
  template <class Source, class Visit>
  void solve_shifted(Complex shift, Source source, Visit visit) const {
    for (std::size_t k = 0; k < constants_.size(); ++k) {
      const Complex p = shift + constants_[k].damping[0], re = source(2 * k),
                    im = source(2 * k + 1);
      const double turning = constants_[k].turning[0];
      const Complex inverse = reciprocal(p * p + turning * turning);
      visit(2 * k, (p * re + turning * im) * inverse, (p * im - turning * re) * inverse);
    }
  }

 private:
  struct Constants {
    double weight[2], damping[2], turning[2];
  };

  std::vector<Constants> constants_;
  double fastest_ = 0, cancellation_ = 1;
};

}  // namespace twotime
