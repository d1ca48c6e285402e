#include "two_time/ode_route.hpp"

#include <numeric>

#include "two_time/linear_flow.hpp"

namespace twotime {
namespace {

constexpr double kShare = 0.02;  // of rtol, for one step: a column remembers the errors of many

// Runs in the offset x = t - s, on one segment of f at a time.
struct ColumnEquation {
  LinearFlow flow;
  const Column& column;
  double rtol;
  double scale = 1e-280;  // the column's size so far, in units of the states' spreads
  Segment forcing{};

  std::size_t size() const { return flow.n; }
  double implicit_cost() const { return 4 + static_cast<double>(flow.n); }
  double fastest_rate(const double*) { return flow.rate(); }

  double norm(const double* y) const {
    double sum = 0;
    for (std::size_t i = 0; i < flow.n; ++i) sum += std::abs(y[i]) / flow.trajectory.scales[i];
    return sum;
  }
  void derivative(std::size_t n, double x, const double* y, double* slope) {
    flow.move_to(column.s + x);
    flow.pattern.multiply(n, flow.now.rates(), y, 1, 1, slope);
    const double f = forcing(x);
    for (std::size_t i = 0; i < n; ++i) slope[i] += flow.now.drive(column.input)[i] * f;
  }
  double error(std::size_t, const double* y0, const double* y1, const double* difference) {
    scale = std::max(scale, norm(y0));
    return norm(difference) / (rtol * std::max(scale, norm(y1)));
  }
  void solve_shifted(double x, const double*, std::complex<double> shift, std::complex<double>* r) {
    flow.factors_at(column.s + x).solve(shift, r, 1);
  }
};

// The largest drive, in units of the states' spreads.
double peak_drive(const Case& problem, ColumnEquation& equation) {
  Linearisation peak(problem, equation.flow.trajectory.blur);
  peak.hold_inputs_at_peak();
  std::size_t step = 0;
  peak.along(equation.flow.trajectory, equation.column.times.back(), step);
  return equation.norm(peak.drive(equation.column.input));
}

}  // namespace

std::vector<double> carry_by_ode(const Case& problem, const Trajectory& trajectory,
                                 const Column& column, double rtol, Monitor& monitor) {
  const double s = column.s, last = column.times.back() - s;
  const auto read = [&](const double* c) {
    return std::inner_product(column.weights.begin(), column.weights.end(), c, 0.0);
  };
  std::vector<double> values, state = column.initial;
  const auto next_time = [&] {
    return values.size() < column.times.size() ? column.times[values.size()] - s : 1e300;
  };
  double x = column.from - s;
  while (next_time() <= x) values.push_back(read(state.data()));
  std::vector<Segment> segments;  // latest first
  for (double top = last; top > x; top = segments.back().lo) segments.push_back(column.f(top));

  ColumnEquation equation{{problem, trajectory}, column, std::max(kShare * rtol, 1e-14)};
  equation.flow.move_to(column.from);
  const double shortest_time = std::min(2 / (equation.flow.rate() + 1e-300),
                                        problem.inputs[column.input].excitation->time_scale());
  // A column that starts from zero needs some scale, or no first step would be good enough.
  const double least = 1e-6 * shortest_time * peak_drive(problem, equation);
  for (const Segment& segment : segments)
    for (double coefficient : segment.polynomial)
      equation.scale = std::max(equation.scale, least * std::abs(coefficient));

  Integrator<ColumnEquation, OrderFive> integrator(equation);
  integrator.controller.step = 0.01 * shortest_time;
  const std::vector<double>& edges = trajectory.edges;  // which hold every kink of A and the drive
  auto stop = std::ranges::upper_bound(edges, column.from);
  for (std::size_t steps = 0; !segments.empty(); segments.pop_back()) {
    equation.forcing = segments.back();
    integrator.start(x, state);
    for (const double end = std::min(equation.forcing.hi, last); x < end;) {
      if (++steps % 256 == 0) monitor.poll();
      while (stop != edges.end() && *stop - s <= x) ++stop;
      if (!integrator.step(state.size(), stop == edges.end() ? end : std::min(end, *stop - s)))
        throw Failure(Failure::Kind::convergence, s + x,
                      "the ODE route's step size underflowed; use route=\"integral\"");
      const double before = std::exchange(x, integrator.time());
      double polynomial[kDenseTerms];
      for (std::size_t p = 0; p < kDenseTerms; ++p)
        polynomial[p] = read(integrator.dense() + p * state.size());
      while (next_time() <= x)
        values.push_back(horner(polynomial, kDenseTerms, (next_time() - before) / (x - before)));
      std::ranges::copy(integrator.state(), state.begin());
    }
  }
  return values;
}

}  // namespace twotime
