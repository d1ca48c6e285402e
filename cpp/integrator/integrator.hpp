// Adaptive stepping of any ODE system: an explicit method, and Radau where stiffness makes it pay.
#pragma once

#include <span>

#include "integrator/controller.hpp"
#include "integrator/dormand_prince.hpp"
#include "integrator/order_eight.hpp"
#include "integrator/radau.hpp"
#include "linear/size.hpp"
#include "support/aligned.hpp"

namespace twotime {

// Dormand-Prince 5(4) as a Method of the integrator. OrderEight and Taylor are the others.
struct OrderFive {
  static constexpr double kErrorOrder = dormand_prince::kErrorOrder;
  static constexpr std::size_t kTerms = kDenseTerms, kWork = dormand_prince::kWork;
  static constexpr Stiffness kStiffness{.felt = 0.1, .stable = 2.9};  // the edge is at 3.3

  template <class System, class Size>
  static double attempt(System& system, Size n, const StepStates& s, double* work) {
    return dormand_prince::attempt(system, n, s.t, s.end, s.y, s.f, s.y1, s.f1, work);
  }

  template <class System, class Size>
  static void interpolate(System&, Size n, const StepStates& s, double* work, double* dense) {
    dormand_prince::interpolate(n, s.end - s.t, s.y, s.f, s.y1, s.f1, work, dense);
  }
};

// Besides what the two steppers need, System has fastest_rate(y), a bound on its Jacobian's
// eigenvalues, and implicit_cost(), the price of an implicit step in explicit ones.
template <class System, class Method>
class Integrator {
 public:
  static constexpr std::size_t kTerms = Method::kTerms;  // of the dense output

  Method method;
  Controller controller;
  std::size_t rejected = 0;
  bool wants_dense_output = true;

  explicit Integrator(System& system)
      : system_(system),
        implicit_(system),
        work_((4 + Method::kTerms + Method::kWork) * system.size()),
        y_(work_.data()),
        f_(y_ + system.size()),
        next_y_(f_ + system.size()),
        next_f_(next_y_ + system.size()),
        dense_(next_f_ + system.size()),
        stages_(dense_ + Method::kTerms * system.size()) {}
  Integrator(const Integrator&) = delete;

  void start(double t, std::span<const double> y) {
    t_ = t;
    std::ranges::copy(y, y_);
    system_.derivative(system_.size(), t, y_, f_);
  }

  // Takes one step that ends at `stop` or before. False if the step size has underflowed.
  template <class Size>
  bool step(Size size, double stop) {
    const double resolution = 8 * std::numeric_limits<double>::epsilon() * std::abs(t_) + 1e-300;
    const bool unsplittable = stop - t_ <= 4 * resolution;  // the ramp that stands for a jump
    const double rate = system_.fastest_rate(y_);
    longest_explicit_ = Method::kStiffness.stable / rate;
    if constexpr (requires { method.best_step(system_, size, y_, stages_); }) {
      const double best = method.best_step(system_, size, y_, stages_);
      if (!controller.implicit) controller.step = std::min(best, longest_explicit_);
    }
    for (;; ++rejected) {
      if (!unsplittable && controller.step < resolution) return false;
      const double end = unsplittable ? stop : controller.next_end(t_, stop);
      const double h = end - t_;
      was_implicit_ = controller.implicit && h * rate > Method::kStiffness.felt;
      const StepStates states{t_, end, y_, f_, next_y_, next_f_};
      const double error = was_implicit_ ? implicit_.attempt(t_, end, y_, next_y_, next_f_)
                                         : method.attempt(system_, size, states, stages_);
      if (!unsplittable) {
        adapt(h, error, was_implicit_ ? implicit_.kErrorOrder : Method::kErrorOrder, rate);
        if (!(error <= 1)) continue;
      }
      if (was_implicit_) {
        implicit_.interpolate(y_, dense_);
        std::fill(dense_ + implicit_.kTerms * system_.size(), stages_, 0);
      } else if (wants_dense_output) {
        method.interpolate(system_, size, states, stages_, dense_);
      }
      t_ = end;
      std::swap(y_, next_y_);
      std::swap(f_, next_f_);
      return true;
    }
  }

  // After an attempt of size h, from a state with this fastest rate.
  void adapt(double h, double error, double order, double rate) {
    controller.resize(h, error, order);
    controller.choose_method(rate, system_.implicit_cost(), Method::kStiffness);
  }

  // Goes on from steps that were taken elsewhere. The numbers of y and f lie `stride` apart.
  void resume(double t, const double* y, const double* f, std::size_t stride) {
    t_ = t;
    for (std::size_t i = 0; i < system_.size(); ++i) y_[i] = y[i * stride], f_[i] = f[i * stride];
  }

  // About the size that the next step has if it is explicit, as even an implicit one may become.
  double explicit_step() const { return std::min(controller.step, longest_explicit_); }

  double time() const { return t_; }
  std::span<const double> state() const { return {y_, system_.size()}; }
  std::span<const double> slope() const { return {f_, system_.size()}; }
  const double* dense() const { return dense_; }  // of the last step: (Method::kTerms, size)
  bool was_implicit() const { return was_implicit_; }

 private:
  System& system_;
  Radau<System> implicit_;
  AlignedDoubles work_;
  double *y_, *f_, *next_y_, *next_f_, *dense_, *stages_;
  double t_ = 0;
  double longest_explicit_ = std::numeric_limits<double>::infinity();  // as of the last step
  bool was_implicit_ = false;
};

}  // namespace twotime
