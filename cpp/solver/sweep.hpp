// Many solves at once, shared among threads.
#pragma once

#include "solver/solver.hpp"

namespace twotime {

// A job that fails gets NaN in its outputs.
void sweep(const Solver& solver, std::span<Job> jobs, double span, const Settings& settings,
           int threads, Monitor& monitor);

}  // namespace twotime
