// The history term of Eq. (27) by quadrature, for the cycles of the two-scale method.
#pragma once

#include <unordered_map>

#include "history/quadrature.hpp"

namespace twotime {

class QuadratureHistory {
 public:
  // `past` holds the committed steps, and `recent` the last cycle since.
  QuadratureHistory(const Case& problem, const Trajectory& past, const Trajectory& recent,
                    double rtol, Monitor& monitor)
      : case_(problem),
        committed_(past),
        past_(problem, past, rtol, monitor),
        recent_(problem, recent, rtol, monitor),
        along_past_(past_, kMostPanels),
        along_recent_(recent_, kMostPanels) {}

  void begin_coarse_step() {
    past_.extend();
    known_.clear();
  }

  void begin_cycle() {
    recent_.rebuild();
    ++cycle_;
  }

  // H, transposed to shape (p, n), and zero for inputs that have modes. Cycles revisit the same
  // times, so the past's share is kept.
  [[gnu::noinline]] const double* operator()(double t) {
    const std::size_t n = case_.layout().states, size = n * case_.inputs.size();
    const auto [entry, is_new] = known_.try_emplace(t);
    Known& known = entry->second;
    known.values.resize(2 * size);
    double *past = known.values.data(), *total = past + size;
    if (!is_new && known.cycle == cycle_) return total;
    known.cycle = cycle_;
    const double start = committed_.end() - t;
    for (std::size_t j = 0; j < case_.inputs.size(); ++j) {
      if (!case_.inputs[j].covariance) continue;
      const Profile kernel = case_.inputs[j].covariance->profile(t);
      if (is_new) along_past_.carry(kernel, j, t, -t, start, past + j * n);
      std::copy_n(past + j * n, n, total + j * n);
      along_recent_.carry(kernel, j, t, start, 0, total + j * n);
    }
    return total;
  }

 private:
  // That one value may need to make: a tenth of a second, where a solve needs thousands of values.
  static constexpr double kMostPanels = 3e4;

  struct Known {
    std::vector<double> values;  // the past's share, then the total
    long long cycle;
  };

  const Case& case_;
  const Trajectory& committed_;
  Quadrature past_, recent_;
  Quadrature::Carrier along_past_, along_recent_;
  std::unordered_map<double, Known> known_;
  long long cycle_ = 0;
};

}  // namespace twotime
