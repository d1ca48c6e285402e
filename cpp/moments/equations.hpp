// The moment equations as a System for the integrator. The state is (mean, variance, modes...).
#pragma once

#include "history/modal_history.hpp"
#include "history/quadrature_history.hpp"
#include "moments/error_scales.hpp"
#include "moments/solve.hpp"
#include "simd/kernels.hpp"

namespace twotime {

struct ScalarMath {
  static double max(double a, double b) { return std::max(a, b); }
  static double abs(double a) { return std::abs(a); }
  static double sqrt(double a) { return std::sqrt(a); }
};

class MomentEquations {
 public:
  using Complex = std::complex<double>;
  using Scales = ErrorScales<double, ScalarMath>;
  using Constants = simd::CaseConstants<double, Scales>;

  // The two-scale method sets these: the history then takes A from the previous cycle.
  const Propagator* previous_cycle = nullptr;
  QuadratureHistory* quadrature = nullptr;

  std::size_t evaluations = 0;

  MomentEquations(const Case& problem, const Input& input, double span, const Settings& settings);

  std::size_t size() const { return 2 + modes_.size(); }
  double rate(const double* y) const { return system_.rate(y[0], y[1]); }
  double implicit_cost() const { return quadrature ? 2 : 16; }
  double fastest_rate(const double* y) const {
    return std::max(2 * std::abs(rate(y)), std::abs(rate(y)) + modes_.fastest_rate());
  }

  void derivative(std::size_t n, double t, const double* y, double* __restrict slope) {
    ++evaluations;
    const double mean = y[0], variance = y[1], a = rate(y);
    const Forcing now = forcing(t);
    const double history = quadrature ? (*quadrature)(t) : modes_.sum(n - 2, y + 2);
    store_pair(slope, Pair{(a - 2 * system_.mu3 * mean * mean) * mean + now.force,  // Eq. (17)
                           2 * (a * variance + now.drive * history)});              // Eq. (21)
    modes_.derivative(n - 2, history_rate(t, a), now.drive, y + 2, slope + 2);
  }

  double error(std::size_t n, const double* y0, const double* y1, const double* difference) const {
    const auto history = [&](const double* y) {
      return Scales::History{modes_.sum(n - 2, y + 2), modes_.magnitude(n - 2, y + 2)};
    };
    return scales_.error(y0, y1, difference, history(y1), history(difference));
  }

  const Scales& scales() const { return scales_; }

  // With the modes, all that a step needs under a constant excitation.
  Constants constants() const {
    return {system_.mu1,     system_.mu3,           constant_.drive,
            constant_.force, modes_.cancellation(), scales_};
  }

  void solve_shifted(double t, const double* y, Complex shift, Complex* r);

  // Keeps the three moments of an integrator's dense output.
  Trajectory::Step summarise(std::size_t n, const double* dense) const {
    Trajectory::Step step;
    for (std::size_t p = 0; p < kDenseTerms; ++p, dense += n) {
      step[Trajectory::mean][p] = dense[0];
      step[Trajectory::variance][p] = dense[1];
      step[Trajectory::history][p] = modes_.sum(n - 2, dense + 2);
    }
    return step;
  }

 private:
  struct Forcing {
    double drive, force;  // B envelope, and the mean excitation
  };

  Forcing forcing(double t) { return excitation_.is_constant() ? constant_ : look_up(t); }
  Forcing look_up(double t);

  double history_rate(double t, double current) {
    if (!previous_cycle) return current;
    previous_step_ = interval_near(previous_cycle->trajectory.edges, t, previous_step_);
    return previous_cycle->rate(previous_step_, t);
  }

  const HalfOscillator system_;
  const Excitation& excitation_;
  const ModalHistory modes_;
  Excitation::Hints hints_;
  std::size_t previous_step_ = 0;
  Forcing constant_;
  Scales scales_;
};

}  // namespace twotime
