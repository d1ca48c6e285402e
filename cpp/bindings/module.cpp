#include "bindings/common.hpp"
#include "bindings/failure.hpp"
#include "simd/kernels.hpp"
#include "support/parallel.hpp"

namespace twotime::bindings {

void bind_tables(py::module_& module);
void bind_noise(py::module_& module);
void bind_program(py::module_& module);
void bind_moments(py::module_& module);
void bind_monte_carlo(py::module_& module);
void bind_integrator(py::module_& module);

}  // namespace twotime::bindings

PYBIND11_MODULE(_core, module) {
  using namespace twotime;
  using namespace twotime::bindings;

  module.doc() = "The C++ core of twotime. Private.";
  static py::handle failure_type = py::exception<Failure>(module, "Failure").release();
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      std::rethrow_exception(error);
    } catch (const Failure& failure) {
      py::set_error(failure_type, describe(failure));
    }
  });

  module.def("instruction_set", [] { return simd::kernels().name; });
  module.def("has_openmp", has_openmp);
  module.def("available_threads", available_threads);
  bind_tables(module);
  bind_noise(module);
  bind_program(module);
  bind_moments(module);
  bind_monte_carlo(module);
  bind_integrator(module);
}
