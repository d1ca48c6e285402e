// The moment equations of any system, for Run and its integrator:
//   m' = E f,   C' = A C + drive H^T + its transpose,
// with the history H from modes, from white noise or by quadrature. The state is the means and C
// as Layout orders them, then a row of modes for each state; see ModeSet. States is the number of
// states, as a std::size_t or a Fixed one.
#pragma once

#include <optional>

#include "approximation/gauss_tableau.hpp"
#include "history/quadrature_history.hpp"
#include "integrator/integrator.hpp"
#include "linear/schur.hpp"
#include "linear/symmetric.hpp"
#include "moments/ringing.hpp"
#include "moments/state_scales.hpp"
#include "support/aligned.hpp"

namespace twotime {

template <class States>
class MomentEquations {
 public:
  using Method = OrderEight;
  using Complex = std::complex<double>;

  // The two-scale method sets these: the history then takes A from the previous cycle.
  const Trajectory* previous_cycle = nullptr;
  QuadratureHistory* quadrature = nullptr;

  std::size_t evaluations = 0;
  // If A rings or grows, the largest real part among such eigenvalues, as last seen.
  std::optional<double> envelope_rate;

  MomentEquations(const Case& problem, double span, const Settings& settings)
      : case_(problem),
        layout_(problem.layout()),
        pattern_(problem.system.pattern),
        n_(as_size<States>(layout_.states)),
        own_(layout_.own_size()),
        span_(span),
        full_rtol_(kSafety * settings.rtol),
        rtol_(full_rtol_),
        atol_(kSafety * settings.atol),
        modes_(problem.inputs),
        scales_(problem, span, settings),
        now_(problem, scales_.blur),
        bound_(pattern_, n_),
        history_(n_ * layout_.inputs),
        full_(n_ * n_),
        product_(n_ * n_) {
    for (const Input& input : problem.inputs) half_white_.push_back(input.white() / 2);
  }

  // A long state is padded with zeros to whole cache lines, so that each of its copies starts on
  // one.
  std::size_t size() const {
    constexpr std::size_t kLong = 64, kLine = 8;
    const std::size_t used = own_ + n_ * modes_.width();
    return used < kLong ? used : (used + kLine - 1) / kLine * kLine;
  }
  template <class Visit>
  void with_size(Visit visit) const {
    visit(size());
  }
  // An implicit step's linear algebra grows as n^3, and an explicit step's as n^2.
  double implicit_cost() const { return quadrature ? 3 : 10 + 2.5 * static_cast<double>(n_); }
  const std::vector<double>& blur() const { return scales_.blur; }
  std::vector<double> scales() const { return scales_.peaks(); }

  std::vector<double> initial_state() const {
    std::vector<double> state(size());
    for (std::size_t i = 0; i < n_; ++i) {
      state[i] = case_.initial[i];
      state[layout_.variance(i)] = case_.initial[n_ + i];
    }
    return state;
  }

  void derivative(std::size_t, double t, const double* y, double* __restrict slope) {
    ++evaluations;
    const States n = n_;
    const std::size_t inputs = layout_.inputs, width = modes_.width();
    linearise(t, y);
    for (std::size_t i = 0; i < n; ++i) slope[i] = now_.drift()[i];

    double *full = full_.data(), *product = product_.data();
    unpack_symmetric(n, y + n, full);
    pattern_.multiply(n, now_.rates(), full, n, n, product);
    for (std::size_t input = 0; input < inputs; ++input) {
      const double* drive = now_.drive(input);
      for (std::size_t j = 0; j < n; ++j)  // `full` is free now, and takes this input's H
        full[j] = history_[j * inputs + input] + half_white_[input] * drive[j];
      for (std::size_t i = 0; i < n; ++i)
        if (const double gain = drive[i]; kIsFixed<States> || gain != 0)
          for (std::size_t j = 0; j < n; ++j) product[i * n + j] += gain * full[j];
    }
    pack_with_transpose(n, product, slope + n);

    if (width == 0) return;
    pattern_.multiply(n, previous_cycle ? lagged_rates(t) : now_.rates(), y + own_, width, width,
                      slope + own_);
    for (std::size_t input = 0; input < inputs; ++input)
      for (std::size_t i = 0, row = own_; i < n; ++i, row += width)
        modes_.add_own_terms(modes_.groups[input], now_.drive(input)[i], y + row, slope + row);
  }

  // Called before each step from y. A is that of the last evaluation, which was at y or near it.
  [[gnu::noinline]] double fastest_rate(const double* y) {
    const double rate = bound_(now_.rates());
    scales_.begin_step(y, now_.rates(), rate);
    if (++steps_ == next_ringing_check_) allow_for_ringing(y);
    return rate + std::max(rate, modes_.fastest_rate());
  }

