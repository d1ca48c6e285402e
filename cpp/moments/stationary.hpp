// The history integral once A has settled.
#pragma once

#include "noise/covariance.hpp"
#include "support/monitor.hpp"

namespace twotime {

// out[i] = integral over u > 0 of exp(-rate u) k(lags[i] - u), cut where exp(-rate u) < cutoff.
void settled_history(const LagCovariance& kernel, double rate, double cutoff,
                     std::span<const double> lags, std::span<double> out, Monitor& monitor);

}  // namespace twotime
