// The one-time moments: Eqs. (17) and (27), by the direct or the two-scale method.
#pragma once

#include <memory>

#include "moments/half_oscillator.hpp"
#include "moments/trajectory.hpp"
#include "noise/covariance.hpp"
#include "support/monitor.hpp"

namespace twotime {

// A noise ready for solving. Exactly one of `modes` and `covariance` is set.
struct Input {
  std::shared_ptr<Excitation> excitation;
  std::shared_ptr<Modes> modes;
  std::shared_ptr<Covariance> covariance;
};

struct Case {
  HalfOscillator system;
  double mean, variance;  // at time 0
};

struct Settings {
  double rtol;
  double atol;  // 0 derives it from the solution's own scales
  std::size_t max_steps;
  bool two_scale;  // implied by a quadrature history
  double cycle_tol;
  int max_cycles;
  std::vector<double> coarse_grid;  // ends of the coarse steps; empty to adapt them
};

inline bool is_direct(const Input& input, const Settings& settings) {
  return !settings.two_scale && input.modes;
}

struct Solution {
  Trajectory trajectory;
  std::size_t evaluations = 0, rejected = 0, implicit_steps = 0;
  std::vector<double> coarse_ends;
  std::vector<int> cycles;
};

// Solves from time 0 to `span`. Throws Failure.
Solution solve(const Case& problem, const Input& input, double span, const Settings& settings,
               Monitor& monitor);

// Writes the mean, the variance and Cxy(t, t) at `times`.
void one_time_moments(const HalfOscillator& system, const Input& input,
                      const Trajectory& trajectory, double rtol, std::span<const double> times,
                      double* mean, double* variance, double* cross, Monitor& monitor);

}  // namespace twotime
