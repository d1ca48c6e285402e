#include "bindings/properties.hpp"
#include "noise/input.hpp"

namespace twotime::bindings {
namespace {

template <class Class, class... Bases>
using Shared = py::class_<Class, Bases..., std::shared_ptr<Class>>;

}  // namespace

void bind_noise(py::module_& module) {
  using Complexes = Array<std::complex<double>>;
  Shared<Excitation>(module, "Excitation")
      .def(py::init<Piecewise, Piecewise, Piecewise, double>())
      .def_property_readonly("mean", &Excitation::mean)
      .def_property_readonly("envelope", &Excitation::envelope)
      .def_property_readonly("variance", &Excitation::variance)
      .def_property_readonly("time_scale", &Excitation::time_scale)
      .def_property_readonly("stops",
                             [](py::handle self) {
                               const auto& stops = self.cast<const Excitation&>().stops();
                               return borrow(self, stops.data(), stops.size());
                             })
      .def("mean_and_variance",
           [](const Excitation& self, const Array<>& times) {
             Array<> found = empty(2, times.size());
             Excitation::Hints hints;
             for (py::ssize_t k = 0; k < times.size(); ++k) {
               const Excitation::Level level = self.at(times.data()[k], hints);
               *found.mutable_data(0, k) = level.mean, *found.mutable_data(1, k) = level.variance;
             }
             return found;
           })
      .def("__reduce__", reduce_to("mean", "envelope", "variance", "time_scale"));

  Shared<Modes>(module, "Modes")
      .def(py::init([](const Complexes& weights, const Complexes& rates, double white) {
             require(weights.size() == rates.size(), "each mode needs a weight and a rate");
             return Modes{copy(weights), copy(rates), white};
           }),
           py::arg("weights"), py::arg("rates"), py::arg("white") = 0.0)
      .def_readonly("white", &Modes::white)
      .def_property_readonly("weights", array_of(&Modes::weights))
      .def_property_readonly("rates", array_of(&Modes::rates))
      .def("__len__", &Modes::size)
      .def("__reduce__", reduce_to("weights", "rates", "white"));

  Shared<Covariance>(module, "Covariance")
      .def("matrix", [](const Covariance& covariance, const Array<>& t, const Array<>& s) {
        Array<> values = empty(t.size(), s.size());
        run_released(py::none(), [&, out = values.mutable_data()](Monitor& monitor) mutable {
          for (double row : view(t)) {
            monitor.poll();
            for (double column : view(s)) *out++ = covariance(row, column);
          }
        });
        return values;
      });
  Shared<LagCovariance, Covariance>(module, "LagCovariance")
      .def(py::init<Piecewise>())
      .def_readonly("table", &LagCovariance::table)
      .def("__reduce__", reduce_to("table"));
  Shared<TiledCovariance, Covariance>(module, "TiledCovariance")
      .def(py::init(
          [](const Array<>& boxes, const Array<std::int64_t>& links, const Array<>& polynomials) {
            return std::make_shared<TiledCovariance>(copy(boxes), copy(links), copy(polynomials));
          }))
      .def_property_readonly("boxes", array_of(&TiledCovariance::boxes))
      .def_property_readonly("links", array_of(&TiledCovariance::links))
      .def_property_readonly("polynomials", array_of(&TiledCovariance::polynomials))
      .def("__reduce__", reduce_to("boxes", "links", "polynomials"));

  py::class_<Input>(module, "Input")
      .def(py::init([](std::shared_ptr<Excitation> excitation, std::shared_ptr<Modes> modes,
                       std::shared_ptr<Covariance> covariance) {
        require(excitation && !modes != !covariance, "give either modes or a covariance");
        return Input{std::move(excitation), std::move(modes), std::move(covariance)};
      }))
      .def_readonly("excitation", &Input::excitation)
      .def_readonly("modes", &Input::modes)
      .def_readonly("covariance", &Input::covariance)
      .def("__reduce__", reduce_to("excitation", "modes", "covariance"));
}

}  // namespace twotime::bindings
