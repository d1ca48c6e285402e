// Matrix products, a register tile at a time.
#pragma once

#include "simd/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

template <class Vector, size_t Rows, size_t Across>
void multiply_tile(const Product& p, size_t row, size_t column) {
  constexpr size_t width = sizeof(Vector) / sizeof(double);
  Vector sums[Rows][Across] = {};
  const double *left = p.left + row * p.left_row_stride, *right = p.right + column;
  const size_t row_stride = p.left_row_stride, out_stride = p.out_stride;
  for (size_t k = 0; k < p.depth; ++k, left += p.left_depth_stride, right += p.right_stride) {
    TWOTIME_UNROLL
    for (size_t i = 0; i < Rows; ++i) {
      TWOTIME_UNROLL
      for (size_t j = 0; j < Across; ++j)
        sums[i][j] += left[i * row_stride] * load<Vector>(right + j * width);
    }
  }
  double* out = p.out + row * out_stride + column;
  const bool accumulate = p.accumulate;
  TWOTIME_UNROLL
  for (size_t i = 0; i < Rows; ++i) {
    TWOTIME_UNROLL
    for (size_t j = 0; j < Across; ++j) {
      double* at = out + i * out_stride + j * width;
      store(at, accumulate ? load<Vector>(at) + sums[i][j] : sums[i][j]);
    }
  }
}

// Takes as many strips of this width as fit from `column` on.
template <class Vector, size_t Across>
void multiply_strips(const Product& p, size_t& column) {
  constexpr size_t kRows = 6, width = Across * (sizeof(Vector) / sizeof(double));
  for (; column + width <= p.columns; column += width) {
    size_t row = 0;
    for (; row + kRows <= p.rows; row += kRows)
      multiply_tile<Vector, kRows, Across>(p, row, column);
    for (; row + 2 <= p.rows; row += 2) multiply_tile<Vector, 2, Across>(p, row, column);
    if (row < p.rows) multiply_tile<Vector, 1, Across>(p, row, column);
  }
}

void multiply(const Product& p) {
  size_t column = 0;
  if (kWidth == 8) multiply_strips<Doubles, 4>(p, column);  // AVX-512 has twice the registers
  multiply_strips<Doubles, 2>(p, column);
  multiply_strips<Doubles, 1>(p, column);
  multiply_strips<double, 1>(p, column);
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
