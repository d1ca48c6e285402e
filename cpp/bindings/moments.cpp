#include <cmath>

#include "bindings/failure.hpp"
#include "bindings/properties.hpp"
#include "half_oscillator/solver.hpp"
#include "moments/outputs.hpp"
#include "solver/program_solver.hpp"
#include "solver/sweep.hpp"
#include "systems/linearisation.hpp"
#include "two_time/two_time.hpp"

namespace twotime::bindings {
namespace {

using Indices = Array<std::int64_t>;

std::vector<System::IndexPair> index_pairs(const Indices& array) {
  std::vector<System::IndexPair> pairs(array.size() / 2);
  for (std::size_t k = 0; k < 2 * pairs.size(); ++k) pairs[k / 2][k % 2] = array.data()[k];
  return pairs;
}

// From a ClosureForm; see python/twotime/systems/base.py.
std::shared_ptr<Solver> make_solver(py::handle form, std::size_t states, std::size_t inputs,
                                    std::size_t parameters) {
  const auto means = form.attr("means").cast<Indices>();
  System::Shape shape{.layout = {states, inputs},
                      .parameters = parameters,
                      .means = {means.data(), means.data() + means.size()},
                      .covariances = index_pairs(form.attr("covariances").cast<Indices>()),
                      .entries = index_pairs(form.attr("entries").cast<Indices>()),
                      .has_jumps = form.attr("has_jumps").cast<bool>()};
  if (form.attr("builtin").cast<std::string>() == "half_oscillator")
    return half_oscillator::make_solver(std::move(shape));
  return make_program_solver(std::move(shape), form.attr("program").cast<Program>());
}

Trajectory make_trajectory(const Array<>& edges, const Array<>& steps, const Array<>& scales,
                           const Array<>& blur, bool whole) {
  require_edges(view(edges));
  require(steps.ndim() == 3 && steps.shape(0) + 1 == edges.size() && steps.shape(2) > 0,
          "steps must have shape (len(edges) - 1, moments, terms)");
  return {.moments = static_cast<std::size_t>(steps.shape(1)),
          .terms = static_cast<std::size_t>(steps.shape(2)),
          .whole = whole,
          .edges = copy(edges),
          .coefficients = {steps.data(), steps.data() + steps.size()},
          .scales = copy(scales),
          .blur = copy(blur)};
}

// A Case that owns what it refers to.
struct OwnedCase {
  std::shared_ptr<const Solver> solver;
  std::vector<double> parameters, initial;
  std::vector<Input> inputs;
  double t0;

  Case view() const { return {solver->system(), parameters, initial, inputs, t0}; }

