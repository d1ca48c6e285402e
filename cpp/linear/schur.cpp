#include "linear/schur.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace twotime {
namespace {

using Complex = Schur::Complex;

// The factors only steer Newton's iteration, so they need not be exact to the last digit.
constexpr double kNegligible = 1e-14;
constexpr int kMostSweeps = 40;      // for one eigenvalue, where three are usual
constexpr int kSweepsPerNudge = 10;  // a shift that has stalled is moved off its cycle

double size_of(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

// Wilkinson's: the eigenvalue of [a b; c d] that is nearer to d.
Complex nearer_eigenvalue(Complex a, Complex b, Complex c, Complex d) {
  const Complex half = (a - d) / 2.0, root = std::sqrt(half * half + b * c);
  return d + (norm(half - root) < norm(half + root) ? half - root : half + root);
}

}  // namespace

// The similarity by the rotation of rows `row` and `row + 1` that takes (top, bottom) to (r, 0).
void Schur::rotate(std::size_t row, Complex top, Complex bottom, std::size_t first_column) {
  if (bottom == 0.0) return;
  const double length = std::hypot(std::abs(top), std::abs(bottom));
  const Complex c = top / length, s = bottom / length;
  const auto turn_rows = [&](std::vector<Complex>& m, std::size_t first) {
    for (Complex *upper = &m[row * n_], *lower = upper + n_; first < n_; ++first) {
      const Complex u = upper[first], v = lower[first];
      upper[first] = conj(c) * u + conj(s) * v;
      lower[first] = c * v - s * u;
    }
  };
  turn_rows(t_, first_column);
  turn_rows(into_, 0);
  for (std::size_t i = 0; i < n_; ++i) {
    Complex* pair = &t_[i * n_ + row];
    const Complex u = pair[0], v = pair[1];
    pair[0] = c * u + s * v;
    pair[1] = conj(c) * v - conj(s) * u;
  }
}

void Schur::factor(const double* matrix, std::span<const double> scales) {
  const std::size_t n = n_ = scales.size();
  for (auto* each : {&t_, &into_, &back_, &square_, &product_}) each->assign(n * n, 0);
  vector_.resize(n);
  const auto t = [&](std::size_t i, std::size_t j) -> Complex& { return t_[i * n + j]; };
  double largest = 0;
  for (std::size_t i = 0; i < n; ++i) {
    into_[i * n + i] = 1;
    for (std::size_t j = 0; j < n; ++j) {
      t(i, j) = matrix[i * n + j] * scales[j] / scales[i];
      largest = std::max(largest, size_of(t(i, j)));
    }
  }
  for (std::size_t j = 0; j + 2 < n; ++j)  // to Hessenberg form
    for (std::size_t i = n - 1; i > j + 1; --i) rotate(i - 1, t(i - 1, j), t(i, j), j);

  // Shifted QR sweeps on the rows from `lo` to `hi`, until the last of them splits off.
  int sweeps = 0;
  for (std::size_t hi = n - 1; hi > 0;) {
    std::size_t lo = hi;
    for (; lo > 0; --lo) {
      const double beside = size_of(t(lo, lo)) + size_of(t(lo - 1, lo - 1));
      if (!(size_of(t(lo, lo - 1)) > kNegligible * (beside + kNegligible * largest))) break;
    }
    if (lo == hi || ++sweeps > kMostSweeps) {
      t(hi, hi - 1) = 0;
      --hi, sweeps = 0;
      continue;
    }
    Complex shift = nearer_eigenvalue(t(hi - 1, hi - 1), t(hi - 1, hi), t(hi, hi - 1), t(hi, hi));
    if (sweeps % kSweepsPerNudge == 0) shift += Complex(0.7, 0.4) * size_of(t(hi, hi - 1));
    rotate(lo, t(lo, lo) - shift, t(lo + 1, lo), lo);
    for (std::size_t i = lo + 1; i < hi; ++i) {
      rotate(i, t(i, i - 1), t(i + 1, i - 1), i - 1);
      t(i + 1, i - 1) = 0;
    }
  }
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) {
      back_[j * n + i] = conj(into_[i * n + j]) * scales[j];
      into_[i * n + j] /= scales[j];
    }
}

void Schur::solve(Complex shift, Complex* x, std::size_t stride) {
  for (std::size_t i = n_; i-- > 0;) {
    Complex sum = 0;
    for (std::size_t j = 0; j < n_; ++j) sum += into_[i * n_ + j] * x[j * stride];
    for (std::size_t j = i + 1; j < n_; ++j) sum += t_[i * n_ + j] * vector_[j];
    vector_[i] = sum / (shift - t_[i * n_ + i]);
  }
  for (std::size_t i = 0; i < n_; ++i) {
    Complex sum = 0;
    for (std::size_t j = 0; j < n_; ++j) sum += back_[i * n_ + j] * vector_[j];
    x[i * stride] = sum;
  }
}

// re + i im obeys the mode's equation, and re - i im its conjugate.
void Schur::solve_mode(Complex shift, Complex rate, Complex* x, std::size_t stride) {
  const Complex unit(0, 1);
  for (Complex* row = x; row < x + n_ * stride; row += stride)
    row[1] = std::exchange(row[0], row[0] + unit * row[1]) - unit * row[1];
  solve(shift + rate, x, stride);
  solve(shift + conj(rate), x + 1, stride);
  for (Complex* row = x; row < x + n_ * stride; row += stride)
    row[1] = (std::exchange(row[0], (row[0] + row[1]) / 2.0) - row[1]) * (-0.5 * unit);
}

// square = by square by^T, for a symmetric square.
void Schur::congruence(const std::vector<Complex>& by) {
  const auto dot = [n = n_](const Complex* a, const Complex* b) {
    Complex sum = 0;
    for (std::size_t k = 0; k < n; ++k) sum += a[k] * b[k];
    return sum;
  };
  for (std::size_t i = 0; i < n_; ++i)
    for (std::size_t j = 0; j < n_; ++j) product_[i * n_ + j] = dot(&by[i * n_], &square_[j * n_]);
  for (std::size_t i = 0; i < n_; ++i)
    for (std::size_t j = 0; j <= i; ++j)
      square_[i * n_ + j] = square_[j * n_ + i] = dot(&product_[i * n_], &by[j * n_]);
}

// Bartels and Stewart: in the Schur basis each entry follows from those after it.
void Schur::solve_lyapunov(Complex shift, Complex* triangle) {
  const std::size_t n = n_;
  for (std::size_t i = 0, at = 0; i < n; ++i)
    for (std::size_t j = 0; j <= i; ++j) square_[i * n + j] = square_[j * n + i] = triangle[at++];
  congruence(into_);
  for (std::size_t i = n; i-- > 0;)
    for (std::size_t j = i + 1; j-- > 0;) {
      Complex sum = square_[i * n + j];
      for (std::size_t k = i + 1; k < n; ++k) sum += t_[i * n + k] * square_[j * n + k];
      for (std::size_t k = j + 1; k < n; ++k) sum += t_[j * n + k] * square_[i * n + k];
      square_[i * n + j] = square_[j * n + i] = sum / (shift - t_[i * n + i] - t_[j * n + j]);
    }
  congruence(back_);
  for (std::size_t i = 0, at = 0; i < n; ++i)
    for (std::size_t j = 0; j <= i; ++j) triangle[at++] = square_[i * n + j];
}

}  // namespace twotime
