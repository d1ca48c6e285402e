// Views of the arrays that fix a simulation. python/twotime/sampling/plan.py makes them.
//
// Paths are stepped over a mesh of nodes, whose times count from t0. A step spans 2 half_step
// nodes, so that there is a node at its middle. Paths move in groups, with a path in each vector
// lane.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "program/program.hpp"

namespace twotime {

using Numbers = std::span<const double>;
using Places = std::span<const std::int64_t>;

// A random signal at the nodes: mean + envelope times a sum of lines. Each line has a phasor, whose
// two parts are random numbers of unit variance.
struct Channel {
  Numbers mean, envelope;  // (nodes)
  std::size_t lines;       // with none, the sum is an independent normal at each node
  // The lines are summed directly if there is a basis, which has the envelope in it.
  Numbers basis;  // (nodes, 2 lines)

  // Otherwise they are summed by FFT, on a periodic grid.
  std::size_t period;
  Places harmonics;    // (lines), ascending, at most period / 2
  Numbers amplitudes;  // (lines)
  // Node i is grid point i unless there are taps. Then it is their sum over the grid from
  // first_tap[i] on, plus an independent normal that makes up the variance they lose.
  Places first_tap;   // (nodes)
  Numbers taps;       // (nodes, any number)
  Numbers residuals;  // (nodes), or empty if all are negligible

  // Where its random numbers are among those of a path.
  std::size_t first_phasor_row, first_node_row;  // the latter of those that belong to a node
};

// The random numbers of a path, which are called its rows: standard normals, then the parts of any
// phasors of fixed amplitude. The first rows are for the states whose initial values are random.
struct Randomness {
  std::size_t normal_rows;  // an even number
  Places fixed_phasors;     // those of all channels
  // Under Sobol sampling, the first coordinates are the rows of the initial values. The others are
  // the components of the normals along the axes.
  std::size_t sobol_coordinates;
  std::span<const float> axes;  // (normal_rows, sobol_coordinates less the random initial values)
};

struct Dynamics {
  const Program* f;  // null for the half-oscillator's own kernel
  Numbers parameters;
  std::size_t states, inputs;
  double t0;
  Numbers initial_means;       // (states)
  Places random_states;        // whose initial values are random
  Numbers initial_deviations;  // for each of those
  Places given_states;         // whose initial values come with the batch
  // White noise moves the states by gain times kick, before and after each step. A channel of kicks
  // has at each node the integral of the noise since the node before.
  std::size_t kick_channels;
  Numbers kick_gains;  // (nodes or 1, kick_channels, states)
};

struct Stepping {
  std::size_t half_step;  // 1, or 2 in a pilot run
  // A group splits any step whose strain exceeds this. The strain measures a step against the pace
  // of the fastest path, and is proportional to its length.
  double strain_limit;
  Numbers scales;  // (states): typical sizes, against which errors count
  // A stiff system's steps have matrices in place of the numbers of a Runge-Kutta tableau. The row
  // of stage i, from 1 to 4, is a (states, i states) matrix.
  Numbers tableaus;        // (any number, 10 states^2)
  Places tableau_of_step;  // (steps), negative for none; or empty
  double halved_until;     // explicit steps that start before this time take two substeps or more
  bool swaps_kicks;        // whether a step of four nodes takes its second kick after its third
  std::size_t most_attempts;  // at a substep, in one group
};

enum class Peaks { none, upper, both };

// What is gathered at the outputs.
struct Gathering {
  const Program* observer;  // of the quantities; null if they are the states
  std::size_t quantities;
  Places output_nodes;  // ascending, each at the end of a step
  Numbers centres;      // (outputs, quantities), near the means
  bool pairs;           // whether to sum the products of the quantities at each output
  bool two_time;
  bool by_phasors;  // whether the two-time partners are the phasors' parts, or else the inputs
  std::size_t density_output, density_bins;
  Numbers density_boxes;  // (any number, 4), for the first quantities; see Histogram

  Peaks peaks;  // unless none, the one quantity is replaced by its running maximum
  // Whether the kicks move that quantity. The last channel then has at each node a normal with the
  // variance that they give it over the step.
  bool bridged;
  bool allows_escape;  // whether a path may blow up without failing the run
  Numbers levels;      // whose passing is counted
};

struct Plan {
  Numbers times;                  // (nodes)
  std::vector<Channel> channels;  // the inputs, the kicks, then any for `bridged`
  Randomness randomness;
  Dynamics dynamics;
  Stepping stepping;
  Gathering gathering;
  std::size_t group;  // paths that are stepped together
  std::size_t chunk;  // paths that one thread sums in turn: whole groups

  // The distance between rows that have a value for each path of a group. The extra cache line
  // keeps them from sharing cache sets.
  std::size_t stride() const { return group + 8; }
};

}  // namespace twotime
