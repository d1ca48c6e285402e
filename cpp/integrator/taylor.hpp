// Steps by the Taylor series of the solution. Where the equations are polynomials and few, a step
// costs about what one of order 8 does, and goes three times as far.
#pragma once

#include <span>

#include "integrator/order_eight.hpp"
#include "integrator/polynomial_ode.hpp"
#include "support/aligned.hpp"

namespace twotime {

// The series of several ODEs that are alike, one in each lane of a vector.
class TaylorLanes {
 public:
  static constexpr std::size_t kLanes = 4, kTerms = 20;

  // y_i(t + theta unit) = sum_p series(i, p) theta^p.
  struct Series {
    const double* values;
    double unit;
    double operator()(std::size_t i, std::size_t p) const {
      return values[(i * kTerms + p) * kLanes];
    }
  };

  // Takes the form of the ODE, with all its weights zero.
  explicit TaylorLanes(PolynomialOde ode);

  const PolynomialOde& form() const { return ode_; }
  void set_weights(std::size_t lane, std::span<const PolynomialOde::Weights> weights);

  // Returns the series from the state y, which holds after the next expand(). `unit` should be near
  // the step to come, so that no power of it overflows.
  Series start(std::size_t lane, std::span<const double> y, double unit);
  void expand();

 private:
  template <std::size_t Order>
  void expand_order();

  const PolynomialOde ode_;
  // The same with each node's place among the values, in bytes, for its number.
  std::vector<PolynomialOde::Operation> operations_;
  std::vector<PolynomialOde::Terms> slopes_;
  AlignedDoubles weights_, values_;  // (sums, kSumTerms, lanes) and (nodes, kTerms, lanes)
  double units_[kLanes] = {};
};

// A Method of the integrator. Its owner sets `series` before each step.
class Taylor {
 public:
  static constexpr std::size_t kTerms = TaylorLanes::kTerms, kWork = kTerms + 1;
  static constexpr double kErrorOrder = kTerms - 2;
  // The edge of stability is near 8.4. At the default tolerance, accuracy allows about 3.
  static constexpr Stiffness kStiffness{.felt = 4, .stable = 7};

  TaylorLanes::Series series{};

  // The step at which the larger of the last two terms reaches the tolerance. Either alone may
  // happen to be zero.
  template <class System>
  double best_step(System& system, std::size_t n, const double* y, double* work) {
    constexpr float kSafety = 0.95f, kMostGrowth = 6;
    for (std::size_t i = 0; i < n; ++i) {
      const double last = series(i, kTerms - 1), before = series(i, kTerms - 2);
      work[i] = std::abs(last) < std::abs(before) ? before : last;
    }
    unit_error_ = system.error(n, y, y, work);
    return series.unit *
           std::min(kSafety * rough_power(unit_error_, -1 / kErrorOrder), kMostGrowth);
  }

  // Leaves the step's polynomial in `work`. Small last terms do not prove a small error, since a
  // series may have gaps: that of x' = 1 - x^4 from 0 has every fourth power alone. So the error is
  // also found from the polynomial's defect at the step's end, which all later terms add to.
  template <class System>
  double attempt(System& system, std::size_t n, const StepStates& s, double* __restrict work) {
    const double h = s.end - s.t;
    double powers[kTerms];
    powers[0] = 1, powers[1] = h / series.unit;
#pragma GCC unroll 32
    for (std::size_t p = 2; p < kTerms; ++p) powers[p] = powers[p / 2] * powers[p - p / 2];
    double* missed = work + kTerms * n;
    for (std::size_t i = 0; i < n; ++i) {
      double tail = 0, rise = 0;  // the sum of the terms from p on, and h times the slope
#pragma GCC unroll 32
      for (std::size_t p = kTerms - 1; p > 0; --p)
        rise += tail += work[p * n + i] = powers[p] * series(i, p);
      s.y1[i] = tail + (work[i] = series(i, 0));
      missed[i] = rise;
    }
    system.derivative(n, s.end, s.y1, s.f1);
    for (std::size_t i = 0; i < n; ++i) missed[i] = (h * s.f1[i] - missed[i]) * (1.0 / kTerms);
    const double of_defect = system.error(n, s.y, s.y1, missed);
    return std::max(of_defect, unit_error_ * powers[kTerms - 2]);  // a NaN shows in the first
  }

  template <class System>
  static void interpolate(System&, std::size_t n, const StepStates&, double* work, double* dense) {
    std::copy_n(work, kTerms * n, dense);
  }

 private:
  double unit_error_ = 0;  // of a step of the series' unit
};

}  // namespace twotime
