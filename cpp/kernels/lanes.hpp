// Vector types of the instruction set's own width, or scalars where the compiler has none.
#pragma once

#include <math.h>
#include <string.h>

#include "simd/kernels.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

using std::size_t;

#if defined(__GNUC__) && !defined(TWOTIME_SCALAR)
#if defined(__AVX512F__)
constexpr size_t kBytes = 64;
#elif defined(__AVX2__)
constexpr size_t kBytes = 32;
#else
constexpr size_t kBytes = 16;
#endif
using Doubles = double __attribute__((vector_size(kBytes)));
using Floats = float __attribute__((vector_size(kBytes)));
using Words = std::uint32_t __attribute__((vector_size(kBytes)));
using Bits = Words;  // of Doubles
using Integers = std::int32_t __attribute__((vector_size(kBytes)));
using Indices = std::int32_t __attribute__((vector_size(kBytes / 2)));  // as many as Doubles
#define TWOTIME_UNROLL _Pragma("GCC unroll 32")

// Reads the words as signed.
inline Floats to_floats(Words words) { return __builtin_convertvector((Integers)words, Floats); }
inline Indices truncated(Doubles values) { return __builtin_convertvector(values, Indices); }
#else
using Doubles = double;
using Floats = float;
using Words = std::uint32_t;
using Bits = std::uint64_t;
#define TWOTIME_UNROLL

inline Floats to_floats(Words words) {
  return static_cast<float>(static_cast<std::int32_t>(words));
}
inline std::int32_t truncated(Doubles value) { return static_cast<std::int32_t>(value); }
#endif

constexpr size_t kWidth = sizeof(Doubles) / sizeof(double);
constexpr size_t kWordWidth = sizeof(Words) / sizeof(std::uint32_t);

template <class Vector = Doubles, class Element>
Vector load(const Element* from) {
  Vector vector;
  memcpy(&vector, from, sizeof vector);
  return vector;
}

template <class Vector, class Element>
void store(Element* to, Vector vector) {
  memcpy(to, &vector, sizeof vector);
}

template <class To, class From>
To bits_as(From from) {
  return load<To>(&from);
}

inline Doubles broadcast(double value) { return value - Doubles{}; }

// The larger of two non-negative numbers within 1e-6, or a NaN if either is one: their bits are in
// the same order. Half a double at a time is as fine as most instruction sets compare integers.
inline Doubles larger_bits(Doubles a, Doubles b) {
  const Bits first = bits_as<Bits>(a), second = bits_as<Bits>(b);
  return bits_as<Doubles>(first > second ? first : second);
}

inline double sum_lanes(Doubles values) {
  double lanes[kWidth];
  store(lanes, values);
  TWOTIME_UNROLL
  for (size_t half = kWidth / 2; half > 0; half /= 2)
    for (size_t i = 0; i < half; ++i) lanes[i] += lanes[i + half];
  return lanes[0];
}

inline Floats square_root(Floats values) {
  float lanes[kWordWidth];
  store(lanes, values);
  for (float& lane : lanes) lane = sqrtf(lane);
  return load<Floats>(lanes);
}

inline Doubles square_root(Doubles values) {
  double lanes[kWidth];
  store(lanes, values);
  for (double& lane : lanes) lane = sqrt(lane);
  return load(lanes);
}

// The largest of some non-negative numbers, within 1e-6; not finite if any of them is not.
class Largest {
 public:
  void include(Doubles values) { largest_ = larger_bits(largest_, values); }

  double value() const {
    std::uint64_t lanes[kWidth], largest = 0;
    store(lanes, largest_);
    for (std::uint64_t lane : lanes) largest = lane > largest ? lane : largest;
    return bits_as<double>(largest);
  }

 private:
  Doubles largest_{};
};

void widen(const float* __restrict from, size_t rows, double factor, const double* scales,
           const double* shifts, double* __restrict to, size_t stride) {
  for (size_t row = 0; row < rows; ++row, from += kLanes, to += stride) {
    const double scale = factor * scales[row], shift = shifts[row];
#pragma omp simd
    for (size_t i = 0; i < kLanes; ++i) to[i] = scale * from[i] + shift;
  }
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
