// Where two-time values go. Kernels work on sorted times, from each source to the later receivers.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "two_time/request.hpp"

namespace twotime {

class Axis {
 public:
  Axis(const TwoTimeSide& side, std::size_t of_stride)
      : times(side.times), weights(side.weights), stride(of_stride), at_once_(side.at_once) {
    const std::span<const double> given = side.times;
    if (std::ranges::is_sorted(given)) return;
    order_.resize(given.size());
    std::iota(order_.begin(), order_.end(), std::size_t{0});
    std::ranges::sort(order_, {}, [&](std::size_t i) { return given[i]; });
    for (std::size_t i : order_) sorted_.push_back(given[i]);
    times = sorted_;
  }
  Axis(const Axis&) = delete;

  std::size_t size() const { return times.size(); }
  bool in_order() const { return order_.empty(); }
  std::size_t offset(std::size_t i) const { return given_place(i) * stride; }
  std::span<const double> at_once(std::size_t i) const {
    return at_once_.subspan(given_place(i) * weights.size(), weights.size());
  }
  std::size_t first_from(double t) const {
    return std::ranges::lower_bound(times, t) - times.begin();
  }

  std::span<const double> times;  // ascending
  const std::span<const double> weights;
  const std::size_t stride;

 private:
  std::size_t given_place(std::size_t i) const { return in_order() ? i : order_[i]; }

  const std::span<const double> at_once_;
  std::vector<std::size_t> order_;
  std::vector<double> sorted_;
};

// The entries whose receiver is no earlier than their source.
struct Triangle {
  const Axis &sources, &receivers;
  double* out;
  bool zeroed;            // `out` holds zeros, so entries that have died out need no writing
  bool mirrored = false;  // both axes hold the same times, and the matrix is symmetric

  void write(std::size_t source, std::size_t receiver, double value) const {
    out[sources.offset(source) + receivers.offset(receiver)] = value;
    if (mirrored) out[sources.offset(receiver) + receivers.offset(source)] = value;
  }
};

}  // namespace twotime
