#include "two_time/ode_route.hpp"

#include <cmath>

#include "integrator/integrator.hpp"

namespace twotime {
namespace {

// Runs in the offset x = t - s, on one segment of f at a time.
struct ColumnEquation {
  const Propagator& propagator;
  double s;
  OdeTolerance tolerance;
  Segment forcing{};
  double rate = 0;  // A at the last evaluation
  std::size_t step = 0;
  Excitation::Hints hints{};

  std::size_t size() const { return 1; }
  double implicit_cost() const { return 5; }
  double fastest_rate(const double*) const { return std::abs(rate); }

  double rate_at(double x) {
    step = interval_near(propagator.trajectory.edges, s + x, step);
    return rate = propagator.rate(step, s + x);
  }
  void derivative(std::size_t, double x, const double* y, double* slope) {
    slope[0] =
        rate_at(x) * y[0] + propagator.drive(propagator.excitation.at(s + x, hints)) * forcing(x);
  }
  double error(std::size_t, const double* y0, const double* y1, const double* difference) const {
    const double size = std::max({std::abs(y0[0]), std::abs(y1[0]), tolerance.scale});
    return std::abs(difference[0]) / (tolerance.rtol * size + 1e-300);
  }
  void solve_shifted(double x, const double*, std::complex<double> shift, std::complex<double>* r) {
    r[0] /= shift - rate_at(x);
  }
};

}  // namespace

std::vector<double> carry_by_ode(const Propagator& propagator, const Profile& f, double s,
                                 double from, double initial, OdeTolerance tolerance,
                                 std::span<const double> times, Monitor& monitor) {
  std::vector<double> values;
  while (values.size() < times.size() && times[values.size()] - s <= from - s)
    values.push_back(initial);
  std::vector<Segment> segments;  // latest first
  for (double x = times.back() - s; x > from - s; x = segments.back().lo) segments.push_back(f(x));

  // A column that starts from zero needs some scale, or no first step would be good enough.
  const double reach =
      std::min(propagator.longest_panel(interval_from(propagator.trajectory.edges, from), from),
               propagator.excitation.time_scale());
  const HalfOscillator bound{0, 0, std::abs(propagator.system.kappa1),
                             std::abs(propagator.system.kappa3)};
  const Excitation::Level& peak = propagator.excitation.peak();
  for (const Segment& segment : segments)
    for (double coefficient : segment.polynomial)
      tolerance.scale = std::max(
          tolerance.scale, 1e-6 * std::abs(coefficient) * reach * bound.gain(peak) * peak.envelope);
  tolerance.rtol = std::max(0.02 * tolerance.rtol, 1e-14);

  ColumnEquation equation{propagator, s, tolerance};
  Integrator integrator(equation);
  integrator.controller.step = 0.01 * reach;
  const std::vector<double>& stops = propagator.excitation.stops();
  auto stop = std::ranges::upper_bound(stops, from);
  double x = from - s;
  for (std::size_t steps = 0; !segments.empty(); segments.pop_back()) {
    equation.forcing = segments.back();
    integrator.start(x, {&initial, 1});
    for (const double end = std::min(equation.forcing.hi, times.back() - s); x < end;) {
      if (++steps % 1024 == 0) monitor.poll();
      while (stop != stops.end() && *stop - s <= x) ++stop;
      if (!integrator.step(Fixed<1>{}, stop == stops.end() ? end : std::min(end, *stop - s)))
        throw Failure(Failure::Kind::convergence, s + x,
                      "the ODE route's step size underflowed; use route=\"integral\"");
      const double before = std::exchange(x, integrator.time());
      while (values.size() < times.size() && times[values.size()] - s <= x)
        values.push_back(horner(integrator.dense(), kDenseTerms,
                                (times[values.size()] - s - before) / (x - before)));
      initial = integrator.state()[0];
    }
  }
  return values;
}

}  // namespace twotime
