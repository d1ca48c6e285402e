#include "two_time/tabulated.hpp"

#include <cmath>
#include <optional>

#include "approximation/sampler.hpp"
#include "support/parallel.hpp"
#include "two_time/ode_route.hpp"

namespace twotime {

using enum Quadrature::Decay;

// G(s, s + x), one table for each stretch; those that end before s have none.
struct TabulatedTwoTime::Lead {
  double s;
  std::vector<Piecewise> tables;
};

TabulatedTwoTime::TabulatedTwoTime(const Propagator& propagator, const Covariance& covariance,
                                   std::span<const double> events, const TwoTimeRequest& request,
                                   Monitor& monitor)
    : quadrature_(propagator, events),
      propagator_(propagator),
      covariance_(covariance),
      request_(request),
      monitor_(monitor) {}

std::vector<TabulatedTwoTime::Stretch> TabulatedTwoTime::stretches(const Axis& receivers) const {
  std::vector<Stretch> found;
  for (std::size_t i = 0; i < receivers.size(); ++i) {
    const double before = i ? receivers.times[i - 1] : 0;
    const double start = propagator_.memory_start(before, receivers.times[i]);
    if (i == 0 || start > before) found.push_back({start, i, i});
    ++found.back().end;
  }
  return found;
}

std::vector<double> TabulatedTwoTime::carry(const Profile& f, double s, double from, double initial,
                                            double scale, std::span<const double> times) const {
  if (request_.route == Route::ode)
    return carry_by_ode(propagator_, f, s, from, initial, {request_.rtol, scale}, times, monitor_);
  std::vector<double> values;
  values.reserve(times.size());
  for (double t : times) {
    if (values.size() % 64 == 63) monitor_.poll();
    const auto part = quadrature_.integrate(f, s, from - s, t - s, initial != 0 ? compute : skip);
    values.push_back(initial = part.decay * initial + part.value);
    from = t;
  }
  return values;
}

void TabulatedTwoTime::fill_cxy(const Triangle& x_later, const Triangle&) const {
  // One sweep along t serves both triangles.
  const Axis &columns = x_later.sources, &rows = x_later.receivers;
  const std::vector<Stretch> parts = stretches(rows);
  parallel_for(columns.size(), request_.threads, monitor_, [&](std::size_t j, int) {
    const double s = columns.times[j], envelope = propagator_.excitation.envelope()(s);
    const Profile kernel = covariance_.profile(s);
    const double scale =
        request_.route == Route::ode ? quadrature_.integrate(kernel, s, -s, 0, skip).magnitude : 0;
    for (const Stretch& part : parts) {
      monitor_.poll();
      const auto times = rows.times.subspan(part.first, part.end - part.first);
      const std::vector<double> values = carry(kernel, s, part.start, 0, scale, times);
      for (std::size_t i = 0; i < values.size(); ++i)
        x_later.write(j, part.first + i, envelope * values[i]);
    }
  });
}

TabulatedTwoTime::Lead TabulatedTwoTime::lead_at(double s, const Axis& receivers,
                                                 std::span<const Stretch> parts,
                                                 const Lead* earlier) const {
  const Profile kernel = covariance_.profile(s);
  const double rate =
      std::abs(propagator_.rate(interval_before(propagator_.trajectory.edges, s), s));
  SamplingOptions options{std::max(0.02 * request_.rtol, 1e-13)};
  options.origin = s;
  options.scale = quadrature_.integrate(kernel, s, -s, 0, skip).magnitude;
  options.resolution = 0.3 / std::max(rate, 1 / propagator_.excitation.time_scale());

  Lead lead{s, std::vector<Piecewise>(parts.size())};
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const double edges[2] = {std::max(parts[k].start - s, 0.0),
                             receivers.times[parts[k].end - 1] - s};
    if (edges[1] <= edges[0]) continue;
    // G(s, tau) = Phi(s, s') G(s', tau) + the integral from s' to s of Eq. (25).
    const double since = earlier ? earlier->s : 0;
    const auto evaluate = [&](std::span<const double> offsets, std::span<double> values) {
      for (std::size_t i = 0; i < offsets.size(); ++i) {
        if (i % 16 == 0) monitor_.poll();
        const double x = offsets[i];
        const double tau = s + x;
        const auto part = quadrature_.integrate(covariance_.profile(tau), tau, since - tau, s - tau,
                                                earlier ? compute : skip);
        values[i] = part.value + (earlier ? part.decay * earlier->tables[k](x + (s - since)) : 0);
      }
    };
    // G's narrow features, such as an echo, lie where the covariance has its pieces.
    std::vector<double> marks, probes;
    for (double x = edges[1]; (x = kernel(x).lo) > edges[0];) marks.push_back(x);
    for (std::size_t i = 0; i < marks.size(); i += 1 + marks.size() / 256)
      probes.push_back(marks[i]);
    std::ranges::reverse(probes);
    lead.tables[k] = sample(evaluate, edges, probes, options);
  }
  return lead;
}

void TabulatedTwoTime::fill_cxx(const Triangle& triangle) const {
  const Axis &sources = triangle.sources, &receivers = triangle.receivers;
  const std::vector<Stretch> parts = stretches(receivers);
  // Each task starts G afresh, which also keeps the sampling errors from piling up.
  const std::size_t run = std::max<std::size_t>(16, sources.size() / 32);
  const std::size_t tasks = (sources.size() + run - 1) / run;
  parallel_for(tasks, request_.threads, monitor_, [&](std::size_t task, int) {
    std::optional<Lead> lead;
    for (std::size_t j = task * run; j < std::min(sources.size(), (task + 1) * run); ++j) {
      const double s = sources.times[j];
      if (s > receivers.times.back()) return;
      lead = lead_at(s, receivers, parts, lead ? &*lead : nullptr);
      const double variance = std::max(0.0, propagator_.trajectory.at(Trajectory::variance, s));
      for (std::size_t k = 0; k < parts.size(); ++k) {
        const std::size_t first = std::max(parts[k].first, receivers.first_from(s));
        if (first >= parts[k].end) continue;
        const Profile f = [&](double x) { return segment_before(lead->tables[k], x); };
        const std::vector<double> values =
            carry(f, s, std::max(s, parts[k].start), s >= parts[k].start ? variance : 0, variance,
                  receivers.times.subspan(first, parts[k].end - first));
        for (std::size_t i = 0; i < values.size(); ++i) triangle.write(j, first + i, values[i]);
      }
    }
  });
}

}  // namespace twotime
