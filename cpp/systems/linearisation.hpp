// E f, A and B of a case at one time. Each thread has its own.
#pragma once

#include "systems/system.hpp"
#include "systems/trajectory.hpp"

namespace twotime {

class Linearisation {
 public:
  // `blur` is a tiny variance to add to each state's, or empty. Where f jumps, it keeps A finite.
  Linearisation(const Case& problem, std::span<const double> blur)
      : case_(problem),
        system_(problem.system),
        n_(problem.layout().states),
        own_size_(problem.layout().own_size()),
        blur_(blur),
        formulas_(system_.formulas(problem.parameters)),
        values_(n_ * (n_ + problem.inputs.size())),
        inputs_(problem.inputs.size()),
        is_steady_(problem.is_steady()) {
    const auto& entries = system_.shape.entries;
    for (std::size_t k = 0; k < entries.size(); ++k) {
      const auto [row, column] = entries[k];
      if (column < n_) {
        rate_entries_.push_back({n_ + k, row * n_ + column, 0});
      } else {
        gain_entries_.push_back({n_ + k, column * n_ + row, column - n_});
      }
    }
    look_up(0);
  }

  // From the means and C in `own`, and from H.
  void at(double t, const double* own, const double* history) {
    for (const auto [argument, moment] : system_.moment_links)
      formulas_->arguments[argument] =
          moment < own_size_ ? own[moment] : history[moment - own_size_];
    evaluate(t);
  }

  // From a trajectory, at `theta` of a step.
  void along(const Trajectory& trajectory, std::size_t step, double theta, double t) {
    for (std::size_t k = 0; const auto [argument, moment] : system_.moment_links) {
      formulas_->arguments[argument] = trajectory.value(trajectory.whole ? moment : k, step, theta);
      ++k;
    }
    evaluate(t);
  }

  // The same at a time. `step` is a guess, which is corrected.
  void along(const Trajectory& trajectory, double t, std::size_t& step) {
    step = interval_near(trajectory.edges, t, step);
    along(trajectory, step, trajectory.theta(step, t), t);
  }

  // From now on, each input stays at its largest mean, envelope and variance.
  void hold_inputs_at_peak() {
    is_steady_ = true;
    for (std::size_t j = 0; j < inputs_.size(); ++j)
      inputs_[j].level = case_.inputs[j].excitation->peak();
    pass_levels();
  }

  const double* drift() const { return formulas_->results; }  // E f: (n)
  const double* rates() const { return values_.data(); }      // A: (n, n)
  // The input's column of B, times its envelope: (n). The next input's follows it.
  const double* drive(std::size_t input) const { return values_.data() + (n_ + input) * n_; }
  double envelope(std::size_t input) const { return inputs_[input].level.envelope; }

 private:
  struct Entry {
    std::size_t result, place, input;
  };
  struct InputNow {
    Excitation::Level level;
    Excitation::Hints hints;
  };

  [[gnu::noinline]] void look_up(double t) {
    for (std::size_t j = 0; j < inputs_.size(); ++j)
      inputs_[j].level = case_.inputs[j].excitation->at(t, inputs_[j].hints);
    pass_levels();
  }

  void pass_levels() {
    double* arguments = formulas_->arguments;
    for (const auto [at, j] : system_.input_means) arguments[at] = inputs_[j].level.mean;
    for (const auto [at, j] : system_.input_variances) arguments[at] = inputs_[j].level.variance;
  }

  void evaluate(double t) {
    if (!is_steady_) look_up(t);
    double* arguments = formulas_->arguments;
    arguments[0] = case_.t0 + t;
    for (const auto [at, j] : system_.history_links) arguments[at] *= envelope(j);
    if (!blur_.empty())
      for (const auto [at, i] : system_.variance_links)
        arguments[at] = std::abs(arguments[at]) + blur_[i];
    formulas_->run();
    const double* results = formulas_->results;
    for (const Entry& e : rate_entries_) values_[e.place] = results[e.result];
    for (const Entry& e : gain_entries_) values_[e.place] = results[e.result] * envelope(e.input);
  }

  const Case& case_;
  const System& system_;
  const std::size_t n_, own_size_;
  const std::span<const double> blur_;
  const std::unique_ptr<Formulas> formulas_;
  std::vector<Entry> rate_entries_, gain_entries_;
  std::vector<double> values_;  // A, then the drives
  std::vector<InputNow> inputs_;
  bool is_steady_;
};

}  // namespace twotime
