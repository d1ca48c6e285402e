#include "integrator/taylor.hpp"

#include "simd/fused.hpp"

namespace twotime {

using Lanes = VectorOf<TaylorLanes::kLanes>::Type;
using Terms = PolynomialOde::Terms;
constexpr std::size_t kSumTerms = PolynomialOde::kSumTerms;

TaylorLanes::TaylorLanes(PolynomialOde ode)
    : ode_(std::move(ode)),
      operations_(ode_.operations),
      slopes_(ode_.slopes),
      weights_(ode_.weights.size() * kSumTerms * kLanes),
      values_(ode_.node_count() * kTerms * kLanes) {
  const auto to_bytes = [](Terms& nodes) {
    for (auto& node : nodes) node *= kTerms * sizeof(Lanes);
  };
  for (auto& operation : operations_) to_bytes(operation.operands);
  std::ranges::for_each(slopes_, to_bytes);
  std::fill_n(&values_[ode_.one * kTerms * kLanes], kLanes, 1);
}

void TaylorLanes::set_weights(std::size_t lane, std::span<const PolynomialOde::Weights> weights) {
  for (std::size_t k = 0; k < weights.size() * kSumTerms; ++k)
    weights_[k * kLanes + lane] = weights[k / kSumTerms][k % kSumTerms];
}

TaylorLanes::Series TaylorLanes::start(std::size_t lane, std::span<const double> y, double unit) {
  for (std::size_t i = 0; i < y.size(); ++i) values_[i * kTerms * kLanes + lane] = y[i];
  units_[lane] = unit;
  return {&values_[lane], unit};
}

// From the states' terms up to Order, finds that term of every other node, and the states' next.
template <std::size_t Order>
void TaylorLanes::expand_order() {
  Lanes* const values = reinterpret_cast<Lanes*>(values_.data());
  const auto series_at = [&](std::size_t bytes) {
    return reinterpret_cast<const Lanes*>(reinterpret_cast<const char*>(values) + bytes);
  };
  const auto add_up = [&](const Terms& terms, const Lanes*& weights, Lanes& sum) {
    const auto term = [&](std::size_t k) -> const Lanes& { return series_at(terms[k])[Order]; };
    sum = (weights[0] * term(0) + weights[1] * term(1)) +
          (weights[2] * term(2) + weights[3] * term(3));
    weights += kSumTerms;
  };

  const Lanes* slope_weights = reinterpret_cast<const Lanes*>(weights_.data());
  const Lanes* weights = slope_weights + slopes_.size() * kSumTerms;
  Lanes* result = values + ode_.one * kTerms + Order;
  for (const auto& [is_product, operands] : operations_) {
    result += kTerms;
    if (!is_product) {
      add_up(operands, weights, *result);
      continue;
    }
    // Cauchy's product. The newest terms come last, so that the rest need not wait for them.
    const Lanes *x = series_at(operands[0]), *y = series_at(operands[1]);
    Lanes sums[2] = {};
    if (x == y && Order > 0) {  // a square has each term twice
#pragma GCC unroll 32
      for (std::size_t p = (Order + 1) / 2; p > 0; --p) sums[0] += x[p - 1] * x[Order + 1 - p];
      if constexpr (Order % 2 == 0) sums[1] = x[Order / 2] * x[Order / 2];
      *result = 2 * sums[0] + sums[1];
      continue;
    }
#pragma GCC unroll 32
    for (std::size_t p = 1; p < Order; ++p) sums[p % 2] += x[p] * y[Order - p];
    Lanes sum = sums[0] + sums[1];
    if constexpr (Order > 0) sum += x[0] * y[Order];
    *result = sum + x[Order] * y[0];
  }

  const Lanes integral = *reinterpret_cast<const Lanes*>(units_) * (1.0 / (Order + 1));
  result = values + Order + 1;
  for (const Terms& terms : slopes_) {
    Lanes slope;
    add_up(terms, slope_weights, slope);
    *result = integral * slope;
    result += kTerms;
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
