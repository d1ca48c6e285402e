#include "monte_carlo/synthesis.hpp"

#include <algorithm>
#include <complex>
#include <numbers>

#include "support/errors.hpp"

namespace twotime {

using simd::kLanes;

void draw_lines(const Key& key, std::uint64_t first_path, std::size_t normal_lines,
                std::span<const std::int64_t> phasors, float* out) {
  simd::kernels().draw({{key[0], key[1], key[2], key[3]},
                        first_path,
                        normal_lines,
                        phasors.size(),
                        phasors.data(),
                        out});
}

Synthesis::Synthesis(const Lines& lines, std::size_t nodes)
    : lines_(lines),
      nodes_(nodes),
      rows_(lines.taps.empty() ? lines.period : nodes),
      extra_lines_(1 + lines.residuals.size() / 2) {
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
  using Single = std::complex<float>;
  const auto root = [](std::size_t power, std::size_t of) {
    return std::polar(1.0,
                      2 * std::numbers::pi * static_cast<double>(power) / static_cast<double>(of));
  };
  const std::size_t half = lines_.period / 2;
  std::size_t size = half;
  for (std::size_t radix : {5, 3, 4, 2}) {
    for (; size > 1 && size % radix == 0; size /= radix) {
      radices_.push_back(radix);
      for (std::size_t k = 0; k < size / radix; ++k)
        for (std::size_t r = 1; r < radix; ++r) {
          const Single twiddle(root(k * r, size));
          twiddles_.insert(twiddles_.end(), {twiddle.real(), twiddle.imag()});
        }
    }
  }
  require(lines_.period % 2 == 0 && size == 1 && half > 1,
          "the period must be twice a product of 2, 3 and 5");
  const auto digit_reversed = [&](std::size_t harmonic) {
    std::size_t slot = 0;
    for (std::size_t radix : radices_) {
      slot = slot * radix + harmonic % radix;
      harmonic /= radix;
    }
    return static_cast<std::uint32_t>(slot);
  };
  // With w = exp(2 pi i harmonic / period), the line y_j = Re(p w^j) gives
  //   y_2j + i y_2j+1 = p (1 + i w) / 2 w^2j + conj(p) (1 + i conj(w)) / 2 w^-2j.
  for (double amplitude : lines_.amplitudes) scale_ = std::max(scale_, amplitude);
  for (std::size_t i = 0; i < lines_.count; ++i) {
    const std::size_t harmonic = lines_.harmonics[i];
    const std::complex<double> w = root(harmonic, lines_.period), unit(0, 1);
    const double factor = lines_.amplitudes[i] / scale_ / 2;
    const Single direct(factor * (1.0 + unit * w)), mirror(factor * (1.0 + unit * conj(w)));
    placed_.push_back({digit_reversed(harmonic),
                       digit_reversed(lines_.period - harmonic),
                       {direct.real(), direct.imag()},
                       {mirror.real(), mirror.imag()}});
  }
}

Synthesis::Group Synthesis::make_group(std::size_t paths, std::size_t stride) const {
  return {paths,
          stride,
          AlignedDoubles(paths),
          AlignedDoubles(lines_.period ? 0 : 2 * lines_.count * stride),
          AlignedFloats(rows_ * paths),
          AlignedFloats(2 * (extra_lines_ + lines_.count) * kLanes),
          AlignedFloats(lines_.taps.empty() ? 0 : lines_.period * kLanes)};
}

void Synthesis::draw(const Key& key, std::uint64_t first_path, Group& group,
                     Monitor& monitor) const {
  const simd::Kernels& kernels = simd::kernels();
  const std::size_t normal_lines = extra_lines_ + lines_.count - lines_.phasors.size();
  float* const drawn = group.drawn.data();
  const float* const phasors = drawn + 2 * extra_lines_ * kLanes;
  for (std::size_t lane = 0; lane < group.paths; lane += kLanes) {
    if (nodes_ > 1000 || !lines_.phasors.empty()) monitor.poll();  // then a row takes long
    draw_lines(key, first_path + lane, normal_lines, lines_.phasors, drawn);
    kernels.widen(drawn, 1, 1, &group.spare_normals[lane], 0);
    if (lines_.period == 0) {
      kernels.widen(phasors, 2 * lines_.count, 1, &group.phasors[lane], group.stride);
      continue;
    }
    float* const rows = &group.rows[lane * rows_];
    kernels.synthesise({lines_.period / 2, radices_.data(), twiddles_.data(), lines_.count,
                        placed_.data(), phasors, lines_.taps.empty() ? rows : group.grid.data()});
    if (!lines_.taps.empty()) interpolate(group.grid.data(), drawn + kLanes, rows);
  }
}

void Synthesis::read(const Group& group, std::size_t first_node, std::size_t count,
                     double* out) const {
  const simd::Kernels& kernels = simd::kernels();
  const std::size_t parts = 2 * lines_.count;
  if (lines_.period == 0)
    return kernels.multiply({count, group.paths, parts, &lines_.basis[first_node * parts], parts, 1,
                             group.phasors.data(), group.stride, out, group.stride, false});
  for (std::size_t lane = 0; lane < group.paths; lane += kLanes)
    kernels.widen(&group.rows[lane * rows_ + first_node * kLanes], count, scale_, out + lane,
                  group.stride);
}

void Synthesis::interpolate(const float* grid, const float* normals, float* out) const {
  const std::size_t width = lines_.taps.size() / nodes_;
  for (std::size_t node = 0; node < nodes_; ++node) {
    double sum[kLanes] = {};
    if (!lines_.residuals.empty())
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        sum[lane] = lines_.residuals[node] / scale_ * normals[node * kLanes + lane];
    std::size_t point = static_cast<std::size_t>(lines_.first_tap[node]) % lines_.period;
    for (double tap : lines_.taps.subspan(node * width, width)) {
      if (tap != 0)
        for (std::size_t lane = 0; lane < kLanes; ++lane)
          sum[lane] += tap * grid[point * kLanes + lane];
      if (++point == lines_.period) point = 0;
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      out[node * kLanes + lane] = static_cast<float>(sum[lane]);
  }
}

}  // namespace twotime
