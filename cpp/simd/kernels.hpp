// The vector kernels. kernels.cpp is compiled once for each instruction set, so this header holds
// plain data only: an inline function here could be linked in its AVX-512 form and run anywhere.
#pragma once

#include <cstddef>
#include <cstdint>

namespace twotime::simd {

// Paths move in groups, one in each lane. A "row" is kLanes numbers, one for each path.
inline constexpr std::size_t kLanes = 16;
inline constexpr std::size_t kMostPaths = 128;  // that are stepped together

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
  std::uint32_t stream;
  std::size_t lines;
  // Line i is the sum of phasors[i] terms of fixed amplitude. Null gives Rayleigh amplitudes.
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
  std::size_t stride;  // a step spans 2 stride nodes
  const double *times, *mean, *envelope;
  const double* noise;  // for each node a value for each path
  std::size_t noise_stride;
  const double* initial;
  double reach;      // the largest step times rate; a path splits the steps that exceed it
  std::size_t live;  // at most kMostPaths; lanes past it pad the last group, and may not fail
  std::size_t outputs;
  const std::int64_t* output_nodes;  // ascending, each at the end of a step
  double *x, *y;                     // for each output a value for each path
  std::size_t output_stride;
  bool (*keep_going)(void*);  // called now and then
  void* context;
  double* blown_up_at;  // gets the time, if a path blows up
};

// The exponents of (x, y) in the power sums.
inline constexpr std::size_t kPowerSums = 13;
inline constexpr int kPowers[kPowerSums][2] = {{1, 0}, {2, 0}, {3, 0}, {4, 0}, {0, 1},
                                               {0, 2}, {0, 3}, {1, 1}, {2, 1}, {1, 2},
                                               {2, 2}, {3, 1}, {1, 3}};

struct Kernels {
  const char* name;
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
