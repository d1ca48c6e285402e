// Streaming statistics of paths (x, y), whose size does not depend on how many there are.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <span>

#include "support/aligned.hpp"

namespace twotime {

// Sums over paths of powers of x and y about fixed centres. The centres lie near the means, so the
// sums keep their precision, and sums of different paths merge by addition.
struct Sums {
  Sums(std::size_t outputs, std::size_t partners);
  void add(const Sums& other);

  // With `partners`, also the products of x at each output with x at the others (the lower
  // triangle at least) and with each partner. Rows are padded to whole vectors.
  std::size_t xx_stride, partner_stride;
  AlignedDoubles powers;     // (outputs, kPowerSums)
  AlignedDoubles xx;         // (outputs, xx_stride)
  AlignedDoubles x_partner;  // (outputs, partner_stride)
};

// The outputs of a block of paths, each of shape (outputs or partners, paths).
class PathBlock {
 public:
  // The partners are y itself, or the fewer random numbers that y is linear in.
  PathBlock(std::size_t outputs, std::size_t paths, std::size_t partners, bool partner_is_y);

  // Takes the first `live` paths, leaving x and y centred. `centres` has shape (outputs, 2).
  void add_to(Sums& sums, std::size_t live, std::span<const double> centres);

  const std::size_t stride;
  AlignedDoubles x, y, partner;

 private:
  void add_products(const AlignedDoubles& right, std::size_t columns, std::size_t live, bool lower,
                    AlignedDoubles& out, std::size_t out_stride);

  const std::size_t outputs_, partners_;
  AlignedDoubles strip_;
};

// Adds numbered sums in their order, whatever the order they come in: the same bits on any threads.
class OrderedTotal {
 public:
  explicit OrderedTotal(Sums zero) : total(std::move(zero)) {}
  // Zero sums, in memory that is used again: fresh pages are slow.
  Sums blank(std::size_t outputs, std::size_t partners);
  void add(std::size_t index, Sums sums);

  Sums total;

 private:
  std::mutex mutex_;
  std::vector<Sums> spare_;
  std::map<std::size_t, Sums> waiting_;
  std::size_t next_ = 0;
};

// Counts of (x, y) in bins x bins cells over box = (x_lo, x_hi, y_lo, y_hi).
struct Histogram {
  std::size_t bins;
  std::span<const double> box;
  std::vector<std::int64_t> counts = std::vector<std::int64_t>(bins * bins);

  void add(const double* x, const double* y, std::size_t count);
};

}  // namespace twotime
