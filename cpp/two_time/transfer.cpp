#include "two_time/transfer.hpp"

#include <algorithm>

#include "simd/kernels.hpp"

namespace twotime {

Transfer::Transfer(std::size_t states, std::size_t modes)
    : n(states), carry(n * (n + 2 * modes)), fade(modes, 1) {
  for (std::size_t i = 0; i < n; ++i) carry[i * rank() + i] = 1;
}

void Transfer::append(const Transfer& next, std::vector<double>& scratch) {
  const std::size_t width = rank();
  scratch.resize(carry.size());
  simd::kernels().multiply({.rows = n,
                            .columns = width,
                            .depth = n,
                            .left = next.carry.data(),
                            .left_row_stride = width,
                            .left_depth_stride = 1,
                            .right = carry.data(),
                            .right_stride = width,
                            .out = scratch.data(),
                            .out_stride = width,
                            .accumulate = false});
  for (std::size_t k = 0; k < fade.size(); ++k) {
    for (std::size_t at = n + 2 * k; at < carry.size(); at += width) {
      const auto gain = std::complex(next.carry[at], -next.carry[at + 1]) * fade[k];
      scratch[at] += gain.real();
      scratch[at + 1] -= gain.imag();
    }
    fade[k] *= next.fade[k];
  }
  std::ranges::copy(scratch, carry.begin());
}

}  // namespace twotime
