// Sums of x^a y^b over paths, about fixed centres.
#pragma once

#include "kernels/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

void add_power_sums(const double* x, const double* y, size_t count, double x_centre,
                    double y_centre, double* centred, double* sums) {
  Doubles totals[kPowerSums] = {};
  for (size_t i = 0; i < count; i += kWidth) {
    const Doubles a = load(x + i) - x_centre, b = load(y + i) - y_centre, a2 = a * a, b2 = b * b;
    store(centred + i, a);
    const Doubles xs[5] = {broadcast(1), a, a2, a2 * a, a2 * a2},
                  ys[4] = {broadcast(1), b, b2, b2 * b};
    TWOTIME_UNROLL
    for (size_t k = 0; k < kPowerSums; ++k) totals[k] += xs[kPowers[k][0]] * ys[kPowers[k][1]];
  }
  TWOTIME_UNROLL
  for (size_t k = 0; k < kPowerSums; ++k) sums[k] += sum_lanes(totals[k]);
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
