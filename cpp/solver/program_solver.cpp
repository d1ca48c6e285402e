#include "solver/program_solver.hpp"

#include "integrator/taylor.hpp"
#include "moments/equations.hpp"
#include "moments/polynomial_form.hpp"
#include "moments/run.hpp"
#include "systems/program_system.hpp"

namespace twotime {
namespace {

template <class States>
class PolynomialSolver final : public Solver {
 public:
  using Run = twotime::Run<MomentEquations<States>, Taylor>;

  PolynomialSolver(System::Shape shape, const Program& expectations)
      : Solver(std::make_unique<ProgramSystem>(std::move(shape), expectations)),
        expectations_(expectations) {}

  Solution solve(const Case& problem, double span, const Settings& settings, const Outputs& outputs,
                 Monitor& monitor) const override {
    if (!suits_series(problem, settings))
      return Solver::solve(problem, span, settings, outputs, monitor);
    TaylorLanes lanes(polynomial_form(problem, expectations_));
    lanes.set_weights(0, lanes.form().weights);
    Run run(problem, span, settings, outputs, monitor);
    while (!run.is_done()) {
      start(lanes, 0, run);
      lanes.expand();
      run.step_directly();
    }
    return run.finish();
  }

  std::size_t group_size(const Case& problem, const Settings& settings) const override {
    constexpr std::size_t kTurns = 8;  // cases for each lane, so that few wait for the last
    return suits_series(problem, settings) ? kTurns * TaylorLanes::kLanes : 1;
  }

  void solve_group(std::span<Job> jobs, double span, const Settings& settings,
                   Monitor& monitor) const override {
    std::optional<TaylorLanes> lanes;
    std::optional<Run> runs[TaylorLanes::kLanes];
    Job* job_in[TaylorLanes::kLanes] = {};
    // Puts the next job that fits into a free lane. Those that do not fit are solved on the way.
    const auto fill = [&](std::size_t lane) {
      for (; !runs[lane] && !jobs.empty(); jobs = jobs.subspan(1)) {
        Job& job = *(job_in[lane] = &jobs.front());
        if (suits_series(job.problem, settings)) {
          const PolynomialOde ode = polynomial_form(job.problem, expectations_);
          if (ode.is_like((lanes ? *lanes : lanes.emplace(ode)).form())) {
            lanes->set_weights(lane, ode.weights);
            runs[lane].emplace(job.problem, span, settings, job.outputs, monitor);
          }
        }
        if (!runs[lane]) Solver::solve_group(jobs.first(1), span, settings, monitor);
      }
    };
    for (;;) {
      bool is_busy = false;
      for (std::size_t lane = 0; lane < TaylorLanes::kLanes; ++lane)
        if (fill(lane); runs[lane]) start(*lanes, lane, *runs[lane]), is_busy = true;
      if (!is_busy) return;
      lanes->expand();
      for (std::size_t lane = 0; lane < TaylorLanes::kLanes; ++lane)
        if (runs[lane] && !goes_on(*runs[lane], *job_in[lane])) runs[lane].reset();
    }
  }

 private:
  static bool suits_series(const Case& problem, const Settings& settings) {
    // Order 8 takes whole rows of numbers at once, and so is as quick from about this many on.
    constexpr std::size_t kMostSize = 24;
    const Layout& layout = problem.layout();
    return is_direct(problem, settings) && problem.is_steady() &&
           layout.own_size() + 2 * layout.states * problem.mode_count() <= kMostSize;
  }

  static void start(TaylorLanes& lanes, std::size_t lane, Run& run) {
    auto& integrator = run.integrator;
    integrator.method.series = lanes.start(lane, integrator.state(), integrator.explicit_step());
  }

  // Takes a step, and after the last one writes the job's outputs or its failure.
  static bool goes_on(Run& run, Job& job) {
    try {
      run.step_directly();
      if (run.is_done()) run.finish();
    } catch (const Failure& failure) {
      job.failure = failure;
    }
    return !job.failure && !run.is_done();
  }

  const Program expectations_;
};

}  // namespace

std::shared_ptr<Solver> make_program_solver(System::Shape shape, Program expectations) {
  if (!is_polynomial(expectations))
    return std::make_shared<Solver>(
        std::make_unique<ProgramSystem>(std::move(shape), std::move(expectations)));
  std::shared_ptr<Solver> solver;
  with_fixed_size<2>(shape.layout.states, [&]<class States>(States) {
    solver = std::make_shared<PolynomialSolver<States>>(std::move(shape), expectations);
  });
  return solver;
}

}  // namespace twotime
