// The two-scale method of section 6.1: within a coarse step the history uses the previous cycle's
// A, and the step is committed once two cycles agree.
#pragma once

#include <optional>

#include "history/quadrature_history.hpp"
#include "moments/run.hpp"

namespace twotime {

template <class Equations>
class TwoScale {
 public:
  explicit TwoScale(Run<Equations>& run)
      : run_(run),
        committed_(run.solution.trajectory),
        previous_(run.blank_trajectory()),
        current_(previous_),
        now_(previous_.moments),
        allowed_(run.problem.layout().own_size()),
        guess_(previous_.moments * kTerms) {
    run.equations.previous_cycle = &previous_;
    if (run.problem.is_modal()) return;
    run.equations.quadrature =
        &quadrature_.emplace(run.problem, committed_, previous_, run.settings.rtol, run.monitor);
  }

  void solve() {
    const std::vector<double>& grid = run_.settings.coarse_grid;
    double length = kStepsPerCoarseStep * run_.integrator.controller.step;
    while (committed_.end() < run_.span) {
      const double start = committed_.end();
      const auto next = std::ranges::upper_bound(grid, start);
      double end = std::min(next == grid.end() ? run_.span : *next, run_.span);
      if (grid.empty()) end = std::min(end, std::max(start + length, start * (1 + 1e-13)));
      if (!(end > start)) throw run_.breakdown();  // A has overflowed, so the first step is zero
      state_.assign(run_.integrator.state().begin(), run_.integrator.state().end());
      if (quadrature_) quadrature_->begin_coarse_step();
      const Controller at_start = run_.integrator.controller;
      while (!iterate(end)) {
        // A cycle with a poor A may break down where the solution does not, so close in on it.
        end = start + (run_.integrator.time() - start) / 2;
        if (end - start <= kShortest * start) throw run_.breakdown();
        run_.integrator.controller = at_start;
      }
      const double aim = static_cast<double>(kStepsPerCoarseStep);
      length = std::max(aim * run_.integrator.controller.step, committed_.end() - start);
      if (previous_.steps() > kStepsPerCoarseStep)
        length = aim * (committed_.end() - start) / static_cast<double>(previous_.steps());
    }
  }

 private:
  static constexpr std::size_t kTerms = Equations::Method::kTerms;
  // The aim when the user gives no coarse grid. Fewer steps take fewer cycles.
  static constexpr std::size_t kStepsPerCoarseStep = kTerms > 6 ? 2 : 3;
  // Of the time so far. No coarse step is halved below it, which only a singularity would ask for.
  static constexpr double kShortest = 1e-9;

  // False if a cycle broke down.
  bool iterate(double end) {
    if (!first_cycle(extrapolate(end))) return false;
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
    for (std::size_t i = 0; i < current_.steps(); ++i) {
      run_.add_step(committed_, current_.edges[i + 1], current_.polynomials(i));
      run_.solution.implicit_steps += implicit_[i];
    }
    const auto last = current_.polynomials(current_.steps() - 1);
    last_step_.assign(last.begin(), last.end());
    run_.solution.coarse_ends.push_back(committed_.end());
    run_.solution.cycles.push_back(cycles);
    return true;
  }

  // The zeroth guess continues the last step's slopes, unless they would carry it far. A stiff
  // state answers any kink in A with a layer that the steps would have to resolve. So there the
  // guess continues more derivatives, and the coarse step ends before they carry it far. Returns
  // its end.
  double extrapolate(double end) {
    constexpr std::size_t kStiffDegree = 3;
    constexpr double kMostShortening = 1. / 256;
    const bool is_stiff = run_.integrator.controller.implicit && run_.settings.coarse_grid.empty();
    std::ranges::fill(guess_, 0);
    std::copy_n(state_.begin(), allowed_.size(), now_.begin());
    if (!last_step_.empty()) {
      for (std::size_t m = allowed_.size(); m < now_.size(); ++m)
        now_[m] = horner(&last_step_[m * kTerms], kTerms, 1);
      run_.equations.tolerances(now_.data(), 0.5, allowed_.data());
      if (!is_stiff) continue_last_step(end, Fixed<1>{});
      const double start = committed_.end();
      const double least = std::max(kMostShortening * (end - start), kShortest * start);
      while (is_stiff && !continue_last_step(end, kStiffDegree) && end - start > least)
        end = start + (end - start) / 2;
    }
    for (std::size_t m = 0; m < now_.size(); ++m) guess_[m * kTerms] = now_[m];
    previous_.restart(committed_.end());
    previous_.append(end, guess_);
    return end;
  }

