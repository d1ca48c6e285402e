#include "approximation/sampler.hpp"

#include <limits>
#include <optional>

#include "approximation/chebyshev.hpp"

namespace twotime {
namespace {

using Row = Chebyshev::Row;
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr std::size_t kBatch = 4096;  // intervals in one call of the function

struct Interval {
  double lo, hi;
  double middle() const { return lo + (hi - lo) / 2; }
};

struct Piece {
  Interval interval;
  Row polynomial;
};

// Decides whether sixteen values resolve the function on an interval.
class Fitter {
 public:
  Fitter(const BatchFunction& function, std::span<const double> probes,
         const SamplingOptions& options)
      : function_(function), probes_(probes), probed_(probes.size()), options_(options) {
    if (!probes.empty()) evaluate(probes, probed_);
  }

  // Shape (intervals, 16).
  std::vector<double> values_on(std::span<const Interval> intervals) {
    std::vector<double> points(intervals.size() * kMaxTerms), values(points.size());
    for (std::size_t i = 0; i < intervals.size(); ++i)
      Chebyshev::get().place_nodes(intervals[i].lo, intervals[i].hi, &points[i * kMaxTerms]);
    evaluate(points, values);
    return values;
  }

  std::optional<Row> fit(Interval interval, const double* values) const {
    const auto [least, most] = std::minmax_element(values, values + kMaxTerms);
    const double width = interval.hi - interval.lo, exact = options_.tolerance * options_.scale;
    const double largest_argument = std::abs(options_.origin) + std::max(-interval.lo, interval.hi);
    const double rounding = 4 * kEpsilon * largest_argument * (*most - *least) / width;
    const double allowed = exact * std::max(1.0, options_.resolution / width) +
                           std::min(rounding, 1e-5 * options_.scale);
    Row polynomial{};
    if (*least == *most) {
      polynomial[0] = *least;
    } else if (std::max(-*least, *most) > 0.01 * exact) {
      const Row series = Chebyshev::get().series(values);
      if (std::abs(series[kMaxTerms - 2]) + std::abs(series[kMaxTerms - 1]) > allowed) return {};
      polynomial = Chebyshev::get().monomials(series);
    }
    if (!matches_probes(interval, polynomial, 4 * allowed)) return {};
    return polynomial;
  }

 private:
  void evaluate(std::span<const double> points, std::span<double> values) {
    function_(points, values);
    for (double value : values) options_.scale = std::max(options_.scale, std::abs(value));
  }

  bool matches_probes(Interval interval, const Row& polynomial, double allowed) const {
    const std::size_t first = std::ranges::upper_bound(probes_, interval.lo) - probes_.begin();
    const std::size_t end = std::ranges::lower_bound(probes_, interval.hi) - probes_.begin();
    const double slope = 2 / (interval.hi - interval.lo);
    for (std::size_t start = first; start < end; start += 8) {
      const auto probe = [&](std::size_t i) { return std::min(start + i, end - 1); };
      double x[8], fitted[8];
      for (std::size_t i = 0; i < 8; ++i) x[i] = (probes_[probe(i)] - interval.lo) * slope - 1;
      horner(polynomial.data(), kMaxTerms, x, fitted);
      for (std::size_t i = 0; i < 8; ++i)
        if (std::abs(fitted[i] - probed_[probe(i)]) > allowed) return false;
    }
    return true;
  }

