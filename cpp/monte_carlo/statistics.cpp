#include "monte_carlo/statistics.hpp"

#include <algorithm>
#include <functional>

#include "simd/kernels.hpp"

namespace twotime {
namespace {

// The columns of a product that are taken at once, so that they stay in the nearest cache.
std::size_t strip_width() { return std::max<std::size_t>(simd::kernels().tile_columns, 8); }

std::size_t round_up(std::size_t count, std::size_t unit) {
  return (count + unit - 1) / unit * unit;
}

}  // namespace

Sums::Sums(std::size_t outputs, std::size_t partners)
    : xx_stride(partners ? round_up(outputs, 8) : 0),
      partner_stride(round_up(partners, 8)),
      powers(outputs * simd::kPowerSums),
      xx(outputs * xx_stride),
      x_partner(outputs * partner_stride) {}

void Sums::add(const Sums& other) {
  for (auto part : {&Sums::powers, &Sums::xx, &Sums::x_partner})
    std::ranges::transform(this->*part, other.*part, (this->*part).begin(), std::plus{});
}

// The odd stride keeps the rows from sharing cache sets.
PathBlock::PathBlock(std::size_t outputs, std::size_t paths, std::size_t partners)
    : stride(paths + 8),
      x(outputs * stride),
      y(outputs * stride),
      outputs_(outputs),
      partners_(partners),
      strip_(partners ? paths * strip_width() : 0) {}

void PathBlock::add_to(Sums& sums, std::size_t live, std::span<const double> centres,
                       const AlignedDoubles& partner) {
  const std::size_t padded = round_up(live, simd::kLanes);
  for (std::size_t i = 0; i < outputs_; ++i) {
    double *x_row = &x[i * stride], *y_row = &y[i * stride];
    std::fill(x_row + live, x_row + padded, centres[2 * i]);
    std::fill(y_row + live, y_row + padded, centres[2 * i + 1]);
    simd::kernels().add_power_sums(x_row, y_row, padded, &centres[2 * i],
                                   &sums.powers[i * simd::kPowerSums]);
  }
  if (partners_ == 0) return;
  add_products(x, outputs_, live, true, sums.xx, sums.xx_stride);
  add_products(partner, partners_, live, false, sums.x_partner, sums.partner_stride);
}

// out += x right^T
void PathBlock::add_products(const AlignedDoubles& right, std::size_t columns, std::size_t live,
                             bool lower, AlignedDoubles& out, std::size_t out_stride) {
  const std::size_t width = strip_width();
  for (std::size_t first = 0; first < columns; first += width) {
    const std::size_t count = std::min(width, columns - first), top = lower ? first : 0;
    for (std::size_t path = 0; path < live; ++path)
      for (std::size_t j = 0; j < count; ++j)
        strip_[path * width + j] = right[(first + j) * stride + path];
    simd::kernels().multiply({outputs_ - top, round_up(count, 8), live, &x[top * stride], stride, 1,
                              strip_.data(), width, &out[top * out_stride + first], out_stride,
                              true});
  }
}

Sums OrderedTotal::blank() {
  std::unique_lock lock(mutex_);
  if (spare_.empty()) return {outputs_, partners_};
  Sums sums = std::move(spare_.back());
  spare_.pop_back();
  lock.unlock();
  for (AlignedDoubles* part : {&sums.powers, &sums.xx, &sums.x_partner})
    std::ranges::fill(*part, 0);
  return sums;
}

void OrderedTotal::add(std::size_t index, Sums sums) {
  const std::lock_guard lock(mutex_);
  waiting_.emplace(index, std::move(sums));
  for (auto first = waiting_.begin(); first != waiting_.end() && first->first == next_; ++next_) {
    total.add(first->second);
    spare_.push_back(std::move(first->second));
    first = waiting_.erase(first);
  }
}

void Histogram::add(const double* x, const double* y, std::size_t live) {
  std::int32_t cells[simd::kMostPaths];
  simd::kernels().find_cells(x, y, round_up(live, simd::kLanes), box_.data(), bins_, cells);
  for (std::int32_t cell : std::span(cells, live)) ++counts_[cell];
}

void Histogram::add_to(std::int64_t* total) const {
  for (std::size_t i = 0; i < bins_; ++i)
    for (std::size_t j = 0; j < bins_; ++j) total[i * bins_ + j] += counts_[i * (bins_ + 1) + j];
}

}  // namespace twotime
