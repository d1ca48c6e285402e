// The running maximum of one quantity along each path of a group, between the steps too.
#pragma once

#include "monte_carlo/rows.hpp"

namespace twotime {

class RunningPeaks {
 public:
  explicit RunningPeaks(const Plan& plan);

  // Forgets the last group.
  void clear();
  // Takes the quantity at one instant, from which the next call of `follow` goes on.
  void visit(double time, double* x, double* const* inputs);
  // Takes a smooth stretch of the paths, as the parabola through its start, middle and end.
  void follow(double middle_time, double* middle_x, double* const* middle_inputs, double end_time,
              double* end_x, double* const* end_inputs);
  // Takes a step over which white noise moves the quantity, as a Brownian bridge between its ends.
  // `first` and `second` are independent normals with the variance that the noise gives it.
  void bridge(double end_time, double* end_x, double* const* end_inputs, double variance,
              const double* first, const double* second);
  // Ends a path that blows up. Its peak becomes infinite if the quantity was at its peak, and so
  // was running away too. Otherwise it stays as it is.
  void end_path(std::size_t path);

  const double* values();

 private:
  std::size_t paths_;
  bool absolute_;
  RowFunction quantity_;
  AlignedDoubles start_, middle_, end_, peaks_;
  std::vector<std::pair<std::size_t, double>> ended_;  // paths, and their final peaks
};

}  // namespace twotime
