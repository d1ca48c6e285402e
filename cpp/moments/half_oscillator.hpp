// x' = mu1 x + mu3 x^3 + kappa1 y + kappa3 y^3, under Gaussian closure. Equation numbers are those
// of Athanassoulis, Tsantili and Kapelonis.
#pragma once

#include "noise/excitation.hpp"

namespace twotime {

struct HalfOscillator {
  double mu1, mu3, kappa1, kappa3;

  // A, Eq. (22c).
  double rate(double mean, double variance) const {
    return mu1 + 3 * mu3 * (mean * mean + variance);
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

}  // namespace twotime
