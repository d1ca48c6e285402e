// The explicit Dormand-Prince 5(4) step, with its fourth-order dense output. Real is a double,
// or a vector with a system in each lane. The vector kernels include this file, hence `static`.
#pragma once

#include <cstddef>

namespace twotime {

// A step's dense output is y(t + theta h) = sum_p dense[p] theta^p, of shape (kDenseTerms, size).
inline constexpr std::size_t kDenseTerms = 6;

namespace dormand_prince {

inline constexpr double kErrorOrder = 5;
inline constexpr std::size_t kEvaluations = 6;  // in an attempt
inline constexpr std::size_t kWork = 7;         // states: the bump, stages 2 to 6, then scratch

// From y and its derivative f at t, writes both at `end` and returns the error. System needs
// derivative(size, t, y, dy) and error(size, y0, y1, difference), which is 1 at the tolerance.
template <class System, class Size, class Real>
static Real attempt(System& system, Size n, Real t, Real end, const Real* __restrict y,
                    const Real* __restrict f, Real* __restrict y1, Real* __restrict f1,
                    Real* work) {
  const Real h = end - t;
  Real* __restrict bump = work;
  Real* __restrict k2 = bump + n;
  Real *k3 = k2 + n, *k4 = k3 + n, *k5 = k4 + n, *k6 = k5 + n;
  Real* __restrict stage = k6 + n;
  const auto evaluate = [&](Real time, Real* __restrict at, Real* slope, auto combination) {
#pragma omp simd simdlen(2)
    for (std::size_t i = 0; i < std::size_t{n}; ++i) at[i] = y[i] + h * combination(i);
    system.derivative(n, time, at, slope);
  };
  evaluate(t + h * 0.2, stage, k2, [&](std::size_t i) { return 1. / 5 * f[i]; });
  evaluate(t + h * 0.3, stage, k3, [&](std::size_t i) { return 3. / 40 * f[i] + 9. / 40 * k2[i]; });
  evaluate(t + h * 0.8, stage, k4,
           [&](std::size_t i) { return 44. / 45 * f[i] - 56. / 15 * k2[i] + 32. / 9 * k3[i]; });
  evaluate(t + h * (8. / 9), stage, k5, [&](std::size_t i) {
    return 19372. / 6561 * f[i] - 25360. / 2187 * k2[i] + 64448. / 6561 * k3[i] -
           212. / 729 * k4[i];
  });
  evaluate(end, stage, k6, [&](std::size_t i) {
    return 9017. / 3168 * f[i] - 355. / 33 * k2[i] + 46732. / 5247 * k3[i] + 49. / 176 * k4[i] -
           5103. / 18656 * k5[i];
  });
  evaluate(end, y1, f1, [&](std::size_t i) {
    return 35. / 384 * f[i] + 500. / 1113 * k3[i] + 125. / 192 * k4[i] - 2187. / 6784 * k5[i] +
           11. / 84 * k6[i];
  });
#pragma omp simd simdlen(2)
  for (std::size_t i = 0; i < std::size_t{n}; ++i) {
    stage[i] = h * (71. / 57600 * f[i] - 71. / 16695 * k3[i] + 71. / 1920 * k4[i] -
                    17253. / 339200 * k5[i] + 22. / 525 * k6[i] - 1. / 40 * f1[i]);
    bump[i] = h * (-12715105075. / 11282082432 * f[i] + 87487479700. / 32700410799 * k3[i] -
                   10690763975. / 1880347072 * k4[i] + 701980252875. / 199316789632 * k5[i] -
                   1453857185. / 822651844 * k6[i] + 69997945. / 29380423 * f1[i]);
  }
  return system.error(n, y, y1, stage);
}

// For the last attempt: the Hermite cubic plus bump theta^2 (1 - theta)^2.
template <class Size, class Real>
static void interpolate(Size n, Real h, const Real* y, const Real* f, const Real* y1,
                        const Real* f1, const Real* work, Real* __restrict dense) {
#pragma omp simd simdlen(2)
  for (std::size_t i = 0; i < std::size_t{n}; ++i) {
    const Real bump = work[i];
    const Real rise = y1[i] - y[i], start = h * f[i], finish = h * f1[i];
    dense[i] = y[i];
    dense[n + i] = start;
    dense[2 * n + i] = 3 * rise - 2 * start - finish + bump;
    dense[3 * n + i] = start + finish - 2 * rise - 2 * bump;
    dense[4 * n + i] = bump;
    dense[5 * n + i] = Real{};
  }
}

}  // namespace dormand_prince
}  // namespace twotime
