// An ODE y' = polynomial(y), written as weighted sums and products of two values. The Taylor
// series of its solution follows from that list; see taylor.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace twotime {

class PolynomialOde {
 public:
  // Nodes are numbered: the states, the constant 1, then the results of the operations.
  using Node = std::uint32_t;

  // Every sum has this many terms, which spares a loop. An oscillator's slopes have no more.
  static constexpr std::size_t kSumTerms = 4;
  using Terms = std::array<Node, kSumTerms>;
  using Weights = std::array<double, kSumTerms>;

  struct Value {
    Node node;
    double factor = 1;
  };

  struct Operation {
    bool is_product;  // of the first two operands, or else their weighted sum
    Terms operands;
    bool operator==(const Operation&) const = default;
  };

  explicit PolynomialOde(std::size_t size) : one(static_cast<Node>(size)), slopes(size) {
    operations.reserve(2 * size), weights.reserve(2 * size), open_.reserve(2 * kSumTerms);
    weights.resize(size);
  }

  Value state(std::size_t i) const { return {static_cast<Node>(i)}; }
  Value constant(double value) const { return {one, value}; }
  std::size_t node_count() const { return one + 1 + operations.size(); }

  Value times(Value x, Value y) {
    const double factor = x.factor * y.factor;
    if (x.node == one || y.node == one) return {x.node == one ? y.node : x.node, factor};
    const Operation product{true, {std::min(x.node, y.node), std::max(x.node, y.node)}};
    const auto place = std::ranges::find(operations, product) - operations.begin();
    if (place == std::ssize(operations)) operations.push_back(product);
    return {static_cast<Node>(one + 1 + place), factor};
  }

  // Adds a term to the open sum, which close_sum or close_slope ends.
  void add(Value term, double weight = 1) {
    auto known = std::ranges::find(open_, term.node, &Value::node);
    if (known == open_.end()) known = open_.insert(known, {term.node, 0});
    known->factor += weight * term.factor;
  }

  Value close_sum() {
    while (open_.size() > 1) gather();
    const Value sum = open_.empty() ? constant(0) : open_.back();
    open_.clear();
    return sum;
  }

  void close_slope(std::size_t of_state) {
    while (open_.size() > kSumTerms) gather();
    take_terms(slopes[of_state], weights[of_state]);
  }

  // Whether the two differ in their weights alone.
  bool is_like(const PolynomialOde& other) const {
    return operations == other.operations && slopes == other.slopes;
  }

  Node one;
  std::vector<Operation> operations;
  std::vector<Terms> slopes;     // of the states
  std::vector<Weights> weights;  // of the slopes, then of the operations that are sums

 private:
  // Takes terms from the open sum. If there are too few, the rest have no weight.
  void take_terms(Terms& terms, Weights& their_weights) {
    for (std::size_t k = 0; k < kSumTerms; ++k) {
      const Value term = open_.empty() ? constant(0) : open_.back();
      terms[k] = term.node, their_weights[k] = term.factor;
      if (!open_.empty()) open_.pop_back();
    }
  }

  // Replaces some terms of the open sum by one.
  void gather() {
    take_terms(operations.emplace_back().operands, weights.emplace_back());
    open_.insert(open_.begin(), {static_cast<Node>(node_count() - 1)});
  }

  std::vector<Value> open_;
};

}  // namespace twotime
