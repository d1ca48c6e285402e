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

// The outputs of a block of paths, each of shape (outputs, stride).
class PathBlock {
 public:
  PathBlock(std::size_t outputs, std::size_t paths, std::size_t partners);

  // Takes the first `live` paths, leaving x and y centred. `centres` has shape (outputs, 2).
  // `partner`, of shape (partners, stride), is y or the fewer random numbers that y is linear in.
  void add_to(Sums& sums, std::size_t live, std::span<const double> centres,
              const AlignedDoubles& partner);

  const std::size_t stride;
  AlignedDoubles x, y;

 private:
  void add_products(const AlignedDoubles& right, std::size_t columns, std::size_t live, bool lower,
                    AlignedDoubles& out, std::size_t out_stride);

  const std::size_t outputs_, partners_;
  AlignedDoubles strip_;
};

// Adds numbered sums in their order, whatever the order they come in: the same bits on any threads.
class OrderedTotal {
 public:
  OrderedTotal(std::size_t outputs, std::size_t partners)
      : total(outputs, partners), outputs_(outputs), partners_(partners) {}
  // Zero sums, in memory that is used again: fresh pages are slow.
  Sums blank();
  void add(std::size_t index, Sums sums);

  Sums total;

 private:
  const std::size_t outputs_, partners_;
  std::mutex mutex_;
  std::vector<Sums> spare_;
  std::map<std::size_t, Sums> waiting_;
  std::size_t next_ = 0;
};

// Counts of (x, y) in bins x bins cells over box = (x_lo, x_hi, y_lo, y_hi).
class Histogram {
 public:
  Histogram(std::size_t bins, std::span<const double> box)
      : bins_(bins), box_(box), counts_((bins + 1) * (bins + 1)) {}

  // Takes the first `live` paths of a group.
  void add(const double* x, const double* y, std::size_t live);
  void add_to(std::int64_t* total) const;

 private:
  std::size_t bins_;
  std::span<const double> box_;
  std::vector<std::uint32_t> counts_;  // enough for a batch; see simd::Kernels::find_cells
};

}  // namespace twotime
