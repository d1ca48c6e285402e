// How long the panels of one step may be. They must follow every motion of the system that is still
// felt where the integral ends. A stiff system's fast motions soon die, so its panels grow with
// their distance from that end.
#pragma once

#include <algorithm>
#include <complex>
#include <limits>
#include <vector>

#include "history/panel.hpp"

namespace twotime {

class Grading {
 public:
  // Takes in one eigenvalue of A, whose motion no longer counts after `e_folds`.
  void add(std::complex<double> eigenvalue, double e_folds, const PanelRule& rule) {
    const double lifetime = eigenvalue.real() < 0 ? e_folds / -eigenvalue.real() : kForEver;
    motions_.push_back({lifetime, rule.longest(std::abs(eigenvalue))});
  }

  bool is_empty() const { return motions_.empty(); }

  double longest_at(double distance) const {
    double longest = kForEver;
    for (const Motion& motion : motions_)
      if (motion.lifetime > distance) longest = std::min(longest, motion.longest);
    return longest;
  }

 private:
  static constexpr double kForEver = std::numeric_limits<double>::infinity();

  struct Motion {
    double lifetime, longest;
  };

  std::vector<Motion> motions_;
};

}  // namespace twotime
