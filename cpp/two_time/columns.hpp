// States or forms of the modal two-time method, side by side.
#pragma once

#include <algorithm>

#include "simd/kernels.hpp"
#include "two_time/transfer.hpp"

namespace twotime {

struct Columns {
  std::size_t first = 0, count = 0;  // the range on its axis
  std::vector<double> values;        // (rank, count)
  std::vector<double> scratch;

  double* row(std::size_t i) { return values.data() + i * count; }
  bool has_died_out() const {
    return std::ranges::all_of(values, [](double value) { return value == 0; });
  }

  // Moves the first `active` states across a transfer.
  void push_forward(const Transfer& transfer, std::size_t active) {
    const std::size_t n = transfer.n;
    scratch.resize(n * count);
    simd::kernels().multiply({.rows = n,
                              .columns = active,
                              .depth = transfer.rank(),
                              .left = transfer.carry.data(),
                              .left_row_stride = transfer.rank(),
                              .left_depth_stride = 1,
                              .right = values.data(),
                              .right_stride = count,
                              .out = scratch.data(),
                              .out_stride = count,
                              .accumulate = false});
    for (std::size_t i = 0; i < n; ++i) std::copy_n(scratch.data() + i * count, active, row(i));
    for (std::size_t k = 0; k < transfer.fade.size(); ++k)
      turn(n + 2 * k, transfer.fade[k], 0, active);
  }

  // The transpose of push_forward, for the forms from `begin` to `end`.
  void pull_back(const Transfer& transfer, std::size_t begin, std::size_t end) {
    const std::size_t n = transfer.n, width = end - begin;
    scratch.resize(n * count);
    for (std::size_t i = 0; i < n; ++i) {
      std::copy_n(row(i) + begin, width, &scratch[i * width]);
      std::fill_n(row(i) + begin, width, 0);
    }
    for (std::size_t k = 0; k < transfer.fade.size(); ++k)
      turn(n + 2 * k, conj(transfer.fade[k]), begin, end);
    simd::kernels().multiply({.rows = transfer.rank(),
                              .columns = width,
                              .depth = n,
                              .left = transfer.carry.data(),
                              .left_row_stride = 1,
                              .left_depth_stride = transfer.rank(),
                              .right = scratch.data(),
                              .right_stride = width,
                              .out = row(0) + begin,
                              .out_stride = count,
                              .accumulate = true});
  }

 private:
  // Multiplies the complex numbers whose parts are in this row and the next.
  void turn(std::size_t real_row, std::complex<double> by, std::size_t begin, std::size_t end) {
    double* __restrict re = row(real_row), * __restrict im = row(real_row + 1);
    for (std::size_t j = begin; j < end; ++j) {
      const double a = re[j], b = im[j];
      re[j] = by.real() * a - by.imag() * b;
      im[j] = by.real() * b + by.imag() * a;
    }
  }
};

}  // namespace twotime
