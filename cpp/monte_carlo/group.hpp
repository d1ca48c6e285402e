// What is random about one group of paths: their initial values and their signals.
#pragma once

#include "monte_carlo/draws.hpp"
#include "monte_carlo/synthesis.hpp"
#include "support/monitor.hpp"

namespace twotime {

// One thread uses it for group after group.
class Group {
 public:
  Group(const Plan& plan, const std::vector<Synthesis>& syntheses, Draws draws, Monitor& monitor);

  // Starts on the paths from `first` on. `given` has the initial values of the plan's given states,
  // in rows that are `given_stride` apart.
  void draw(const PathPlace& first, std::size_t live_paths, const double* given,
            std::size_t given_stride);
  // Makes the signals at up to simd::kStretch nodes available, in place of the earlier ones.
  void fetch(std::size_t first_node, std::size_t count);
  // Sees to Ctrl-C, and throws Failure past the plan's limit on attempts. The second does only
  // that.
  void poll();
  void check_attempts() const;

  double* signal(std::size_t channel, std::size_t node) {
    return &signals_[(channel * simd::kStretch + node - first_fetched_) * plan_.stride()];
  }
  const double* phasors(std::size_t channel) const { return buffers_[channel].phasors.data(); }

  std::size_t live = 0;      // the paths past these only pad the group
  std::size_t attempts = 0;  // at a substep so far, which the stepper counts
  AlignedDoubles initial;    // (states, stride)

 private:
  const Plan& plan_;
  const std::vector<Synthesis>& syntheses_;
  Draws draws_;
  Monitor& monitor_;
  std::vector<Synthesis::Buffers> buffers_;
  AlignedDoubles signals_;  // (channels, kStretch, stride)
  std::size_t first_fetched_ = 0, fetches_ = 0;
};

}  // namespace twotime
