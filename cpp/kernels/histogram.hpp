// The cells of a joint histogram that pairs (x, y) fall in.
#pragma once

#include "kernels/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

void find_cells(const double* x, const double* y, size_t count, const double* box, size_t bins,
                std::int32_t* cells) {
  const double side = static_cast<double>(bins), x_lo = box[0], y_lo = box[2];
  const double x_scale = side / (box[1] - x_lo), y_scale = side / (box[3] - y_lo);
  const auto bin = [=](Doubles place) {
    place = place >= 0 ? place : broadcast(side);
    return truncated(place < side ? place : broadcast(side));
  };
  for (size_t i = 0; i < count; i += kWidth)
    store(cells + i, bin((load(x + i) - x_lo) * x_scale) * static_cast<std::int32_t>(bins + 1) +
                         bin((load(y + i) - y_lo) * y_scale));
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
