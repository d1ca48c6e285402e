#include "monte_carlo/group.hpp"

#include <algorithm>

#include "support/errors.hpp"

namespace twotime {
namespace {

// Reading the clock costs as much as a short path's step, so it is done sparingly.
constexpr std::size_t kFetchesPerPoll = 16;
constexpr std::size_t kManyNodes = 1000;  // for which drawing kLanes paths is worth a poll

}  // namespace

Group::Group(const Plan& plan, const std::vector<Synthesis>& syntheses, Draws draws,
             Monitor& monitor)
    : initial(plan.dynamics.states * plan.stride()),
      plan_(plan),
      syntheses_(syntheses),
      draws_(std::move(draws)),
      monitor_(monitor),
      signals_(syntheses.size() * simd::kStretch * plan.stride()) {
  for (const Synthesis& synthesis : syntheses) buffers_.push_back(synthesis.make_buffers());
  for (std::size_t state = 0; state < plan.dynamics.states; ++state)
    std::fill_n(&initial[state * plan.stride()], plan.group, plan.dynamics.initial_means[state]);
}

void Group::draw(const PathPlace& first, std::size_t live_paths, const double* given,
                 std::size_t given_stride) {
  const Dynamics& dynamics = plan_.dynamics;
  live = live_paths;
  attempts = 0;
  for (std::size_t path = 0; path < plan_.group; path += simd::kLanes) {
    if (plan_.times.size() > kManyNodes || !plan_.randomness.fixed_phasors.empty()) monitor_.poll();
    const float* const drawn = draws_.draw(first + path);
    for (std::size_t row = 0; row < dynamics.random_states.size(); ++row) {
      const std::size_t state = dynamics.random_states[row];
      simd::kernels().widen(drawn + row * simd::kLanes, 1, 1, &dynamics.initial_deviations[row],
                            &dynamics.initial_means[state], &initial[state * plan_.stride() + path],
                            0);
    }
    for (std::size_t channel = 0; channel < syntheses_.size(); ++channel)
      syntheses_[channel].make(drawn, path, buffers_[channel]);
  }
  for (std::size_t row = 0; row < dynamics.given_states.size(); ++row)
    std::copy_n(given + row * given_stride, plan_.group,
                &initial[dynamics.given_states[row] * plan_.stride()]);
}

void Group::fetch(std::size_t first_node, std::size_t count) {
  if (++fetches_ % kFetchesPerPoll == 0) monitor_.poll();
  check_attempts();
  first_fetched_ = first_node;
  for (std::size_t channel = 0; channel < syntheses_.size(); ++channel)
    syntheses_[channel].read(buffers_[channel], first_node, count, signal(channel, first_node));
}

void Group::poll() {
  monitor_.poll();
  check_attempts();
}

void Group::check_attempts() const {
  if (attempts > plan_.stepping.most_attempts) throw Failure(Failure::Kind::limit, 0);
}

}  // namespace twotime
