// The passes over a group of paths that monte_carlo/program_stepper.cpp is made of.
#pragma once

#include "kernels/program.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

void combine(size_t terms, const double* weights, const double* const* rows, size_t count,
             double* out) {
  constexpr size_t kTogether = kLanes / kWidth;
  for (size_t first = 0; first < count; first += kLanes) {
    Doubles sums[kTogether] = {};
    for (size_t k = 0; k < terms; ++k) {
      TWOTIME_UNROLL
      for (size_t i = 0; i < kTogether; ++i)
        sums[i] += weights[k] * load(rows[k] + first + i * kWidth);
    }
    TWOTIME_UNROLL
    for (size_t i = 0; i < kTogether; ++i) store(out + first + i * kWidth, sums[i]);
  }
}

double largest(const double* values, size_t count) {
  Largest sizes;
  for (size_t i = 0; i < count; i += kWidth) sizes.include(functions::abs(load(values + i)));
  return sizes.value();
}

// The parabola is middle + tilt s + bend s^2, for s from -1 to 1.
void raise_peaks(const double* start, const double* middle, const double* end, bool absolute,
                 size_t count, double* peaks) {
  using functions::abs;
  for (size_t i = 0; i < count; i += kWidth) {
    const Doubles first = load(start + i), centre = load(middle + i), last = load(end + i);
    const Doubles tilt = 0.5 * (last - first), bend = 0.5 * (last + first) - centre;
    const Doubles vertex = abs(tilt) < 2 * abs(bend) ? centre - 0.25 * tilt * (tilt / bend) : last;
    const Doubles highest =
        absolute ? functions::max(abs(last), abs(vertex)) : functions::max(last, vertex);
    store(peaks + i, functions::max(load(peaks + i), highest));
  }
}

// Each stage s_i is made in the pass that computes the slope before it. The next x is then
//   x + (s_1 + 2 s_2 + s_3 - 4 x) / 3 + h k_4 / 6,
// so no sum of the slopes has to be stored. `next_x` and `next_slope` hold stages until they are
// due.
double step(const RungeKuttaStep& task) {
  const RungeKuttaStep s = task;
  const double h = s.h;
  // Calls take(state, place in the arrays, slopes) for the slopes at the rows `x`.
  const auto with_slopes = [&s](double* x, auto take) {
    for (size_t i = 0; i < s.states; ++i) s.f.rows[i] = x + i * s.stride;
    run_rows(s.f, s.paths, [&take, stride = s.stride](size_t state) {
      return [take, state, row = state * stride](size_t path, Doubles slopes) {
        take(state, row + path, slopes);
      };
    });
  };
  const auto set_inputs = [&s](double t, double* const* inputs) {
    if (s.f.depends_on_time) program::set_time(s.f, t);
    for (size_t k = 0; k < s.inputs; ++k) s.f.rows[s.states + k] = inputs[k];
  };
  const double *const x = s.x, *const k1 = s.slope;
  double *const first = s.stage, *const second = s.next_x, *const third = s.next_slope;
  double *const next_x = second, *const next_slope = third, *const k4 = first;

  for (size_t row = 0; !s.is_staged && row < s.states * s.stride; row += s.stride)
    for (size_t start = row; start < row + s.paths; start += kLeastPaths) {
      TWOTIME_UNROLL
      for (size_t i = 0; i < kLeastPaths; i += kWidth)
        store(first + start + i, (h / 2) * load(k1 + start + i) + load(x + start + i));
    }
  set_inputs(s.t + h / 2, s.middle_inputs);
  with_slopes(first,
              [=](size_t, size_t i, Doubles k2) { store(second + i, (h / 2) * k2 + load(x + i)); });
  with_slopes(second,
              [=](size_t, size_t i, Doubles k3) { store(third + i, h * k3 + load(x + i)); });
  set_inputs(s.t + h, s.end_inputs);
  with_slopes(third, [=, sixth = h / 6](size_t, size_t i, Doubles slopes) {
    const Doubles start = load(x + i);
    const Doubles moves = 2 * load(second + i) + (load(first + i) + load(third + i)) - 4 * start;
    store(next_x + i, sixth * slopes + ((1. / 3) * moves + start));
    store(k4 + i, slopes);
  });
  Largest change;
  with_slopes(next_x, [=, &change, weights = s.weights](size_t state, size_t i, Doubles slopes) {
    change.include(functions::abs(weights[state] * (slopes - load(k4 + i))));
    store(next_slope + i, slopes);
    store(first + i, (h / 2) * slopes + load(next_x + i));
  });
  return change.value();
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
