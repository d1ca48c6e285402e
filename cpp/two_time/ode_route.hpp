// The second approach of section 6.1: Eqs. (23) and (28a) as initial value problems in t.
#pragma once

#include "history/propagator.hpp"
#include "noise/covariance.hpp"
#include "support/monitor.hpp"

namespace twotime {

struct OdeTolerance {
  double rtol;
  double scale;  // the column's rough size, if known
};

// Solves dC/dt = A C + B envelope f(t - s) from C(from) = initial, and returns C at `times`.
std::vector<double> carry_by_ode(const Propagator& propagator, const Profile& f, double s,
                                 double from, double initial, OdeTolerance tolerance,
                                 std::span<const double> times, Monitor& monitor);

}  // namespace twotime
