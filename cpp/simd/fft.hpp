// Sums many spectral lines by an in-place FFT, with lanes across paths.
//
// A row counts as kLanes / 2 complex numbers, real parts first. Its two halves each get a Hermitian
// spectrum, the second times i, so one complex transform gives a real signal in every lane.
#pragma once

#include "simd/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

constexpr size_t kHalfRow = kLanes / 2;

struct Complexes {
  Doubles re, im;
};

inline Complexes operator+(Complexes a, Complexes b) { return {a.re + b.re, a.im + b.im}; }
inline Complexes operator-(Complexes a, Complexes b) { return {a.re - b.re, a.im - b.im}; }
inline Complexes operator*(double a, Complexes b) { return {a * b.re, a * b.im}; }
inline Complexes load_complex(const double* row) { return {load(row), load(row + kHalfRow)}; }

inline void store_complex(double* row, Complexes z) {
  store(row, z.re);
  store(row + kHalfRow, z.im);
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
  split(z[0] - 0.5 * sum, 0.8660254037844386 * (z[1] - z[2]), z[1], z[2]);
  z[0] = z[0] + sum;
}

inline void butterfly(Complexes (&z)[4]) {
  const Complexes even = z[0] + z[2], odd = z[1] + z[3];
  split(z[0] - z[2], z[1] - z[3], z[1], z[3]);
  z[0] = even + odd;
  z[2] = even - odd;
}

inline void butterfly(Complexes (&z)[5]) {
  constexpr double cos1 = 0.30901699437494745, cos2 = -0.8090169943749475;
  constexpr double sin1 = 0.9510565162951535, sin2 = 0.5877852522924731;
  const Complexes sum1 = z[1] + z[4], sum2 = z[2] + z[3], gap1 = z[1] - z[4], gap2 = z[2] - z[3];
  split(z[0] + cos1 * sum1 + cos2 * sum2, sin1 * gap1 + sin2 * gap2, z[1], z[4]);
  split(z[0] + cos2 * sum1 + cos1 * sum2, sin2 * gap1 - sin1 * gap2, z[2], z[3]);
  z[0] = z[0] + sum1 + sum2;
}

// Joins Radix adjacent transforms of `part` rows each.
template <size_t Radix>
void join(double* rows, size_t part, const double* twiddles) {
  for (size_t k = 0; k < part; ++k, rows += kLanes, twiddles += 2 * (Radix - 1)) {
    for (size_t lane = 0; lane < kHalfRow; lane += kWidth) {
      Complexes z[Radix];
      TWOTIME_UNROLL
      for (size_t r = 0; r < Radix; ++r) {
        z[r] = load_complex(rows + r * part * kLanes + lane);
        if (r == 0 || k == 0) continue;
        const double c = twiddles[2 * r - 2], s = twiddles[2 * r - 1];
        z[r] = {c * z[r].re - s * z[r].im, c * z[r].im + s * z[r].re};
      }
      butterfly(z);
      TWOTIME_UNROLL
      for (size_t r = 0; r < Radix; ++r) store_complex(rows + r * part * kLanes + lane, z[r]);
    }
  }
}

// Depth first, so that all but the outermost stages stay in cache.
void transform(double* rows, size_t size, const size_t* radices, const double* twiddles) {
  const size_t radix = *radices, part = size / radix;
  for (size_t r = 0; part > 1 && r < radix; ++r)
    transform(rows + r * part * kLanes, part, radices + 1, twiddles + 2 * (size - part));
  switch (radix) {
    case 2:
      return join<2>(rows, part, twiddles);
    case 3:
      return join<3>(rows, part, twiddles);
    case 4:
      return join<4>(rows, part, twiddles);
    default:
      return join<5>(rows, part, twiddles);
  }
}

void synthesise(const Fft& fft) {
  if (fft.lines <= fft.size / 2) memset(fft.out, 0, fft.size * kLanes * sizeof(double));
  for (size_t line = 0; line < fft.lines; ++line) {
    const double *re = fft.phasors + 2 * line * kLanes, *im = re + kLanes;
    const double half = fft.amplitudes[line] / 2;
    double* positive = fft.out + fft.slots[2 * line] * kLanes;
    double* negative = fft.out + fft.slots[2 * line + 1] * kLanes;
    for (size_t lane = 0; lane < kHalfRow; lane += kWidth) {
      Complexes plus, minus;
      split(half * load_complex(re + lane), half * load_complex(im + lane), plus, minus);
      store_complex(negative + lane, minus);
      store_complex(positive + lane, positive == negative ? plus + minus : plus);
    }
  }
  transform(fft.out, fft.size, fft.radices, fft.twiddles);
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
