// Adaptive stepping of any ODE system: Dormand-Prince, and Radau where stiffness makes it pay.
#pragma once

#include <span>

#include "integrator/controller.hpp"
#include "integrator/dormand_prince.hpp"
#include "integrator/radau.hpp"
#include "integrator/size.hpp"

namespace twotime {

// Besides what the two steppers need, System has fastest_rate(y), a bound on its Jacobian's
// eigenvalues, and implicit_cost(), the price of an implicit step in explicit ones.
template <class System>
class Integrator {
 public:
  Controller controller;
  std::size_t rejected = 0;

  explicit Integrator(System& system)
      : system_(system),
        implicit_(system),
        work_((4 + kDenseTerms + dormand_prince::kWork) * system.size()),
        y_(work_.data()),
        f_(y_ + system.size()),
        next_y_(f_ + system.size()),
        next_f_(next_y_ + system.size()),
        dense_(next_f_ + system.size()),
        stages_(dense_ + kDenseTerms * system.size()) {}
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
    for (;; ++rejected) {
      if (!unsplittable && controller.step < resolution) return false;
      const double end = unsplittable ? stop : controller.next_end(t_, stop);
      const double h = end - t_, rate = system_.fastest_rate(y_);
      was_implicit_ = controller.implicit && h * rate > 0.1;
      const double error = was_implicit_ ? implicit_.attempt(t_, end, y_, next_y_, next_f_)
                                         : dormand_prince::attempt(system_, size, t_, end, y_, f_,
                                                                   next_y_, next_f_, stages_);
      if (!unsplittable) {
        adapt(h, error, was_implicit_ ? implicit_.kErrorOrder : dormand_prince::kErrorOrder, rate);
        if (!(error <= 1)) continue;
      }
      if (was_implicit_) {
        implicit_.interpolate(y_, dense_);
      } else {
        dormand_prince::interpolate(size, h, y_, f_, next_y_, next_f_, stages_, dense_);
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
    controller.choose_method(rate, system_.implicit_cost());
  }

  // Goes on from steps that were taken elsewhere. The numbers of y and f lie `stride` apart.
  void resume(double t, const double* y, const double* f, std::size_t stride) {
    t_ = t;
    for (std::size_t i = 0; i < system_.size(); ++i) y_[i] = y[i * stride], f_[i] = f[i * stride];
  }

  double time() const { return t_; }
  std::span<const double> state() const { return {y_, system_.size()}; }
  std::span<const double> slope() const { return {f_, system_.size()}; }
  const double* dense() const { return dense_; }  // of the last step: (kDenseTerms, size)
  bool was_implicit() const { return was_implicit_; }

 private:
  System& system_;
  Radau<System> implicit_;
  std::vector<double> work_;
  double *y_, *f_, *next_y_, *next_f_, *dense_, *stages_;
  double t_ = 0;
  bool was_implicit_ = false;
};

}  // namespace twotime
