// Section 6.1: within a coarse step the history uses the previous cycle's A, and the step is
// committed once two cycles agree.
#include <optional>

#include "moments/run.hpp"

namespace twotime {
namespace {

constexpr std::size_t kStepsPerCoarseStep = 3;  // the aim when the user gives no coarse grid

class TwoScale {
 public:
  TwoScale(const HalfOscillator& system, Run& run)
      : run_(run),
        committed_(run.solution.trajectory),
        lagged_(system, *run.input.excitation, previous_, cutoff_for(run.settings.rtol)) {
    run.equations.previous_cycle = &lagged_;
    if (run.input.modes) return;
    const Propagator past(system, lagged_.excitation, committed_, lagged_.cutoff);
    run.equations.quadrature = &quadrature_.emplace(*run.input.covariance, past, lagged_);
  }

  void solve() {
    const std::vector<double>& grid = run_.settings.coarse_grid;
    double length = kStepsPerCoarseStep * run_.integrator.controller.step;
    while (committed_.end() < run_.span) {
      const double start = committed_.end();
      const auto next = std::ranges::upper_bound(grid, start);
      double end = std::min(next == grid.end() ? run_.span : *next, run_.span);
      if (grid.empty()) end = std::min(end, std::max(start + length, start * (1 + 1e-13)));
      state_.assign(run_.integrator.state().begin(), run_.integrator.state().end());
      if (quadrature_) quadrature_->begin_coarse_step();
      const Controller at_start = run_.integrator.controller;
      while (!iterate(end)) {
        // A cycle with a poor A may break down where the solution does not, so close in on it.
        end = start + (run_.integrator.time() - start) / 2;
        if (end - start <= 1e-9 * start) throw run_.breakdown();
        run_.integrator.controller = at_start;
      }
      const double aim = static_cast<double>(kStepsPerCoarseStep);
      length = std::max(aim * run_.integrator.controller.step, committed_.end() - start);
      if (previous_.steps.size() > kStepsPerCoarseStep)
        length = aim * (committed_.end() - start) / static_cast<double>(previous_.steps.size());
    }
  }

 private:
  // False if a cycle broke down.
  bool iterate(double end) {
    extrapolate(end);
    if (!first_cycle(end)) return false;
    const Controller after_first = run_.integrator.controller;
    int cycles = 1;
    for (double change = 2; !(change <= 1); ++cycles) {
      if (cycles >= run_.settings.max_cycles)
        throw Failure(Failure::Kind::convergence, committed_.end(),
                      text("the two-scale cycles did not agree to cycle_tol = ",
                           run_.settings.cycle_tol, " within max_cycles = ", cycles,
                           "; shorten coarse_step, or raise cycle_tol or max_cycles"));
      std::swap(previous_, current_);
      std::swap(previous_implicit_, implicit_);
      if (!later_cycle()) return false;
      change = cycle_change();
    }
    run_.integrator.controller = after_first;
    for (std::size_t i = 0; i < current_.steps.size(); ++i) {
      committed_.append(current_.edges[i + 1], current_.steps[i]);
      run_.solution.implicit_steps += implicit_[i];
    }
    run_.solution.coarse_ends.push_back(committed_.end());
    run_.solution.cycles.push_back(cycles);
    return true;
  }

  // The zeroth guess continues the last step's slopes, unless they would carry it far.
  void extrapolate(double end) {
    Trajectory::Step guess{{{state_[0]}, {state_[1]}}};
    if (!committed_.steps.empty()) {
      const std::size_t last = committed_.steps.size() - 1;
      const double stretch = (end - committed_.end()) / (committed_.end() - committed_.edges[last]);
      const double sizes[2] = {std::abs(state_[0]) + std::sqrt(std::abs(state_[1])), state_[1]};
      for (std::size_t moment : {Trajectory::mean, Trajectory::variance}) {
        double rise = 0;
        for (std::size_t p = 1; p < kDenseTerms; ++p)
          rise += stretch * static_cast<double>(p) * committed_.steps[last][moment][p];
        if (std::abs(rise) < sizes[moment] / 2) guess[moment][1] = rise;
      }
    }
    previous_.restart(committed_.end());
    previous_.append(end, guess);
  }

  void begin_cycle() {
    if (quadrature_) quadrature_->begin_cycle();
    current_.restart(committed_.end());
    implicit_.clear();
    run_.integrator.start(committed_.end(), state_);
  }

  bool step(double stop) {
    const bool taken = run_.step(stop, current_);
    implicit_.push_back(run_.integrator.was_implicit());
    return taken;
  }

  bool first_cycle(double end) {
    begin_cycle();
    const bool adaptive = run_.settings.coarse_grid.empty();
    while (current_.end() < end && !(adaptive && current_.steps.size() >= 2 * kStepsPerCoarseStep))
      if (!step(end)) return false;
    return true;
  }

  // Retraces the previous cycle's steps and only ever refines them: cycles on different meshes
  // would differ by the integrator's own error, and might never agree.
  bool later_cycle() {
    begin_cycle();
    for (std::size_t i = 0; i < previous_.steps.size(); ++i) {
      run_.integrator.controller = {};
      run_.integrator.controller.step = previous_.edges[i + 1] - previous_.edges[i];
      run_.integrator.controller.implicit = previous_implicit_[i];
      while (current_.end() < previous_.edges[i + 1])
        if (!step(previous_.edges[i + 1])) return false;
    }
    return true;
  }

  // Eq. (35), as a multiple of the tolerance.
  double cycle_change() const {
    const double tolerance = run_.settings.cycle_tol;
    const MomentEquations::Scales& scales = run_.equations.scales();
    double change = 0;
    for (std::size_t i = 0, old = 0; i < current_.steps.size(); ++i) {
      const double t = current_.edges[i + 1];
      while (previous_.edges[old + 1] < t) ++old;
      const double theta = previous_.theta(old, t);
      const double mean = current_.value(Trajectory::mean, i, 1);
      const double variance = current_.value(Trajectory::variance, i, 1);
      change = std::max({change,
                         std::abs(mean - previous_.value(Trajectory::mean, old, theta)) /
                             scales.mean_tolerance(mean, variance, tolerance),
                         std::abs(variance - previous_.value(Trajectory::variance, old, theta)) /
                             scales.variance_tolerance(variance, tolerance)});
    }
    return change;
  }

  Run& run_;
  Trajectory& committed_;
  Trajectory previous_, current_;
  std::vector<char> previous_implicit_, implicit_;  // which steps were implicit
  const Propagator lagged_;
  std::optional<QuadratureHistory> quadrature_;
  std::vector<double> state_;  // at the start of the coarse step
};

}  // namespace

void solve_two_scale(const HalfOscillator& system, Run& run) { TwoScale(system, run).solve(); }

}  // namespace twotime
