#include "moments/run.hpp"

#include "simd/fused.hpp"

namespace twotime {

Run::Run(const Case& problem, const Input& of_input, double until, const Settings& with,
         Monitor& monitor)
    : input(of_input),
      settings(with),
      span(until),
      equations(problem, input, span, settings),
      integrator(equations),
      monitor_(monitor),
      poll_mask_(input.modes ? 255 : 0) {
  require(!input.modes || input.modes->white == 0, "solve does not take white noise yet");
  std::vector<double> state(equations.size());
  state[0] = problem.mean;
  state[1] = problem.variance;
  integrator.start(0, state);
  integrator.controller.step =
      std::pow(settings.rtol, 0.2) / std::max(equations.fastest_rate(state.data()), 1 / span);
  solution.trajectory.edges.reserve(129);
  solution.trajectory.steps.reserve(128);
  solution.trajectory.restart(0);
}

bool Run::step(double stop, Trajectory& trajectory) {
  stop = input.excitation->next_stop(integrator.time(), stop);
  bool moved = false;
  // The built-in noises have 1 mode, or 4 to 6 at the usual tolerances.
  with_fixed_size<4, 10, 12, 14>(equations.size(), [&](auto size) {
    simd::run_fused([&] {
      moved = integrator.step(size, stop);
      if (moved)
        trajectory.append(integrator.time(), equations.summarise(size, integrator.dense()));
    });
  });
  if (!moved) return false;
  if (is_watched(++taken)) watch();
  return !has_overflowed();
}

void Run::step_directly() {
  if (!step(span, solution.trajectory)) throw breakdown();
  solution.implicit_steps += integrator.was_implicit();
}

Failure Run::breakdown() const {
  const double* state = integrator.state().data();
  if (has_overflowed() || equations.rate(state) * integrator.time() > 1e3)
    return {Failure::Kind::divergence, integrator.time()};
  return {Failure::Kind::convergence, integrator.time(),
          "the step size fell below the resolution of the time axis; raise rtol, or shorten the "
          "span so that the fastest feature is within 1e12 of it"};
}

// Refuses a run that has taken too many steps, or at its present pace clearly will.
void Run::watch() {
  const double t = solution.trajectory.end();
  const std::size_t steps = solution.trajectory.steps.size();
  monitor_.set_fraction(t / span);
  monitor_.poll();

  const std::size_t work = equations.size() + (input.modes ? 0 : 200);
  const bool over = steps > settings.max_steps;
  if (!over && (equations.evaluations - last_projection_.evaluations) * work < 4'000'000) return;
  double remaining = span - t;
  const double rate = equations.rate(integrator.state().data());
  if (input.excitation->is_constant() && rate < 0)
    remaining = std::min(remaining, 20 / -rate);  // then it has settled, and steps grow freely
  const double pace =
      static_cast<double>(steps - last_projection_.steps) / (t - last_projection_.time);
  const double projected = static_cast<double>(steps) + pace * remaining;
  if (over || (rate <= 0 && projected > 10.0 * static_cast<double>(settings.max_steps)))
    throw Failure(Failure::Kind::limit, t,
                  text("the solve would take about ", projected,
                       " steps, over max_steps = ", settings.max_steps,
                       "; shorten the span, raise rtol or max_steps, or call "
                       "stationary for the long-time limit"));
  // Room that is not yet written costs nothing, while doubling late would hold two copies at once.
  auto& kept = solution.trajectory.steps;
  if (steps > 65536 && steps > kept.capacity() / 4 * 3 &&
      projected > static_cast<double>(kept.capacity()))
    kept.reserve(
        static_cast<std::size_t>(std::min(1.5 * projected, 64.0 * static_cast<double>(steps))));
  last_projection_ = {steps, equations.evaluations, t};
}

Solution Run::finish() {
  solution.evaluations = equations.evaluations;
  solution.rejected = integrator.rejected;
  return std::move(solution);
}

}  // namespace twotime
