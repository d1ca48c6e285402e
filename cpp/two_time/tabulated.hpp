// Two-time moments under a tabulated covariance.
//
// For a fixed s both obey dC/dt = A C + B envelope f: Eq. (23) with f = K(., s) for Cxy, and
// Eq. (28a) with f = G(s, .) = Cxy(s, .) / envelope for Cxx. A column is carried along t by
// quadrature (the integral route) or by the integrator (the ODE route).
#pragma once

#include "history/quadrature.hpp"
#include "two_time/layout.hpp"
#include "two_time/two_time.hpp"

namespace twotime {

class TabulatedTwoTime {
 public:
  // `events` holds every time of both axes once, ascending.
  TabulatedTwoTime(const Propagator& propagator, const Covariance& covariance,
                   std::span<const double> events, const TwoTimeRequest& request, Monitor& monitor);

  void fill_cxx(const Triangle& triangle) const;
  void fill_cxy(const Triangle& x_later, const Triangle&) const;

 private:
  // A run of receivers that each remember the one before, and the time where its memory starts.
  struct Stretch {
    double start;
    std::size_t first, end;
  };
  struct Lead;

  std::vector<Stretch> stretches(const Axis& receivers) const;

  // Samples G(s, .) over the stretches, from `earlier`'s if that is at hand.
  Lead lead_at(double s, const Axis& receivers, std::span<const Stretch> stretches,
               const Lead* earlier) const;

  // The values at `times`, from `initial` at the time `from`. `scale` is their rough size.
  std::vector<double> carry(const Profile& f, double s, double from, double initial, double scale,
                            std::span<const double> times) const;

  const Quadrature quadrature_;
  const Propagator& propagator_;
  const Covariance& covariance_;
  const TwoTimeRequest& request_;
  Monitor& monitor_;
};

}  // namespace twotime
