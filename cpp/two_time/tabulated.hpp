// Two-time moments under one input's tabulated covariance.
//
// For a fixed s both obey c' = A c + drive f: Eq. (23) with f = K(., s) for Cxy, and Eq. (28a) with
// f = G(s, .) for Cxx, where G(s, tau) is the covariance of the source's quantity at s with the
// noise at tau. A column is carried along t by quadrature (the integral route) or by the integrator
// (the ODE route).
#pragma once

#include "history/quadrature.hpp"
#include "two_time/layout.hpp"
#include "two_time/ode_route.hpp"

namespace twotime {

class TabulatedTwoTime {
 public:
  // `events` holds every time of both axes once, ascending.
  TabulatedTwoTime(const Case& problem, const Trajectory& trajectory,
                   std::span<const double> events, const TwoTimeRequest& request, Monitor& monitor);

  void fill_cxx(const Triangle& triangle) const;
  void fill_cxy(const Triangle& x_later, const Triangle&) const;

 private:
  using Carrier = Quadrature::Carrier;

  // A run of receivers that each remember the one before, and the time where its memory starts.
  struct Stretch {
    double start;
    std::size_t first, end;
  };
  struct Lead;

  std::vector<Stretch> stretches(const Axis& receivers) const;

  // Samples G(s, .) over the stretches, from `earlier`'s if that is at hand.
  Lead lead_at(Carrier& carrier, double s, const Triangle& triangle,
               std::span<const Stretch> stretches, const Lead* earlier) const;

  std::vector<double> carry(Carrier& carrier, Column column) const;

  const Case& case_;
  const Trajectory& trajectory_;
  const Quadrature quadrature_;
  const Input& input_;
  const TwoTimeRequest& request_;
  Monitor& monitor_;
};

}  // namespace twotime
