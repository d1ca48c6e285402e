#include "half_oscillator/lockstep.hpp"

#include "simd/fused.hpp"
#include "support/aligned.hpp"

namespace twotime::half_oscillator {
namespace {

// Past this, runs finish in turn, so that few long trajectories are held at once.
constexpr std::size_t kMostSteps = 1 << 16;

// Explicit, not due to be watched, and far from both overflow and the resolution of time.
bool is_plain(const Run& run, double t, double mean, double variance) {
  const Controller& controller = run.integrator.controller;
  return !controller.implicit && !run.is_watched(run.taken + 1) && run.taken < kMostSteps &&
         std::min(controller.step, run.span - t) > 1e-13 * t + 1e-290 && std::abs(mean) < 1e90 &&
         variance < 1e180;
}

// The runs' states, as rows with a number for each lane. See simd::CaseSteps.
class Lanes {
 public:
  explicit Lanes(std::span<Run* const> runs) : busy_(runs.size()) {
    std::ranges::copy(runs, runs_);
    for (const Run* run : runs) size_ = std::max(size_, run->equations.size());
    constexpr std::size_t kConstants = sizeof(Equations::Constants) / sizeof(double);
    rows_.resize(width_ *
                 (kConstants + Equations::kStepSize + (6 + dormand_prince::kWork) * size_));
    auto take = [next = rows_.data(), this](std::size_t rows) mutable {
      return std::exchange(next, next + rows * width_);
    };
    double *constants = take(kConstants), *modes = take(2 * size_);
    task_ = {.size = size_,
             .constants = constants,
             .modes = modes,
             .start = start_,
             .end = end_,
             .now = take(2 * size_),
             .next = take(2 * size_),
             .work = take(dormand_prince::kWork * size_),
             .error = error_,
             .moments = take(Equations::kStepSize)};

    // Lanes without a run repeat the first. One with fewer modes has zeros for the rest.
    for (std::size_t lane = 0; lane < width_; ++lane) {
      const Run& run = *runs[lane < runs.size() ? lane : 0];
      const Modes& own = *run.problem.inputs[0].modes;
      put(run.equations.constants(), constants + lane);
      for (std::size_t k = 0; k < own.size(); ++k)
        put(ModeConstants<double>{own.weights[k].real(), own.weights[k].imag(), own.rates[k].real(),
                                  own.rates[k].imag()},
            modes + 4 * k * width_ + lane);
      put(run.integrator.state(), task_.now + lane);
      put(run.integrator.slope(), task_.now + size_ * width_ + lane);
      start_[lane] = end_[lane] = run.integrator.time();
    }
  }

  void run() {
    while (busy_ > 1) {
      for (std::size_t lane = 0; lane < width_; ++lane)
        if (const Run* run = runs_[lane])
          end_[lane] = run->integrator.controller.next_end(start_[lane], run->span);
      simd::kernels().step_cases(task_);
      std::swap(task_.now, task_.next);
      for (std::size_t lane = 0; lane < width_; ++lane)
        if (runs_[lane]) conclude(lane);
    }
    for (std::size_t lane = 0; lane < width_; ++lane)
      if (runs_[lane]) release(lane);
  }

 private:
  void put(std::span<const double> values, double* lane) const {
    for (std::size_t i = 0; i < values.size(); ++i) lane[i * width_] = values[i];
  }

  template <class Numbers>
  void put(const Numbers& numbers, double* lane) const {
    const auto values = std::bit_cast<std::array<double, sizeof numbers / sizeof(double)>>(numbers);
    put(std::span<const double>(values), lane);
  }

  // As Integrator::step and Run::step do after an attempt.
  void conclude(std::size_t lane) {
    Run& run = *runs_[lane];
    double* const now = task_.now + lane;
    const double *before = task_.next + lane, head[2] = {before[0], before[width_]};
    run.equations.evaluations += dormand_prince::kEvaluations;
    run.integrator.adapt(end_[lane] - start_[lane], error_[lane], dormand_prince::kErrorOrder,
                         run.equations.fastest_rate(head));
    if (error_[lane] <= 1) {
      double* step =
          run.solution.trajectory.add_step(start_[lane] = end_[lane], Equations::kStepSize);
      const double* found = task_.moments + lane;
#pragma GCC unroll 32
      for (std::size_t i = 0; i < Equations::kStepSize; ++i) step[i] = found[i * width_];
      ++run.taken;
    } else {
      for (std::size_t i = 0; i < 2 * size_; ++i) now[i * width_] = before[i * width_];
      ++run.integrator.rejected;
    }
    if (!is_plain(run, start_[lane], now[0], now[width_])) release(lane);
  }

  // The lane goes on with steps of no length, which are ignored.
  void release(std::size_t lane) {
    const double* now = task_.now + lane;
    end_[lane] = start_[lane];
    std::exchange(runs_[lane], nullptr)
        ->integrator.resume(start_[lane], now, now + size_ * width_, width_);
    --busy_;
  }

  const std::size_t width_ = simd::kernels().width;
  std::size_t size_ = 4;  // the kernel reads one mode at least
  std::size_t busy_;
  Run* runs_[simd::kMostWidth] = {};
  double start_[simd::kMostWidth], end_[simd::kMostWidth], error_[simd::kMostWidth];
  AlignedDoubles rows_;
  simd::CaseSteps task_;
};

}  // namespace

bool suits_lockstep(const Case& problem, const Settings& settings) {
  return is_direct(problem, settings) && problem.is_steady() && problem.inputs[0].white() == 0;
}

bool can_join_lockstep(const Run& run) {
  return is_plain(run, run.integrator.time(), run.integrator.state()[0], run.integrator.state()[1]);
}

bool step_in_lockstep(std::span<std::optional<Run>> runs) {
  Run* joining[simd::kMostWidth];
  std::size_t count = 0;
  for (std::optional<Run>& run : runs)
    if (run && can_join_lockstep(*run)) joining[count++] = &*run;
  if (count < 2) return false;
  Lanes lanes({joining, count});
  simd::run_fused([&] { lanes.run(); });
  return true;
}

}  // namespace twotime::half_oscillator
