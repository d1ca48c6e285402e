// A system, and the ways to its moments. Those here serve any system. One that has quicker ways
// overrides them.
#pragma once

#include <optional>

#include "moments/settings.hpp"
#include "support/monitor.hpp"
#include "two_time/transfer.hpp"

namespace twotime {

// One case of a sweep.
struct Job {
  Case problem;
  Outputs outputs;
  std::optional<Failure> failure;
};

class Solver {
 public:
  explicit Solver(std::unique_ptr<const System> system) : system_(std::move(system)) {}
  virtual ~Solver() = default;

  const System& system() const { return *system_; }

  // Solves from time 0 to `span`, and writes the outputs, whose times must ascend. Throws Failure.
  virtual Solution solve(const Case& problem, double span, const Settings& settings,
                         const Outputs& outputs, Monitor& monitor) const;

  // For the two-time moments along a trajectory.
  virtual TransferMaker transfers(const Case& problem, const Trajectory& trajectory, double rtol,
                                  Monitor& monitor) const;

  // How many cases like this one solve_group can take at once.
  virtual std::size_t group_size(const Case&, const Settings&) const { return 1; }

  // Writes each job's outputs or its failure, on the calling thread.
  virtual void solve_group(std::span<Job> jobs, double span, const Settings& settings,
                           Monitor& monitor) const;

 private:
  const std::unique_ptr<const System> system_;
};

}  // namespace twotime
