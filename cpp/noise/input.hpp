// A noise, ready for solving.
#pragma once

#include <memory>

#include "noise/covariance.hpp"
#include "noise/excitation.hpp"

namespace twotime {

// Exactly one of `modes` and `covariance` is set.
struct Input {
  std::shared_ptr<Excitation> excitation;
  std::shared_ptr<Modes> modes;
  std::shared_ptr<Covariance> covariance;

  double white() const { return modes ? modes->white : 0; }
};

}  // namespace twotime
