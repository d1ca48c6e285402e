#include <cmath>
#include <cstring>

#include "bindings/failure.hpp"
#include "moments/stationary.hpp"
#include "moments/sweep.hpp"
#include "two_time/two_time.hpp"

namespace twotime::bindings {
namespace {

// Plain tuples cross the boundary fastest.
using System = std::array<double, 4>;
using Parameters = std::array<double, 6>;  // the system, then the initial mean and variance
using Options = std::tuple<double, double, std::size_t, bool, double, int, std::vector<double>>;

HalfOscillator to_system(const double* p) { return {p[0], p[1], p[2], p[3]}; }
Case to_case(const double* p) { return {to_system(p), p[4], p[5]}; }

Settings to_settings(Options options) {
  return std::apply([](auto&... fields) { return Settings{std::move(fields)...}; }, options);
}

Trajectory make_trajectory(const Array<>& edges, const Array<>& steps) {
  Trajectory trajectory{copy(edges), {}};
  require_edges(trajectory.edges);
  trajectory.steps.resize(trajectory.edges.size() - 1);
  require(static_cast<std::size_t>(steps.nbytes()) ==
              trajectory.steps.size() * sizeof(Trajectory::Step),
          "steps must have shape (len(edges) - 1, 3, 6)");
  std::memcpy(trajectory.steps.data(), steps.data(), steps.nbytes());
  return trajectory;
}

Array<> moments_at(const Trajectory& trajectory, const System& system, const Input& input,
                   double rtol, const Array<>& times) {
  Array<> moments = empty(3, times.size());
  double* out = moments.mutable_data();
  run_released(py::none(), [&](Monitor& monitor) {
    one_time_moments(to_system(system.data()), input, trajectory, rtol, view(times), out,
                     out + times.size(), out + 2 * times.size(), monitor);
  });
  return moments;
}

py::tuple solve_case(const Parameters& p, const Input& input, double span, const Array<>& times,
                     Options options, py::handle progress) {
  const Settings settings = to_settings(std::move(options));
  Solution solution = run_released(progress, [&](Monitor& monitor) {
    return solve(to_case(p.data()), input, span, settings, monitor);
  });
  Array<> moments =
      moments_at(solution.trajectory, {p[0], p[1], p[2], p[3]}, input, settings.rtol, times);
  return py::make_tuple(
      moments, std::move(solution.trajectory),
      py::make_tuple(solution.evaluations, solution.rejected, solution.implicit_steps,
                     solution.coarse_ends, solution.cycles));
}

py::tuple sweep_cases(const Array<>& parameters, const std::vector<Input>& inputs,
                      const Array<std::int64_t>& input_of, double span, const Array<>& times,
                      Options options, int threads, py::handle progress) {
  require(parameters.ndim() == 2 && parameters.shape(1) == 6, "each case needs six parameters");
  const Settings settings = to_settings(std::move(options));
  std::vector<Case> cases;
  for (py::ssize_t i = 0; i < parameters.shape(0); ++i)
    cases.push_back(to_case(parameters.data(i)));
  Array<> moments = empty(3, cases.size(), times.size());
  double* out = moments.mutable_data();
  const auto failures = run_released(progress, [&](Monitor& monitor) {
    return sweep(cases, inputs, view(input_of), span, view(times), settings, out, threads, monitor);
  });
  py::dict failed;
  for (std::size_t i = 0; i < failures.size(); ++i)
    if (failures[i]) failed[py::int_(i)] = describe(*failures[i]);
  return py::make_tuple(moments, failed);
}

void fill_two_time(const Trajectory& trajectory, const System& system, const Input& input,
                   double rtol, bool cross, bool by_ode, const Array<>& t, const Array<>& s,
                   py::array_t<double, py::array::c_style> out, bool zeroed, int threads,
                   py::handle progress) {
  require(out.size() == t.size() * s.size(), "out must have an entry for each pair of times");
  const TwoTimeRequest request{cross ? TwoTimeMoment::cxy : TwoTimeMoment::cxx,
                               by_ode ? Route::ode : Route::integral,
                               rtol,
                               view(t),
                               view(s),
                               out.mutable_data(),
                               zeroed,
                               threads};
  run_released(progress, [&](Monitor& monitor) {
    two_time(to_system(system.data()), input, trajectory, request, monitor);
  });
}

Array<> settled(const LagCovariance& kernel, double rate, double cutoff, const Array<>& lags) {
  Array<> values = empty(lags.size());
  const std::span out(values.mutable_data(), values.size());
  run_released(py::none(), [&](Monitor& monitor) {
    settled_history(kernel, rate, cutoff, view(lags), out, monitor);
  });
  return values;
}

// One pass in place of several NumPy calls, which would take a good part of a short solve.
bool is_finite_and_increasing(const Array<>& values) {
  const auto out_of_order = [](double a, double b) { return !(a < b); };
  const auto all = view(values);
  if (all.empty()) return true;
  return std::isfinite(all.back() - all.front()) &&
         std::ranges::adjacent_find(all, out_of_order) == all.end();
}

}  // namespace

void bind_moments(py::module_& module) {
  py::class_<Trajectory>(module, "Trajectory")
      .def(py::init(&make_trajectory))
      .def_property_readonly("edges",
                             [](py::handle self) {
                               const auto& edges = self.cast<const Trajectory&>().edges;
                               return borrow(self, edges.data(), edges.size());
                             })
      .def_property_readonly("steps",
                             [](py::handle self) {
                               const auto& steps = self.cast<const Trajectory&>().steps;
                               return borrow(self, steps[0][0].data(), steps.size(),
                                             Trajectory::kMoments, kDenseTerms);
                             })
      .def("moments_at", &moments_at)
      .def("fill_two_time", &fill_two_time)
      .def("__reduce__", reduce_to("edges", "steps"));
  module.def("solve", &solve_case);
  module.def("sweep", &sweep_cases);
  module.def("settled_history", &settled);
  module.def("is_finite_and_increasing", &is_finite_and_increasing);
}

}  // namespace twotime::bindings
