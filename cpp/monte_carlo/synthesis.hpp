// From random numbers to one channel's signal at the nodes, for a group of paths at a time.
#pragma once

#include "monte_carlo/plan.hpp"
#include "simd/kernels.hpp"
#include "support/aligned.hpp"

namespace twotime {

// Threads share it, each with its own buffers.
class Synthesis {
 public:
  struct Buffers {
    AlignedDoubles phasors;  // of a direct sum, of shape (2 lines, stride)
    AlignedFloats rows;      // otherwise: all rows of the first kLanes paths, and so on
    AlignedFloats grid;      // scratch
  };

  Synthesis(const Channel& channel, const Plan& plan);

  Buffers make_buffers() const;
  // Takes the rows of random numbers of kLanes paths of the group.
  void make(const float* drawn, std::size_t first_path, Buffers& buffers) const;
  // Writes the group's signal at `count` nodes, in shape (count, stride).
  void read(const Buffers& buffers, std::size_t first_node, std::size_t count, double* out) const;

 private:
  void plan_fft();
  void interpolate(const float* grid, const float* normals, float* out) const;

  const Channel& channel_;
  std::size_t nodes_, paths_, stride_;
  bool is_direct_, has_mean_;
  std::size_t rows_;  // that the buffers hold for each kLanes paths
  // The scales and shifts that leave the phasors as they are.
  std::vector<double> zeros_ = std::vector<double>(is_direct_ ? 2 * channel_.lines : 0);
  std::vector<double> ones_ = std::vector<double>(zeros_.size(), 1);
  std::vector<std::size_t> radices_;
  std::vector<float> twiddles_;
  std::vector<simd::Fft::Line> placed_;
  double scale_ = 0;  // the largest amplitude, taken out so that any units fit single precision
};

}  // namespace twotime
