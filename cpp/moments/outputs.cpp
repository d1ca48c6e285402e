#include "moments/outputs.hpp"

#include <optional>

#include "history/quadrature.hpp"
#include "simd/fused.hpp"
#include "support/parallel.hpp"

namespace twotime {
namespace {

// Eq. (26a), afresh at each time.
void integrate_history(const Case& problem, const Quadrature& quadrature, std::size_t input,
                       const Outputs& outputs, Monitor& monitor) {
  constexpr std::size_t kTask = 8;  // times, which share the cost of making a carrier
  const std::size_t count = outputs.times.size();
  parallel_for((count + kTask - 1) / kTask, 0, monitor, [&](std::size_t task, int) {
    Quadrature::Carrier carrier(quadrature);
    for (std::size_t k = task * kTask; k < std::min(count, (task + 1) * kTask); ++k) {
      const double t = outputs.times[k];
      std::vector<double> history(problem.layout().states);
      carrier.carry(problem.inputs[input].covariance->profile(t), input, t, -t, 0, history.data());
      for (std::size_t i = 0; i < history.size(); ++i)
        outputs.values[problem.layout().history(i, input) * outputs.stride + k] = history[i];
    }
  });
}

// At equal times, half of the delta lies in the past.
void add_white_history(const Case& problem, const Trajectory& trajectory, std::size_t input,
                       const Outputs& outputs) {
  Linearisation now(problem, trajectory.blur);
  for (std::size_t k = 0, step = 0; k < outputs.times.size(); ++k) {
    now.along(trajectory, outputs.times[k], step);
    for (std::size_t i = 0; i < problem.layout().states; ++i)
      outputs.values[problem.layout().history(i, input) * outputs.stride + k] +=
          problem.inputs[input].white() / 2 * now.drive(input)[i];
  }
}

// Times are taken kWidth at once. Those that lie in a later step are written again in their turn.
template <class Terms>
void read_polynomials(const Trajectory& trajectory, Terms terms, const Outputs& outputs) {
  constexpr std::size_t kWidth = 4;
  using Vector = VectorOf<kWidth>::Type;
  const std::size_t count = outputs.times.size();
  for (std::size_t k = 0, step = 0; k < count;) {
    step = interval_near(trajectory.edges, outputs.times[k], step);
    const double start = trajectory.edges[step], end = trajectory.edges[step + 1];
    const std::size_t left = std::min(kWidth, count - k);
    const auto time = [&](std::size_t i) { return outputs.times[k + std::min(i, left - 1)]; };
    const Vector theta = (Vector{time(0), time(1), time(2), time(3)} - start) / (end - start);
    const Vector square = theta * theta;
    const double* polynomial = trajectory.polynomials(step).data();
    for (std::size_t m = 0; m < trajectory.moments; ++m, polynomial += terms) {
      Vector even = {}, odd = {};  // Horner's rule in theta^2, twice
      if (terms % 2) even += polynomial[terms - 1];
#pragma GCC unroll 16
      for (std::size_t p = terms - terms % 2; p > 0; p -= 2) {
        odd = odd * square + polynomial[p - 1];
        even = even * square + polynomial[p - 2];
      }
      const Vector values = odd * theta + even;
      double* out = outputs.values + m * outputs.stride + k;
      if (left == kWidth) {
        *reinterpret_cast<Vector*>(out) = values;
      } else {
        for (std::size_t i = 0; i < left; ++i) out[i] = values[i];
      }
    }
    std::size_t within = 1;
    while (within < left && start <= time(within) && time(within) <= end) ++within;
    k += within;
  }
}

}  // namespace

void read_trajectory(const Trajectory& trajectory, const Outputs& outputs) {
  with_fixed_size<6, 8, 20>(trajectory.terms, [&](auto terms) {  // those of the three methods
    simd::run_fused([&] { read_polynomials(trajectory, terms, outputs); });
  });
}

void complete_outputs(const Case& problem, const Trajectory& trajectory, double rtol,
                      const Outputs& outputs, Monitor& monitor) {
  const Layout& layout = problem.layout();
  const auto row = [&](std::size_t moment) {
    return std::span(outputs.values + moment * outputs.stride, outputs.times.size());
  };
  for (std::size_t i = 0; i < layout.states; ++i)
    for (double& variance : row(layout.variance(i))) variance = std::max(0.0, variance);

  std::optional<Quadrature> quadrature;
  if (!problem.is_modal()) quadrature.emplace(problem, trajectory, rtol, monitor);
  for (std::size_t j = 0; j < layout.inputs; ++j) {
    const Input& input = problem.inputs[j];
    if (input.covariance) integrate_history(problem, *quadrature, j, outputs, monitor);
    if (input.white() > 0) add_white_history(problem, trajectory, j, outputs);
    const Piecewise& envelope = input.excitation->envelope();
    if (envelope.is_constant() && envelope.coefficients[0] == 1) continue;
    for (std::size_t k = 0, piece = 0; k < outputs.times.size(); ++k) {
      const double factor = envelope(outputs.times[k], piece);
      for (std::size_t i = 0; i < layout.states; ++i) row(layout.history(i, j))[k] *= factor;
    }
  }
}

}  // namespace twotime
