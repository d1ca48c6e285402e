#include "two_time/two_time.hpp"

#include "two_time/modal.hpp"
#include "two_time/tabulated.hpp"

namespace twotime {

void two_time(const HalfOscillator& system, const Input& input, const Trajectory& trajectory,
              const TwoTimeRequest& request, Monitor& monitor) {
  if (request.t.empty() || request.s.empty()) return;
  const Axis t(request.t, request.s.size()), s(request.s, 1);
  const Propagator propagator(system, *input.excitation, trajectory, cutoff_for(request.rtol));
  std::vector<double> events;
  std::ranges::merge(t.times, s.times, std::back_inserter(events));
  events.erase(std::unique(events.begin(), events.end()), events.end());

  const bool symmetric =
      request.moment == TwoTimeMoment::cxx && std::ranges::equal(request.t, request.s);
  const Triangle lower{s, t, request.out, request.zeroed, symmetric},
      upper{t, s, request.out, request.zeroed};
  const auto fill = [&](auto&& method) {
    if (request.moment == TwoTimeMoment::cxy) return method.fill_cxy(lower, upper);
    if (!symmetric) method.fill_cxx(upper);
    method.fill_cxx(lower);
  };
  if (input.modes) {
    require(request.route == Route::integral, "the ODE route needs a tabulated covariance");
    fill(ModalTwoTime(propagator, *input.modes, events, request.threads, monitor));
  } else {
    fill(TabulatedTwoTime(propagator, *input.covariance, events, request, monitor));
  }
}

}  // namespace twotime
