// Random-phase noise at the nodes of a mesh, for a group of paths at a time.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "support/aligned.hpp"
#include "support/monitor.hpp"

namespace twotime {

using Key = std::array<std::uint32_t, 4>;

// Independent parts of a path's random numbers.
enum class Stream : std::uint32_t { lines, initial, residuals };

// Writes two rows for each line. With no `phasors` they are independent standard normals.
void draw_lines(const Key& key, std::uint64_t first_path, Stream stream, std::size_t lines,
                std::span<const std::int64_t> phasors, double* out);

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
    AlignedDoubles phasors, grid, noise;
  };

  Synthesis(const Lines& lines, std::size_t nodes);

  // Returns a row for each node, in the workspace.
  const double* generate(const Key& key, std::uint64_t first_path, Workspace& workspace,
                         Monitor& monitor) const;

 private:
  void plan_fft();
  void interpolate(const Key& key, std::uint64_t first_path, Workspace& workspace) const;

  const Lines& lines_;
  std::size_t nodes_;
  std::vector<std::size_t> radices_, slots_;
  std::vector<double> twiddles_;
};

}  // namespace twotime
