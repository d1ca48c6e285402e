// A batch of Monte Carlo paths, on all threads.
#pragma once

#include "monte_carlo/statistics.hpp"

namespace twotime {

// Consecutive points of one replicate. A task's paths are summed by themselves, and that sum is
// then added to a total. So the totals have the same bits however tasks are shared among batches.
struct Task {
  std::uint64_t replicate, first_point, paths;
};

// Running totals of one part of the sums. Replicate r adds to pool r modulo the number of pools.
struct Pools {
  std::size_t count;
  double* values;  // (count, rows, columns)
};

struct Batch {
  Key key;
  std::uint64_t first_path;                         // the tasks' paths are numbered on from here
  std::vector<Task> tasks;                          // all but the last have whole groups
  std::span<const std::uint32_t> sobol_directions;  // see SobolNormals
  Numbers initial;  // (given states, paths rounded up to whole groups)
  int threads;

  std::array<Pools, kParts> totals;
  std::int64_t* densities;  // (boxes, bins, bins), running totals too
  Kept kept;
};

// Returns the number of substeps that the groups attempted. Throws Failure if a path blows up.
std::size_t simulate(const Plan& plan, const Batch& batch, Monitor& monitor);

}  // namespace twotime
