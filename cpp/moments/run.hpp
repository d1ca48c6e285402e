// What both methods share: the equations, their integrator, and the watch over a run's length.
//
// Equations is a System of the integrator, made from (case, span, settings). It also has
//   its usual Method, evaluations, previous_cycle and quadrature,
//   initial_state(),
//   with_size(visit), which calls visit(size), where that may be a Fixed one,
//   summarise(size, integrator, start), the last step's polynomials for every moment,
//   tolerances(moments, relative, out), the errors allowed to the means and to C,
//   has_overflowed(y), growth_rate(y, slope), blur() and scales().
#pragma once

#include "integrator/integrator.hpp"
#include "moments/outputs.hpp"
#include "simd/fused.hpp"

namespace twotime {

template <class Equations, class Method = typename Equations::Method>
class Run {
 public:
  Run(const Case& of_case, double until, const Settings& with, const Outputs& outputs,
      Monitor& of_monitor)
      : problem(of_case),
        settings(with),
        span(until),
        monitor(of_monitor),
        equations(problem, span, settings),
        integrator(equations),
        outputs_(outputs),
        // Small steps are watched seldom, as reading the clock would slow them.
        watch_mask_(problem.is_modal() && equations.size() < 256 ? 255 : 0) {
    const std::vector<double> state = equations.initial_state();
    integrator.start(0, state);
    integrator.controller.step = std::pow(settings.rtol, 1 / Method::kErrorOrder) /
                                 std::max(equations.fastest_rate(state.data()), 1 / span);
    Trajectory& kept = solution.trajectory = blank_trajectory();
    if (kept.moments > kMostWholeMoments) {
      kept.whole = false;
      kept.moments = problem.system.moment_links.size();
    }
    kept.edges.reserve(kUsualSteps + 1);
    kept.coefficients.reserve(kUsualSteps * kept.moments * kept.terms);
    kept.restart(0);
  }
  Run(const Run&) = delete;

  // A whole trajectory with no steps.
  Trajectory blank_trajectory() const {
    Trajectory blank;
    blank.moments = problem.layout().size();
    blank.terms = Method::kTerms;
    blank.blur = equations.blur();
    return blank;
  }

  // Takes one step towards `stop`, and adds it to `into`. False if the solution cannot be followed.
  bool step(double stop, Trajectory& into) {
    const double start = integrator.time();
    stop = problem.next_stop(start, stop);
    bool moved = false;
    equations.with_size([&](auto size) {
      simd::run_fused([&] {
        moved = integrator.step(size, stop);
        if (moved) add_step(into, integrator.time(), equations.summarise(size, integrator, start));
      });
    });
    if (!moved) return false;
    if (is_watched(++taken)) watch();
    return !equations.has_overflowed(integrator.state().data());
  }

  // The polynomials are for every moment. The only trajectory that may not be whole is the
  // solution's.
  void add_step(Trajectory& into, double end, const auto& polynomials) {
    if (!into.whole) return commit_part(end, polynomials);
    into.append(end, polynomials);
  }

  // A step of the direct method, whose every step is kept. Throws Failure.
  void step_directly() {
    if (!step(span, solution.trajectory)) throw breakdown();
    solution.implicit_steps += integrator.was_implicit();
  }

  bool is_done() const { return integrator.time() >= span; }
  bool is_watched(std::size_t step) const { return (step & watch_mask_) == 0; }

  // Says why step() returned false.
  Failure breakdown() const {
    constexpr double kRunaway = 1e3;  // growth rate times time, which only a singularity explains
    if (equations.has_overflowed(integrator.state().data()) ||
        growth_rate() * integrator.time() > kRunaway)
      return {Failure::Kind::divergence, integrator.time()};
    return {Failure::Kind::convergence, integrator.time(),
            "the step size fell below the resolution of the time axis; raise rtol, or shorten the "
            "span so that the fastest feature is within 1e12 of it"};
  }

  // Writes the outputs, and hands over the solution.
  Solution finish() {
    solution.evaluations = equations.evaluations;
    solution.rejected = integrator.rejected;
    solution.trajectory.scales = equations.scales();
    if (solution.trajectory.whole) read_trajectory(solution.trajectory, outputs_);
    complete_outputs(problem, solution.trajectory, settings.rtol, outputs_, monitor);
    return std::move(solution);
  }

