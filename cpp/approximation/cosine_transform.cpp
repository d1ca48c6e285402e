#include "approximation/cosine_transform.hpp"

#include <array>
#include <cmath>

#include "support/parallel.hpp"

namespace twotime {
namespace {

using Row = std::array<double, kMaxTerms>;

// Horner's rule in the Legendre basis: x P_n = ((n + 1) P_(n+1) + n P_(n-1)) / (2 n + 1).
Row legendre_series(const double* monomials, std::size_t terms) {
  Row series{};
  for (std::size_t p = terms; p-- > 0;) {
    Row next{monomials[p]};
    for (std::size_t n = 0; n + 1 < terms; ++n) {
      const double order = static_cast<double>(n), share = series[n] / (2 * order + 1);
      next[n + 1] += (order + 1) * share;
      if (n > 0) next[n - 1] += order * share;
    }
    series = next;
  }
  return series;
}

// Spherical Bessel functions j_n(x), n < terms. The recurrence is stable upwards while n <= x,
// and downwards, as a continued fraction for j_n / j_(n-1), beyond.
void spherical_bessel(double x, std::size_t terms, Row& j) {
  j[0] = x > 0 ? std::sin(x) / x : 1;
  std::size_t known = 0;
  for (double below = x >= 1 ? std::cos(x) / x : 0; known + 1 < terms && known + 1.0 <= x;
       ++known) {
    j[known + 1] = (2.0 * known + 1) / x * j[known] - below;
    below = j[known];
  }
  if (known + 1 >= terms) return;
  double numerator = 0, denominator = 1;
  for (std::size_t n = terms + 6 + known; n > known; --n) {
    numerator = x * std::exchange(denominator, (2.0 * n + 1) * denominator - x * numerator);
    if (n < terms) j[n] = numerator / denominator;
  }
  for (std::size_t n = known + 1; n < terms; ++n) j[n] *= j[n - 1];
}

struct LegendrePiece {
  double centre, radius;
  Row series;  // times 2 radius and the sign of i^n
};

}  // namespace

// The integral of P_n(x) exp(i a x) over [-1, 1] is 2 i^n j_n(a).
void cosine_transform(const Piecewise& table, std::span<const double> frequencies,
                      std::span<double> out, Monitor& monitor) {
  std::vector<LegendrePiece> pieces;
  for (std::size_t i = 0; i < table.pieces(); ++i) {
    if (table.is_zero(i)) continue;
    const double radius = (table.edges[i + 1] - table.edges[i]) / 2;
    Row series = legendre_series(table.polynomial(i), table.terms);
    for (std::size_t n = 0; n < table.terms; ++n) series[n] *= (n % 4 < 2 ? 2 : -2) * radius;
    pieces.push_back({table.edges[i] + radius, radius, series});
  }

  const std::size_t block = 1 + 16384 / (pieces.size() + 1);
  parallel_for((out.size() + block - 1) / block, 0, monitor, [&](std::size_t task, int) {
    for (std::size_t i = task * block; i < std::min(out.size(), (task + 1) * block); ++i) {
      const double frequency = std::abs(frequencies[i]);
      double sum = 0, radius = 0;
      Row j{};
      for (const LegendrePiece& piece : pieces) {
        if (piece.radius != radius)
          spherical_bessel(frequency * (radius = piece.radius), table.terms, j);
        double parts[2] = {};
        for (std::size_t n = 0; n < table.terms; ++n) parts[n % 2] += piece.series[n] * j[n];
        const double phase = frequency * piece.centre;
        sum += parts[0] * std::cos(phase) - parts[1] * std::sin(phase);
      }
      out[i] = sum;
    }
  });
}

}  // namespace twotime
