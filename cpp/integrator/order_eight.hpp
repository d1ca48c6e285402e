// The explicit step of Dormand and Prince's order 8, with its seventh-order dense output. Moments
// that oscillate take a third of the evaluations that order 5 needs at the default tolerance.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <span>

#include "integrator/controller.hpp"
#include "integrator/order_eight_tableau.hpp"
#include "linear/block.hpp"

namespace twotime {

// A step from y and its slope f at t, to y1 and f1 at `end`.
struct StepStates {
  double t, end;
  const double *y, *f;
  double *y1, *f1;
};

namespace order_eight_tableau {

inline constexpr std::size_t kStages = 16, kEnd = 12;

// A row of the tableau, without its zeros.
struct Combination {
  std::size_t count = 0, stage[kStages] = {};
  double weight[kStages] = {};
};

template <std::size_t Rows>
constexpr std::array<Combination, Rows> without_zeros(const double (&rows)[Rows][kStages]) {
  std::array<Combination, Rows> all{};
  for (std::size_t i = 0; i < Rows; ++i)
    for (std::size_t j = 0; j < kStages; ++j)
      if (Combination& row = all[i]; rows[i][j] != 0) {
        row.stage[row.count] = j;
        row.weight[row.count++] = rows[i][j];
      }
  return all;
}

inline constexpr auto kStageRows = without_zeros(stages);
inline constexpr auto kErrorRows = without_zeros(errors);
inline constexpr auto kDenseRows = without_zeros(dense);

}  // namespace order_eight_tableau

class OrderEight {
 public:
  static constexpr double kErrorOrder = 8;
  static constexpr std::size_t kTerms = 8;
  static constexpr std::size_t kWork = order_eight_tableau::kStages + 2;  // slopes, then scratch
  // The edge of stability is near 6, for decay and for oscillation alike.
  static constexpr Stiffness kStiffness{.felt = 1, .stable = 5.3};

  // Returns the error. System needs derivative(size, t, y, dy) and error(size, y0, y1, difference),
  // which is 1 at the tolerance.
  template <class System>
  static double attempt(System& system, std::size_t n, const StepStates& s, double* work) {
    using namespace order_eight_tableau;
    std::copy_n(s.f, n, work);
    evaluate(system, n, s, 1, kEnd + 1, work);
    std::copy_n(work + kEnd * n, n, s.f1);
    double* scratch = work + kStages * n;
    double error[2];
    combine(kErrorRows, n, nullptr, s.end - s.t, work, scratch);
    for (std::size_t i = 0; i < 2; ++i) error[i] = system.error(n, s.y, s.y1, scratch + i * n);
    // Hairer's blend of the errors of orders 5 and 3, which behaves as one of order 7.
    const double both = std::sqrt(error[0] * error[0] + 0.01 * error[1] * error[1]);
    return both == 0 ? 0 : error[0] * error[0] / both;
  }

  // Writes the last attempt's polynomial in theta, of shape (kTerms, size).
  template <class System>
  static void interpolate(System& system, std::size_t n, const StepStates& s, double* work,
                          double* dense) {
    using namespace order_eight_tableau;
    evaluate(system, n, s, kEnd + 1, kStages, work);
    std::copy_n(s.y, n, dense);
    combine(kDenseRows, n, nullptr, s.end - s.t, work, dense + n);
  }

 private:
  using Combination = order_eight_tableau::Combination;

  // One loop, and so one copy of the system's derivative where that is inlined.
  template <class System>
  static void evaluate(System& system, std::size_t n, const StepStates& s, std::size_t first,
                       std::size_t end, double* slopes) {
    using namespace order_eight_tableau;
    const double h = s.end - s.t;
#pragma GCC unroll 1
    for (std::size_t stage = first; stage < end; ++stage) {
      double* state = stage == kEnd ? s.y1 : slopes + kStages * n;
      combine({&kStageRows[stage], 1}, n, s.y, h, slopes, state);
      const double time = nodes[stage] == 1 ? s.end : s.t + nodes[stage] * h;
      system.derivative(n, time, state, slopes + stage * n);
    }
  }

  // For each row, n numbers of out = base + h sum_j weight_j slopes_j. A null base counts as zero.
  // The rows take each block in turn, while it is in the cache.
  static void combine(std::span<const Combination> rows, std::size_t n, const double* base,
                      double h, const double* slopes, double* out) {
    in_blocks(n, [&](std::size_t first, auto width) {
      for (std::size_t r = 0; const Combination& row : rows) {
        Block<width> sum, result;
        for (std::size_t j = 0; j < row.count; ++j)
          sum.add(row.weight[j], slopes + row.stage[j] * n + first);
        if (base) result.read(base + first);
        result.add(h, sum);
        result.write(out + r++ * n + first);
      }
    });
  }
};

}  // namespace twotime
