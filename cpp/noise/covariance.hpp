// Tabulated covariances K(tau, s), read one polynomial piece at a time.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>

#include "approximation/piecewise.hpp"

namespace twotime {

// One piece of a function of the offset x = tau - s. Offsets keep short lags precise late in a run.
struct Segment {
  double lo, hi;
  std::size_t terms = 0;                       // 0 where the function is zero
  std::array<double, kMaxTerms> polynomial{};  // in a variable that runs from -1 at lo to 1 at hi

  double local(double x) const { return 2 * (x - lo) / (hi - lo) - 1; }
  double operator()(double x) const {
    return terms ? horner(polynomial.data(), terms, local(x)) : 0;
  }
};

// A function of the offset, as the map from x to the segment with lo < x <= hi.
using Profile = std::function<Segment(double)>;

// The profile of a table, which is zero outside its edges.
Segment segment_before(const Piecewise& table, double x);

class Covariance {
 public:
  virtual ~Covariance() = default;
  virtual Segment segment_before(double s, double x) const = 0;

  double operator()(double t, double s) const {
    // A segment holds for lo < x <= hi. So equal times are approached from above, for the sake of
    // the first time of all, unless they are the last.
    const double earlier = std::min(t, s), lag = std::abs(t - s);
    const Segment above =
        segment_before(earlier, std::max(lag, std::numeric_limits<double>::min()));
    return lag == 0 && std::isinf(above.hi) ? segment_before(earlier, 0)(0) : above(lag);
  }

  // K(s + x, s) as a function of x.
  Profile profile(double s) const {
    return [this, s](double x) { return segment_before(s, x); };
  }
};

// K(tau, s) = table(|tau - s|), and zero past the table.
class LagCovariance final : public Covariance {
 public:
  explicit LagCovariance(Piecewise values) : table(std::move(values)) {}
  Segment segment_before(double s, double x) const override;

  const Piecewise table;
};

// K(t, s) for t >= s on a binary tree of rectangles, each leaf a polynomial in both variables.
// A leaf on the diagonal holds for its lower triangle.
class TiledCovariance final : public Covariance {
 public:
  // Node i covers boxes[i] = (t_lo, t_hi, s_lo, s_hi). links[i] > 0 is the first of two adjacent
  // children, which halve t or s; links[i] < 0 is a leaf with polynomials[-1 - links[i]], indexed
  // (power of t, power of s); 0 is a leaf where K is zero.
  TiledCovariance(std::vector<double> node_boxes, std::vector<std::int64_t> node_links,
                  std::vector<double> leaf_polynomials);
  Segment segment_before(double s, double x) const override;

  const std::vector<double> boxes;
  const std::vector<std::int64_t> links;
  const std::vector<double> polynomials;
};

}  // namespace twotime