  // 1 at the tolerance.
  double error(std::size_t, const double* y0, const double* y1, const double* difference) {
    const States n = n_;
    scales_.measure(y0, y1);
    const double* spreads = scales_.spreads.data();
    double worst = 0, sum = 0;  // the sum shows a NaN anywhere
    const auto include = [&](double missed, double scale) {
      const double share = std::abs(missed) / (atol_ + rtol_ * scale);
      worst = std::max(worst, share), sum += share;
    };
    for (std::size_t i = 0, at = n; i < n; ++i) {
      include(difference[i], scales_.sizes[i]);
      const double absolute = atol_, relative = rtol_ * spreads[i];
#pragma omp simd if (!kIsFixed<States>) reduction(max : worst) reduction(+ : sum)
      for (std::size_t j = 0; j <= i; ++j) {
        const double share = std::abs(difference[at + j]) / (absolute + relative * spreads[j]);
        worst = std::max(worst, share), sum += share;
      }
      at += i + 1;
    }
    for (const ModeSet::Group& group : modes_.groups) {
      if (group.deviation == 0) continue;
      // Each state's history is measured against the largest, all in units of their spreads.
      double largest = kLeastHistory * group.deviation;
      for (std::size_t i = 0, row = own_; i < n; ++i, row += modes_.width())
        largest = std::max(largest, history_size(group, y1 + row) / spreads[i]);
      for (std::size_t i = 0, row = own_; i < n; ++i, row += modes_.width())
        include(history_size(group, difference + row), largest * spreads[i]);
    }
    return std::isfinite(sum) ? worst : sum;
  }

  void tolerances(const double* moments, double relative, double* out) {
    scales_.measure(moments, moments);
    for (std::size_t i = 0, at = n_; i < n_; ++i) {
      out[i] = atol_ + relative * scales_.sizes[i];
      for (std::size_t j = 0; j <= i; ++j)
        out[at++] = atol_ + relative * scales_.spreads[i] * scales_.spreads[j];
    }
  }

  // With the Jacobian that the equations would have if A and B did not depend on the moments. That
  // holds the stiffness of a structure, which lies in its linear part.
  [[gnu::noinline]] void solve_shifted(double t, const double* y, Complex shift, Complex* r) {
    const std::size_t width = modes_.width();
    if (factored_at_ != t) {
      linearise(factored_at_ = t, y);
      scales_.measure(y, y);
      schur_.factor(now_.rates(), scales_.spreads);
      drives_.assign(now_.drive(0), now_.drive(layout_.inputs));
    }
    schur_.solve(shift, r, 1);
    std::vector<Complex> history(n_);
    for (std::size_t input = 0; input < layout_.inputs; ++input) {
      std::ranges::fill(history, 0);
      for (std::size_t k = modes_.groups[input].first; k < modes_.groups[input].end; ++k) {
        schur_.solve_mode(shift, modes_.rate(k), r + own_ + 2 * k, width);
        for (std::size_t i = 0; i < n_; ++i) history[i] += r[own_ + i * width + 2 * k];
      }
      const double* drive = &drives_[input * n_];
      for (std::size_t i = 0, at = n_; i < n_; ++i)
        for (std::size_t j = 0; j <= i; ++j)
          r[at++] += drive[i] * history[j] + drive[j] * history[i];
    }
    schur_.solve_lyapunov(shift, r + n_);
  }

  template <class AnyIntegrator>
  std::span<const double> summarise(std::size_t size, const AnyIntegrator& integrator,
                                    double start) {
    constexpr std::size_t kTerms = AnyIntegrator::kTerms;
    polynomials_.resize(layout_.size() * kTerms);
    const double* dense = integrator.dense();
    double* __restrict out = polynomials_.data();
    const auto add_column = [&](std::size_t i, bool is_first) {
#pragma GCC unroll 32
      for (std::size_t p = 0; p < kTerms; ++p)
        out[p] = dense[p * size + i] + (is_first ? -0.0 : out[p]);
    };
    static_assert(kTerms % Tile::kSide == 0);
    std::size_t m = 0;
    for (; m + Tile::kSide <= own_; m += Tile::kSide, out += Tile::kSide * kTerms)
      for (std::size_t p = 0; p < kTerms; p += Tile::kSide)
        Tile::transpose(dense + p * size + m, size, out + p, kTerms);
    for (; m < own_; ++m, out += kTerms) add_column(m, true);
    for (std::size_t i = 0, row = own_; i < n_; ++i, row += modes_.width())
      for (const ModeSet::Group& group : modes_.groups) {
        if (group.first == group.end) std::fill_n(out, kTerms, 0);
        for (std::size_t k = group.first; k < group.end; ++k)
          add_column(row + 2 * k, k == group.first);
        out += kTerms;
      }
    if (quadrature && !case_.system.history_links.empty()) fit_history(start, integrator.time());
    return polynomials_;
  }