  // Sets the guess's Taylor terms up to a degree. False if it left out those of a moment that they
  // would carry far.
  template <class Degree>
  bool continue_last_step(double end, Degree degree) {
    const double last_length = committed_.end() - committed_.edges[committed_.steps() - 1];
    const double stretch = (end - committed_.end()) / last_length;
    bool all_near = true;
    for (std::size_t m = 0; m < allowed_.size(); ++m) {
      double shifted[kTerms], power = 1, travel = 0;
      std::copy_n(&last_step_[m * kTerms], kTerms, shifted);
      for (std::size_t d = 0; d <= degree; ++d)  // Horner's shift of the origin to the step's end
        for (std::size_t p = kTerms - 1; p-- > d;) shifted[p] += shifted[p + 1];
      for (std::size_t d = 1; d <= degree; ++d) travel += std::abs(shifted[d] *= power *= stretch);
      const bool is_near = travel < allowed_[m];
      for (std::size_t d = 1; d <= degree; ++d) guess_[m * kTerms + d] = is_near ? shifted[d] : 0;
      all_near &= is_near;
    }
    return all_near;
  }

  void begin_cycle() {
    if (quadrature_) quadrature_->begin_cycle();
    current_.restart(committed_.end());
    implicit_.clear();
    run_.integrator.start(committed_.end(), state_);
  }

  bool step(double stop) {
    if (!run_.step(stop, current_)) return false;
    implicit_.push_back(run_.integrator.was_implicit());
    return true;
  }

  bool first_cycle(double end) {
    begin_cycle();
    const bool adaptive = run_.settings.coarse_grid.empty();
    while (current_.end() < end && !(adaptive && current_.steps() >= 2 * kStepsPerCoarseStep))
      if (!step(end)) return false;
    return true;
  }

  // Retraces the previous cycle's steps and only ever refines them: cycles on different meshes
  // would differ by the integrator's own error, and might never agree.
  bool later_cycle() {
    begin_cycle();
    for (std::size_t i = 0; i < previous_.steps(); ++i) {
      run_.integrator.controller = {};
      run_.integrator.controller.step = previous_.edges[i + 1] - previous_.edges[i];
      run_.integrator.controller.implicit = previous_implicit_[i];
      while (current_.end() < previous_.edges[i + 1])
        if (!step(previous_.edges[i + 1])) return false;
    }
    return true;
  }

  // Eq. (35), as a multiple of the tolerance.
  double cycle_change() {
    double change = 0;
    for (std::size_t i = 0, old = 0; i < current_.steps(); ++i) {
      const double t = current_.edges[i + 1];
      while (previous_.edges[old + 1] < t) ++old;
      const double theta = previous_.theta(old, t);
      const double *ours = current_.polynomials(i).data(),
                   *theirs = previous_.polynomials(old).data();
      for (std::size_t m = 0; m < allowed_.size(); ++m)
        now_[m] = horner(ours + m * kTerms, kTerms, 1);
      run_.equations.tolerances(now_.data(), run_.settings.cycle_tol, allowed_.data());
      for (std::size_t m = 0; m < allowed_.size(); ++m)
        change = std::max(
            change, std::abs(now_[m] - horner(theirs + m * kTerms, kTerms, theta)) / allowed_[m]);
    }
    return change;
  }

  Run<Equations>& run_;
  Trajectory& committed_;
  Trajectory previous_, current_;
  std::vector<char> previous_implicit_, implicit_;  // which steps were implicit
  std::optional<QuadratureHistory> quadrature_;
  std::vector<double> state_;                  // at the start of the coarse step
  std::vector<double> last_step_;              // the last one committed, for every moment
  std::vector<double> now_, allowed_, guess_;  // scratch
};

// Solves from time 0 to `span` by either method, and writes the outputs, whose times must ascend.
// Throws Failure.
template <class Equations>
Solution solve_with(const Case& problem, double span, const Settings& settings,
                    const Outputs& outputs, Monitor& monitor) {
  Run<Equations> run(problem, span, settings, outputs, monitor);
  if (is_direct(problem, settings)) {
    while (!run.is_done()) run.step_directly();
  } else {
    TwoScale(run).solve();
  }
  return run.finish();
}

}  // namespace twotime
