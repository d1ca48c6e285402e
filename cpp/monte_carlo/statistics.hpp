// Streaming statistics of paths, whose size does not depend on how many there are.
#pragma once

#include <array>
#include <optional>

#include "monte_carlo/rows.hpp"
#include "monte_carlo/stepper.hpp"

namespace twotime {

// Sums over paths, of the quantities x and the inputs y less fixed centres. The centres lie near
// the means, so the sums keep their precision, and sums of different paths merge by addition.
//
// In two-time sums, a row is a quantity at an output, with the quantity running fastest. A partner
// is likewise an input at an output, or else one of the fewer random numbers that y is linear in.
enum Part : std::size_t {
  kPowersPart,    // (outputs quantities, kPowerSums), with the first input as y
  kPairsPart,     // (outputs quantities, quantities): products at the same output
  kPassedPart,    // (outputs, levels + 1): paths past each level, then those that have escaped
  kProductsPart,  // (rows, rows), of which the lower triangle counts
  kPartnersPart,  // (rows, partners)
  kParts
};

// A matrix whose rows may be padded to whole vectors. A part that is not gathered has no rows.
struct PartShape {
  std::size_t rows, columns, stride;
};
using PartShapes = std::array<PartShape, kParts>;
using Sums = std::array<AlignedDoubles, kParts>;

PartShapes part_shapes(const Plan& plan);

// Counts of (x, y) in bins x bins cells over box = (x_lo, x_hi, y_lo, y_hi).
class Histogram {
 public:
  Histogram(std::size_t bins, Numbers box)
      : bins_(bins), box_(box), counts_((bins + 1) * (bins + 1)) {}

  // Takes the first `live` paths of a group.
  void add(const double* x, const double* y, std::size_t live);
  void add_to(std::int64_t* total) const;

 private:
  std::size_t bins_;
  Numbers box_;
  std::vector<std::uint32_t> counts_;  // enough for a batch; see simd::Kernels::find_cells
};

// Where the first `count` paths of a group are stored whole.
struct Kept {
  std::size_t count;
  double *x, *y;  // (count, outputs, quantities) and (count, outputs, inputs)
};

// One thread's way from the snapshots of a group to their sums.
class Gatherer {
 public:
  Gatherer(const Plan& plan, Group& group);

  void add_output(const Snapshot& snapshot, const Kept& kept, Sums& sums);
  // Adds the two-time sums, after the group's last output.
  void finish_group(Sums& sums);

  std::vector<Histogram> densities;

 private:
  const double* observe(const Snapshot& snapshot);
  void add_powers(std::size_t output, const double* x, double* centred, Sums& sums);
  void add_products(const double* left, std::size_t rows, const double* right, std::size_t columns,
                    bool lower, double* out, std::size_t out_stride);

  const Plan& plan_;
  const Gathering& wanted_;
  Group& group_;
  const PartShapes shapes_;
  const std::size_t stride_;
  std::optional<RowFunction> observer_;
  std::vector<double*> inputs_;  // their rows at the present output
  AlignedDoubles observed_;      // (quantities, stride)
  // Centred, for the present output or with two_time for all.
  AlignedDoubles centred_x_, centred_y_;
  AlignedDoubles padded_x_, padded_y_, strip_;  // scratch
};

}  // namespace twotime
