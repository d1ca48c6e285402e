// The interface of the vector kernels. kernels/table.cpp is compiled once for each instruction set,
// so this header holds plain data only: an inline function here could be linked in its AVX-512 form
// and run anywhere.
#pragma once

#include <cstddef>
#include <cstdint>

#include "program/code.hpp"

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

// Sums spectral lines at 2 size even points of a period, as rows. See kernels/fft.hpp.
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

// Standard normals from kLanes consecutive points of a scrambled Sobol sequence: a row for each
// coordinate.
struct SobolDraw {
  std::size_t coordinates, bits;
  const std::uint32_t* directions;  // (coordinates, bits), each with its first digit lowest
  const std::uint32_t* seeds;       // (coordinates, 2), which choose the scrambling
  std::uint32_t first_point;        // a multiple of kLanes, below 2^bits
  float* out;
};

// Replaces the components of some normals along orthonormal axes:
//   normals += axes (components - axes^T normals).
struct Projection {
  std::size_t rows, count;  // of the normals, and of the axes: a multiple of kAxesTogether
  const float* axes;        // (rows, count)
  float* components;        // a row for each axis, which is overwritten
  float* normals;
};
inline constexpr std::size_t kAxesTogether = 4;

// One classical Runge-Kutta step of x' = f(t, x, y). Arrays have a row for each state or input,
// `stride` apart, with a value for each path.
struct RungeKuttaStep {
  program::RowProgram f;
  std::size_t states, inputs, paths, stride;
  double t, h;
  double *const *middle_inputs, *const *end_inputs;  // y at t + h / 2 and at t + h
  const double *x, *slope;                           // at t
  double *next_x, *next_slope;                       // at t + h
  double* stage;   // ends as next_x + h next_slope / 2, the first stage of a like step after this
  bool is_staged;  // whether `stage` starts so, which saves a pass
  const double* weights;  // (states), of the error
};

// All the steps of a group of half-oscillator paths. See monte_carlo/plan.hpp for the mesh.
struct HalfOscillatorRun {
  const double* parameters;
  const double* times;
  std::size_t half_step;
  double strain_limit;
  std::size_t paths, live;  // those past `live` pad the group, and may not fail
  std::size_t outputs;
  const std::int64_t* output_nodes;
  double* x;        // a value for each path: at the start, then at each output
  const double* y;  // for each node that was fetched a value for each path
  std::size_t y_stride;
  // `fetch` fills y from a node on. It is called often, if need be for no nodes. `record` takes x
  // at an output. Either stops the run by returning false.
  bool (*fetch)(void* context, std::size_t first_node, std::size_t count);
  bool (*record)(void* context, std::size_t output);
  void* context;
  std::size_t* attempts;  // counts the substeps
  double* blown_up_at;    // gets the time, if a path blows up
};

// A substep is planned to meet the limit on its strain, and retaken if it passes it by this factor.
inline constexpr double kStrainSlack = 1.35;

// One attempt at an explicit step for a half-oscillator in each lane. Every number is a row of
// Kernels::width doubles, aligned as a vector but for the times and the error.
struct CaseSteps {
  std::size_t size;                 // of a state
  const double *constants, *modes;  // see half_oscillator/lane_constants.hpp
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
  void (*draw_sobol)(const SobolDraw&);
  void (*project)(const Projection&);
  // Writes scales[i] factor from_i + shifts[i] in double precision, `stride` apart, for `rows`
  // adjacent rows.
  void (*widen)(const float* from, std::size_t rows, double factor, const double* scales,
                const double* shifts, double* to, std::size_t stride);

  // In the next five, `count` and `paths` are multiples of kLanes.
  // out = the sum of weights[k] rows[k] over `terms` rows, any of which may be `out`.
  void (*combine)(std::size_t terms, const double* weights, const double* const* rows,
                  std::size_t count, double* out);
  // The largest absolute value, within 1e-6; not finite if any value is not.
  double (*largest)(const double* values, std::size_t count);
  // Raises `peaks` to the maximum, or with `absolute` the largest absolute value, of the parabola
  // through three evenly spaced values.
  void (*raise_peaks)(const double* start, const double* middle, const double* end, bool absolute,
                      std::size_t count, double* peaks);
  // Returns the largest weighted change between the last stage's slope and the next slope.
  double (*step)(const RungeKuttaStep&);
  void (*store_rows)(const program::RowProgram&, std::size_t paths, double* out,
                     std::size_t stride);
  // False if a path blew up, or it was told to stop.
  bool (*run_half_oscillator)(const HalfOscillatorRun&);

  // Writes `count` values of x less their centre, where `count` is a multiple of kLanes, to
  // `centred`. Adds the power sums of those, and of y less its centre, to `sums`.
  void (*add_power_sums)(const double* x, const double* y, std::size_t count, double x_centre,
                         double y_centre, double* centred, double* sums);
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
