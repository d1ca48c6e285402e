#include "bindings/common.hpp"
#include "monte_carlo/simulate.hpp"
#include "support/errors.hpp"

namespace twotime::bindings {
namespace {

// Reads the fields of a Python object. `held` keeps its arrays alive.
class Fields {
 public:
  Fields(py::object source, py::list held) : source_(std::move(source)), held_(std::move(held)) {}

  Fields part(const char* name) const { return {source_.attr(name), held_}; }

  template <class T>
  T value(const char* name) const {
    return source_.attr(name).cast<T>();
  }
  std::size_t count(const char* name) const { return value<std::size_t>(name); }
  bool flag(const char* name) const { return value<bool>(name); }

  template <class T = double>
  std::span<const T> array(const char* name) {
    const auto values = value<Array<T>>(name);
    held_.append(values);
    return view(values);
  }
  Places places(const char* name) { return array<std::int64_t>(name); }

  // An array that is written in place, and so must not be converted. It holds whole blocks.
  template <class T = double>
  std::span<T> target(const char* name, std::size_t block) {
    require(Array<T>::check_(source_.attr(name)), "sums must be contiguous arrays of their type");
    auto values = value<Array<T>>(name);
    require(block ? values.size() % block == 0 : values.size() == 0, "sums must fit the plan");
    return {values.mutable_data(), static_cast<std::size_t>(values.size())};
  }

