// An ODE y' = polynomial(y), written as weighted sums and products of two values. The Taylor
// series of its solution follows from that list; see taylor.hpp.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace twotime {

class PolynomialOde {
 public:
  // Nodes are numbered: the states, the constant 1, then the results of the operations.
  using Node = std::uint32_t;

  struct Value {
    Node node;
    double factor = 1;
  };

  struct Operation {
    // A product is of the nodes a and b. The other two add up the terms from number a to b. The
    // `out` of a slope is the state that it belongs to.
    enum class Kind { product, sum, slope } kind;
    Node out, a, b;
    bool operator==(const Operation&) const = default;
  };

  explicit PolynomialOde(std::size_t size) : one(static_cast<Node>(size)), nodes(one + 1) {
    constexpr std::size_t kUsualTerms = 5;  // for each state
    operations.reserve(kUsualTerms * size), terms.reserve(kUsualTerms * size);
    weights.reserve(kUsualTerms * size);
  }

  Value state(std::size_t i) const { return {static_cast<Node>(i)}; }
  Value constant(double value) const { return {one, value}; }

  Value times(Value x, Value y) {
    const double factor = x.factor * y.factor;
    if (x.node == one || y.node == one) return {x.node == one ? y.node : x.node, factor};
    const auto [a, b] = std::minmax(x.node, y.node);
    for (const Operation& known : operations)
      if (known.kind == Operation::Kind::product && known.a == a && known.b == b)
        return {known.out, factor};
    operations.push_back({Operation::Kind::product, nodes, a, b});
    return {nodes++, factor};
  }

  // Adds a term to the open sum, which close_sum or close_slope ends.
  void add(Value term, double weight = 1) {
    const auto known = std::find(terms.begin() + open_, terms.end(), term.node);
    if (known != terms.end()) {
      weights[known - terms.begin()] += weight * term.factor;
    } else {
      terms.push_back(term.node), weights.push_back(weight * term.factor);
    }
  }

  Value close_sum() {
    if (terms.size() == open_) return constant(0);
    if (terms.size() > open_ + 1) return close(Operation::Kind::sum, nodes), Value{nodes++};
    const Value only{terms.back(), weights.back()};
    terms.pop_back(), weights.pop_back();
    return only;
  }

  void close_slope(std::size_t of_state) { close(Operation::Kind::slope, state(of_state).node); }

  // Whether the two differ in their weights alone.
  bool is_like(const PolynomialOde& other) const {
    return operations == other.operations && terms == other.terms;
  }

  Node one, nodes;
  std::vector<Operation> operations;
  std::vector<Node> terms;
  std::vector<double> weights;  // of the terms

 private:
  void close(Operation::Kind kind, Node out) {
    operations.push_back({kind, out, open_, static_cast<Node>(terms.size())});
    open_ = operations.back().b;
  }

  Node open_ = 0;  // the first term of the open sum
};

}  // namespace twotime
