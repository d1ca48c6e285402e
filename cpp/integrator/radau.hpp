// The implicit five-stage Radau IIA step, for stiff stretches.
#pragma once

#include <algorithm>
#include <complex>
#include <limits>
#include <utility>
#include <vector>

#include "integrator/radau_tableau.hpp"

namespace twotime {

// Besides what the explicit step needs, System has size() and solve_shifted(t, y, shift, r), which
// overwrites the complex vector r with (shift - J)^-1 r for the Jacobian J at (t, y).
template <class System>
class Radau {
 public:
  static constexpr double kErrorOrder = 6;
  static constexpr std::size_t kTerms = 6;  // of the dense output

  explicit Radau(System& system) : system_(system) {}

  // As dormand_prince::attempt. The error is infinite if Newton's iteration fails.
  [[gnu::noinline]] double attempt(double t, double end, const double* y, double* y1, double* f1) {
    const std::size_t n = system_.size();
    rises_.assign(kStages * n, 0);
    slopes_.resize(kStages * n);
    eigen_.assign(kShifts * n, 0);
    change_.resize(kShifts * n);
    scratch_.resize(n);
    if (!collocate(t, end, y, y1)) return std::numeric_limits<double>::infinity();
    system_.derivative(n, end, y1, f1);
    return defect_error(t, end - t, y, y1);
  }

  // The collocation polynomial of the last attempt.
  void interpolate(const double* y, double* dense) const {
    const std::size_t n = system_.size();
    std::copy_n(y, n, dense);
    for (std::size_t p = 0; p < kStages; ++p)
      for (std::size_t i = 0; i < n; ++i) dense[(p + 1) * n + i] = coefficient(p, i);
  }

 private:
  using Complex = std::complex<double>;
  static constexpr std::size_t kStages = 5, kShifts = 3;

  double coefficient(std::size_t p, std::size_t i) const {
    double sum = 0;
    for (std::size_t s = 0; s < kStages; ++s)
      sum += radau_tableau::dense[p][s] * rises_[s * system_.size() + i];
    return sum;
  }

  // Simplified Newton iteration, decoupled in the eigenvectors of the Butcher matrix.
  bool collocate(double t, double end, const double* y, double* y1) {
    using namespace radau_tableau;
    const std::size_t n = system_.size();
    const double h = end - t;
    // J may lack the terms by which slow states move stiff ones. Those then lag by one iteration
    // however short the step, so progress is judged over two.
    double previous = std::numeric_limits<double>::infinity(), before = previous;
    for (int iteration = 0; iteration < 12; ++iteration) {
      for (std::size_t s = 0; s < kStages; ++s) {
        for (std::size_t i = 0; i < n; ++i) y1[i] = y[i] + rises_[s * n + i];
        system_.derivative(n, s + 1 < kStages ? t + nodes[s] * h : end, y1, &slopes_[s * n]);
      }
      for (std::size_t k = 0; k < kShifts; ++k) {
        const Complex shift = eigenvalues[k] / h;
        Complex* change = &change_[k * n];
        for (std::size_t i = 0; i < n; ++i) {
          change[i] = -shift * eigen_[k * n + i];
          for (std::size_t s = 0; s < kStages; ++s)
            change[i] += to_eigen[k][s] * slopes_[s * n + i];
        }
        system_.solve_shifted(t, y, shift, change);
        for (std::size_t i = 0; i < n; ++i) eigen_[k * n + i] += change[i];
      }
      double size = 0;
      for (std::size_t s = 0; s < kStages; ++s) {
        for (std::size_t i = 0; i < n; ++i) {
          scratch_[i] = 0;
          for (std::size_t k = 0; k < kShifts; ++k)
            scratch_[i] += (to_stages[s][k] * change_[k * n + i]).real();
          y1[i] = y[i] + (rises_[s * n + i] += scratch_[i]);
        }
        size += system_.error(n, y, y1, scratch_.data()) / kStages;
      }
      if (size < 0.03) return true;
      if (!(size < 0.5 * before)) return size < 0.3;  // stalled, perhaps on rounding
      before = std::exchange(previous, size);
    }
    return false;
  }

  // (gamma / h - J)^-1 times the polynomial's defect between two nodes. For a stiff component
  // that is the error of the dense output, which an estimate at the step's end would miss.
  double defect_error(double t, double h, const double* y, const double* y1) {
    constexpr double kTheta = 0.43, kMargin = 4;
    const std::size_t n = system_.size();
    for (std::size_t i = 0; i < n; ++i) {
      double value = 0, slope = 0;
      for (std::size_t p = kStages; p-- > 0;) {
        const double c = coefficient(p, i);
        value = value * kTheta + c;
        slope = slope * kTheta + static_cast<double>(p + 1) * c;
      }
      scratch_[i] = y[i] + kTheta * value;
      change_[i] = -slope / h;
    }
    system_.derivative(n, t + kTheta * h, scratch_.data(), slopes_.data());
    for (std::size_t i = 0; i < n; ++i) change_[i] += slopes_[i];
    system_.solve_shifted(t, y, radau_tableau::eigenvalues[0] / h, change_.data());
    for (std::size_t i = 0; i < n; ++i) scratch_[i] = kMargin * change_[i].real();
    return system_.error(n, y, y1, scratch_.data());
  }

  System& system_;
  std::vector<double> rises_, slopes_, scratch_;  // (stages, size) twice, then (size)
  std::vector<Complex> eigen_, change_;           // (shifts, size)
};

}  // namespace twotime