  bool has_overflowed(const double* y) const {
    for (std::size_t i = 0; i < n_; ++i)
      if (!(std::abs(y[i]) < 1e100 && y[layout_.variance(i)] < 1e200)) return true;
    return false;
  }

  // Of the root mean square that grows fastest.
  double growth_rate(const double* y, const double* slope) const {
    const std::vector<double> peaks = scales_.peaks();
    double fastest = -std::numeric_limits<double>::infinity();
    for (std::size_t i = 0; i < n_; ++i) {
      const std::size_t at = layout_.variance(i);
      const double square = y[i] * y[i] + std::abs(y[at]) + peaks[i] * peaks[i];
      fastest = std::max(fastest, (y[i] * slope[i] + slope[at] / 2) / square);
    }
    return fastest;
  }

 private:
  // The share of the tolerance that one step may use. An oscillator remembers the errors of many.
  static constexpr double kSafety = 0.2;
  static constexpr double kFinest = 2e-14;  // relative error that rounding lets a step resolve
  static constexpr std::size_t kFirstRingingCheck = 32;  // steps: fewer cannot gather much
  // A history below this share of the most it could be is not resolved further.
  static constexpr double kLeastHistory = 1e-4;

  static double history_size(const ModeSet::Group& group, const double* row) {
    return std::max(std::abs(ModeSet::sum(group, row)), ModeSet::magnitude(group, row));
  }

  // A changes with the response, so this is done again each time the steps have quadrupled.
  void allow_for_ringing(const double* y) {
    next_ringing_check_ *= 4;
    scales_.measure(y, y);
    schur_.factor(now_.rates(), scales_.spreads);
    factored_at_ = -1;
    double radians = 0;
    envelope_rate.reset();
    for (std::size_t i = 0; i < n_; ++i) {
      if (const Complex rate = schur_.eigenvalue(i); std::abs(rate.imag()) > -rate.real())
        envelope_rate = std::max(rate.real(), envelope_rate.value_or(rate.real()));
      radians =
          std::max(radians, 2 * radians_of(schur_.eigenvalue(i), span_));  // C turns twice as fast
      for (std::size_t k = 0; k < modes_.size(); ++k)
        radians = std::max(radians, radians_of(schur_.eigenvalue(i) - modes_.rate(k), span_));
    }
    if (std::isfinite(radians))
      rtol_ = std::max(full_rtol_ * share_for(radians), std::min(full_rtol_, kFinest));
  }

  void linearise(double t, const double* y) {
    const double* tabulated = quadrature ? (*quadrature)(t) : nullptr;
    for (std::size_t input = 0; input < layout_.inputs; ++input)
      for (std::size_t i = 0; i < n_; ++i)
        history_[i * layout_.inputs + input] =
            ModeSet::sum(modes_.groups[input], y + own_ + i * modes_.width()) +
            (tabulated ? tabulated[input * n_ + i] : 0);
    now_.at(t, y, history_.data());
  }

  [[gnu::noinline]] const double* lagged_rates(double t) {
    if (!lagged_) lagged_.emplace(case_, scales_.blur);
    lagged_->along(*previous_cycle, t, previous_step_);
    return lagged_->rates();
  }

  // A history by quadrature is no state and has no dense output, but here A and B depend on it.
  [[gnu::noinline]] void fit_history(double start, double end) {
    static_assert(Method::kTerms == std::size(gauss::nodes));
    for (std::size_t node = 0; node < Method::kTerms; ++node) {
      const double* history = (*quadrature)(start + (end - start) * (1 + gauss::nodes[node]) / 2);
      for (std::size_t input = 0; input < layout_.inputs; ++input)
        for (std::size_t i = 0; i < n_; ++i)
          for (std::size_t p = 0; p < Method::kTerms; ++p)
            polynomials_[layout_.history(i, input) * Method::kTerms + p] +=
                gauss::to_unit_powers[p][node] * history[input * n_ + i];
    }
  }

  const Case& case_;
  const Layout layout_;
  const Pattern& pattern_;
  const States n_;
  const std::size_t own_;
  const double span_, full_rtol_;
  double rtol_;
  const double atol_;
  std::size_t steps_ = 0, next_ringing_check_ = kFirstRingingCheck;
  const ModeSet modes_;
  std::vector<double> half_white_;  // of each input's intensity
  StateScales scales_;
  Linearisation now_;
  std::optional<Linearisation> lagged_;
  std::size_t previous_step_ = 0;
  SpectralBound bound_;
  Schur schur_;
  double factored_at_ = -1;
  std::vector<double> drives_;                 // at that time
  std::vector<double> history_, polynomials_;  // scratch
  AlignedDoubles full_, product_;              // scratch: (n, n)
};

}  // namespace twotime
