#include "history/quadrature.hpp"

#include <cmath>

#include "approximation/gauss_tableau.hpp"

namespace twotime {

Quadrature::Quadrature(const Propagator& of, std::span<const double> cuts) : propagator(of) {
  extend(cuts);
}

void Quadrature::rebuild() {
  edges_.clear();
  cells_.clear();
  extend();
}

void Quadrature::extend(std::span<const double> cuts) {
  const Trajectory& trajectory = propagator.trajectory;
  if (trajectory.steps.empty()) return;
  if (edges_.empty()) edges_.push_back(trajectory.edges.front());
  auto cut = cuts.begin();
  Excitation::Hints hints;
  for (std::size_t step = cells_.empty() ? 0 : cells_.back().step + 1;
       step < trajectory.steps.size(); ++step) {
    while (edges_.back() < trajectory.edges[step + 1]) {
      const double lo = edges_.back();
      while (cut != cuts.end() && *cut <= lo) ++cut;
      double hi = trajectory.edges[step + 1];
      if (cut != cuts.end()) hi = std::min(hi, *cut);
      const bool stored = hi - lo <= propagator.longest_panel(step, hi);
      cells_.push_back(
          {step, stored, stored ? propagator.panel(step, lo, 0, hi - lo, hints) : Panel{}});
      edges_.push_back(hi);
    }
  }
}

Quadrature::Integral Quadrature::integrate(const Profile& f, double origin, double lo, double hi,
                                           Decay decay) const {
  Integral result;
  if (cells_.empty()) return result;
  lo = std::max(lo, edges_.front() - origin);
  std::size_t index = interval_before(edges_, hi, origin);
  Excitation::Hints hints;
  double x = hi;  // result.decay is Phi from x to hi

  // Moves x down to `until`, adding the segment's share if there is one.
  const auto walk = [&](double until, const Segment* segment) {
    while (x > until) {
      if (result.decay < propagator.cutoff) return false;
      while (edges_[index] - origin >= x) --index;
      const Cell& cell = cells_[index];
      const double edge = edges_[index] - origin;
      double next = std::max(until, edge);
      if (!cell.stored)
        next = std::max(next, std::min(x - propagator.longest_panel(cell.step, origin + x),
                                       std::nextafter(x, next)));
      Panel part;
      const bool whole = cell.stored && next == edge && x == edges_[index + 1] - origin;
      const Panel& panel =
          whole ? cell.panel : part = propagator.panel(cell.step, origin, next, x, hints);
      if (segment) {
        const double centre = segment->local((next + x) / 2);
        const double radius = (x - next) / (segment->hi - segment->lo);
        double points[8], values[8], sum = 0;
        for (int i = 0; i < 8; ++i) points[i] = centre + radius * gauss::nodes[i];
        horner(segment->polynomial.data(), segment->terms, points, values);
        for (int i = 0; i < 8; ++i) sum += panel.weights[i] * values[i];
        result.value += result.decay * sum;
        result.magnitude += result.decay * std::abs(sum);
      }
      result.decay *= panel.decay;
      x = next;
    }
    return true;
  };

  bool remembered = true;
  for (double top = hi; remembered && top > lo;) {
    const Segment segment = f(top);
    const double bottom = std::max(segment.lo, lo);
    require(bottom < top, "a covariance table has a gap");
    // Where f is zero, Phi is only followed once something earlier turns out to need it.
    if (segment.terms) remembered = walk(top, nullptr) && walk(bottom, &segment);
    top = bottom;
  }
  if (!remembered || (decay == Decay::compute && !walk(lo, nullptr))) result.decay = 0;
  return result;
}

}  // namespace twotime
