// Elementary functions of vectors, good to a few units of rounding. Each passes a NaN on.
#pragma once

#include "kernels/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {
namespace functions {

#if defined(__GNUC__) && !defined(TWOTIME_SCALAR)
using Longs = std::uint64_t __attribute__((vector_size(kBytes)));
#else
using Longs = std::uint64_t;
#endif

constexpr std::uint64_t kSignBit = std::uint64_t{1} << 63;
// Adding this rounds a number to a whole one, which then stands in the lowest bits of the sum.
constexpr double kRounder = 0x1.8p52;

inline Doubles abs(Doubles x) { return bits_as<Doubles>(bits_as<Longs>(x) & ~kSignBit); }
inline Doubles max(Doubles a, Doubles b) { return a != a ? a : a > b ? a : b; }
inline Doubles min(Doubles a, Doubles b) { return a != a ? a : a < b ? a : b; }
inline Doubles sign(Doubles x) { return x > 0 ? broadcast(1) : x < 0 ? broadcast(-1) : x; }

inline Doubles clamp(Doubles x, double least, double most) {
  return x < least ? broadcast(least) : x > most ? broadcast(most) : x;
}

// Negates x where the highest bit of `bits` is set.
inline Doubles flip(Doubles x, Longs bits) {
  return bits_as<Doubles>(bits_as<Longs>(x) ^ (bits & kSignBit));
}

constexpr double inverse_factorial(int n) { return n < 2 ? 1 : inverse_factorial(n - 1) / n; }

// The sum of x^i / (First + i Step)! over all i that keep the factorial's argument within Last.
template <int First, int Step, int Last>
Doubles series(Doubles x) {
  constexpr double kCoefficient = inverse_factorial(First);
  if constexpr (First + Step > Last)
    return broadcast(kCoefficient);
  else
    return series<First + Step, Step, Last>(x) * x + kCoefficient;
}

// exp(x) = 2 half_scale (1 + excess), where half_scale is a power of two. For -707 <= x <= 710.
struct Exponential {
  Doubles half_scale, excess;

  explicit Exponential(Doubles x) {
    // log 2 in two parts, of which the first has so few digits that its multiples are exact.
    constexpr double kLog2[] = {0x1.62e42feep-1, 0x1.a39ef35793c76p-33};
    const Doubles rounded = x * 1.4426950408889634 + kRounder, whole = rounded - kRounder;
    const Doubles rest = x - whole * kLog2[0] - whole * kLog2[1];
    half_scale = bits_as<Doubles>((bits_as<Longs>(rounded) + 1022) << 52);
    excess = rest * series<1, 1, 13>(rest);
  }
};

inline Doubles exp(Doubles x) {
  const Exponential parts(clamp(x, -707, 710));
  return x < -707 ? Doubles{} : (2 * parts.excess + 2) * parts.half_scale;
}

inline Doubles tanh(Doubles x) {
  const Exponential parts(2 * clamp(abs(x), 0, 20));  // tanh(20) rounds to 1
  const Doubles scale = 2 * parts.half_scale, less_one = scale * parts.excess + (scale - 1);
  return flip(less_one / (less_one + 2), bits_as<Longs>(x));
}

// sin(x + shift pi), for a shift of 0 or 1/2. Past |x| = 1e7 its error is that of rounding x.
inline Doubles shifted_sine(Doubles x, double shift) {
  constexpr double kPi[] = {0x1.921fb54p+1, 0x1.10b4611a62633p-29};  // in two parts, as log 2 is
  const Doubles rounded = (x * 0.3183098861837907 + shift) + kRounder;
  const Doubles half_turns = (rounded - kRounder) - shift;
  const Doubles rest = clamp(x - half_turns * kPi[0] - half_turns * kPi[1], -2, 2);
  return flip(rest * series<1, 2, 21>(-rest * rest), bits_as<Longs>(rounded) << 63);
}

inline Doubles power(Doubles base, Doubles exponent) {
  double bases[kWidth], exponents[kWidth];
  store(bases, base);
  store(exponents, exponent);
  for (size_t i = 0; i < kWidth; ++i) bases[i] = pow(bases[i], exponents[i]);
  return load(bases);
}

}  // namespace functions
}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
