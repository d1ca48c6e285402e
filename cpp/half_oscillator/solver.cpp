#include "half_oscillator/solver.hpp"

#include "half_oscillator/lockstep.hpp"
#include "half_oscillator/transfer.hpp"
#include "moments/two_scale.hpp"

namespace twotime::half_oscillator {
namespace {

class HalfOscillator final : public System {
 public:
  explicit HalfOscillator(Shape of_shape) : System(std::move(of_shape)) {
    require(shape.layout.size() == 3 && shape.parameters == 4 && shape.means.size() == 2 &&
                shape.covariances.size() == 2 && shape.entries.size() == 2,
            "a half-oscillator has one state and one input, and reads both their moments");
  }

  std::unique_ptr<Formulas> formulas(std::span<const double> parameters) const override {
    return std::make_unique<Evaluated>(Coefficients::of(parameters));
  }

 private:
  struct Evaluated final : Formulas {
    explicit Evaluated(Coefficients of) : c(of) { arguments = given, results = found; }

    void run() override {
      const auto [t, mean, input_mean, variance, input_variance] = given;
      const Excitation::Level input{input_mean, 1, input_variance};
      found[1] = c.rate(mean, variance);
      found[2] = c.gain(input);
      found[0] = (found[1] - 2 * c.mu3 * mean * mean) * mean + c.force(input);  // Eq. (17)
    }

    const Coefficients c;
    double given[5] = {}, found[3] = {};
  };
};

class QuickSolver final : public Solver {
 public:
  using Solver::Solver;

  Solution solve(const Case& problem, double span, const Settings& settings, const Outputs& outputs,
                 Monitor& monitor) const override {
    return solve_with<Equations>(problem, span, settings, outputs, monitor);
  }

  TransferMaker transfers(const Case& problem, const Trajectory& trajectory, double rtol,
                          Monitor& monitor) const override {
    if (trajectory.terms != kDenseTerms)
      return Solver::transfers(problem, trajectory, rtol, monitor);
    return panel_transfers(problem, trajectory, rtol, monitor);
  }

  std::size_t group_size(const Case& problem, const Settings& settings) const override {
    return suits_lockstep(problem, settings) ? simd::kernels().width : 1;
  }

  void solve_group(std::span<Job> jobs, double span, const Settings& settings,
                   Monitor& monitor) const override {
    std::optional<Run> runs[simd::kMostWidth];
    for (std::size_t i = 0; i < jobs.size(); ++i) {
      if (suits_lockstep(jobs[i].problem, settings)) {
        runs[i].emplace(jobs[i].problem, span, settings, jobs[i].outputs, monitor);
      } else {
        Solver::solve_group(jobs.subspan(i, 1), span, settings, monitor);
      }
    }
    for (bool together = true; together;) {
      together = step_in_lockstep(runs);
      for (std::size_t i = 0; i < jobs.size(); ++i)
        if (runs[i]) step_alone(runs[i], jobs[i], together);
    }
  }

 private:
  // Steps a run until it can rejoin the others, and lets go of it once it has ended.
  static void step_alone(std::optional<Run>& run, Job& job, bool may_rejoin) {
    try {
      while (!run->is_done() && !(may_rejoin && can_join_lockstep(*run))) run->step_directly();
      if (run->is_done()) run->finish();
    } catch (const Failure& failure) {
      job.failure = failure;
    }
    if (job.failure || run->is_done()) run.reset();
  }
};

}  // namespace

std::shared_ptr<Solver> make_solver(System::Shape shape) {
  return std::make_shared<QuickSolver>(std::make_unique<HalfOscillator>(std::move(shape)));
}

}  // namespace twotime::half_oscillator
