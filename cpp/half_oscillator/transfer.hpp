// Transfers by Gauss quadrature, which skips the stretches that the one state has forgotten.
#pragma once

#include "support/monitor.hpp"
#include "systems/system.hpp"
#include "systems/trajectory.hpp"
#include "two_time/transfer.hpp"

namespace twotime::half_oscillator {

TransferMaker panel_transfers(const Case& problem, const Trajectory& trajectory, double rtol,
                              Monitor& monitor);

}  // namespace twotime::half_oscillator
