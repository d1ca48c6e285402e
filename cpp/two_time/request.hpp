// A two-time covariance of linear quantities a x and b x of the states, or of a x with an input.
#pragma once

#include <span>

namespace twotime {

enum class TwoTimeMoment { cxx, cxy };
enum class Route { integral, ode };  // the two approaches of section 6.1

// One of the matrix's two axes.
struct TwoTimeSide {
  std::span<const double> times;    // in any order
  std::span<const double> weights;  // (n): a or b; not used for the input's side of Cxy
  std::span<const double> at_once;  // (times, n): C weights at each time; only used for Cxx
};

// Inputs are independent, so their shares in Cxx add up. If `input` has modes, the request is for
// the share of all that have. If it is tabulated, it is for that input's share alone. Whichever
// request is given `at_once` also carries the covariance that the states already have.
struct TwoTimeRequest {
  TwoTimeMoment moment;
  Route route;  // the ODE route needs a tabulated covariance
  std::size_t input;
  double rtol;
  TwoTimeSide rows, columns;
  double* out;  // (rows, columns)
  bool zeroed;  // whether `out` holds zeros
  int threads;
};

}  // namespace twotime
