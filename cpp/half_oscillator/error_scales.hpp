// How the error of a step of the moment equations is measured. Real is a double, or a vector with
// a case in each lane, and Math has its abs, max and sqrt.
#pragma once

namespace twotime {

template <class Real, class Math>
struct ErrorScales {
  // The size of a sum over modes: as it is, and as it would be if they did not happen to cancel.
  struct History {
    Real sum, magnitude;
  };

  Real rtol, atol, history_rtol, history_atol;
  Real own_scales;  // 1, or 0 if the user's atol takes their place
  Real mean_floor, variance_floor, history_floor;

  // The variance stays positive, so its error can be relative; the mean's is measured against
  // the spread too. The floors only matter where the moments start from zero or die out.
  Real mean_tolerance(Real mean, Real variance, Real relative) const {
    return atol +
           relative * (Math::abs(mean) + own_scales * Math::sqrt(Math::abs(variance)) + mean_floor);
  }
  Real variance_tolerance(Real variance, Real relative) const {
    return atol + relative * (Math::abs(variance) + variance_floor);
  }

  // 1 at the tolerance. `reached` is the history of y1, and `missed` that of the difference.
  Real error(const Real* y0, const Real* y1, const Real* difference, History reached,
             History missed) const {
    constexpr double kSafety = 0.7;  // the share of the tolerance that one step may use
    const Real mean = Math::max(Math::abs(y0[0]), Math::abs(y1[0]));
    const Real variance = Math::max(Math::abs(y0[1]), Math::abs(y1[1]));
    const Real history = Math::abs(reached.sum) + own_scales * reached.magnitude;
    // A sum, so that a NaN anywhere shows.
    return (Math::abs(difference[0]) / mean_tolerance(mean, variance, rtol) +
            Math::abs(difference[1]) / variance_tolerance(variance, rtol) +
            Math::max(Math::abs(missed.sum), missed.magnitude) /
                (history_atol + history_rtol * (history + history_floor))) *
           (1 / kSafety);
  }
};

}  // namespace twotime
