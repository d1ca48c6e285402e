// Matrix products, a register tile at a time.
#pragma once

#include "kernels/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

constexpr size_t kTileVectors = kWidth == 8 ? 4 : 2;  // AVX-512 has twice the registers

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

// Takes as many tiles of this width as fit from `column` on.
template <size_t Rows, class Vector, size_t Across>
void multiply_tiles(const Product& p, size_t row, size_t& column) {
  constexpr size_t width = Across * (sizeof(Vector) / sizeof(double));
  for (; column + width <= p.columns; column += width)
    multiply_tile<Vector, Rows, Across>(p, row, column);
}

// Takes as many bands of this height as fit from `row` on, so that `out` is written along its rows.
template <size_t Rows>
void multiply_bands(const Product& p, size_t& row) {
  for (; row + Rows <= p.rows; row += Rows) {
    size_t column = 0;
    multiply_tiles<Rows, Doubles, kTileVectors>(p, row, column);
    multiply_tiles<Rows, Doubles, 2>(p, row, column);
    multiply_tiles<Rows, Doubles, 1>(p, row, column);
    multiply_tiles<Rows, double, 1>(p, row, column);
  }
}

void multiply(const Product& p) {
  size_t row = 0;
  multiply_bands<6>(p, row);
  multiply_bands<2>(p, row);
  multiply_bands<1>(p, row);
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
