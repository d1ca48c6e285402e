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

// Returns the step's dense output, as powers of theta.
Array<> take_step(Function slope, Function jacobian, double t, double end, double y,
                  bool implicit) {
  ScalarEquation equation{std::move(slope), std::move(jacobian)};
  Array<> dense = empty(kDenseTerms);
  double f = equation.slope(t, y), y1 = 0, f1 = 0;
  if (implicit) {
    Radau stepper(equation);
    stepper.attempt(t, end, &y, &y1, &f1);
    stepper.interpolate(&y, dense.mutable_data());
  } else {
    double work[dormand_prince::kWork];
    dormand_prince::attempt(equation, equation.size(), t, end, &y, &f, &y1, &f1, work);
    dormand_prince::interpolate(equation.size(), end - t, &y, &f, &y1, &f1, work,
                                dense.mutable_data());
  }
  return dense;
}

}  // namespace

void bind_integrator(py::module_& module) { module.def("take_step", &take_step); }

}  // namespace twotime::bindings
