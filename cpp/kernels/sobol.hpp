// Normals from scrambled Sobol points, and their place among a path's pseudo-random normals.
#pragma once

#include "kernels/random.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

// Owen's nested scrambling, for a fraction whose first digit is the lowest bit: each of these
// operations flips a bit according to the bits below it alone. Adding a random word makes each
// point exactly uniform, and so each estimate unbiased; the products only improve the mixing.
inline Words scrambled(Words x, const std::uint32_t* seeds) {
  x ^= x * 0x3d20adeau;
  x += seeds[0];
  x *= seeds[1] | 1u;
  x ^= x * 0x05526c56u;
  return x ^ (x * 0x53a22864u);
}

inline Words reversed(Words x) {
  constexpr std::uint32_t kLowHalves[] = {0x55555555, 0x33333333, 0x0f0f0f0f, 0x00ff00ff, 0xffff};
  TWOTIME_UNROLL
  for (int level = 0; level < 5; ++level)
    x = ((x & kLowHalves[level]) << (1 << level)) | ((x >> (1 << level)) & kLowHalves[level]);
  return x;
}

// The normal number with a tail of probability p is s - P(s) / Q(s), for s = sqrt(-2 ln p). This
// least-squares fit is within 4e-7 for p from 2^-31 to 1/2.
constexpr float kQuantileTop[] = {3.1002592f, 6.76124273f, 1.170874f, 0.0059560783f};
constexpr float kQuantileBottom[] = {1.f, 4.51122549f, 2.92090398f, 0.257575394f};

// The normal quantile of fraction / 2^32.
inline Floats normal_quantile(Words fraction) {
  const Words in_upper_half = 0u - (fraction >> 31);
  const Floats s = rayleigh(fraction ^ in_upper_half);
  const Floats size = s - polynomial(kQuantileTop, s) / polynomial(kQuantileBottom, s);
  return bits_as<Floats>(bits_as<Words>(size) ^ (~in_upper_half << 31));
}

// Point i is the exclusive or of the directions that the bits of i pick.
void draw_sobol(const SobolDraw& task) {
  constexpr size_t kLaneBits = 4;
  static_assert(kLanes == 1 << kLaneBits);
  constexpr std::uint32_t kLaneNumbers[kLanes] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                  8, 9, 10, 11, 12, 13, 14, 15};
  const SobolDraw d = task;
  for (size_t coordinate = 0; coordinate < d.coordinates; ++coordinate) {
    const std::uint32_t* directions = d.directions + coordinate * d.bits;
    std::uint32_t shared = 0;
    for (size_t bit = kLaneBits; d.first_point >> bit; ++bit)
      shared ^= directions[bit] & (0u - (d.first_point >> bit & 1));
    for (size_t lane = 0; lane < kLanes; lane += kWordWidth) {
      Words point = Words{} + shared;
      TWOTIME_UNROLL
      for (size_t bit = 0; bit < kLaneBits; ++bit)
        point ^= directions[bit] & (0u - (load<Words>(kLaneNumbers + lane) >> bit & 1u));
      store(d.out + coordinate * kLanes + lane,
            reversed(scrambled(point, d.seeds + 2 * coordinate)));
    }
  }
  for (float* at = d.out; at < d.out + d.coordinates * kLanes; at += kWordWidth)
    store(at, normal_quantile(load<Words>(at)));
}

// out_i += sign sum_k left(i, k) right_k, for Rows rows of kLanes numbers.
template <size_t Rows>
void add_row_products(const float* left, size_t row_stride, size_t depth_stride, size_t depth,
                      const float* right, float sign, float* out) {
  constexpr size_t kAcross = kLanes / kWordWidth;
  Floats sums[Rows][kAcross] = {};
  for (size_t k = 0; k < depth; ++k, left += depth_stride, right += kLanes) {
    TWOTIME_UNROLL
    for (size_t i = 0; i < Rows; ++i) {
      TWOTIME_UNROLL
      for (size_t j = 0; j < kAcross; ++j)
        sums[i][j] += left[i * row_stride] * load<Floats>(right + j * kWordWidth);
    }
  }
  TWOTIME_UNROLL
  for (size_t i = 0; i < Rows; ++i) {
    TWOTIME_UNROLL
    for (size_t j = 0; j < kAcross; ++j) {
      float* at = out + i * kLanes + j * kWordWidth;
      store(at, sign * sums[i][j] + load<Floats>(at));
    }
  }
}

void project(const Projection& task) {
  const Projection p = task;
  for (size_t axis = 0; axis < p.count; axis += kAxesTogether)
    add_row_products<kAxesTogether>(p.axes + axis, 1, p.count, p.rows, p.normals, -1,
                                    p.components + axis * kLanes);
  size_t row = 0;
  for (; row + kAxesTogether <= p.rows; row += kAxesTogether)
    add_row_products<kAxesTogether>(p.axes + row * p.count, p.count, 1, p.count, p.components, 1,
                                    p.normals + row * kLanes);
  for (; row < p.rows; ++row)
    add_row_products<1>(p.axes + row * p.count, p.count, 1, p.count, p.components, 1,
                        p.normals + row * kLanes);
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
