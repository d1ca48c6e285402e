#include "solver/solver.hpp"

#include "moments/equations.hpp"
#include "moments/two_scale.hpp"
#include "two_time/stepped_transfer.hpp"

namespace twotime {

Solution Solver::solve(const Case& problem, double span, const Settings& settings,
                       const Outputs& outputs, Monitor& monitor) const {
  Solution solution;
  with_fixed_size<2>(problem.layout().states, [&]<class States>(States) {  // every oscillator
    solution = solve_with<MomentEquations<States>>(problem, span, settings, outputs, monitor);
  });
  return solution;
}

TransferMaker Solver::transfers(const Case& problem, const Trajectory& trajectory, double rtol,
                                Monitor& monitor) const {
  return stepped_transfers(problem, trajectory, rtol, monitor);
}

void Solver::solve_group(std::span<Job> jobs, double span, const Settings& settings,
                         Monitor& monitor) const {
  for (Job& job : jobs) {
    try {
      solve(job.problem, span, settings, job.outputs, monitor);
    } catch (const Failure& failure) {
      job.failure = failure;
    }
  }
}

}  // namespace twotime
