// Transfers for any system, by stepping their linear equations along the trajectory.
#pragma once

#include "support/monitor.hpp"
#include "systems/system.hpp"
#include "systems/trajectory.hpp"
#include "two_time/transfer.hpp"

namespace twotime {

TransferMaker stepped_transfers(const Case& problem, const Trajectory& trajectory, double rtol,
                                Monitor& monitor);

}  // namespace twotime
