// Piecewise polynomials: the form in which the core holds every function a user gives.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "support/errors.hpp"

namespace twotime {

inline constexpr std::size_t kMaxTerms = 16;

// sum_p coefficients[p] x^p
inline double horner(const double* coefficients, std::size_t terms, double x) {
  double sum = coefficients[terms - 1];
  for (std::size_t p = terms - 1; p-- > 0;) sum = sum * x + coefficients[p];
  return sum;
}

// The same at N points at once.
template <std::size_t N>
void horner(const double* coefficients, std::size_t terms, const double (&x)[N], double (&out)[N]) {
  double sum[N];
  std::fill_n(sum, N, coefficients[terms - 1]);
  for (std::size_t p = terms - 1; p-- > 0;) {
#pragma omp simd
    for (std::size_t i = 0; i < N; ++i) sum[i] = sum[i] * x[i] + coefficients[p];
  }
  std::copy_n(sum, N, out);
}

// The interval with edges[i] <= t < edges[i + 1], or the nearest one.
inline std::size_t interval_from(std::span<const double> edges, double t) {
  return std::upper_bound(edges.begin() + 1, edges.end() - 1, t) - (edges.begin() + 1);
}

// The interval with edges[i] - origin < x <= edges[i + 1] - origin, or the nearest one.
inline std::size_t interval_before(std::span<const double> edges, double x, double origin = 0) {
  const auto earlier = [&](double edge) { return edge - origin < x; };
  return std::partition_point(edges.begin() + 1, edges.end() - 1, earlier) - (edges.begin() + 1);
}

// interval_from, quick when the answer is `hint` or the next one.
inline std::size_t interval_near(std::span<const double> edges, double t, std::size_t hint) {
  for (std::size_t i = hint; i < hint + 2 && i + 1 < edges.size(); ++i)
    if (edges[i] <= t && t <= edges[i + 1]) return i;
  return interval_from(edges, t);
}

inline void require_edges(std::span<const double> edges) {
  const auto out_of_order = [](double a, double b) { return !(a < b); };
  require(edges.size() > 1 && std::ranges::adjacent_find(edges, out_of_order) == edges.end(),
          "edges must be two or more increasing numbers");
}

// Each piece is a polynomial in a variable that runs from -1 to 1 between its edges.
struct Piecewise {
  std::vector<double> edges;         // (pieces + 1)
  std::vector<double> coefficients;  // (pieces, terms)
  std::size_t terms = 1;

  std::size_t pieces() const { return edges.size() - 1; }
  const double* polynomial(std::size_t piece) const { return &coefficients[piece * terms]; }
  bool is_constant() const { return coefficients.size() == 1; }

  bool is_flat(std::size_t piece) const {
    const double* c = polynomial(piece);
    return std::all_of(c + 1, c + terms, [](double value) { return value == 0; });
  }
  bool is_zero(std::size_t piece) const { return *polynomial(piece) == 0 && is_flat(piece); }

  double in_piece(std::size_t piece, double t) const {
    const double x = 2 * (t - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1;
    return horner(polynomial(piece), terms, std::clamp(x, -1.0, 1.0));
  }

  // Keeps its end values outside the edges.
  double operator()(double t) const { return in_piece(interval_from(edges, t), t); }

  double operator()(double t, std::size_t& hint) const {
    if (is_constant()) return coefficients[0];
    hint = interval_near(edges, t, hint);
    return in_piece(hint, t);
  }

  // The same at N ascending times, which is quick if they lie in one piece.
  template <std::size_t N>
  void evaluate(const double (&t)[N], std::size_t& hint, double (&out)[N]) const {
    if (is_constant()) return std::fill(out, out + N, coefficients[0]);
    hint = interval_near(edges, t[0], hint);
    const double lo = edges[hint], hi = edges[hint + 1], scale = 2 / (hi - lo);
    if (lo <= t[0] && t[N - 1] <= hi) {
      double x[N];
      for (std::size_t i = 0; i < N; ++i) x[i] = (t[i] - lo) * scale - 1;
      return horner(polynomial(hint), terms, x, out);
    }
    for (std::size_t i = 0; i < N; ++i) out[i] = (*this)(t[i], hint);
  }

  void validate() const {
    require_edges(edges);
    require(terms >= 1 && terms <= kMaxTerms && coefficients.size() == pieces() * terms,
            "coefficients must have one row of 1 to 16 numbers for each piece");
  }
};

}  // namespace twotime
