// The dense output of a solve: a polynomial for each step and one-time moment.
#pragma once

#include <array>
#include <vector>

#include "approximation/piecewise.hpp"
#include "integrator/dormand_prince.hpp"

namespace twotime {

struct Trajectory {
  // `history` is Cxy(t, t) / envelope(t) when modes carry it, and zero otherwise.
  enum Moment { mean, variance, history };
  static constexpr std::size_t kMoments = 3;
  using Step = std::array<std::array<double, kDenseTerms>, kMoments>;  // in theta, from 0 to 1

  std::vector<double> edges;
  std::vector<Step> steps;

  double end() const { return edges.back(); }

  void restart(double t) {
    edges.assign(1, t);
    steps.clear();
  }

  void append(double t, const Step& step) {
    edges.push_back(t);
    steps.push_back(step);
  }

  double theta(std::size_t step, double t) const {
    return (t - edges[step]) / (edges[step + 1] - edges[step]);
  }

  double value(Moment moment, std::size_t step, double theta) const {
    return horner(steps[step][moment].data(), kDenseTerms, theta);
  }

  double at(Moment moment, double t) const {
    const std::size_t step = interval_from(edges, t);
    return value(moment, step, theta(step, t));
  }
};

}  // namespace twotime
