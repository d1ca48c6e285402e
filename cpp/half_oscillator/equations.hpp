// The half-oscillator's moment equations, for Run. The state is (mean, variance, modes...).
#pragma once

#include "half_oscillator/error_scales.hpp"
#include "half_oscillator/formulas.hpp"
#include "half_oscillator/lane_constants.hpp"
#include "half_oscillator/modal_history.hpp"
#include "history/quadrature_history.hpp"
#include "integrator/integrator.hpp"
#include "moments/settings.hpp"
#include "simd/kernels.hpp"

namespace twotime::half_oscillator {

struct ScalarMath {
  static double max(double a, double b) { return std::max(a, b); }
  static double abs(double a) { return std::abs(a); }
  static double sqrt(double a) { return std::sqrt(a); }
};

class Equations {
 public:
  using Method = OrderFive;
  using Complex = std::complex<double>;
  using Scales = ErrorScales<double, ScalarMath>;
  using Constants = CaseConstants<double, Scales>;

  static constexpr std::size_t kStepSize = 3 * kDenseTerms;  // the mean, the variance and H

  // The two-scale method sets these: the history then takes A from the previous cycle.
  const Trajectory* previous_cycle = nullptr;
  QuadratureHistory* quadrature = nullptr;

  std::size_t evaluations = 0;

  Equations(const Case& problem, double span, const Settings& settings);

  std::size_t size() const { return 2 + modes_.size(); }
  // The built-in noises have 1 mode, or 4 to 6 at the usual tolerances.
  template <class Visit>
  void with_size(Visit visit) const {
    with_fixed_size<4, 10, 12, 14>(size(), visit);
  }
  std::vector<double> blur() const { return {}; }
  std::vector<double> scales() const {
    return {1};
  }  // one state has no other to be weighed against

  std::vector<double> initial_state() const {
    std::vector<double> state(size());
    std::ranges::copy(case_.initial, state.begin());
    return state;
  }

  bool has_overflowed(const double* y) const { return !(std::abs(y[0]) < 1e100 && y[1] < 1e200); }
  double growth_rate(const double* y, const double*) const { return rate(y); }
  double rate(const double* y) const { return system_.rate(y[0], y[1]); }
  double implicit_cost() const { return quadrature ? 2 : 16; }
  double fastest_rate(const double* y) const {
    return std::max(2 * std::abs(rate(y)), std::abs(rate(y)) + modes_.fastest_rate());
  }

  void derivative(std::size_t n, double t, const double* y, double* __restrict slope) {
    ++evaluations;
    const double mean = y[0], variance = y[1], a = rate(y);
    const Forcing now = forcing(t);
    const double history = quadrature ? *(*quadrature)(t) : modes_.sum(n - 2, y + 2);
    const double feed = now.drive * history + now.diffusion;
    store_pair(slope, Pair{(a - 2 * system_.mu3 * mean * mean) * mean + now.force,  // Eq. (17)
                           2 * (a * variance + feed)});                             // Eq. (21)
    modes_.derivative(n - 2, history_rate(t, a), now.drive, y + 2, slope + 2);
  }

  double error(std::size_t n, const double* y0, const double* y1, const double* difference) const {
    const auto history = [&](const double* y) {
      return Scales::History{modes_.sum(n - 2, y + 2), modes_.magnitude(n - 2, y + 2)};
    };
    return scales_.error(y0, y1, difference, history(y1), history(difference));
  }

  void tolerances(const double* moments, double relative, double* out) const {
    out[0] = scales_.mean_tolerance(moments[0], moments[1], relative);
    out[1] = scales_.variance_tolerance(moments[1], relative);
  }

  // With the modes, all that a step needs under a constant excitation.
  Constants constants() const {
    return {system_.mu1,     system_.mu3,           constant_.drive,
            constant_.force, modes_.cancellation(), scales_};
  }

  void solve_shifted(double t, const double* y, Complex shift, Complex* r);

  std::span<const double, kStepSize> summarise(std::size_t n,
                                               const Integrator<Equations, Method>& integrator,
                                               double) {
    const double* dense = integrator.dense();
    for (std::size_t p = 0; p < kDenseTerms; ++p, dense += n) {
      step_[p] = dense[0];
      step_[kDenseTerms + p] = dense[1];
      step_[2 * kDenseTerms + p] = modes_.sum(n - 2, dense + 2);
    }
    return step_;
  }

 private:
  struct Forcing {
    double drive, force;  // B times the envelope, and the mean excitation
    double diffusion;     // drive H, for the H of white noise
  };

  Forcing forcing(double t) { return excitation_.is_constant() ? constant_ : look_up(t); }
  Forcing look_up(double t);

  double history_rate(double t, double current) {
    if (!previous_cycle) return current;
    previous_step_ = interval_near(previous_cycle->edges, t, previous_step_);
    return system_.rate_along(*previous_cycle, previous_step_, t);
  }

  const Case& case_;
  const Coefficients system_;
  const Excitation& excitation_;
  const ModalHistory modes_;
  const double half_white_;  // of the intensity
  Excitation::Hints hints_;
  std::size_t previous_step_ = 0;
  Forcing constant_;
  Scales scales_;
  double step_[kStepSize];
};

}  // namespace twotime::half_oscillator
