#include "monte_carlo/statistics.hpp"

#include <algorithm>
#include <cmath>

namespace twotime {
namespace {

using std::size_t;

// The columns of a product that are taken at once, so that they stay in the nearest cache.
size_t strip_width() { return std::max(simd::kernels().tile_columns, simd::kMostWidth); }

size_t round_up(size_t count, size_t unit) { return (count + unit - 1) / unit * unit; }

}  // namespace

PartShapes part_shapes(const Plan& plan) {
  const Gathering& wanted = plan.gathering;
  const size_t outputs = wanted.output_nodes.size(), rows = outputs * wanted.quantities;
  const size_t partners =
      wanted.by_phasors ? 2 * plan.channels[0].lines : outputs * plan.dynamics.inputs;
  const size_t counts = wanted.levels.size() + 1;
  const auto products = [&](bool is_wanted, size_t columns) {
    return PartShape{is_wanted ? rows : 0, columns, round_up(columns, simd::kMostWidth)};
  };
  return {{{rows, simd::kPowerSums, simd::kPowerSums},
           products(wanted.pairs, wanted.quantities),
           {wanted.peaks == Peaks::none ? 0 : outputs, counts, counts},
           products(wanted.two_time, rows),
           products(wanted.two_time, partners)}};
}

void Histogram::add(const double* x, const double* y, size_t live) {
  std::int32_t cells[simd::kMostPaths];
  simd::kernels().find_cells(x, y, round_up(live, simd::kLanes), box_.data(), bins_, cells);
  for (std::int32_t cell : std::span(cells, live)) ++counts_[cell];
}

void Histogram::add_to(std::int64_t* total) const {
  for (size_t i = 0; i < bins_; ++i)
    for (size_t j = 0; j < bins_; ++j) total[i * bins_ + j] += counts_[i * (bins_ + 1) + j];
}

Gatherer::Gatherer(const Plan& plan, Group& group)
    : plan_(plan),
      wanted_(plan.gathering),
      group_(group),
      shapes_(part_shapes(plan)),
      stride_(plan.stride()),
      inputs_(plan.dynamics.inputs),
      observed_(wanted_.quantities * stride_),
      centred_x_(std::max(shapes_[kProductsPart].rows, wanted_.quantities) * stride_),
      centred_y_(wanted_.two_time && !wanted_.by_phasors ? shapes_[kPartnersPart].columns * stride_
                                                         : 0),
      padded_x_(stride_),
      padded_y_(stride_),
      strip_(plan.group * strip_width()) {
  if (wanted_.observer) observer_.emplace(*wanted_.observer, plan);
  for (size_t at = 0; at < wanted_.density_boxes.size(); at += 4)
    densities.emplace_back(wanted_.density_bins, wanted_.density_boxes.subspan(at, 4));
}

// Returns the rows of the quantities.
const double* Gatherer::observe(const Snapshot& snapshot) {
  const size_t node = wanted_.output_nodes[snapshot.output];
  for (size_t k = 0; k < inputs_.size(); ++k) inputs_[k] = group_.signal(k, node);
  if (snapshot.peaks) return snapshot.peaks;
  if (!observer_) return snapshot.states;
  (*observer_)(plan_.times[node], snapshot.states, inputs_.data(), observed_.data());
  for (size_t path = 0; wanted_.allows_escape && path < group_.live; ++path)
    for (size_t q = 0; snapshot.escaped[path] != 0 && q < wanted_.quantities; ++q)
      observed_[q * stride_ + path] = HUGE_VAL;
  return observed_.data();
}

void Gatherer::add_output(const Snapshot& snapshot, const Kept& kept, Sums& sums) {
  const size_t output = snapshot.output, outputs = wanted_.output_nodes.size();
  const size_t count = wanted_.quantities, live = group_.live;
  const double* const x = observe(snapshot);
  for (size_t path = 0; path < kept.count; ++path) {
    const size_t at = path * outputs + output;
    for (size_t q = 0; q < count; ++q) kept.x[at * count + q] = x[q * stride_ + path];
    for (size_t k = 0; k < inputs_.size(); ++k) kept.y[at * inputs_.size() + k] = inputs_[k][path];
  }
  for (size_t q = 0; output == wanted_.density_output && q < densities.size(); ++q)
    densities[q].add(x + q * stride_, inputs_[0], live);
  if (snapshot.peaks) {
    double* passed = &sums[kPassedPart][output * shapes_[kPassedPart].stride];
    const auto count_above = [live](const double* values, double level) {
      return static_cast<double>(
          std::count_if(values, values + live, [level](double value) { return value > level; }));
    };
    for (double level : wanted_.levels) *passed++ += count_above(x, level);
    *passed += count_above(snapshot.escaped, 0);
  }

  double* const centred = &centred_x_[wanted_.two_time ? output * count * stride_ : 0];
  add_powers(output, x, centred, sums);
  if (const size_t stride = shapes_[kPairsPart].stride; wanted_.pairs)
    add_products(centred, count, centred, count, true, &sums[kPairsPart][output * count * stride],
                 stride);
  for (size_t k = 0; !centred_y_.empty() && k < inputs_.size(); ++k) {
    const double mean = plan_.channels[k].mean[wanted_.output_nodes[output]];
    std::transform(inputs_[k], inputs_[k] + live,
                   &centred_y_[(output * inputs_.size() + k) * stride_],
                   [mean](double y) { return y - mean; });
  }
}

void Gatherer::add_powers(size_t output, const double* x, double* centred, Sums& sums) {
  const size_t live = group_.live, count = round_up(live, simd::kLanes);
  // Lanes past the live paths are set to the centre, where they add nothing.
  const auto padded = [&](const double* row, double centre, AlignedDoubles& copy) {
    if (live == count) return row;
    std::fill(std::copy_n(row, live, copy.begin()), copy.end(), centre);
    return static_cast<const double*>(copy.data());
  };
  const double y_centre = plan_.channels[0].mean[wanted_.output_nodes[output]];
  const double* const y = padded(inputs_[0], y_centre, padded_y_);
  for (size_t q = 0, row = output * wanted_.quantities; q < wanted_.quantities; ++q, ++row) {
    const double centre = wanted_.centres[row];
    simd::kernels().add_power_sums(padded(x + q * stride_, centre, padded_x_), y, count, centre,
                                   y_centre, centred + q * stride_,
                                   &sums[kPowersPart][row * simd::kPowerSums]);
  }
}

void Gatherer::finish_group(Sums& sums) {
  if (!wanted_.two_time) return;
  const PartShape &own = shapes_[kProductsPart], &partners = shapes_[kPartnersPart];
  add_products(centred_x_.data(), own.rows, centred_x_.data(), own.columns, true,
               sums[kProductsPart].data(), own.stride);
  add_products(centred_x_.data(), own.rows,
               wanted_.by_phasors ? group_.phasors(0) : centred_y_.data(), partners.columns, false,
               sums[kPartnersPart].data(), partners.stride);
}

// out += left right^T over the live paths, or with `lower` at least its lower triangle.
void Gatherer::add_products(const double* left, size_t rows, const double* right, size_t columns,
                            bool lower, double* out, size_t out_stride) {
  const size_t width = strip_width(), live = group_.live;
  for (size_t first = 0; first < columns; first += width) {
    const size_t count = std::min(width, columns - first), top = lower ? first : 0;
    for (size_t path = 0; path < live; ++path)
      for (size_t j = 0; j < count; ++j)
        strip_[path * width + j] = right[(first + j) * stride_ + path];
    simd::kernels().multiply({rows - top, round_up(count, simd::kMostWidth), live,
                              left + top * stride_, stride_, 1, strip_.data(), width,
                              out + top * out_stride + first, out_stride, true});
  }
}

}  // namespace twotime
