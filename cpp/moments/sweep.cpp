#include "moments/sweep.hpp"

#include <limits>

#include "moments/lockstep.hpp"
#include "support/parallel.hpp"

namespace twotime {

std::vector<std::optional<Failure>> sweep(std::span<const Case> cases,
                                          std::span<const Input> inputs,
                                          std::span<const std::int64_t> input_of, double span,
                                          std::span<const double> times, const Settings& settings,
                                          double* moments, int threads, Monitor& monitor) {
  require(input_of.size() == cases.size(), "each case needs an input");
  for (std::int64_t index : input_of)
    require(index >= 0 && index < std::ssize(inputs), "a case names an input that is not there");
  std::vector<std::optional<Failure>> failures(cases.size());
  const std::size_t plane = cases.size() * times.size();
  const auto write = [&](std::size_t i, const Solution& solution) {
    double* row = moments + i * times.size();
    one_time_moments(cases[i].system, inputs[input_of[i]], solution.trajectory, settings.rtol,
                     times, row, row + plane, row + 2 * plane, monitor);
  };
  const auto guarded = [&](std::size_t i, const auto& work) {
    try {
      work();
    } catch (const Failure& failure) {
      failures[i] = failure;
      for (std::size_t moment = 0; moment < Trajectory::kMoments; ++moment)
        std::fill_n(moments + i * times.size() + moment * plane, times.size(),
                    std::numeric_limits<double>::quiet_NaN());
    }
  };
  // Steps a run alone until it can rejoin the others, and lets go of it once it has ended.
  const auto step_alone = [&](std::size_t i, std::optional<Run>& run, bool may_rejoin) {
    guarded(i, [&] {
      while (!run->is_done() && !(may_rejoin && can_join_lockstep(*run))) run->step_directly();
      if (run->is_done()) write(i, run->solution);
    });
    if (failures[i] || run->is_done()) run.reset();
  };

  // Cases that can share a vector are one task, unless there are too few to share among threads.
  const auto suits = [&](const Input& input) { return suits_lockstep(input, settings); };
  const std::size_t most = std::ranges::any_of(inputs, suits) ? simd::kernels().width : 1;
  const std::size_t size = std::clamp<std::size_t>(cases.size() / 16, 1, most);
  parallel_for((cases.size() + size - 1) / size, threads, monitor, [&](std::size_t task, int) {
    const std::size_t first = task * size, end = std::min(cases.size(), first + size);
    std::optional<Run> runs[simd::kMostWidth];
    for (std::size_t i = first; i < end; ++i) {
      const Input& input = inputs[input_of[i]];
      if (suits(input)) {
        runs[i - first].emplace(cases[i], input, span, settings, monitor);
      } else {
        guarded(i, [&] { write(i, solve(cases[i], input, span, settings, monitor)); });
      }
    }
    for (bool together = true; together;) {
      together = step_in_lockstep(runs);
      for (std::size_t i = first; i < end; ++i)
        if (runs[i - first]) step_alone(i, runs[i - first], together);
    }
  });
  return failures;
}

}  // namespace twotime
