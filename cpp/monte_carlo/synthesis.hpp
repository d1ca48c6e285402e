// Random-phase noise at the nodes of a mesh, for a group of paths at a time.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "simd/kernels.hpp"
#include "support/aligned.hpp"
#include "support/monitor.hpp"

namespace twotime {

using Key = std::array<std::uint32_t, 4>;

// Writes two rows for each line: standard normals, then sums of `phasors` of fixed amplitude.
void draw_lines(const Key& key, std::uint64_t first_path, std::size_t normal_lines,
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
  // The noise of a group of paths.
  struct Group {
    std::size_t paths, stride;
    AlignedDoubles spare_normals;  // one for each path, independent of its noise
    AlignedDoubles phasors;        // of a direct sum, of shape (2 lines, stride)
    AlignedFloats rows;            // from the FFT: all rows of the first kLanes paths, and so on
    AlignedFloats drawn, grid;     // scratch
  };

  Synthesis(const Lines& lines, std::size_t nodes);

  Group make_group(std::size_t paths, std::size_t stride) const;
  void draw(const Key& key, std::uint64_t first_path, Group& group, Monitor& monitor) const;
  // Writes the group's noise at `count` nodes, in shape (count, stride).
  void read(const Group& group, std::size_t first_node, std::size_t count, double* out) const;

 private:
  void plan_fft();
  void interpolate(const float* grid, const float* normals, float* out) const;

  const Lines& lines_;
  std::size_t nodes_;
  std::size_t rows_;         // that a group holds for each kLanes paths
  std::size_t extra_lines_;  // of normals, drawn first: the spare one, then the residuals
  std::vector<std::size_t> radices_;
  std::vector<float> twiddles_;
  std::vector<simd::Fft::Line> placed_;
  double scale_ = 0;  // the largest amplitude, taken out so that any units fit single precision
};

}  // namespace twotime
