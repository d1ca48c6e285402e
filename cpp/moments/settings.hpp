// What a solve is told, and what it gives back.
#pragma once

#include "systems/system.hpp"
#include "systems/trajectory.hpp"

namespace twotime {

struct Settings {
  double rtol;
  double atol;  // 0 derives it from the solution's own scales
  std::size_t max_steps;
  double max_bytes;  // of the trajectory
  bool two_scale;    // implied by a quadrature history
  double cycle_tol;
  int max_cycles;
  std::vector<double> coarse_grid;  // ends of the coarse steps; empty to adapt them
};

inline bool is_direct(const Case& problem, const Settings& settings) {
  return !settings.two_scale && problem.is_modal();
}

// Where the one-time moments go: number m of Layout at times[i] is values[m * stride + i]. In
// place of H they have Cov(x, y) itself.
struct Outputs {
  std::span<const double> times;
  double* values;
  std::size_t stride;
};

struct Solution {
  Trajectory trajectory;
  std::size_t evaluations = 0, rejected = 0, implicit_steps = 0;
  std::vector<double> coarse_ends;
  std::vector<int> cycles;
};

}  // namespace twotime
