// The history in O(N). Where a noise's covariance is k(u) = Re sum w exp(-lambda u), each mode has
// a vector h of n complex numbers, with
//   h' = (A - lambda) h + w drive,   h(t0) = 0,   H = Re sum h.
// A "row" holds (Re h, Im h) of one state for every mode of every input that has modes.
#pragma once

#include <cmath>

#include "support/pair.hpp"
#include "systems/system.hpp"

namespace twotime {

class ModeSet {
 public:
  using Complex = std::complex<double>;

  // An input's modes, which are numbers `first` to `end`.
  struct Group {
    std::size_t first, end;
    double cancellation;  // |sum w| over the root of sum |w|^2, at most 1
    double deviation;     // the root of sum |w|: the noise's own size
  };

  explicit ModeSet(std::span<const Input> inputs) {
    for (const Input& input : inputs) {
      const std::size_t first = size();
      double variance = 0, squares = 0, sizes = 0;
      for (std::size_t k = 0; input.modes && k < input.modes->size(); ++k) {
        const Complex w = input.modes->weights[k], lambda = input.modes->rates[k];
        constants_.push_back({Pair{w.real(), w.imag()}, Pair{-lambda.real(), -lambda.real()},
                              Pair{lambda.imag(), -lambda.imag()}});
        fastest_ = std::max(fastest_, std::sqrt(norm(lambda)));
        variance += w.real(), squares += norm(w), sizes += std::sqrt(norm(w));
      }
      const double kept = squares > 0 ? std::min(1.0, std::abs(variance) / std::sqrt(squares)) : 1;
      groups.push_back({first, size(), kept, std::sqrt(sizes)});
    }
  }

  std::size_t size() const { return constants_.size(); }
  std::size_t width() const { return 2 * size(); }  // of a row
  double fastest_rate() const { return fastest_; }
  Complex weight(std::size_t k) const { return {constants_[k].weight[0], constants_[k].weight[1]}; }
  Complex rate(std::size_t k) const { return {-constants_[k].growth[0], constants_[k].turning[0]}; }

  // One state's H.
  static double sum(const Group& group, const double* row) {
    double total = 0;
    for (std::size_t k = group.first; k < group.end; ++k) total += row[2 * k];
    return total;
  }

  // The size that sum would have if the modes did not happen to cancel.
  static double magnitude(const Group& group, const double* row) {
    Pair squares{};
    for (std::size_t k = group.first; k < group.end; ++k)
      squares = squares + load_pair(row + 2 * k) * load_pair(row + 2 * k);
    return group.cancellation * std::sqrt(squares[0] + squares[1]);
  }

  // slope += -lambda h + w drive, for one state.
  void add_own_terms(const Group& group, double drive, const double* row,
                     double* __restrict slope) const {
    for (std::size_t k = group.first; k < group.end; ++k) {
      const Constants& c = constants_[k];
      const Pair z = load_pair(row + 2 * k), swapped{z[1], z[0]};
      store_pair(slope + 2 * k, load_pair(slope + 2 * k) + c.growth * z +
                                    (c.turning * swapped + Pair{drive, drive} * c.weight));
    }
  }

  std::vector<Group> groups;  // for each input

 private:
  struct Constants {
    Pair weight, growth, turning;
  };

  std::vector<Constants> constants_;
  double fastest_ = 0;
};

}  // namespace twotime
