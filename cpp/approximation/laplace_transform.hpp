// The Laplace transform of a covariance, from its spectrum.
#pragma once

#include <complex>
#include <span>

#include "approximation/piecewise.hpp"
#include "support/monitor.hpp"

namespace twotime {

// For the covariance k(u) = integral of density(w) cos(w u) dw, writes
//   K(s) = integral of k(u) exp(-s u) du over u > 0 = integral of density(w) s / (s^2 + w^2) dw
// at s = damping + i frequencies[j], where damping > 0. The real part is a sum of positive terms,
// so it keeps its digits where it is far smaller than the imaginary part.
void laplace_transform(const Piecewise& density, double damping,
                       std::span<const double> frequencies, std::span<std::complex<double>> out,
                       Monitor& monitor);

}  // namespace twotime
