#include "monte_carlo/synthesis.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace twotime {

using simd::kLanes;

void draw_lines(const Key& key, std::uint64_t first_path, Stream stream, std::size_t lines,
                std::span<const std::int64_t> phasors, double* out) {
  simd::kernels().draw({{key[0], key[1], key[2], key[3]},
                        first_path,
                        static_cast<std::uint32_t>(stream),
                        lines,
                        phasors.empty() ? nullptr : phasors.data(),
                        out});
}

Synthesis::Synthesis(const Lines& lines, std::size_t nodes) : lines_(lines), nodes_(nodes) {
  require(lines.phasors.empty() || lines.phasors.size() == lines.count, "one count for each line");
  if (lines.period == 0) {
    require(lines.basis.size() == 2 * lines.count * nodes, "the basis must cover every node");
    return;
  }
  require(lines.harmonics.size() == lines.count && lines.amplitudes.size() == lines.count,
          "each line needs a harmonic and an amplitude");
  require(lines.taps.empty() ? nodes <= lines.period : lines.first_tap.size() == nodes,
          "the grid must cover every node");
  require(lines.residuals.empty() || lines.residuals.size() == nodes, "one residual for each node");
  plan_fft();
}

void Synthesis::plan_fft() {
  std::size_t size = lines_.period;
  for (std::size_t radix : {5, 4, 3, 2}) {
    for (; size % radix == 0; size /= radix) {
      radices_.push_back(radix);
      for (std::size_t k = 0; k < size / radix; ++k)
        for (std::size_t r = 1; r < radix; ++r) {
          const double angle =
              2 * std::numbers::pi * static_cast<double>(k * r) / static_cast<double>(size);
          twiddles_.insert(twiddles_.end(), {std::cos(angle), std::sin(angle)});
        }
    }
  }
  require(size == 1 && !radices_.empty(), "the period must be a product of 2, 3 and 5");
  const auto digit_reversed = [&](std::size_t harmonic) {
    std::size_t slot = 0;
    for (std::size_t radix : radices_) {
      slot = slot * radix + harmonic % radix;
      harmonic /= radix;
    }
    return slot;
  };
  for (std::size_t harmonic : lines_.harmonics)
    slots_.insert(slots_.end(),
                  {digit_reversed(harmonic), digit_reversed(lines_.period - harmonic)});
}

const double* Synthesis::generate(const Key& key, std::uint64_t first_path, Workspace& workspace,
                                  Monitor& monitor) const {
  const std::size_t parts = 2 * lines_.count;
  workspace.phasors.resize(parts * kLanes);
  draw_lines(key, first_path, Stream::lines, lines_.count, lines_.phasors,
             workspace.phasors.data());
  if (lines_.period == 0) {
    workspace.noise.resize(nodes_ * kLanes);
    simd::kernels().multiply({nodes_, kLanes, parts, lines_.basis.data(), parts, 1,
                              workspace.phasors.data(), kLanes, workspace.noise.data(), kLanes,
                              false});
    return workspace.noise.data();
  }
  if (lines_.period > 65536) monitor.poll();
  workspace.grid.resize(lines_.period * kLanes);
  simd::kernels().synthesise({lines_.period, radices_.data(), twiddles_.data(), lines_.count,
                              lines_.amplitudes.data(), slots_.data(), workspace.phasors.data(),
                              workspace.grid.data()});
  if (lines_.taps.empty()) return workspace.grid.data();
  interpolate(key, first_path, workspace);
  return workspace.noise.data();
}

void Synthesis::interpolate(const Key& key, std::uint64_t first_path, Workspace& workspace) const {
  workspace.noise.resize((nodes_ + 1) * kLanes);
  const bool has_residuals = !lines_.residuals.empty();
  if (has_residuals)
    draw_lines(key, first_path, Stream::residuals, (nodes_ + 1) / 2, {}, workspace.noise.data());
  const std::size_t width = lines_.taps.size() / nodes_;
  for (std::size_t node = 0; node < nodes_; ++node) {
    double* row = &workspace.noise[node * kLanes];
    double sum[kLanes] = {};
    if (has_residuals)
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        sum[lane] = lines_.residuals[node] * row[lane];
    std::size_t point = static_cast<std::size_t>(lines_.first_tap[node]) % lines_.period;
    for (double tap : lines_.taps.subspan(node * width, width)) {
      if (tap != 0)
        for (std::size_t lane = 0; lane < kLanes; ++lane)
          sum[lane] += tap * workspace.grid[point * kLanes + lane];
      if (++point == lines_.period) point = 0;
    }
    std::copy_n(sum, kLanes, row);
  }
}

}  // namespace twotime
