#include "approximation/cosine_transform.hpp"
#include "approximation/laplace_transform.hpp"
#include "approximation/sampler.hpp"
#include "bindings/common.hpp"

namespace twotime::bindings {
namespace {

Piecewise make_piecewise(const Array<>& edges, const Array<>& coefficients) {
  require(coefficients.ndim() == 2, "coefficients must be a matrix");
  Piecewise table{copy(edges), copy(coefficients), static_cast<std::size_t>(coefficients.shape(1))};
  table.validate();
  return table;
}

template <class T = double>
Array<T> like(const Array<>& array) {
  return Array<T>(std::vector<py::ssize_t>(array.shape(), array.shape() + array.ndim()));
}

Piecewise sample_function(const py::function& function, const Array<>& edges, const Array<>& probes,
                          double tolerance, double scale, double origin, double max_pieces) {
  const BatchFunction call = [&](std::span<const double> points, std::span<double> values) {
    const Array<> result = call_python(function, Array<>(std::ssize(points), points.data()));
    require(result.size() == std::ssize(values), "the function must return one value a point");
    std::ranges::copy(view(result), values.begin());
  };
  const SamplingOptions options{tolerance, scale, origin, 0, max_pieces};
  return join_pieces(sample(call, view(edges), view(probes), options), options);
}

}  // namespace

void bind_tables(py::module_& module) {
  using namespace py::literals;
  py::class_<Piecewise>(module, "Piecewise")
      .def(py::init(&make_piecewise))
      .def_property_readonly("edges",
                             [](py::handle self) {
                               const auto& table = self.cast<const Piecewise&>();
                               return borrow(self, table.edges.data(), table.edges.size());
                             })
      .def_property_readonly("coefficients",
                             [](py::handle self) {
                               const auto& table = self.cast<const Piecewise&>();
                               return borrow(self, table.coefficients.data(), table.pieces(),
                                             table.terms);
                             })
      .def("__call__",
           [](const Piecewise& table, const Array<>& points) {
             Array<> values = like(points);
             std::size_t hint = 0;
             std::ranges::transform(view(points), values.mutable_data(),
                                    [&](double t) { return table(t, hint); });
             return values;
           })
      .def("cosine_transform",
           [](const Piecewise& table, const Array<>& frequencies) {
             Array<> values = like(frequencies);
             const std::span out(values.mutable_data(), values.size());
             run_released(py::none(), [&](Monitor& monitor) {
               cosine_transform(table, view(frequencies), out, monitor);
             });
             return values;
           })
      .def("laplace_transform",
           [](const Piecewise& density, double damping, const Array<>& frequencies) {
             require(damping > 0, "damping must be positive");
             auto values = like<std::complex<double>>(frequencies);
             const std::span out(values.mutable_data(), values.size());
             run_released(py::none(), [&](Monitor& monitor) {
               laplace_transform(density, damping, view(frequencies), out, monitor);
             });
             return values;
           })
      .def("__reduce__", reduce_to("edges", "coefficients"));
  module.def("sample", &sample_function, "function"_a, "edges"_a, "probes"_a, "tolerance"_a,
             "scale"_a = 0.0, "origin"_a = 0.0, "max_pieces"_a = SamplingOptions{0}.max_pieces);
}

}  // namespace twotime::bindings
