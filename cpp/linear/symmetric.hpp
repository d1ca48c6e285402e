// Between a symmetric matrix's lower triangle, packed row by row, and a whole (n, n) matrix.
#pragma once

#include "linear/block.hpp"

namespace twotime {

// Four rows of four numbers. Turning them in registers is far quicker than reading down columns.
struct Tile {
  static constexpr std::size_t kSide = 4;
  using Row = VectorOf<kSide>::Type;

  static Row& at(double* first) { return *reinterpret_cast<Row*>(first); }
  static const Row& at(const double* first) { return *reinterpret_cast<const Row*>(first); }

  void transpose() {
    const auto& [a, b, c, d] = rows;
    const Row ab_even{a[0], b[0], a[2], b[2]}, ab_odd{a[1], b[1], a[3], b[3]};
    const Row cd_even{c[0], d[0], c[2], d[2]}, cd_odd{c[1], d[1], c[3], d[3]};
    rows[0] = Row{ab_even[0], ab_even[1], cd_even[0], cd_even[1]};
    rows[1] = Row{ab_odd[0], ab_odd[1], cd_odd[0], cd_odd[1]};
    rows[2] = Row{ab_even[2], ab_even[3], cd_even[2], cd_even[3]};
    rows[3] = Row{ab_odd[2], ab_odd[3], cd_odd[2], cd_odd[3]};
  }

  // The same from one place to another, whose rows are these strides apart.
  static void transpose(const double* from, std::size_t from_stride, double* to,
                        std::size_t to_stride) {
    Tile tile;
    for (std::size_t k = 0; k < kSide; ++k) tile.rows[k] = at(from + k * from_stride);
    tile.transpose();
    for (std::size_t k = 0; k < kSide; ++k) at(to + k * to_stride) = tile.rows[k];
  }

  Row rows[kSide];
};

inline std::size_t packed_place(std::size_t i, std::size_t j) { return i * (i + 1) / 2 + j; }

// Covers the lower triangle by calls of tile(i, j), at a tile's corner, and of single(i, j).
template <class Size, class OfTile, class OfSingle>
void cover_triangle(Size n, OfTile tile, OfSingle single) {
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t corner = i - i % Tile::kSide;
    const std::size_t tiled = corner + Tile::kSide <= n ? corner : 0;  // columns
    if (i == corner)
      for (std::size_t j = 0; j < tiled; j += Tile::kSide) tile(i, j);
    for (std::size_t j = tiled; j <= i; ++j) single(i, j);
  }
}

template <class Size>
void unpack_symmetric(Size n, const double* packed, double* __restrict whole) {
  const auto tile = [&](std::size_t i, std::size_t j) {
    Tile part;
    for (std::size_t k = 0; k < Tile::kSide; ++k)
      Tile::at(whole + (i + k) * n + j) = part.rows[k] = Tile::at(packed + packed_place(i + k, j));
    part.transpose();
    for (std::size_t k = 0; k < Tile::kSide; ++k) Tile::at(whole + (j + k) * n + i) = part.rows[k];
  };
  cover_triangle(n, tile, [&](std::size_t i, std::size_t j) {
    whole[i * n + j] = whole[j * n + i] = packed[packed_place(i, j)];
  });
}

// packed = whole + its transpose.
template <class Size>
void pack_with_transpose(Size n, const double* whole, double* __restrict packed) {
  const auto tile = [&](std::size_t i, std::size_t j) {
    Tile part;
    for (std::size_t k = 0; k < Tile::kSide; ++k) part.rows[k] = Tile::at(whole + (j + k) * n + i);
    part.transpose();
    for (std::size_t k = 0; k < Tile::kSide; ++k)
      Tile::at(packed + packed_place(i + k, j)) = Tile::at(whole + (i + k) * n + j) + part.rows[k];
  };
  cover_triangle(n, tile, [&](std::size_t i, std::size_t j) {
    packed[packed_place(i, j)] = whole[i * n + j] + whole[j * n + i];
  });
}

}  // namespace twotime
