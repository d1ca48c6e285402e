// Sums many spectral lines by an in-place FFT, with lanes across paths.
//
// A real signal y of 2 M points is the complex one z_j = y_2j + i y_2j+1 of M points, so a complex
// row is two rows of y. Single precision, as for the phasors, doubles the lanes.
#pragma once

#include "kernels/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

constexpr size_t kComplexRow = 2 * kLanes;

struct Complexes {
  Floats re, im;
};

inline Complexes operator+(Complexes a, Complexes b) { return {a.re + b.re, a.im + b.im}; }
inline Complexes operator-(Complexes a, Complexes b) { return {a.re - b.re, a.im - b.im}; }
inline Complexes operator*(float a, Complexes b) { return {a * b.re, a * b.im}; }

inline Complexes times(const float* factor, Complexes z) {
  return {factor[0] * z.re - factor[1] * z.im, factor[0] * z.im + factor[1] * z.re};
}

inline Complexes load_complex(const float* row) {
  return {load<Floats>(row), load<Floats>(row + kLanes)};
}

inline void store_complex(float* row, Complexes z) {
  store(row, z.re);
  store(row + kLanes, z.im);
}

// Sets plus = a + i b and minus = a - i b.
inline void split(Complexes a, Complexes b, Complexes& plus, Complexes& minus) {
  plus = {a.re - b.im, a.im + b.re};
  minus = {a.re + b.im, a.im - b.re};
}

// z_j = sum_k z_k exp(2 pi i j k / N)
inline void butterfly(Complexes (&z)[2]) {
  const Complexes sum = z[0] + z[1];
  z[1] = z[0] - z[1];
  z[0] = sum;
}

inline void butterfly(Complexes (&z)[3]) {
  const Complexes sum = z[1] + z[2];
  split(z[0] - 0.5f * sum, 0.866025404f * (z[1] - z[2]), z[1], z[2]);
  z[0] = z[0] + sum;
}

inline void butterfly(Complexes (&z)[4]) {
  const Complexes even = z[0] + z[2], odd = z[1] + z[3];
  split(z[0] - z[2], z[1] - z[3], z[1], z[3]);
  z[0] = even + odd;
  z[2] = even - odd;
}

inline void butterfly(Complexes (&z)[5]) {
  constexpr float cos1 = 0.309016994f, cos2 = -0.809016994f;
  constexpr float sin1 = 0.951056516f, sin2 = 0.587785252f;
  const Complexes sum1 = z[1] + z[4], sum2 = z[2] + z[3], gap1 = z[1] - z[4], gap2 = z[2] - z[3];
  split(z[0] + cos1 * sum1 + cos2 * sum2, sin1 * gap1 + sin2 * gap2, z[1], z[4]);
  split(z[0] + cos2 * sum1 + cos1 * sum2, sin2 * gap1 - sin1 * gap2, z[2], z[3]);
  z[0] = z[0] + sum1 + sum2;
}

// Joins Radix adjacent transforms of `part` complex rows each, `count` times over.
template <size_t Radix>
void join(float* rows, size_t count, size_t part, const float* twiddles) {
  const size_t apart = part * kComplexRow;
  for (; count-- > 0; rows += Radix * apart) {
    for (size_t k = 0; k < part; ++k) {
      for (size_t lane = 0; lane < kLanes; lane += kWordWidth) {
        float* row = rows + k * kComplexRow + lane;
        Complexes z[Radix];
        TWOTIME_UNROLL
        for (size_t r = 0; r < Radix; ++r) {
          z[r] = load_complex(row + r * apart);
          if (r > 0 && part > 1) z[r] = times(twiddles + 2 * (k * (Radix - 1) + r - 1), z[r]);
        }
        butterfly(z);
        TWOTIME_UNROLL
        for (size_t r = 0; r < Radix; ++r) store_complex(row + r * apart, z[r]);
      }
    }
  }
}

// `count` adjacent transforms: depth first until they fit the nearest cache, then stage by stage.
void transform(float* rows, size_t count, size_t size, const size_t* radices,
               const float* twiddles) {
  const size_t radix = *radices, part = size / radix, apart = size > 192 ? radix : 1;
  for (size_t r = 0; part > 1 && r < apart; ++r)
    transform(rows + r * part * kComplexRow, count * radix / apart, part, radices + 1,
              twiddles + 2 * (size - part));
  switch (radix) {
    case 2:
      return join<2>(rows, count, part, twiddles);
    case 3:
      return join<3>(rows, count, part, twiddles);
    case 4:
      return join<4>(rows, count, part, twiddles);
    default:
      return join<5>(rows, count, part, twiddles);
  }
}

void synthesise(const Fft& fft) {
  memset(fft.out, 0, fft.size * kComplexRow * sizeof(float));
  for (size_t i = 0; i < fft.count; ++i) {
    const Fft::Line line = fft.lines[i];
    for (size_t lane = 0; lane < kLanes; lane += kWordWidth) {
      const Complexes z = load_complex(fft.phasors + i * kComplexRow + lane);
      float* direct = fft.out + line.direct_slot * kComplexRow + lane;
      float* mirror = fft.out + line.mirror_slot * kComplexRow + lane;
      store_complex(direct, load_complex(direct) + times(line.direct, z));
      store_complex(mirror, load_complex(mirror) + times(line.mirror, {z.re, -z.im}));
    }
  }
  transform(fft.out, 1, fft.size, fft.radices, fft.twiddles);
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
