#include "moments/state_scales.hpp"

#include "linear/spectral_bound.hpp"
#include "systems/linearisation.hpp"

namespace twotime {
namespace {

// A moment that starts from zero has no size of its own, so errors this far below its expected size
// are not resolved.
constexpr double kOfExpected = 1e-4;
// Nor is it followed all the way when it dips or dies out: only to this share of its peak.
constexpr double kOfPeak = 0.03;
constexpr double kBlur = 1e-9;    // of the expected spread: far below any error that is resolved
constexpr double kTiny = 1e-140;  // for a state that nothing moves; its square is still normal
// A step's rounding error, relative to the terms that it adds up.
constexpr double kRounding = 1e-14;

// The deviation that a noise's integral over `time` has, at its strongest.
double impulse(const Input& input, double time) {
  const Excitation& excitation = *input.excitation;
  const double envelope = excitation.peak().envelope;
  const double variance = envelope > 0 ? excitation.peak().variance / (envelope * envelope) : 0;
  return std::sqrt(time * (variance * std::min(time, excitation.time_scale()) + input.white()));
}

}  // namespace

StateScales::StateScales(const Case& problem, double span, const Settings& settings)
    : sizes(problem.layout().states),
      spreads(sizes.size()),
      layout_(problem.layout()),
      pattern_(problem.system.pattern),
      span_(span),
      rounding_(std::min(std::sqrt(kRounding / settings.rtol), 0.3)),
      states_(sizes.size()) {
  estimate(problem, span);
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    State& state = states_[i];
    state.expected_size = std::max(sizes[i], kTiny);
    state.expected_spread = spreads[i] > 0 ? spreads[i] : std::max(kOfExpected * sizes[i], kTiny);
    if (problem.system.shape.has_jumps) blur.push_back(std::pow(kBlur * state.expected_spread, 2));
  }
}

// Sets `sizes` and `spreads` to what the forces would cause within the system's shortest time. They
// pass from the inputs and the initial values to one state after another, along the equations. That
// time depends on the sizes if the system is nonlinear, so it is shortened until the two agree.
void StateScales::estimate(const Case& problem, double span) {
  constexpr int kMostRounds = 10;
  constexpr double kMostShortening = 30;  // in a round, since A may overflow at a poor guess
  constexpr double kOffCentre = 0.37;  // a trial time and mean at which no term happens to vanish
  const std::size_t n = layout_.states;
  Linearisation trial(problem, {});
  trial.hold_inputs_at_peak();
  SpectralBound bound(pattern_, n);
  std::vector<double> moments(layout_.size()), pushes(2 * n);
  std::vector<char> moved(2 * n);

  double time = span, last_product = std::numeric_limits<double>::infinity();
  for (int round = 0; round < kMostRounds; ++round) {
    for (std::size_t i = 0; i < n; ++i) {
      spreads[i] = std::sqrt(problem.initial[n + i]);
      sizes[i] = std::abs(problem.initial[i]);
    }
    std::ranges::fill(moved, 0);
    for (bool more = true; more;) {
      for (std::size_t i = 0; i < n; ++i) {
        moments[i] = problem.initial[i] + kOffCentre * (sizes[i] - std::abs(problem.initial[i]));
        moments[layout_.variance(i)] = spreads[i] * spreads[i];
      }
      trial.at(kOffCentre * span, moments.data(), &moments[layout_.own_size()]);
      for (std::size_t i = 0; i < n; ++i) {
        double spread = 0;
        for (std::size_t j = 0; j < layout_.inputs; ++j)
          spread += std::abs(trial.drive(j)[i]) * impulse(problem.inputs[j], time);
        pattern_.for_row(n, i, [&](std::size_t j) {
          if (j != i) spread += time * std::abs(trial.rates()[i * n + j]) * spreads[j];
        });
        pushes[i] = time * std::abs(trial.drift()[i]), pushes[n + i] = spread;
      }
      more = false;
      for (std::size_t k = 0; k < 2 * n; ++k) {
        if (moved[k] || !(pushes[k] > 0 && pushes[k] < 1 / kTiny)) continue;
        (k < n ? sizes[k] : spreads[k - n]) += pushes[k];
        moved[k] = 1, more = true;
      }
    }
    const double rate = bound(trial.rates()), product = time * rate;
    // Dry friction has no time of its own: its rate grows as fast as the time shrinks.
    if (product <= 2 || (std::isfinite(product) && product > 0.7 * last_product)) break;
    last_product = product;
    time = std::max(1 / rate, time / kMostShortening);
  }
}

void StateScales::begin_step(const double* y, const double* rates, double fastest) {
  const std::size_t n = layout_.states;
  const double time = 1 / std::max(fastest, 1 / span_);
  for (std::size_t i = 0; i < n; ++i) spreads[i] = std::sqrt(std::abs(y[layout_.variance(i)]));
  for (std::size_t i = 0; i < n; ++i) {
    State& state = states_[i];
    state.peak_size = std::max(state.peak_size, std::abs(y[i]));
    state.peak_variance = std::max(state.peak_variance, spreads[i] * spreads[i]);
    // A state that is fed by a difference of others cannot be known better than their rounding.
    double fed_size = 0, fed_spread = 0;
    pattern_.for_row(n, i, [&](std::size_t j) {
      fed_size += std::abs(rates[i * n + j] * y[j]);
      fed_spread += std::abs(rates[i * n + j]) * spreads[j];
    });
    const double least = kOfExpected * state.expected_spread + rounding_ * time * fed_spread;
    state.least_variance = least * least + kOfPeak * kOfPeak * state.peak_variance;
    state.least_size = kOfExpected * state.expected_size + kOfPeak * state.peak_size +
                       rounding_ * rounding_ * time * fed_size;
  }
}

std::vector<double> StateScales::peaks() const {
  std::vector<double> found;
  for (const State& state : states_)
    found.push_back(std::sqrt(state.peak_variance + state.least_variance));
  return found;
}

}  // namespace twotime
