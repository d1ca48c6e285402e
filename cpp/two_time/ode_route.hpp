// The second approach of section 6.1: Eqs. (23) and (28a) as initial value problems in t.
#pragma once

#include "support/monitor.hpp"
#include "systems/system.hpp"
#include "systems/trajectory.hpp"

namespace twotime {

// The covariances c of the states at t with something at s obey c' = A c + drive f(t - s).
struct Column {
  const Profile& f;
  std::size_t input;  // whose drive that is
  double s;
  double from;
  std::vector<double> initial;      // c at the time `from`
  std::span<const double> weights;  // of the quantity that is read
  std::span<const double> times;    // at which it is, ascending
};

// Returns weights c at each of the column's times.
std::vector<double> carry_by_ode(const Case& problem, const Trajectory& trajectory,
                                 const Column& column, double rtol, Monitor& monitor);

}  // namespace twotime
