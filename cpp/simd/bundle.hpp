// Several vectors that move as one. A Runge-Kutta step is a long chain of dependent operations, and
// the processor is only kept busy by interleaved chains.
#pragma once

#include "simd/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

constexpr size_t kChains = 4, kBundleWidth = kChains * kWidth;
static_assert(kLeastPaths % kBundleWidth == 0);

struct Bundle {
  Doubles parts[kChains];
};

template <class Part>
inline Bundle bundle_of(Part part) {
  return {{part(0), part(1), part(2), part(3)}};
}

inline Bundle operator+(const Bundle& a, const Bundle& b) {
  return bundle_of([&](size_t i) { return a.parts[i] + b.parts[i]; });
}
inline Bundle operator-(const Bundle& a, const Bundle& b) {
  return bundle_of([&](size_t i) { return a.parts[i] - b.parts[i]; });
}
inline Bundle operator*(const Bundle& a, const Bundle& b) {
  return bundle_of([&](size_t i) { return a.parts[i] * b.parts[i]; });
}
inline Bundle operator+(const Bundle& a, double b) {
  return bundle_of([&](size_t i) { return a.parts[i] + b; });
}
inline Bundle operator*(double a, const Bundle& b) {
  return bundle_of([&](size_t i) { return a * b.parts[i]; });
}

inline Bundle load_bundle(const double* from) {
  return bundle_of([&](size_t i) { return load(from + i * kWidth); });
}

inline void store_bundle(double* to, const Bundle& bundle) {
  TWOTIME_UNROLL
  for (size_t i = 0; i < kChains; ++i) store(to + i * kWidth, bundle.parts[i]);
}

// The largest of some squares, within 1e-6; not finite if any of them is not.
class Peak {
 public:
  void include(const Bundle& squares) {
    const auto& [a, b, c, d] = squares.parts;
    largest_ = larger_bits(largest_, larger_bits(larger_bits(a, b), larger_bits(c, d)));
  }

  double value() const {
    std::uint64_t lanes[kWidth], largest = 0;
    store(lanes, largest_);
    for (std::uint64_t lane : lanes) largest = lane > largest ? lane : largest;
    return bits_as<double>(largest);
  }

 private:
  Doubles largest_{};
};

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
