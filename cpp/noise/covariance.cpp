#include "noise/covariance.hpp"

#include <limits>

namespace twotime {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

Segment segment_of(const Piecewise& table, std::size_t piece) {
  Segment segment{table.edges[piece], table.edges[piece + 1]};
  if (table.is_zero(piece)) return segment;
  segment.terms = table.terms;
  std::copy_n(table.polynomial(piece), table.terms, segment.polynomial.begin());
  return segment;
}

// Rewrites the polynomial for the part [lo, hi] of its segment.
void narrow(Segment& segment, double lo, double hi) {
  const double centre = segment.local((lo + hi) / 2), ratio = (hi - lo) / (segment.hi - segment.lo);
  auto& c = segment.polynomial;
  double power = 1;
  for (std::size_t p = 0; p < segment.terms; ++p, power *= ratio) {
    for (std::size_t q = segment.terms - 1; q > p; --q) c[q - 1] += centre * c[q];
    c[p] *= power;
  }
  segment.lo = lo;
  segment.hi = hi;
}

}  // namespace

Segment segment_before(const Piecewise& table, double x) {
  if (x <= table.edges.front()) return {-kInfinity, table.edges.front()};
  if (x > table.edges.back()) return {table.edges.back(), kInfinity};
  return segment_of(table, interval_before(table.edges, x));
}

Segment LagCovariance::segment_before(double, double x) const {
  if (x > 0) return twotime::segment_before(table, x);
  if (-x >= table.edges.back()) return {-kInfinity, -table.edges.back()};
  Segment mirrored = segment_of(table, interval_from(table.edges, -x));
  mirrored.lo = -std::exchange(mirrored.hi, -mirrored.lo);
  for (std::size_t p = 1; p < mirrored.terms; p += 2) mirrored.polynomial[p] *= -1;
  return mirrored;
}

TiledCovariance::TiledCovariance(std::vector<double> node_boxes,
                                 std::vector<std::int64_t> node_links,
                                 std::vector<double> leaf_polynomials)
    : boxes(std::move(node_boxes)),
      links(std::move(node_links)),
      polynomials(std::move(leaf_polynomials)) {
  const std::int64_t nodes = std::ssize(links);
  const std::int64_t leaves = static_cast<std::int64_t>(polynomials.size() / kMaxTerms / kMaxTerms);
  require(nodes > 0 && boxes.size() == 4 * links.size(), "each tile needs a box of four numbers");
  for (std::int64_t i = 0; i < nodes; ++i)
    require(links[i] > 0 ? links[i] > i && links[i] < nodes - 1 : links[i] >= -leaves,
            "tiles must form a tree");
}

Segment TiledCovariance::segment_before(double s, double x) const {
  if (x <= boxes[0] - s) return {-kInfinity, boxes[0] - s};
  if (x > boxes[1] - s) return {boxes[1] - s, kInfinity};
  // Past s the running time is the later one, on the first axis; before s it is on the second.
  const std::size_t running = x > 0 ? 0 : 2, fixed = 2 - running;
  std::size_t node = 0;
  while (links[node] > 0) {
    const std::size_t first = static_cast<std::size_t>(links[node]);
    const double *lower = &boxes[4 * first], *upper = lower + 4;
    const bool along = upper[running] != lower[running];
    // A tie on the fixed axis goes to the side that stays within the triangle t >= s.
    node = first + (along ? upper[running] - s < x : x > 0 ? upper[fixed] <= s : upper[fixed] < s);
  }
  const double* box = &boxes[4 * node];
  Segment segment{box[running] - s, box[running + 1] - s};
  if (links[node] < 0) {
    const double* tile = &polynomials[(-1 - links[node]) * kMaxTerms * kMaxTerms];
    const double at = 2 * (s - box[fixed]) / (box[fixed + 1] - box[fixed]) - 1;
    const std::size_t along = x > 0 ? kMaxTerms : 1, across = kMaxTerms / along;
    segment.terms = kMaxTerms;
    for (std::size_t q = kMaxTerms; q-- > 0;)
      for (std::size_t p = 0; p < kMaxTerms; ++p)
        segment.polynomial[p] = segment.polynomial[p] * at + tile[p * along + q * across];
  }
  if (segment.lo < 0 && segment.hi > 0)
    narrow(segment, x > 0 ? 0 : segment.lo, x > 0 ? segment.hi : 0);
  return segment;
}

}  // namespace twotime
