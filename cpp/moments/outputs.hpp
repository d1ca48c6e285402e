// The one-time moments at given times.
#pragma once

#include "moments/settings.hpp"
#include "support/monitor.hpp"

namespace twotime {

// Writes the moments that a whole trajectory holds, at times in any order.
void read_trajectory(const Trajectory& trajectory, const Outputs& outputs);

// Turns those into the moments that users see: no variance below zero, and Cov(x, y) for H.
void complete_outputs(const Case& problem, const Trajectory& trajectory, double rtol,
                      const Outputs& outputs, Monitor& monitor);

}  // namespace twotime
