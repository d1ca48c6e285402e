// The dense output of a solve: a polynomial for each step and one-time moment.
#pragma once

#include <span>
#include <vector>

#include "approximation/piecewise.hpp"

namespace twotime {

// A small system's trajectory is whole: it holds every moment, in the order of Layout. A large
// one's would not fit in memory, and holds only those that A and B depend on, in the order of
// System::moment_links.
struct Trajectory {
  std::size_t moments = 0, terms = 0;
  bool whole = true;
  std::vector<double> edges;         // (steps + 1)
  std::vector<double> coefficients;  // (steps, moments, terms), of powers of theta from 0 to 1
  std::vector<double> scales;        // (n): the states' largest spreads, all above zero
  std::vector<double> blur;          // (n) or empty: see Linearisation

  std::size_t steps() const { return edges.size() - 1; }
  double end() const { return edges.back(); }

  void restart(double t) {
    edges.assign(1, t);
    coefficients.clear();
  }

  template <class Numbers>  // of a size known when compiling, if it can be: a copy is then inlined
  void append(double t, const Numbers& polynomials) {
    edges.push_back(t);
    coefficients.insert(coefficients.end(), polynomials.begin(), polynomials.end());
  }

  // Of shape (moments, terms).
  std::span<const double> polynomials(std::size_t step) const {
    return {coefficients.data() + step * moments * terms, moments * terms};
  }

  double theta(std::size_t step, double t) const {
    return (t - edges[step]) / (edges[step + 1] - edges[step]);
  }

  double value(std::size_t moment, std::size_t step, double theta) const {
    return horner(polynomials(step).data() + moment * terms, terms, theta);
  }
};

}  // namespace twotime
