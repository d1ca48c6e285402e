#include "monte_carlo/synthesis.hpp"

#include <algorithm>
#include <complex>
#include <numbers>

#include "support/errors.hpp"

namespace twotime {

using simd::kLanes;

Synthesis::Synthesis(const Channel& channel, const Plan& plan)
    : channel_(channel),
      nodes_(plan.times.size()),
      paths_(plan.group),
      stride_(plan.stride()),
      is_direct_(channel.lines > 0 && channel.period == 0),
      has_mean_(std::ranges::any_of(channel.mean, [](double mean) { return mean != 0; })),
      rows_(is_direct_                               ? 0
            : channel.period && channel.taps.empty() ? channel.period
                                                     : nodes_) {
  const std::size_t drawn = plan.randomness.normal_rows + 2 * plan.randomness.fixed_phasors.size();
  const std::size_t node_rows = channel.lines ? channel.residuals.size() : nodes_;
  require(channel.mean.size() == nodes_ && channel.envelope.size() == nodes_,
          "one level for each node");
  require(channel.first_phasor_row + 2 * channel.lines <= drawn &&
              channel.first_node_row + node_rows <= drawn,
          "a channel's rows must be among those drawn");
  if (channel.period == 0) {
    require(channel.basis.size() == 2 * channel.lines * nodes_, "the basis must cover every node");
    scale_ = 1;
    return;
  }
  require(channel.harmonics.size() == channel.lines && channel.amplitudes.size() == channel.lines,
          "each line needs a harmonic and an amplitude");
  require(channel.taps.empty() ? nodes_ <= channel.period : channel.first_tap.size() == nodes_,
          "the grid must cover every node");
  require(channel.residuals.empty() || node_rows == nodes_, "one residual for each node");
  plan_fft();
}

void Synthesis::plan_fft() {
  using Single = std::complex<float>;
  const auto root = [](std::size_t power, std::size_t of) {
    return std::polar(1.0,
                      2 * std::numbers::pi * static_cast<double>(power) / static_cast<double>(of));
  };
  const std::size_t half = channel_.period / 2;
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
  require(channel_.period % 2 == 0 && size == 1 && half > 1,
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
  for (double amplitude : channel_.amplitudes) scale_ = std::max(scale_, amplitude);
  for (std::size_t i = 0; i < channel_.lines; ++i) {
    const std::size_t harmonic = channel_.harmonics[i];
    const std::complex<double> w = root(harmonic, channel_.period), unit(0, 1);
    const double factor = channel_.amplitudes[i] / scale_ / 2;
    const Single direct(factor * (1.0 + unit * w)), mirror(factor * (1.0 + unit * conj(w)));
    placed_.push_back({digit_reversed(harmonic),
                       digit_reversed(channel_.period - harmonic),
                       {direct.real(), direct.imag()},
                       {mirror.real(), mirror.imag()}});
  }
}

Synthesis::Buffers Synthesis::make_buffers() const {
  return {AlignedDoubles(is_direct_ ? 2 * channel_.lines * stride_ : 0),
          AlignedFloats(rows_ * paths_),
          AlignedFloats(channel_.taps.empty() ? 0 : channel_.period * kLanes)};
}

void Synthesis::make(const float* drawn, std::size_t first_path, Buffers& buffers) const {
  const simd::Kernels& kernels = simd::kernels();
  const float* const phasors = drawn + channel_.first_phasor_row * kLanes;
  const float* const node_normals = drawn + channel_.first_node_row * kLanes;
  if (is_direct_)
    return kernels.widen(phasors, 2 * channel_.lines, 1, ones_.data(), zeros_.data(),
                         &buffers.phasors[first_path], stride_);
  float* const rows = &buffers.rows[first_path * rows_];
  if (channel_.lines == 0) {
    std::copy_n(node_normals, nodes_ * kLanes, rows);
    return;
  }
  kernels.synthesise({channel_.period / 2, radices_.data(), twiddles_.data(), channel_.lines,
                      placed_.data(), phasors, channel_.taps.empty() ? rows : buffers.grid.data()});
  if (!channel_.taps.empty()) interpolate(buffers.grid.data(), node_normals, rows);
}

void Synthesis::read(const Buffers& buffers, std::size_t first_node, std::size_t count,
                     double* out) const {
  if (count == 0) return;
  const simd::Kernels& kernels = simd::kernels();
  if (!is_direct_) {
    for (std::size_t path = 0; path < paths_; path += kLanes)
      kernels.widen(&buffers.rows[path * rows_ + first_node * kLanes], count, scale_,
                    &channel_.envelope[first_node], &channel_.mean[first_node], out + path,
                    stride_);
    return;
  }
  for (std::size_t i = 0; has_mean_ && i < count; ++i)
    std::fill_n(out + i * stride_, paths_, channel_.mean[first_node + i]);
  const std::size_t parts = 2 * channel_.lines;
  kernels.multiply({count, paths_, parts, &channel_.basis[first_node * parts], parts, 1,
                    buffers.phasors.data(), stride_, out, stride_, has_mean_});
}

void Synthesis::interpolate(const float* grid, const float* normals, float* out) const {
  const std::size_t width = channel_.taps.size() / nodes_;
  for (std::size_t node = 0; node < nodes_; ++node) {
    double sum[kLanes] = {};
    if (!channel_.residuals.empty())
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        sum[lane] = channel_.residuals[node] / scale_ * normals[node * kLanes + lane];
    std::size_t point = static_cast<std::size_t>(channel_.first_tap[node]) % channel_.period;
    for (double tap : channel_.taps.subspan(node * width, width)) {
      if (tap != 0)
        for (std::size_t lane = 0; lane < kLanes; ++lane)
          sum[lane] += tap * grid[point * kLanes + lane];
      if (++point == channel_.period) point = 0;
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      out[node * kLanes + lane] = static_cast<float>(sum[lane]);
  }
}

}  // namespace twotime
