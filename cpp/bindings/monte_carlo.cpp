#include "bindings/common.hpp"
#include "monte_carlo/simulate.hpp"

namespace twotime::bindings {
namespace {

// Reads the fields of a Python object, and keeps its arrays alive.
class Fields {
 public:
  explicit Fields(py::object source) : source_(std::move(source)) {}

  template <class T>
  T value(const char* name) const {
    return source_.attr(name).cast<T>();
  }

  template <class T = double>
  std::span<const T> array(const char* name) {
    const auto values = value<Array<T>>(name);
    held_.append(values);
    return view(values);
  }

 private:
  py::object source_;
  py::list held_;
};

py::tuple simulate_batch(const py::object& described, const Key& key, std::uint64_t first_path,
                         std::size_t paths, const Array<>& initial, bool two_time, std::size_t keep,
                         int threads, py::handle progress) {
  using Index = std::int64_t;
  using Size = std::size_t;
  Fields fields(described), lines(described.attr("lines"));
  const auto system = fields.value<std::array<double, 4>>("system");
  const Plan plan{
      {system[0], system[1], system[2], system[3]},
      fields.value<double>("initial_mean"),
      fields.value<double>("initial_deviation"),
      {lines.value<Size>("count"), lines.array<Index>("phasors"), lines.array("basis"),
       lines.value<Size>("period"), lines.array<Index>("harmonics"), lines.array("amplitudes"),
       lines.array<Index>("first_tap"), lines.array("taps"), lines.array("residuals")},
      fields.array("times"),
      fields.array("mean"),
      fields.array("envelope"),
      fields.value<Size>("stride"),
      fields.value<double>("reach"),
      fields.array<Index>("output_nodes"),
      fields.array("centres"),
      fields.value<Size>("group"),
      fields.value<Size>("chunk"),
      fields.value<Size>("density_output"),
      fields.value<Size>("density_bins"),
      fields.array("density_box")};

  const Size outputs = plan.output_nodes.size(), side = two_time ? outputs : 0;
  keep = std::min(keep, paths);
  Array<> powers = empty(outputs, simd::kPowerSums), xx = empty(side, side), xy = empty(side, side);
  Array<> x = empty(keep, outputs), y = empty(keep, outputs);
  Array<Index> density = empty<Index>(plan.density_bins, plan.density_bins);
  const Batch batch{key,
                    first_path,
                    paths,
                    view(initial),
                    threads,
                    powers.mutable_data(),
                    two_time ? xx.mutable_data() : nullptr,
                    xy.mutable_data(),
                    density.mutable_data(),
                    keep,
                    x.mutable_data(),
                    y.mutable_data()};
  run_released(progress, [&](Monitor& monitor) { simulate(plan, batch, monitor); });
  return py::make_tuple(powers, xx, xy, density, x, y);
}

// For the tests of the generator: shape (2 lines, lanes).
Array<float> draw_normals(const Key& key, std::uint64_t first_path, std::size_t lines) {
  Array<float> rows = empty<float>(2 * lines, simd::kLanes);
  draw_lines(key, first_path, lines, {}, rows.mutable_data());
  return rows;
}

}  // namespace

void bind_monte_carlo(py::module_& module) {
  py::list powers;
  for (const auto& exponents : simd::kPowers)
    powers.append(py::make_tuple(exponents[0], exponents[1]));
  module.attr("POWERS") = powers;

  module.def("simulate", &simulate_batch);
  module.def("draw_normals", &draw_normals);
}

}  // namespace twotime::bindings
