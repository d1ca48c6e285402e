// Single steps on a scalar equation written in Python, so that the tests can measure the orders.
#include "integrator/integrator.hpp"

#include <pybind11/functional.h>

#include "bindings/common.hpp"

namespace twotime::bindings {
namespace {

using Function = std::function<double(double, double)>;

struct ScalarEquation {
  Function slope, jacobian;

  std::size_t size() const { return 1; }
  void derivative(std::size_t, double t, const double* y, double* dy) const {
    dy[0] = slope(t, y[0]);
  }
  double error(std::size_t, const double*, const double*, const double* difference) const {
    return std::abs(difference[0]) / 1e-14;
  }
  void solve_shifted(double t, const double* y, std::complex<double> shift,
                     std::complex<double>* r) const {
    r[0] /= shift - jacobian(t, y[0]);
  }
};

template <class Method>
void step_explicitly(ScalarEquation& equation, const StepStates& states, double* dense) {
  double work[Method::kWork];
  Method::attempt(equation, equation.size(), states, work);
  Method::interpolate(equation, equation.size(), states, work, dense);
}

// Returns the dense output, as powers of theta, of a step of order 5, 8 or 9.
Array<> take_step(Function slope, Function jacobian, double t, double end, double y, int order) {
  ScalarEquation equation{std::move(slope), std::move(jacobian)};
  Array<> dense = empty(order == 8 ? OrderEight::kTerms : kDenseTerms);
  double f = equation.slope(t, y), y1 = 0, f1 = 0;
  if (order == 9) {
    Radau stepper(equation);
    stepper.attempt(t, end, &y, &y1, &f1);
    stepper.interpolate(&y, dense.mutable_data());
  } else {
    const auto step = order == 8 ? step_explicitly<OrderEight> : step_explicitly<OrderFive>;
    step(equation, {t, end, &y, &f, &y1, &f1}, dense.mutable_data());
  }
  return dense;
}

}  // namespace

void bind_integrator(py::module_& module) { module.def("take_step", &take_step); }

}  // namespace twotime::bindings
