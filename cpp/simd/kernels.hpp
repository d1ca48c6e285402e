// The vector kernels. kernels.cpp is compiled once for each instruction set, so this header holds
// plain data only: an inline function here could be linked in its AVX-512 form and run anywhere.
#pragma once

#include <cstddef>
#include <cstdint>

namespace twotime::simd {

// Noise is made for kLanes paths at a time. A "row" is kLanes numbers, one for each path.
inline constexpr std::size_t kLanes = 16;
// A group of paths is stepped together. Its size is a multiple of kLeastPaths.
inline constexpr std::size_t kLeastPaths = 32, kMostPaths = 128;
inline constexpr std::size_t kStretch = 12;  // nodes whose noise is held at once

// out (rows, columns) = or += left (rows, depth) times right (depth, columns).
struct Product {
  std::size_t rows, columns, depth;
  const double* left;
  std::size_t left_row_stride, left_depth_stride;
  const double* right;
  std::size_t right_stride;
  double* out;
  std::size_t out_stride;
  bool accumulate;
};

// Random phasors of unit variance in each part: two rows, real and imaginary, for each line.
struct Draw {
  std::uint32_t key[4];
  std::uint64_t first_path;  // a multiple of kLanes
  std::size_t normal_lines;  // of Rayleigh amplitude, so that their parts are standard normals
  std::size_t fixed_lines;   // that follow; number i is the sum of phasors[i] of fixed amplitude
  const std::int64_t* phasors;
  float* out;
};

// Sums spectral lines at 2 size even points of a period, as rows. See fft.hpp.
struct Fft {
  // A line adds `direct` times its phasor to one complex row, and `mirror` times its conjugate to
  // another.
  struct Line {
    std::uint32_t direct_slot, mirror_slot;
    float direct[2], mirror[2];
  };

  std::size_t size;
  const std::size_t* radices;  // each 2 to 5, outermost first
  const float* twiddles;       // for each stage, of shape (its size / radix, radix - 1, 2)
  std::size_t count;
  const Line* lines;
  const float* phasors;
  float* out;
};

struct PathSystem {
  double mu1, mu3, kappa1, kappa3;
};

// Runge-Kutta steps from node to node of y = mean + envelope noise.
struct Advance {
  PathSystem system;
  std::size_t stride;  // a step spans 2 stride nodes, which must divide kStretch
  const double *times, *mean, *envelope;
  double reach;  // the largest step times rate; the group splits the steps that exceed it
  std::size_t paths, live;  // those past `live` pad the group, and may not fail
  const double* initial;
  std::size_t outputs;
  const std::int64_t* output_nodes;  // ascending, each at the end of a step
  double *x, *y;                     // for each output a value for each path
  const double* noise;               // for each node of a stretch a value for each path
  std::size_t row_stride;            // of x, y and noise
  // Fills `noise` from a node on. It is called often, if need be for no nodes. False stops the run.
  bool (*fetch)(void* context, std::size_t first_node, std::size_t count);
  void* context;
  double* blown_up_at;  // gets the time, if a path blows up
};

// What a case of the moment equations, and each of its modes, keeps from step to step.
template <class Real, class Scales>
struct CaseConstants {
  Real mu1, mu3, drive, force, cancellation;
  Scales scales;
};
template <class Real>
struct ModeConstants {
  Real weight_re, weight_im, decay, turning;
};

// One attempt at an explicit step for a case in each lane. Every number is a row of Kernels::width
// doubles, aligned as a vector but for the times and the error.
struct CaseSteps {
  std::size_t size;                 // of a state
  const double *constants, *modes;  // CaseConstants, and ModeConstants for each mode
  const double *start, *end;
  double *now, *next;  // the state, then its slope
  double* work;        // (dormand_prince::kWork, size)
  double* error;
  double* moments;  // Trajectory::Step
};
inline constexpr std::size_t kMostWidth = 8;

// The exponents of (x, y) in the power sums.
inline constexpr std::size_t kPowerSums = 13;
inline constexpr int kPowers[kPowerSums][2] = {{1, 0}, {2, 0}, {3, 0}, {4, 0}, {0, 1},
                                               {0, 2}, {0, 3}, {1, 1}, {2, 1}, {1, 2},
                                               {2, 2}, {3, 1}, {1, 3}};

struct Kernels {
  const char* name;
  std::size_t width;         // doubles in a vector
  std::size_t tile_columns;  // that `multiply` takes at once
  void (*multiply)(const Product&);
  void (*draw)(const Draw&);
  void (*synthesise)(const Fft&);
  // Writes `scale` times `rows` adjacent rows in double precision, `stride` apart.
  void (*widen)(const float* from, std::size_t rows, double scale, double* to, std::size_t stride);
  // False if a path blew up, or it was told to stop.
  bool (*advance)(const Advance&);
  // Subtracts the centres from `count` values of x and y, a multiple of kLanes, and adds their
  // power sums to `sums`.
  void (*add_power_sums)(double* x, double* y, std::size_t count, const double* centres,
                         double* sums);
  // Numbers the cells, (bins + 1) a side, of `count` pairs, a multiple of kLanes. The last row and
  // column take what is outside box = (x_lo, x_hi, y_lo, y_hi).
  void (*find_cells)(const double* x, const double* y, std::size_t count, const double* box,
                     std::size_t bins, std::int32_t* cells);
  void (*step_cases)(const CaseSteps&);
};

// The best set that the processor has and TWOTIME_SIMD allows.
const Kernels& kernels();

namespace baseline {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}

}  // namespace twotime::simd
