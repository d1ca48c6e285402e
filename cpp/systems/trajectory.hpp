// The dense output of a solve: a polynomial for each step and one-time moment.
#pragma once

#include <span>
#include <vector>

#include "approximation/piecewise.hpp"

namespace twotime {

// An allocator under which resize() leaves new numbers unwritten. Zeroing a step's, only to write
// them again, would take a tenth of a small system's step.
template <class T>
struct Unwritten : std::allocator<T> {
  template <class U>
  struct rebind {
    using other = Unwritten<U>;
  };
  void construct(T*) {}
  void construct(T* place, T value) { *place = value; }
};

// A small system's trajectory is whole: it holds every moment, in the order of Layout. A large
// one's would not fit in memory, and holds only those that A and B depend on, in the order of
// System::moment_links.
struct Trajectory {
  std::size_t moments = 0, terms = 0;
  bool whole = true;
  std::vector<double> edges;  // (steps + 1)
  // Of powers of theta from 0 to 1: (steps, moments, terms).
  std::vector<double, Unwritten<double>> coefficients;
  std::vector<double> scales;  // (n): the states' largest spreads, all above zero
  std::vector<double> blur;    // (n) or empty: see Linearisation

  std::size_t steps() const { return edges.size() - 1; }
  double end() const { return edges.back(); }

  void restart(double t) {
    edges.assign(1, t);
    coefficients.clear();
  }

  // Adds a step that ends at t, and returns where to write its `count` coefficients. A count that
  // is known when compiling makes this quicker.
  double* add_step(double t, std::size_t count) {
    edges.push_back(t);
    coefficients.resize(coefficients.size() + count);
    return coefficients.data() + coefficients.size() - count;
  }

  void append(double t, const auto& polynomials) {
    std::ranges::copy(polynomials, add_step(t, polynomials.size()));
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
