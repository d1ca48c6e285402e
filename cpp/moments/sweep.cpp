#include "moments/sweep.hpp"

#include <limits>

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
  const std::size_t block = std::clamp<std::size_t>(cases.size() / 256, 1, 16);
  parallel_for((cases.size() + block - 1) / block, threads, monitor, [&](std::size_t task, int) {
    for (std::size_t i = task * block; i < std::min(cases.size(), (task + 1) * block); ++i) {
      double* row = moments + i * times.size();
      const Input& input = inputs[input_of[i]];
      try {
        const Solution solution = solve(cases[i], input, span, settings, monitor);
        one_time_moments(cases[i].system, input, solution.trajectory, settings.rtol, times, row,
                         row + plane, row + 2 * plane, monitor);
      } catch (const Failure& failure) {
        failures[i] = failure;
        for (std::size_t moment = 0; moment < Trajectory::kMoments; ++moment)
          std::fill_n(row + moment * plane, times.size(), std::numeric_limits<double>::quiet_NaN());
      }
    }
  });
  return failures;
}

}  // namespace twotime
