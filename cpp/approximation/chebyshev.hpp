// Interpolation at the sixteen extrema of the Chebyshev polynomial T_15.
#pragma once

#include <array>
#include <cmath>
#include <numbers>

#include "approximation/piecewise.hpp"

namespace twotime {

class Chebyshev {
 public:
  using Row = std::array<double, kMaxTerms>;

  static const Chebyshev& get() {
    static const Chebyshev instance;
    return instance;
  }

  void place_nodes(double lo, double hi, double* points) const {
    for (std::size_t i = 0; i < kLast; ++i) points[i] = lo + (hi - lo) * fractions_[i];
    points[kLast] = hi;
  }

  Row series(const double* values) const { return multiply(values, to_series_); }
  Row monomials(const Row& series) const { return multiply(series.data(), to_monomials_); }

 private:
  using Matrix = std::array<Row, kMaxTerms>;
  static constexpr std::size_t kLast = kMaxTerms - 1;

  Chebyshev() {
    const auto halved = [](std::size_t i) { return i == 0 || i == kLast ? 0.5 : 1.0; };
    const auto cosine = [](std::size_t n) {
      return std::cos(std::numbers::pi * static_cast<double>(n % (2 * kLast)) / kLast);
    };
    for (std::size_t i = 0; i <= kLast; ++i) {
      fractions_[i] = (1 - cosine(i)) / 2;
      for (std::size_t n = 0; n <= kLast; ++n)
        to_series_[i][n] = 2 * halved(i) * halved(n) * cosine(n * (kLast - i)) / kLast;
    }
    to_monomials_[0][0] = to_monomials_[1][1] = 1;
    for (std::size_t n = 2; n <= kLast; ++n)  // T_n = 2 x T_(n-1) - T_(n-2)
      for (std::size_t p = 0; p <= n; ++p)
        to_monomials_[n][p] = (p ? 2 * to_monomials_[n - 1][p - 1] : 0) - to_monomials_[n - 2][p];
  }

  static Row multiply(const double* row, const Matrix& matrix) {
    Row result{};
    for (std::size_t i = 0; i <= kLast; ++i)
      for (std::size_t j = 0; j <= kLast; ++j) result[j] += row[i] * matrix[i][j];
    return result;
  }

  Row fractions_{};
  Matrix to_series_{}, to_monomials_{};
};

}  // namespace twotime
