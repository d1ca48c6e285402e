// The one interface between a system x' = f(t, x, y) and the moment equations. There are n states
// x and p inputs y. Under Gaussian closure, all that matters of f is
//   E f,   A = E df/dx,   B = E df/dy,
// as functions of t and of the means and covariances of the joint vector z = (x, y).
#pragma once

#include <array>
#include <memory>
#include <span>

#include "linear/pattern.hpp"
#include "noise/input.hpp"

namespace twotime {

// The order of the one-time moments: the means, the lower triangle of their covariance C row by
// row, then the history H, of shape (n, p). H is Cov(x, y) divided by the envelope of y.
struct Layout {
  std::size_t states, inputs;

  std::size_t covariance(std::size_t i, std::size_t j) const {
    return states + i * (i + 1) / 2 + j;
  }
  std::size_t variance(std::size_t i) const { return covariance(i, i); }
  std::size_t own_size() const { return covariance(states, 0); }  // the means and C
  std::size_t history(std::size_t i, std::size_t input) const {
    return own_size() + i * inputs + input;
  }
  std::size_t size() const { return history(states, 0); }
};

// The expectations for one set of parameters. Each thread has its own.
class Formulas {
 public:
  virtual ~Formulas() = default;
  virtual void run() = 0;  // leaves the arguments as they are

  double* arguments = nullptr;      // t, the means, then the covariances that System lists
  const double* results = nullptr;  // E f, then the entries of [A B] that System lists
};

class System {
 public:
  using IndexPair = std::array<std::size_t, 2>;

  // What the formulas take and give. See ClosureForm in python/twotime/systems/base.py.
  struct Shape {
    Layout layout;
    std::size_t parameters;
    std::vector<std::size_t> means;      // indices of z
    std::vector<IndexPair> covariances;  // of z, the first no smaller than the second
    std::vector<IndexPair> entries;      // rows and columns of [A B], sorted
    bool has_jumps;                      // whether f jumps, so that A grows as 1 / spread
  };

  // An argument of the formulas, and the moment, the state or the input that it comes from.
  struct Link {
    std::size_t argument, source;
  };

  explicit System(Shape of_shape);
  virtual ~System() = default;
  virtual std::unique_ptr<Formulas> formulas(std::span<const double> parameters) const = 0;
  virtual bool depends_on_time() const { return false; }

  const Shape shape;
  Pattern pattern;                   // of A
  std::vector<Link> moment_links;    // from each moment that the formulas read
  std::vector<Link> variance_links;  // those of them that are a variance, from its state
  std::vector<Link> history_links;   // those that are a history, from its input
  std::vector<Link> input_means, input_variances;
};

// A system with its parameters, its noises and its start. Times count from t0.
struct Case {
  const System& system;
  std::span<const double> parameters;
  std::span<const double> initial;  // (2, n): the means, then the variances
  std::span<const Input> inputs;
  double t0;

  const Layout& layout() const { return system.shape.layout; }
  bool is_modal() const {
    return std::ranges::all_of(inputs, [](auto& each) { return !!each.modes; });
  }
  std::size_t mode_count() const {
    std::size_t count = 0;
    for (const Input& input : inputs) count += input.modes ? input.modes->size() : 0;
    return count;
  }
  bool is_steady() const {
    return std::ranges::all_of(inputs, [](auto& each) { return each.excitation->is_constant(); });
  }

  // The first time after t that no step may cross, or `end`.
  double next_stop(double t, double end) const {
    for (const Input& input : inputs) end = input.excitation->next_stop(t, end);
    return end;
  }

  void validate() const;
};

}  // namespace twotime
