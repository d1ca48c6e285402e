// Cxx(t, s) and Cxy(t, s) on any two sets of times, from the one-time solution.
#pragma once

#include "history/propagator.hpp"
#include "moments/solve.hpp"

namespace twotime {

enum class TwoTimeMoment { cxx, cxy };
enum class Route { integral, ode };  // the two approaches of section 6.1

struct TwoTimeRequest {
  TwoTimeMoment moment;
  Route route;  // the ODE route needs a tabulated covariance
  double rtol;
  std::span<const double> t, s;  // in any order
  double* out;                   // (t, s)
  bool zeroed;                   // whether `out` holds zeros
  int threads;
};

void two_time(const HalfOscillator& system, const Input& input, const Trajectory& trajectory,
              const TwoTimeRequest& request, Monitor& monitor);

}  // namespace twotime
