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

// Each stage is made in the pass that computes the slope before it. The stages take turns in
// `stage` and `next_x`, and `next_slope` holds the weighted sum of the slopes until the last pass.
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
  double *const stage = s.stage, *const next_x = s.next_x, *const sum = s.next_slope;

  for (size_t row = 0; row < s.states * s.stride; row += s.stride)
    for (size_t i = row; i < row + s.paths; i += kWidth)
      store(stage + i, (h / 2) * load(k1 + i) + load(x + i));
  set_inputs(s.t + h / 2, s.middle_inputs);
  with_slopes(stage, [=](size_t, size_t i, Doubles k2) {
    store(next_x + i, (h / 2) * k2 + load(x + i));
    store(sum + i, 2 * k2 + load(k1 + i));
  });
  with_slopes(next_x, [=](size_t, size_t i, Doubles k3) {
    store(stage + i, h * k3 + load(x + i));
    store(sum + i, 2 * k3 + load(sum + i));
  });
  set_inputs(s.t + h, s.end_inputs);
  with_slopes(stage, [=, sixth = h / 6](size_t, size_t i, Doubles k4) {
    store(next_x + i, sixth * (load(sum + i) + k4) + load(x + i));
    store(sum + i, k4);
  });
  Largest change;
  with_slopes(next_x, [&change, sum, weights = s.weights](size_t state, size_t i, Doubles slopes) {
    change.include(functions::abs(weights[state] * (slopes - load(sum + i))));
    store(sum + i, slopes);
  });
  return change.value();
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
