// The history integral of Eq. (25) by Gauss quadrature, for covariances that modes do not fit.
#pragma once

#include <span>

#include "history/propagator.hpp"
#include "noise/covariance.hpp"

namespace twotime {

class Quadrature {
 public:
  struct Integral {
    double value = 0;
    double magnitude = 0;  // the sum of the terms' absolute values, which sets the rounding error
    double decay = 1;      // Phi across the interval, if it was asked for
  };
  enum class Decay { skip, compute };

  // Integrals that end at one of the sorted `cuts` or at a step's edge reuse stored panels.
  explicit Quadrature(const Propagator& of, std::span<const double> cuts = {});

  // Takes in the steps added to the trajectory since the last call.
  void extend(std::span<const double> cuts = {});
  void rebuild();

  // The integral of Phi(origin + hi, tau) B(tau) envelope(tau) f(tau - origin) for tau - origin
  // from lo to hi. Panels end at every edge of f and of the steps, so kinks cost no accuracy.
  Integral integrate(const Profile& f, double origin, double lo, double hi, Decay decay) const;

  const Propagator propagator;

 private:
  struct Cell {
    std::size_t step;
    bool stored;  // false if the cell is too long for one panel
    Panel panel;
  };

  std::vector<double> edges_;
  std::vector<Cell> cells_;
};

}  // namespace twotime