  const Case problem;
  const Settings& settings;
  const double span;
  Monitor& monitor;
  Equations equations;
  Integrator<Equations, Method> integrator;
  Solution solution;
  std::size_t taken = 0;  // steps, those of every cycle included

 private:
  static constexpr std::size_t kMostWholeMoments = 64;  // nine states, and 4 kB for a step
  static constexpr std::size_t kUsualSteps = 128;

  double growth_rate() const {
    return equations.growth_rate(integrator.state().data(), integrator.slope().data());
  }

  // The outputs within the step are written now, since most of its polynomials are then dropped.
  [[gnu::noinline]] void commit_part(double end, std::span<const double> polynomials) {
    Trajectory& kept = solution.trajectory;
    const double start = kept.end();
    for (; written_ < outputs_.times.size() && outputs_.times[written_] <= end; ++written_) {
      const double theta = (outputs_.times[written_] - start) / (end - start);
      for (std::size_t m = 0; m < problem.layout().size(); ++m)
        outputs_.values[m * outputs_.stride + written_] =
            horner(&polynomials[m * kept.terms], kept.terms, theta);
    }
    kept.edges.push_back(end);
    for (const System::Link& link : problem.system.moment_links) {
      const auto own = polynomials.subspan(link.source * kept.terms, kept.terms);
      kept.coefficients.insert(kept.coefficients.end(), own.begin(), own.end());
    }
  }

  // Refuses a run that has taken too many steps, or at its present pace clearly will.
  void watch() {
    constexpr std::size_t kQuadratureWork = 200;     // in numbers of a state, for one evaluation
    constexpr std::size_t kWorkPerProjection = 4e6;  // some ten milliseconds
    constexpr double kSettled = 20;                  // e-folds, after which steps grow freely
    constexpr double kClearly = 10;                  // times the limit: the pace may yet change
    Trajectory& kept = solution.trajectory;
    const double t = kept.end(), steps = static_cast<double>(kept.steps());
    monitor.set_fraction(t / span);
    monitor.poll();

    const double step_size = static_cast<double>(kept.moments * kept.terms);
    const double held = settings.max_bytes / (sizeof(double) * (step_size + 1));
    const double allowed = static_cast<double>(settings.max_steps), most = std::min(allowed, held);
    const std::size_t work = equations.size() + (problem.is_modal() ? 0 : kQuadratureWork);
    if (steps <= most && (equations.evaluations - last_.evaluations) * work < kWorkPerProjection)
      return;
    double rate = growth_rate();
    if constexpr (requires { equations.envelope_rate; })  // ringing moments rise and fall by turns
      rate = equations.envelope_rate.value_or(rate);
    const double remaining =
        problem.is_steady() && rate < 0 ? std::min(span - t, kSettled / -rate) : span - t;
    const double projected = steps + (steps - last_.steps) / (t - last_.time) * remaining;
    const bool is_growing = rate * t > 1;  // then it will diverge, which is the better message
    if (steps > most || (!is_growing && projected > kClearly * most)) {
      const std::string limit = held < allowed ? text("the ", held, " that fit in memory")
                                               : text("max_steps = ", settings.max_steps);
      throw Failure(Failure::Kind::limit, t,
                    text("the solve would take about ", projected, " steps, over ", limit,
                         "; shorten the span, raise rtol or max_steps, or call "
                         "stationary for the long-time limit"));
    }
    reserve_for(steps * step_size, std::min(projected, most) * step_size);
    last_ = {steps, equations.evaluations, t};
  }

  // Room that is not yet written costs nothing, while doubling late would hold two copies at once.
  void reserve_for(double used, double projected) {
    constexpr double kLarge = 1e6, kMargin = 1.5, kMostGrowth = 64;  // numbers, and two factors
    auto& numbers = solution.trajectory.coefficients;
    const double capacity = static_cast<double>(numbers.capacity());
    if (used > kLarge && used > 0.75 * capacity && projected > capacity)
      numbers.reserve(static_cast<std::size_t>(std::min(kMargin * projected, kMostGrowth * used)));
  }

  const Outputs outputs_;
  const std::size_t watch_mask_;
  std::size_t written_ = 0;  // outputs
  struct {
    double steps = 0;
    std::size_t evaluations = 0;
    double time = 0;
  } last_;  // at the last projection
};

}  // namespace twotime
