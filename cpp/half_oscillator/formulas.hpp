// x' = mu1 x + mu3 x^3 + kappa1 y + kappa3 y^3, under Gaussian closure. Equation numbers are those
// of Athanassoulis, Tsantili and Kapelonis.
#pragma once

#include "integrator/dormand_prince.hpp"
#include "systems/system.hpp"
#include "systems/trajectory.hpp"

namespace twotime::half_oscillator {

struct Coefficients {
  double mu1, mu3, kappa1, kappa3;

  static Coefficients of(std::span<const double> p) { return {p[0], p[1], p[2], p[3]}; }
  static Coefficients of(const Case& problem) { return of(problem.parameters); }

  // A, Eq. (22c).
  double rate(double mean, double variance) const {
    return mu1 + 3 * mu3 * (mean * mean + variance);
  }

  // The same within a step of a trajectory that has kDenseTerms terms.
  double rate_along(const Trajectory& trajectory, std::size_t step, double t) const {
    const double *mean = trajectory.polynomials(step).data(), theta = trajectory.theta(step, t);
    return rate(horner(mean, kDenseTerms, theta), horner(mean + kDenseTerms, kDenseTerms, theta));
  }

  // B, Eq. (22b).
  double gain(const Excitation::Level& y) const {
    return kappa1 + 3 * kappa3 * (y.mean * y.mean + y.variance);
  }

  // The mean of kappa1 y + kappa3 y^3: the last term of Eq. (17).
  double force(const Excitation::Level& y) const {
    return (kappa1 + kappa3 * (y.mean * y.mean + 3 * y.variance)) * y.mean;
  }
};

}  // namespace twotime::half_oscillator
