#include "solver/sweep.hpp"

#include <limits>

#include "support/parallel.hpp"

namespace twotime {

void sweep(const Solver& solver, std::span<Job> jobs, double span, const Settings& settings,
           int threads, Monitor& monitor) {
  // Cases that can be solved together are one task, unless there are too few to share among
  // threads.
  constexpr std::size_t kFewestTasks = 16;
  std::size_t most = 1;
  for (const Job& job : jobs) most = std::max(most, solver.group_size(job.problem, settings));
  const std::size_t size = std::clamp<std::size_t>(jobs.size() / kFewestTasks, 1, most);
  parallel_for((jobs.size() + size - 1) / size, threads, monitor, [&](std::size_t task, int) {
    const auto group = jobs.subspan(task * size, std::min(size, jobs.size() - task * size));
    solver.solve_group(group, span, settings, monitor);
    for (const Job& job : group)
      for (std::size_t m = 0; job.failure && m < job.problem.layout().size(); ++m)
        std::fill_n(job.outputs.values + m * job.outputs.stride, job.outputs.times.size(),
                    std::numeric_limits<double>::quiet_NaN());
  });
}

}  // namespace twotime
