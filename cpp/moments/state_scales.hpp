// How the error of a step is measured, when states differ in units by many orders, start from
// zero, or stay there. Each state has its own scales, so that no choice of units changes a result.
#pragma once

#include "history/mode_set.hpp"
#include "moments/settings.hpp"

namespace twotime {

class StateScales {
 public:
  StateScales(const Case& problem, double span, const Settings& settings);

  // Before a step from the moments y, where A is `rates` and its eigenvalues are within `fastest`.
  void begin_step(const double* y, const double* rates, double fastest);

  // Sets `sizes` and `spreads` for a step between these moments.
  void measure(const double* y0, const double* y1) {
    for (std::size_t i = 0; i < layout_.states; ++i) {
      const std::size_t at = layout_.variance(i);
      spreads[i] =
          std::sqrt(std::max(std::abs(y0[at]), std::abs(y1[at])) + states_[i].least_variance);
      sizes[i] = std::max(std::abs(y0[i]), std::abs(y1[i])) + spreads[i] + states_[i].least_size;
    }
  }

  // The largest spread of each state so far, and never zero.
  std::vector<double> peaks() const;

  // The errors of mean i and of C(i, j) are relative to sizes[i] and to spreads[i] spreads[j].
  std::vector<double> sizes, spreads;
  std::vector<double> blur;  // see Linearisation

 private:
  struct State {
    double expected_size, expected_spread;  // from the equations, before the first step
    double peak_size = 0, peak_variance = 0;
    double least_size = 0, least_variance = 0;
  };

  void estimate(const Case& problem, double span);

  const Layout layout_;
  const Pattern& pattern_;
  const double span_, rounding_;
  std::vector<State> states_;
};

}  // namespace twotime