 private:
  py::object source_;
  py::list held_;
};

Channel read_channel(Fields channel) {
  Fields lines = channel.part("lines");
  return {.mean = channel.array("mean"),
          .envelope = channel.array("envelope"),
          .lines = lines.count("count"),
          .basis = lines.array("basis"),
          .period = lines.count("period"),
          .harmonics = lines.places("harmonics"),
          .amplitudes = lines.array("amplitudes"),
          .first_tap = lines.places("first_tap"),
          .taps = lines.array("taps"),
          .residuals = lines.array("residuals"),
          .first_phasor_row = channel.count("first_phasor_row"),
          .first_node_row = channel.count("first_node_row")};
}

Plan read_plan(const py::object& described, const py::list& held) {
  Fields plan(described, held);
  Fields randomness = plan.part("randomness"), dynamics = plan.part("dynamics");
  Fields stepping = plan.part("stepping"), gathering = plan.part("gathering");
  std::vector<Channel> channels;
  for (const py::handle channel : described.attr("channels"))
    channels.push_back(read_channel({py::reinterpret_borrow<py::object>(channel), held}));
  const auto sided = gathering.value<std::string>("peaks");
  return {.times = plan.array("times"),
          .channels = std::move(channels),
          .randomness = {.normal_rows = randomness.count("normal_rows"),
                         .fixed_phasors = randomness.places("fixed_phasors"),
                         .sobol_coordinates = randomness.count("sobol_coordinates"),
                         .axes = randomness.array<float>("axes")},
          .dynamics = {.f = dynamics.value<const Program*>("f"),
                       .parameters = dynamics.array("parameters"),
                       .states = dynamics.count("states"),
                       .inputs = dynamics.count("inputs"),
                       .t0 = dynamics.value<double>("t0"),
                       .initial_means = dynamics.array("initial_means"),
                       .random_states = dynamics.places("random_states"),
                       .initial_deviations = dynamics.array("initial_deviations"),
                       .given_states = dynamics.places("given_states"),
                       .kick_channels = dynamics.count("kick_channels"),
                       .kick_gains = dynamics.array("kick_gains")},
          .stepping = {.half_step = stepping.count("half_step"),
                       .strain_limit = stepping.value<double>("strain_limit"),
                       .scales = stepping.array("scales"),
                       .tableaus = stepping.array("tableaus"),
                       .tableau_of_step = stepping.places("tableau_of_step"),
                       .halved_until = stepping.value<double>("halved_until"),
                       .swaps_kicks = stepping.flag("swaps_kicks"),
                       .most_attempts = stepping.count("most_attempts")},
          .gathering = {.observer = gathering.value<const Program*>("observer"),
                        .quantities = gathering.count("quantities"),
                        .output_nodes = gathering.places("output_nodes"),
                        .centres = gathering.array("centres"),
                        .pairs = gathering.flag("pairs"),
                        .two_time = gathering.flag("two_time"),
                        .by_phasors = gathering.flag("by_phasors"),
                        .density_output = gathering.count("density_output"),
                        .density_bins = gathering.count("density_bins"),
                        .density_boxes = gathering.array("density_boxes"),
                        .peaks = sided == "both"    ? Peaks::both
                                 : sided == "upper" ? Peaks::upper
                                                    : Peaks::none,
                        .bridged = gathering.flag("bridged"),
                        .allows_escape = gathering.flag("allows_escape"),
                        .levels = gathering.array("levels")},
          .group = plan.count("group"),
          .chunk = plan.count("chunk")};
}

std::size_t simulate_batch(const py::object& described, const Key& key, std::uint64_t first_path,
                           const Array<std::uint64_t>& tasks,
                           const Array<std::uint32_t>& sobol_directions, const Array<>& initial,
                           const py::object& sums, int threads, py::handle progress) {
  const py::list held;
  const Plan plan = read_plan(described, held);
  const Gathering& wanted = plan.gathering;
  Fields targets(sums, held);
  Batch batch{key, first_path, {}, view(sobol_directions), view(initial), threads, {}, nullptr, {}};
  for (py::ssize_t at = 0; at + 2 < tasks.size(); at += 3)
    batch.tasks.push_back({tasks.data()[at], tasks.data()[at + 1], tasks.data()[at + 2]});

  constexpr const char* kNames[kParts] = {"powers", "pairs", "passed", "xx", "xy"};
  const PartShapes shapes = part_shapes(plan);
  for (std::size_t part = 0; part < kParts; ++part) {
    const std::size_t block = shapes[part].rows * shapes[part].columns;
    const std::span<double> values = targets.target(kNames[part], block);
    require(values.size() >= block, "sums need at least one pool");
    batch.totals[part] = {block ? values.size() / block : 1, values.data()};
  }
  const std::size_t cells =
      wanted.density_boxes.size() / 4 * wanted.density_bins * wanted.density_bins;
  const auto densities = targets.target<std::int64_t>("counts", cells);
  const std::size_t x_block = wanted.output_nodes.size() * wanted.quantities;
  const std::size_t y_block = wanted.output_nodes.size() * plan.dynamics.inputs;
  const std::span<double> x = targets.target("x", x_block), y = targets.target("y", y_block);
  require(densities.size() == cells && x_block > 0 && x.size() * y_block == y.size() * x_block,
          "sums must fit the plan");
  batch.densities = densities.data();
  batch.kept = {x.size() / x_block, x.data(), y.data()};
  return run_released(progress, [&](Monitor& monitor) { return simulate(plan, batch, monitor); });
}

// Shape (2 lines, lanes), for the tests of the generator.
Array<float> draw_normals(const Key& key, std::uint64_t first_path, std::size_t lines) {
  Array<float> rows = empty<float>(2 * lines, simd::kLanes);
  draw_lines(key, first_path, lines, {}, rows.mutable_data());
  return rows;
}

// Shape (coordinates, points): what paths at these points of a replicate get.
Array<> draw_sobol_normals(const Key& key, const Array<std::uint32_t>& directions,
                           std::uint64_t replicate, std::uint64_t first_point, std::size_t points) {
  require(directions.ndim() == 2 && first_point % simd::kLanes == 0 && points % simd::kLanes == 0,
          "points come in whole rows");
  const std::size_t coordinates = directions.shape(0);
  SobolNormals sobol(key, coordinates, view(directions));
  Array<> normals = empty(coordinates, points);
  AlignedFloats rows(coordinates * simd::kLanes);
  for (std::size_t point = 0; point < points; point += simd::kLanes) {
    sobol.draw({0, replicate, first_point + point}, rows.data());
    for (std::size_t i = 0; i < coordinates; ++i)
      std::copy_n(&rows[i * simd::kLanes], simd::kLanes, normals.mutable_data(i, point));
  }
  return normals;
}

}  // namespace

void bind_monte_carlo(py::module_& module) {
  using namespace py::literals;
  py::list powers;
  for (const auto& exponents : simd::kPowers)
    powers.append(py::make_tuple(exponents[0], exponents[1]));
  module.attr("POWERS") = powers;
  module.attr("AXES_TOGETHER") = simd::kAxesTogether;

  module.def("simulate", &simulate_batch, "plan"_a, "key"_a, "first_path"_a, "tasks"_a,
             "sobol_directions"_a, "initial"_a, "sums"_a, "threads"_a, "progress"_a);
  module.def("draw_normals", &draw_normals);
  module.def("draw_sobol_normals", &draw_sobol_normals, "key"_a, "directions"_a, "replicate"_a,
             "first_point"_a, "points"_a);
}

}  // namespace twotime::bindings