  const BatchFunction& function_;
  std::span<const double> probes_;
  std::vector<double> probed_;
  SamplingOptions options_;
};

// Follows a few intervals down to a resolved width, to learn early what all of them will cost.
double projected_pieces(Fitter& fitter, std::span<const Interval> pending) {
  std::vector<Interval> trials;
  for (std::size_t i = 1; i < 16; ++i) trials.push_back(pending[i * pending.size() / 16]);
  double pieces = static_cast<double>(pending.size());
  for (int depth = 0; depth < 60; ++depth, pieces *= 2) {
    const std::vector<double> values = fitter.values_on(trials);
    std::vector<Interval> halves;
    for (std::size_t i = 0; i < trials.size(); ++i)
      if (!fitter.fit(trials[i], &values[i * kMaxTerms]))
        halves.push_back({trials[i].lo, trials[i].middle()});
    if (halves.size() < 8) break;
    trials = std::move(halves);
  }
  return pieces;
}

Piecewise assemble(std::span<const Piece> pieces) {
  Piecewise table;
  for (const Piece& piece : pieces)
    for (std::size_t p = table.terms; p < kMaxTerms; ++p)
      if (piece.polynomial[p] != 0) table.terms = p + 1;
  table.edges.push_back(pieces.front().interval.lo);
  table.coefficients.reserve(pieces.size() * table.terms);
  for (const Piece& piece : pieces) {
    table.edges.push_back(piece.interval.hi);
    table.coefficients.insert(table.coefficients.end(), piece.polynomial.begin(),
                              piece.polynomial.begin() + table.terms);
  }
  return table;
}

}  // namespace

Piecewise sample(const BatchFunction& function, std::span<const double> edges,
                 std::span<const double> probes, const SamplingOptions& options) {
  require_edges(edges);
  Fitter fitter(function, probes, options);
  const double narrowest = 0x1p-70 * (edges.back() - edges.front());
  std::vector<Piece> pieces;
  std::vector<Interval> pending;
  for (std::size_t i = 1; i < edges.size(); ++i) pending.push_back({edges[i - 1], edges[i]});

  while (!pending.empty()) {
    const double needed = static_cast<double>(pieces.size()) +
                          (pending.size() >= kBatch ? projected_pieces(fitter, pending) : 0);
    if (needed > options.max_pieces)
      throw Failure(Failure::Kind::limit, pending.front().lo,
                    text("needs about ", needed, " polynomial pieces, over the limit of ",
                         options.max_pieces));
    std::vector<Interval> halves;
    for (std::size_t first = 0; first < pending.size(); first += kBatch) {
      const auto batch =
          std::span(pending).subspan(first, std::min(kBatch, pending.size() - first));
      const std::vector<double> values = fitter.values_on(batch);
      for (std::size_t i = 0; i < batch.size(); ++i) {
        const auto [lo, hi] = batch[i];
        const double middle = batch[i].middle(), *v = &values[i * kMaxTerms];
        if (middle == lo || middle == hi || hi - lo < narrowest) {
          const double left = v[0], right = v[kMaxTerms - 1];
          pieces.push_back({batch[i], {(left + right) / 2, (right - left) / 2}});
        } else if (const auto polynomial = fitter.fit(batch[i], v)) {
          pieces.push_back({batch[i], *polynomial});
        } else {
          halves.insert(halves.end(), {{lo, middle}, {middle, hi}});
        }
      }
    }
    pending = std::move(halves);
  }
  std::ranges::sort(pieces, {}, [](const Piece& piece) { return piece.interval.lo; });
  return assemble(pieces);
}

Piecewise join_pieces(const Piecewise& table, const SamplingOptions& options) {
  std::size_t hint = 0;
  const BatchFunction lookup = [&](std::span<const double> points, std::span<double> values) {
    for (std::size_t i = 0; i < points.size(); ++i) values[i] = table(points[i], hint);
  };
  std::vector<double> probes;
  for (std::size_t i = 0; i < table.pieces(); ++i)
    for (double part : {0.0, 0.3, 0.6})
      probes.push_back(table.edges[i] + part * (table.edges[i + 1] - table.edges[i]));
  Fitter fitter(lookup, probes, options);

  constexpr std::size_t kLongestRun = 256;  // each trial checks the whole run again
  std::vector<Piece> pieces;
  std::size_t run = 0;
  for (std::size_t i = 0; i < table.pieces(); ++i) {
    if (i > 0 && ++run < kLongestRun) {
      const Interval both{pieces.back().interval.lo, table.edges[i + 1]};
      if (const auto polynomial = fitter.fit(both, fitter.values_on({&both, 1}).data())) {
        pieces.back() = {both, *polynomial};
        continue;
      }
    }
    run = 0;
    pieces.push_back({{table.edges[i], table.edges[i + 1]}, {}});
    std::copy_n(table.polynomial(i), table.terms, pieces.back().polynomial.begin());
  }
  return assemble(pieces);
}

}  // namespace twotime
