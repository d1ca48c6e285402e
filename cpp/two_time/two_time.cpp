#include "two_time/two_time.hpp"

#include "two_time/modal.hpp"
#include "two_time/tabulated.hpp"

namespace twotime {

void two_time(const Case& problem, const Trajectory& trajectory, const TwoTimeRequest& request,
              const std::function<TransferMaker()>& transfers, Monitor& monitor) {
  const TwoTimeSide &rows = request.rows, &columns = request.columns;
  const bool is_cxx = request.moment == TwoTimeMoment::cxx;
  const std::size_t n = problem.layout().states;
  require(request.input < problem.inputs.size(), "the system has no such input");
  require(rows.weights.size() == n && columns.weights.size() == n, "one weight for each state");
  for (const TwoTimeSide* side : {&rows, &columns})
    require(!is_cxx || side->at_once.size() == side->times.size() * n, "one vector for each time");
  if (rows.times.empty() || columns.times.empty()) return;

  const Axis t(rows, columns.times.size()), s(columns, 1);
  std::vector<double> events;
  std::ranges::merge(t.times, s.times, std::back_inserter(events));
  events.erase(std::unique(events.begin(), events.end()), events.end());

  const bool symmetric = is_cxx && std::ranges::equal(rows.times, columns.times) &&
                         std::ranges::equal(rows.weights, columns.weights);
  const Triangle lower{s, t, request.out, request.zeroed, symmetric},
      upper{t, s, request.out, request.zeroed};
  const auto fill = [&](auto&& method) {
    if (!is_cxx) return method.fill_cxy(lower, upper);
    if (!symmetric) method.fill_cxx(upper);
    method.fill_cxx(lower);
  };
  if (problem.inputs[request.input].modes) {
    require(request.route == Route::integral, "the ODE route needs a tabulated covariance");
    fill(ModalTwoTime(problem, trajectory, events, request, transfers, monitor));
  } else {
    fill(TabulatedTwoTime(problem, trajectory, events, request, monitor));
  }
}

}  // namespace twotime
