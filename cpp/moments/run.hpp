// What both methods share: the equations, their integrator, and the watch over a run's length.
#pragma once

#include "integrator/integrator.hpp"
#include "moments/equations.hpp"

namespace twotime {

class Run {
 public:
  Run(const Case& problem, const Input& of_input, double until, const Settings& with,
      Monitor& monitor);

  // Adds one step towards `stop` to `trajectory`. False if the solution cannot be followed.
  bool step(double stop, Trajectory& trajectory);

  // The same for the direct method, whose every step is kept. Throws Failure.
  void step_directly();
  bool is_done() const { return integrator.time() >= span; }
  bool is_watched(std::size_t step) const { return (step & poll_mask_) == 0; }

  // Says why step() returned false.
  Failure breakdown() const;

  Solution finish();

  const Input& input;
  const Settings& settings;
  const double span;
  MomentEquations equations;
  Integrator<MomentEquations> integrator;
  Solution solution;
  std::size_t taken = 0;  // steps, those of every cycle included

 private:
  bool has_overflowed() const {
    return !(std::abs(integrator.state()[0]) < 1e100 && integrator.state()[1] < 1e200);
  }
  void watch();

  Monitor& monitor_;
  const std::size_t poll_mask_;
  struct {
    std::size_t steps = 0, evaluations = 0;
    double time = 0;
  } last_projection_;
};

void solve_two_scale(const HalfOscillator& system, Run& run);

}  // namespace twotime
