// A dense real linear system, by Gaussian elimination with partial pivoting.
#pragma once

#include <algorithm>
#include <cmath>

namespace twotime {

// `rows` is [M | R], of shape (size, size + sides). R is overwritten with M^-1 R, and M is spoilt.
inline void eliminate(double* rows, std::size_t size, std::size_t sides) {
  const std::size_t width = size + sides;
  const auto row = [&](std::size_t i) { return rows + i * width; };
  const auto subtract = [&](std::size_t target, std::size_t pivot, std::size_t first_column) {
    const double factor = row(target)[pivot];
    if (factor == 0) return;
    double* __restrict changed = row(target);
    const double* taken = row(pivot);
    for (std::size_t j = first_column; j < width; ++j) changed[j] -= factor * taken[j];
  };
  for (std::size_t k = 0; k < size; ++k) {
    std::size_t largest = k;
    for (std::size_t i = k + 1; i < size; ++i)
      if (std::abs(row(i)[k]) > std::abs(row(largest)[k])) largest = i;
    if (largest != k) std::swap_ranges(row(k) + k, row(k + 1), row(largest) + k);
    const double inverse = 1 / row(k)[k];
    for (std::size_t j = k + 1; j < width; ++j) row(k)[j] *= inverse;
    for (std::size_t i = k + 1; i < size; ++i) subtract(i, k, k + 1);
  }
  for (std::size_t k = size; k-- > 0;)
    for (std::size_t i = 0; i < k; ++i) subtract(i, k, size);
}

}  // namespace twotime
