// The linear systems of an implicit step, through one Schur form of a real matrix A.
#pragma once

#include <complex>
#include <span>
#include <vector>

namespace twotime {

class Schur {
 public:
  using Complex = std::complex<double>;

  // Factors A, of shape (n, n). `scales` are the rows' typical sizes, which even out their units.
  void factor(const double* matrix, std::span<const double> scales);

  Complex eigenvalue(std::size_t i) const { return t_[i * n_ + i]; }

  // Overwrites x, whose n numbers are `stride` apart, with (shift - A)^-1 x.
  void solve(Complex shift, Complex* x, std::size_t stride);

  // The same for a mode h' = (A - rate) h that is held as its real and imaginary parts, at x[0] and
  // x[1] of each row. Under a complex shift each of those parts is complex too.
  void solve_mode(Complex shift, Complex rate, Complex* x, std::size_t stride);

  // Solves shift X - A X - X A^T = R for a symmetric R, given and returned as its lower triangle.
  void solve_lyapunov(Complex shift, Complex* triangle);

 private:
  void rotate(std::size_t row, Complex top, Complex bottom, std::size_t first_column);
  void congruence(const std::vector<Complex>& by);

  // A = back T into, with T upper triangular. All have shape (n, n).
  std::size_t n_ = 0;
  std::vector<Complex> t_, into_, back_;
  std::vector<Complex> vector_, square_, product_;  // scratch
};

}  // namespace twotime
