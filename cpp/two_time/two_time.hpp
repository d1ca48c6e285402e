// Cxx(t, s) and Cxy(t, s) on any two sets of times, from the one-time solution.
#pragma once

#include "support/monitor.hpp"
#include "systems/system.hpp"
#include "systems/trajectory.hpp"
#include "two_time/request.hpp"
#include "two_time/transfer.hpp"

namespace twotime {

// `transfers` is called once in each task that needs them.
void two_time(const Case& problem, const Trajectory& trajectory, const TwoTimeRequest& request,
              const std::function<TransferMaker()>& transfers, Monitor& monitor);

}  // namespace twotime