  // A trajectory may come from a file, so it is checked against the system.
  Case along(const Trajectory& trajectory) const {
    const System& system = solver->system();
    const Layout& layout = system.shape.layout;
    require(trajectory.moments == (trajectory.whole ? layout.size() : system.moment_links.size()) &&
                trajectory.scales.size() == layout.states &&
                (trajectory.blur.empty() || trajectory.blur.size() == layout.states),
            "the trajectory must be of this system");
    return view();
  }
};

OwnedCase make_case(std::shared_ptr<Solver> solver, const Array<>& parameters,
                    const Array<>& initial, std::vector<Input> inputs, double t0) {
  OwnedCase owned{std::move(solver), copy(parameters), copy(initial), std::move(inputs), t0};
  owned.view().validate();
  return owned;
}

Outputs outputs_in(Array<>& moments, const Array<>& times) {
  return {view(times), moments.mutable_data(), static_cast<std::size_t>(times.size())};
}

py::tuple solve_case(const OwnedCase& owned, double span, const Array<>& times,
                     const Settings& settings, py::handle progress) {
  const Case problem = owned.view();
  Array<> moments = empty(problem.layout().size(), times.size());
  const Outputs outputs = outputs_in(moments, times);
  Solution solution = run_released(progress, [&](Monitor& monitor) {
    return owned.solver->solve(problem, span, settings, outputs, monitor);
  });
  return py::make_tuple(
      moments, std::move(solution.trajectory),
      py::make_tuple(solution.evaluations, solution.rejected, solution.implicit_steps,
                     solution.coarse_ends, solution.cycles));
}

Array<> moments_at(const OwnedCase& owned, const Trajectory& trajectory, const Array<>& times,
                   double rtol, bool with_inputs) {
  const Case problem = owned.along(trajectory);
  require(trajectory.whole, "the trajectory must hold every moment");
  Array<> moments = empty(problem.layout().size(), times.size());
  const Outputs outputs = outputs_in(moments, times);
  run_released(py::none(), [&](Monitor& monitor) {
    read_trajectory(trajectory, outputs);
    if (with_inputs) complete_outputs(problem, trajectory, rtol, outputs, monitor);
  });
  return moments;
}

// E f, A and the drives along a trajectory: shapes (times, n), (times, n, n) and (times, p, n).
py::tuple linearise(const OwnedCase& owned, const Trajectory& trajectory, const Array<>& times) {
  const Case problem = owned.along(trajectory);
  const std::size_t n = problem.layout().states, p = problem.layout().inputs, count = times.size();
  Array<> drifts = empty(count, n), rates = empty(count, n, n), drives = empty(count, p, n);
  Linearisation now(problem, trajectory.blur);
  for (std::size_t k = 0, step = 0; k < count; ++k) {
    now.along(trajectory, times.data()[k], step);
    std::copy_n(now.drift(), n, drifts.mutable_data(k));
    std::copy_n(now.rates(), n * n, rates.mutable_data(k));
    std::copy_n(now.drive(0), p * n, drives.mutable_data(k));
  }
  return py::make_tuple(drifts, rates, drives);
}

// Phi across each interval between the times: shape (times - 1, n, n).
Array<> propagators(const OwnedCase& owned, const Trajectory& trajectory, const Array<>& times,
                    double rtol) {
  Case problem = owned.along(trajectory);
  std::vector<Input> silent = owned.inputs;  // so that no work goes into their modes
  for (Input& input : silent) input = {input.excitation, std::make_shared<Modes>(), nullptr};
  problem.inputs = silent;
  const std::size_t n = problem.layout().states;
  require(times.size() > 0, "an interval needs a start");
  Array<> found = empty(times.size() - 1, n, n);
  run_released(py::none(), [&, out = found.mutable_data()](Monitor& monitor) mutable {
    const TransferMaker make = owned.solver->transfers(problem, trajectory, rtol, monitor);
    for (py::ssize_t k = 1; k < times.size(); ++k)
      out = std::ranges::copy(make(times.data()[k - 1], times.data()[k], nullptr).carry, out).out;
  });
  return found;
}

using Side = std::tuple<Array<>, Array<>, Array<>>;  // the arrays of a TwoTimeSide

void fill_two_time(const OwnedCase& owned, const Trajectory& trajectory, const Side& rows,
                   const Side& columns, bool with_input, std::size_t input, bool by_ode,
                   double rtol, py::array_t<double, py::array::c_style> out, bool zeroed,
                   int threads, py::handle progress) {
  const Case problem = owned.along(trajectory);
  const auto side = [](const Side& arrays) {
    return std::apply([](auto&... each) { return TwoTimeSide{view(each)...}; }, arrays);
  };
  const TwoTimeRequest request{.moment = with_input ? TwoTimeMoment::cxy : TwoTimeMoment::cxx,
                               .route = by_ode ? Route::ode : Route::integral,
                               .input = input,
                               .rtol = rtol,
                               .rows = side(rows),
                               .columns = side(columns),
                               .out = out.mutable_data(),
                               .zeroed = zeroed,
                               .threads = threads};
  require(out.size() == std::ssize(request.rows.times) * std::ssize(request.columns.times),
          "out must have an entry for each pair of times");
  run_released(progress, [&](Monitor& monitor) {
    const auto transfers = [&] {
      return owned.solver->transfers(problem, trajectory, rtol, monitor);
    };
    two_time(problem, trajectory, request, transfers, monitor);
  });
}

// Case i has parameters[i], initial[i] and inputs[input_of[i]]. The moments have shape (moments,
// cases, times).
py::tuple sweep_cases(const Solver& solver, const Array<>& parameters, const Array<>& initial,
                      const std::vector<std::vector<Input>>& inputs, const Indices& input_of,
                      double t0, double span, const Array<>& times, const Settings& settings,
                      int threads, py::handle progress) {
  const std::size_t count = input_of.size(), length = times.size();
  require(count > 0, "a sweep needs a case");
  Array<> moments = empty(solver.system().shape.layout.size(), count, length);
  const auto row = [count](const Array<>& array, std::size_t i) {
    return view(array).subspan(array.size() / count * i, array.size() / count);
  };
  std::vector<Job> jobs;
  jobs.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    const Case problem{solver.system(), row(parameters, i), row(initial, i),
                       inputs.at(input_of.data()[i]), t0};
    problem.validate();
    jobs.push_back(
        {problem, {view(times), moments.mutable_data() + i * length, count * length}, {}});
  }
  run_released(progress,
               [&](Monitor& monitor) { sweep(solver, jobs, span, settings, threads, monitor); });
  py::dict failed;
  for (std::size_t i = 0; i < count; ++i)
    if (jobs[i].failure) failed[py::int_(i)] = describe(*jobs[i].failure);
  return py::make_tuple(moments, failed);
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
  using namespace py::literals;
  py::class_<Settings>(module, "Settings")
      .def(py::init<double, double, std::size_t, double, bool, double, int, std::vector<double>>(),
           "rtol"_a, "atol"_a, "max_steps"_a, "max_bytes"_a, "two_scale"_a, "cycle_tol"_a,
           "max_cycles"_a, "coarse_grid"_a);
  py::class_<Trajectory>(module, "Trajectory")
      .def(py::init(&make_trajectory), "edges"_a, "steps"_a, "scales"_a, "blur"_a, "whole"_a)
      .def_property_readonly("edges", array_of(&Trajectory::edges))
      .def_property_readonly("steps",
                             [](py::handle self) {
                               const auto& own = self.cast<const Trajectory&>();
                               return borrow(self, own.coefficients.data(), own.steps(),
                                             own.moments, own.terms);
                             })
      .def_property_readonly("scales", array_of(&Trajectory::scales))
      .def_property_readonly("blur", array_of(&Trajectory::blur))
      .def_readonly("whole", &Trajectory::whole)
      .def("__reduce__", reduce_to("edges", "steps", "scales", "blur", "whole"));
  py::class_<Solver, std::shared_ptr<Solver>>(module, "Solver")
      .def(py::init(&make_solver), "form"_a, "states"_a, "inputs"_a, "parameters"_a)
      .def("sweep", &sweep_cases, "parameters"_a, "initial"_a, "inputs"_a, "input_of"_a, "t0"_a,
           "span"_a, "times"_a, "settings"_a, "threads"_a, "progress"_a);
  py::class_<OwnedCase>(module, "Case")
      .def(py::init(&make_case), "solver"_a, "parameters"_a, "initial"_a, "inputs"_a, "t0"_a)
      .def("solve", &solve_case)
      .def("moments_at", &moments_at, "trajectory"_a, "times"_a, "rtol"_a, "with_inputs"_a)
      .def("linearise", &linearise)
      .def("propagators", &propagators, "trajectory"_a, "times"_a, "rtol"_a)
      .def("fill_two_time", &fill_two_time, "trajectory"_a, "rows"_a, "columns"_a, "with_input"_a,
           "input"_a, "by_ode"_a, "rtol"_a, "out"_a, "zeroed"_a, "threads"_a, "progress"_a);
  module.def("is_finite_and_increasing", &is_finite_and_increasing);
}

}  // namespace twotime::bindings
