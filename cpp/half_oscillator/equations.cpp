#include "half_oscillator/equations.hpp"

#include "moments/ringing.hpp"

namespace twotime::half_oscillator {

Equations::Equations(const Case& problem, double span, const Settings& settings)
    : case_(problem),
      system_(Coefficients::of(problem)),
      excitation_(*problem.inputs[0].excitation),
      modes_(problem.inputs[0].modes ? ModalHistory(*problem.inputs[0].modes)
                                     : ModalHistory(Modes{})),
      half_white_(problem.inputs[0].white() / 2),
      constant_(look_up(0)) {
  scales_.rtol = settings.rtol;
  scales_.atol = settings.atol;
  scales_.own_scales = settings.atol > 0 ? 0 : 1;
  // The response that the largest input would cause if it were held for a relaxation time.
  const Excitation::Level& peak = excitation_.peak();
  const Coefficients bound{0, 0, std::abs(system_.kappa1), std::abs(system_.kappa3)};
  const double push = bound.gain(peak) * std::sqrt(peak.variance), force = bound.force(peak);
  const double diffusion = 2 * half_white_ * std::pow(system_.kappa1 * peak.envelope, 2);
  const double cubic_rate = std::cbrt(std::abs(system_.mu3) * (push + force) * (push + force)) +
                            std::sqrt(std::abs(system_.mu3) * diffusion);
  const double relaxation = 1 / std::max({std::abs(system_.mu1), 1 / span, cubic_rate});
  const double spread = push * relaxation + std::sqrt(diffusion * relaxation);
  const double envelope = peak.envelope > 0 ? peak.envelope : 1;
  // Errors this far below that response are not resolved. kTiny serves where there is none.
  constexpr double kFloor = 1e-6, kTiny = 1e-280;
  scales_.mean_floor =
      kFloor * (spread + force * relaxation + std::abs(problem.initial[0])) + kTiny;
  scales_.variance_floor =
      kFloor * kFloor * (spread > 0 ? spread * spread : problem.initial[1]) + kTiny;
  scales_.history_floor = kFloor * kFloor * spread * std::sqrt(peak.variance) / envelope + kTiny;
  double radians = 0;
  if (const auto& modes = problem.inputs[0].modes)
    for (Complex rate : modes->rates) radians = std::max(radians, radians_of(-rate, relaxation));
  // The steps grow in number as the tolerance falls, so at order 5 it must fall faster.
  const double share = share_for(radians);
  scales_.history_rtol =
      std::max(settings.rtol * share * std::sqrt(share), std::min(settings.rtol, 1e-14));
  scales_.history_atol = settings.atol / envelope;
}

Equations::Forcing Equations::look_up(double t) {
  const Excitation::Level level = excitation_.at(t, hints_);
  const double drive = system_.gain(level) * level.envelope;
  return {drive, system_.force(level), half_white_ * drive * drive};
}

// The Jacobian is block diagonal in the modes, bordered by the mean and the variance, which act
// on them through A alone. Eliminating the modes leaves a 2 x 2 system.
void Equations::solve_shifted(double t, const double* y, Complex shift, Complex* r) {
  const double mean = y[0], variance = y[1], a = rate(y), drive = forcing(t).drive;
  const double by_mean = 6 * system_.mu3 * mean, by_variance = 3 * system_.mu3;  // dA
  const Complex mode_shift = shift - history_rate(t, a);
  Complex* modes = r + 2;
  const auto state = [&](std::size_t i) { return Complex(y[2 + i]); };

  Complex history = 0, history_per_rate = 0;
  modes_.solve_shifted(
      mode_shift, [&](std::size_t i) { return modes[i]; },
      [&](std::size_t i, Complex re, Complex im) {
        history += modes[i] = re;
        modes[i + 1] = im;
      });
  if (!previous_cycle)
    modes_.solve_shifted(mode_shift, state,
                         [&](std::size_t, Complex re, Complex) { history_per_rate += re; });

  const Complex coupling = 2.0 * (variance + drive * history_per_rate);
  const Complex m00 = shift - a, m01 = -by_variance * mean;
  const Complex m10 = -coupling * by_mean, m11 = shift - 2 * a - coupling * by_variance;
  const Complex r0 = r[0], r1 = r[1] + 2 * drive * history;
  const Complex inverse = reciprocal(m00 * m11 - m01 * m10);
  r[0] = (m11 * r0 - m01 * r1) * inverse;
  r[1] = (m00 * r1 - m10 * r0) * inverse;

  if (previous_cycle) return;
  const Complex rate_change = by_mean * r[0] + by_variance * r[1];
  modes_.solve_shifted(mode_shift, state, [&](std::size_t i, Complex re, Complex im) {
    modes[i] += rate_change * re;
    modes[i + 1] += rate_change * im;
  });
}

}  // namespace twotime::half_oscillator
