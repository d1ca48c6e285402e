#include "integrator/taylor.hpp"

#include "simd/fused.hpp"

namespace twotime {

using Lanes = VectorOf<TaylorLanes::kLanes>::Type;

TaylorLanes::TaylorLanes(PolynomialOde ode)
    : ode_(std::move(ode)),
      weights_(ode_.terms.size() * kLanes),
      values_(ode_.nodes * kTerms * kLanes) {
  std::fill_n(&values_[ode_.one * kTerms * kLanes], kLanes, 1);
}

void TaylorLanes::set_weights(std::size_t lane, std::span<const double> weights) {
  for (std::size_t k = 0; k < weights.size(); ++k) weights_[k * kLanes + lane] = weights[k];
}

TaylorLanes::Series TaylorLanes::start(std::size_t lane, std::span<const double> y, double unit) {
  for (std::size_t i = 0; i < y.size(); ++i) values_[i * kTerms * kLanes + lane] = y[i];
  units_[lane] = unit;
  return {&values_[lane], unit};
}

// From the states' terms up to Order, finds that term of every other node, and the states' next.
template <std::size_t Order>
void TaylorLanes::expand_order() {
  using Kind = PolynomialOde::Operation::Kind;
  Lanes* const values = reinterpret_cast<Lanes*>(values_.data());
  const Lanes* const weights = reinterpret_cast<const Lanes*>(weights_.data());
  const PolynomialOde::Node* const terms = ode_.terms.data();
  const Lanes integral = *reinterpret_cast<const Lanes*>(units_) * (1.0 / (Order + 1));
  for (const auto [kind, out, a, b] : ode_.operations) {
    Lanes* const result = values + out * kTerms + Order;
    if (kind == Kind::product) {
      // Cauchy's product. The newest terms come last, so that the rest need not wait for them.
      const Lanes *x = values + a * kTerms, *y = values + b * kTerms;
      Lanes sums[2] = {};
#pragma GCC unroll 32
      for (std::size_t p = 1; p < Order; ++p) sums[p % 2] += x[p] * y[Order - p];
      Lanes sum = sums[0] + sums[1];
      if constexpr (Order > 0) sum += x[0] * y[Order];
      *result = sum + x[Order] * y[0];
      continue;
    }
    Lanes sum = {};
    for (std::size_t k = a; k < b; ++k) sum += weights[k] * values[terms[k] * kTerms + Order];
    if (kind == Kind::sum) {
      result[0] = sum;
    } else {
      result[1] = integral * sum;
    }
  }
}

void TaylorLanes::expand() {
  simd::run_fused([&] {
    [&]<std::size_t... Orders>(std::index_sequence<Orders...>) {
      (expand_order<Orders>(), ...);
    }(std::make_index_sequence<kTerms - 1>{});
  });
}

}  // namespace twotime
