// The link to the half-oscillator's own kernel, kernels/half_oscillator_paths.hpp.
#include <algorithm>
#include <exception>

#include "monte_carlo/stepper.hpp"
#include "support/errors.hpp"

namespace twotime {
namespace {

class HalfOscillatorStepper final : public Stepper {
 public:
  HalfOscillatorStepper(const Plan& plan, Group& group)
      : plan_(plan), group_(group), x_(plan.stride()) {
    require(plan.dynamics.states == 1 && plan.channels.size() == 1 &&
                plan.dynamics.parameters.size() == 4 && !plan.gathering.allows_escape &&
                plan.gathering.peaks == Peaks::none,
            "the half-oscillator's kernel cannot run this plan");
  }

  void run(const Record& record) override {
    record_ = &record;
    std::ranges::copy(group_.initial, x_.begin());
    group_.fetch(0, 0);
    double blown_up_at = 0;
    const bool finished =
        simd::kernels().run_half_oscillator({.parameters = plan_.dynamics.parameters.data(),
                                             .times = plan_.times.data(),
                                             .half_step = plan_.stepping.half_step,
                                             .strain_limit = plan_.stepping.strain_limit,
                                             .paths = plan_.group,
                                             .live = group_.live,
                                             .outputs = plan_.gathering.output_nodes.size(),
                                             .output_nodes = plan_.gathering.output_nodes.data(),
                                             .x = x_.data(),
                                             .y = group_.signal(0, 0),
                                             .y_stride = plan_.stride(),
                                             .fetch = fetch,
                                             .record = take_output,
                                             .context = this,
                                             .attempts = &group_.attempts,
                                             .blown_up_at = &blown_up_at});
    if (error_) std::rethrow_exception(error_);
    if (!finished) throw Failure(Failure::Kind::divergence, blown_up_at);
  }

 private:
  // No exception may pass through the kernel, so one is kept until that has returned.
  template <class Work>
  static bool guarded(void* context, Work work) noexcept {
    auto& self = *static_cast<HalfOscillatorStepper*>(context);
    try {
      work(self);
    } catch (...) {
      self.error_ = std::current_exception();
    }
    return !self.error_;
  }

  static bool fetch(void* context, std::size_t first_node, std::size_t count) noexcept {
    return guarded(context, [=](auto& self) {
      count ? self.group_.fetch(first_node, count) : self.group_.poll();
    });
  }

  static bool take_output(void* context, std::size_t output) noexcept {
    return guarded(
        context, [=](auto& self) { (*self.record_)({output, self.x_.data(), nullptr, nullptr}); });
  }

  const Plan& plan_;
  Group& group_;
  AlignedDoubles x_;
  const Record* record_ = nullptr;
  std::exception_ptr error_;
};

}  // namespace

std::unique_ptr<Stepper> make_half_oscillator_stepper(const Plan& plan, Group& group) {
  return std::make_unique<HalfOscillatorStepper>(plan, group);
}

}  // namespace twotime
