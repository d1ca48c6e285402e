#include "two_time/tabulated.hpp"

#include <cmath>
#include <optional>

#include "approximation/sampler.hpp"
#include "support/parallel.hpp"

namespace twotime {
namespace {

double dot(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

// G(s, s + x), one table for each stretch; those that end before s have none.
struct TabulatedTwoTime::Lead {
  double s;
  std::vector<Piecewise> tables;
};

TabulatedTwoTime::TabulatedTwoTime(const Case& problem, const Trajectory& trajectory,
                                   std::span<const double> events, const TwoTimeRequest& request,
                                   Monitor& monitor)
    : case_(problem),
      trajectory_(trajectory),
      quadrature_(problem, trajectory, request.rtol, monitor, events),
      input_(problem.inputs[request.input]),
      request_(request),
      monitor_(monitor) {}

std::vector<TabulatedTwoTime::Stretch> TabulatedTwoTime::stretches(const Axis& receivers) const {
  Carrier carrier(quadrature_);
  std::vector<Stretch> found;
  for (std::size_t i = 0; i < receivers.size(); ++i) {
    const double before = i ? receivers.times[i - 1] : 0;
    const double start = carrier.memory_start(before, receivers.times[i]);
    if (i == 0 || start > before) found.push_back({start, i, i});
    ++found.back().end;
  }
  return found;
}

std::vector<double> TabulatedTwoTime::carry(Carrier& carrier, Column column) const {
  if (request_.route == Route::ode)
    return carry_by_ode(case_, trajectory_, column, request_.rtol, monitor_);
  std::vector<double> values;
  values.reserve(column.times.size());
  for (double t : column.times) {
    const double lo = std::exchange(column.from, t) - column.s;
    carrier.carry(column.f, column.input, column.s, lo, t - column.s, column.initial.data());
    values.push_back(dot(column.weights, column.initial));
  }
  return values;
}

void TabulatedTwoTime::fill_cxy(const Triangle& x_later, const Triangle&) const {
  // One sweep along t serves both triangles.
  const Axis &columns = x_later.sources, &rows = x_later.receivers;
  const std::vector<Stretch> parts = stretches(rows);
  parallel_for(columns.size(), request_.threads, monitor_, [&](std::size_t j, int) {
    const double s = columns.times[j], envelope = input_.excitation->envelope()(s);
    const Profile kernel = input_.covariance->profile(s);
    Carrier carrier(quadrature_);
    for (const Stretch& part : parts) {
      const std::vector<double> values =
          carry(carrier, {.f = kernel,
                          .input = request_.input,
                          .s = s,
                          .from = part.start,
                          .initial = std::vector<double>(rows.weights.size()),
                          .weights = rows.weights,
                          .times = rows.times.subspan(part.first, part.end - part.first)});
      for (std::size_t i = 0; i < values.size(); ++i)
        x_later.write(j, part.first + i, envelope * values[i]);
    }
  });
}

TabulatedTwoTime::Lead TabulatedTwoTime::lead_at(Carrier& carrier, double s,
                                                 const Triangle& triangle,
                                                 std::span<const Stretch> parts,
                                                 const Lead* earlier) const {
  constexpr double kShare = 0.02;           // of rtol: the errors of a task's leads add up
  constexpr std::size_t kMostProbes = 256;  // in a stretch
  const std::span<const double> weights = triangle.sources.weights;
  std::vector<double> c(weights.size());
  // G(s, tau) is Eq. (25), carried on from `since`, where it was `known`.
  const auto lead_value = [&](double x, double since, double known) {
    const double tau = s + x;
    std::ranges::fill(c, 0);
    if (known != 0) c[0] = known / weights[0];
    carrier.carry(input_.covariance->profile(tau), request_.input, tau, since - tau, s - tau,
                  c.data());
    return dot(weights, c);
  };

  const double time_scale = input_.excitation->time_scale();
  SamplingOptions options{std::max(kShare * request_.rtol, 1e-13)};
  options.origin = s;
  for (double x : {0.0, -std::min(time_scale, s)})
    options.scale = std::max(options.scale, std::abs(lead_value(x, 0, 0)));
  options.resolution = 0.3 * std::min(quadrature_.longest_panel(s), time_scale);

  const Profile kernel = input_.covariance->profile(s);
  Lead lead{s, std::vector<Piecewise>(parts.size())};
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const double edges[2] = {std::max(parts[k].start - s, 0.0),
                             triangle.receivers.times[parts[k].end - 1] - s};
    if (edges[1] <= edges[0]) continue;
    const auto evaluate = [&](std::span<const double> offsets, std::span<double> values) {
      monitor_.poll();
      std::ranges::transform(offsets, values.begin(), [&](double x) {
        if (!earlier) return lead_value(x, 0, 0);
        return lead_value(x, earlier->s, earlier->tables[k](x + (s - earlier->s)));
      });
    };
    // G's narrow features, such as an echo, lie where the covariance has its pieces.
    std::vector<double> marks, probes;
    for (double x = edges[1]; (x = kernel(x).lo) > edges[0];) marks.push_back(x);
    for (std::size_t i = 0; i < marks.size(); i += 1 + marks.size() / kMostProbes)
      probes.push_back(marks[i]);
    std::ranges::reverse(probes);
    lead.tables[k] = sample(evaluate, edges, probes, options);
  }
  return lead;
}

void TabulatedTwoTime::fill_cxx(const Triangle& triangle) const {
  constexpr std::size_t kShortestRun = 16, kMostTasks = 32;
  const Axis &sources = triangle.sources, &receivers = triangle.receivers;
  const std::vector<Stretch> parts = stretches(receivers);
  // With one state, G at one source leads to G at the next. Each task starts it afresh, which also
  // keeps the sampling errors from piling up.
  const bool chained = sources.weights.size() == 1;
  const std::size_t run = chained ? std::max(kShortestRun, sources.size() / kMostTasks) : 1;
  const std::size_t tasks = (sources.size() + run - 1) / run;
  parallel_for(tasks, request_.threads, monitor_, [&](std::size_t task, int) {
    Carrier carrier(quadrature_);
    std::optional<Lead> lead;
    for (std::size_t j = task * run; j < std::min(sources.size(), (task + 1) * run); ++j) {
      const double s = sources.times[j];
      if (s > receivers.times.back()) return;
      lead = lead_at(carrier, s, triangle, parts, lead ? &*lead : nullptr);
      for (std::size_t k = 0; k < parts.size(); ++k) {
        const std::size_t first = std::max(parts[k].first, receivers.first_from(s));
        if (first >= parts[k].end) continue;
        std::vector<double> initial(sources.weights.size());
        if (s >= parts[k].start) std::ranges::copy(sources.at_once(j), initial.begin());
        const std::vector<double> values =
            carry(carrier, {.f = [&](double x) { return segment_before(lead->tables[k], x); },
                            .input = request_.input,
                            .s = s,
                            .from = std::max(s, parts[k].start),
                            .initial = std::move(initial),
                            .weights = receivers.weights,
                            .times = receivers.times.subspan(first, parts[k].end - first)});
        for (std::size_t i = 0; i < values.size(); ++i) triangle.write(j, first + i, values[i]);
      }
    }
  });
}

}  // namespace twotime
