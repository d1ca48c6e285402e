// Products with a square matrix that is stored whole, row by row, but is mostly zeros.
#pragma once

#include <cstdint>
#include <vector>

#include "linear/block.hpp"

namespace twotime {

// Where the matrix may be other than zero.
struct Pattern {
  std::vector<std::uint32_t> starts{0}, columns;  // row i has columns[starts[i] .. starts[i + 1])

  // Calls visit(column). A small matrix of fixed size is quicker taken whole.
  template <class Size, class Visit>
  void for_row(Size n, std::size_t row, Visit visit) const {
    if constexpr (kIsFixed<Size>) {
      for (std::size_t column = 0; column < n; ++column) visit(column);
    } else {
      for (std::size_t k = starts[row]; k < starts[row + 1]; ++k) visit(columns[k]);
    }
  }

  // out = matrix x, for `width` columns of x and out, whose rows are `stride` apart.
  template <class Size>
  void multiply(Size n, const double* matrix, const double* x, std::size_t width,
                std::size_t stride, double* out) const {
    in_blocks(width, [&](std::size_t first, auto block_width) {
      for (std::size_t i = 0; i < n; ++i) {
        Block<block_width> sum;
        for_row(n, i, [&](std::size_t j) { sum.add(matrix[i * n + j], x + j * stride + first); });
        sum.write(out + i * stride + first);
      }
    });
  }
};

}  // namespace twotime
