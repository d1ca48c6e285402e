#include "moments/solve.hpp"

#include "moments/run.hpp"
#include "simd/fused.hpp"
#include "support/parallel.hpp"

namespace twotime {

Solution solve(const Case& problem, const Input& input, double span, const Settings& settings,
               Monitor& monitor) {
  Run run(problem, input, span, settings, monitor);
  if (is_direct(input, settings)) {
    while (!run.is_done()) run.step_directly();
  } else {
    solve_two_scale(problem.system, run);
  }
  return run.finish();
}

void one_time_moments(const HalfOscillator& system, const Input& input,
                      const Trajectory& trajectory, double rtol, std::span<const double> times,
                      double* mean, double* variance, double* cross, Monitor& monitor) {
  const Piecewise& envelope = input.excitation->envelope();
  simd::run_fused([&] {
    for (std::size_t i = 0, step = 0, piece = 0; i < times.size(); ++i) {
      step = interval_near(trajectory.edges, times[i], step);
      const double theta = trajectory.theta(step, times[i]);
      mean[i] = trajectory.value(Trajectory::mean, step, theta);
      variance[i] = std::max(0.0, trajectory.value(Trajectory::variance, step, theta));
      cross[i] = envelope(times[i], piece) * trajectory.value(Trajectory::history, step, theta);
    }
  });
  if (input.modes) return;

  // Eq. (26a), afresh at each time.
  const Quadrature quadrature({system, *input.excitation, trajectory, cutoff_for(rtol)});
  parallel_for(times.size(), 0, monitor, [&](std::size_t i, int) {
    const double t = times[i];
    const Profile kernel = input.covariance->profile(t);
    cross[i] = envelope(t) * quadrature.integrate(kernel, t, -t, 0, Quadrature::Decay::skip).value;
  });
}

}  // namespace twotime
