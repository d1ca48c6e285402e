// Random-phase noise at the nodes of a mesh, for a group of paths at a time.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "simd/kernels.hpp"
#include "support/aligned.hpp"

namespace twotime {

using Key = std::array<std::uint32_t, 4>;

// Independent parts of a path's random numbers.
enum class Stream : std::uint32_t { lines, initial, residuals };

// Writes two rows for each line. With no `phasors` they are independent standard normals.
void draw_lines(const Key& key, std::uint64_t first_path, Stream stream, std::size_t lines,
                std::span<const std::int64_t> phasors, float* out);

// Views of the arrays that describe a noise. It is summed directly if there is a basis.
struct Lines {
  std::size_t count;
  std::span<const std::int64_t> phasors;  // (count) for fixed amplitudes, else empty
  std::span<const double> basis;  // (nodes, 2 count): noise = basis times the phasors' parts

  // By FFT, on a periodic grid.
  std::size_t period;
  std::span<const std::int64_t> harmonics;  // (count), ascending, at most period / 2
  std::span<const double> amplitudes;       // (count)
  // Node i is grid point i unless there are taps. Then it is their sum over the grid from
  // first_tap[i] on, plus an independent normal that makes up the variance they lose.
  std::span<const std::int64_t> first_tap;  // (nodes)
  std::span<const double> taps;             // (nodes, any number)
  std::span<const double> residuals;        // (nodes), or empty if all are negligible
};

class Synthesis {
 public:
  struct Workspace {
    AlignedFloats drawn, grid;
    AlignedDoubles phasors;  // of a direct sum, as rows
  };

  Synthesis(const Lines& lines, std::size_t nodes);

  // Writes a row for each node, `stride` apart.
  void generate(const Key& key, std::uint64_t first_path, Workspace& workspace, double* out,
                std::size_t stride) const;

 private:
  void plan_fft();
  void interpolate(const Workspace& workspace, double* out, std::size_t stride) const;

  const Lines& lines_;
  std::size_t nodes_;
  std::vector<std::size_t> radices_;
  std::vector<float> twiddles_;
  std::vector<simd::Fft::Line> placed_;
  double scale_ = 0;  // the largest amplitude, taken out so that any units fit single precision
};

}  // namespace twotime
