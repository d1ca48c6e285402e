// A batch of Monte Carlo paths, on all threads.
#pragma once

#include "monte_carlo/statistics.hpp"
#include "monte_carlo/synthesis.hpp"
#include "simd/kernels.hpp"
#include "support/monitor.hpp"

namespace twotime {

// Views of the arrays that fix a simulation. See simd::Advance for the mesh.
struct Plan {
  simd::PathSystem system;
  double initial_mean, initial_deviation;
  Lines lines;
  std::span<const double> times, mean, envelope;  // (nodes)
  std::size_t stride;
  double reach;
  std::span<const std::int64_t> output_nodes;
  std::span<const double> centres;  // (outputs, 2)
  std::size_t group;                // paths that are stepped together
  std::size_t chunk;  // paths that one thread sums in turn, if that is more than a group
  std::size_t density_output, density_bins;
  std::span<const double> density_box;
};

struct Batch {
  Key key;
  std::uint64_t first_path;  // a multiple of the group
  std::size_t paths;
  std::span<const double> initial;  // whole groups of initial values, or empty for normal ones
  int threads;

  // Results. The sums are about the centres.
  double* powers;         // (outputs, kPowerSums)
  double *xx, *xy;        // (outputs, outputs), or null
  std::int64_t* density;  // (bins, bins)
  std::size_t keep;       // how many of the first paths to store
  double *x, *y;          // (keep, outputs)
};

// Throws Failure if a path blows up.
void simulate(const Plan& plan, const Batch& batch, Monitor& monitor);

}  // namespace twotime
