// Fourth-order Runge-Kutta steps for a group of paths of any system.
//
// The last stage and the next step's first slope are taken at the same time and inputs, so h / 6
// times their difference estimates the error however rough the noise is. A substep's strain is the
// fourth root of that error, relative to the size of the state. The group splits a step into as
// many substeps as its worst path needs, with the inputs on the parabola through the step's nodes.
#include <algorithm>
#include <cmath>
#include <optional>

#include "monte_carlo/peaks.hpp"
#include "monte_carlo/stepper.hpp"
#include "support/errors.hpp"

namespace twotime {
namespace {

using std::size_t;

// From one attempt to the next, the substep may shrink or grow by these factors at most. An
// unstable attempt overstates its error, and a stable one cannot tell how near instability is.
constexpr double kMostShrinking = 4, kMostGrowth = 1.4;
// A path has blown up at this size, whose fourth power the sums can still hold.
constexpr double kBlownUp = 1e70;
// It also has once it is this far beyond its scale, and needs substeps this far below the step.
constexpr double kFarBeyond = 1e9, kBrief = 1e-6;
// Time hardly moves in substeps this far below the step. A path that needs kMostStalled of them is
// at a singularity: relaxing from 1e70 takes under a tenth as many.
constexpr double kStalled = 1e-12;
constexpr size_t kMostStalled = 20'000;
constexpr size_t kPollInterval = 64;  // substeps
// Substeps that are this close, relative to their length, differ by the rounding of the times.
constexpr double kSameStep = 1e-9;

class ProgramStepper final : public Stepper {
 public:
  ProgramStepper(const Plan& plan, Group& group)
      : plan_(plan),
        group_(group),
        states_(plan.dynamics.states),
        inputs_(plan.dynamics.inputs),
        stride_(plan.stride()),
        size_((states_ * stride_ + simd::kLanes - 1) / simd::kLanes * simd::kLanes),
        f_(*plan.dynamics.f, plan),
        x_(size_),
        slope_(size_),
        next_x_(size_),
        next_slope_(size_),
        stage_(size_),
        slopes_(plan.stepping.tableaus.empty() ? 0 : 4 * size_),
        input_rows_(3 * inputs_ * stride_),
        escaped_(stride_),
        weights_(states_),
        start_(inputs_),
        middle_(inputs_),
        end_(inputs_) {
    if (plan.gathering.peaks != Peaks::none) peaks_.emplace(plan);
  }

  void run(const Record& record) override {
    const Places outputs = plan_.gathering.output_nodes;
    const size_t last = outputs.back(), span = 2 * plan_.stepping.half_step;
    begin();
    for (size_t node = 0, output = 0;; node += span) {
      for (; static_cast<size_t>(outputs[output]) == node; ++output) {
        record({output, x_.data(), peaks_ ? peaks_->values() : nullptr, escaped_.data()});
        if (output + 1 == outputs.size()) return;
      }
      if (node % simd::kStretch == 0) {
        for (size_t k = 0; k < inputs_; ++k) {  // the fetch overwrites the inputs at this node
          std::copy_n(group_.signal(k, node), plan_.group, input_row(0, k));
          start_[k] = input_row(0, k);
        }
        group_.fetch(node + 1, std::min(last - node, simd::kStretch));
        weigh_states(plan_.times[node], 1, start_.data());
      }
      step(node, node + span);
    }
  }

 private:
  // Rows of the stepper's own for the inputs: at a stretch's start, then a substep's middle and
  // end.
  double* input_row(size_t which, size_t k) {
    return &input_rows_[(which * inputs_ + k) * stride_];
  }

  void begin() {
    group_.fetch(0, 1);
    std::ranges::copy(group_.initial, x_.begin());
    std::ranges::fill(escaped_, 0);
    for (size_t k = 0; k < inputs_; ++k) start_[k] = group_.signal(k, 0);
    rate_ = staged_for_ = 0;
    f_(0, x_.data(), start_.data(), slope_.data());
    if (!peaks_) return;
    peaks_->clear();
    peaks_->visit(0, x_.data(), start_.data());
  }

  // Derives what follows from x, after x has jumped.
  void restart(double time, double* const* inputs) {
    staged_for_ = 0;
    f_(time, x_.data(), inputs, slope_.data());
    if (peaks_ && !plan_.gathering.bridged) peaks_->visit(time, x_.data(), inputs);
  }

  void step(size_t first, size_t last) {
    const size_t middle = (first + last) / 2;
    const double time = plan_.times[first], h = plan_.times[last] - time;
    const bool is_kicked = plan_.dynamics.kick_channels > 0;
    if (is_kicked) {
      kick(first, first + 1);
      if (middle > first + 1) kick(first, plan_.stepping.swaps_kicks ? middle + 1 : middle);
      restart(time, start_.data());
    }
    point_at(middle, last);
    const Places tableaus = plan_.stepping.tableau_of_step;
    const std::int64_t tableau = tableaus.empty() ? -1 : tableaus[first / (last - first)];
    const bool is_halved = time < plan_.stepping.halved_until;
    const bool is_done = tableau >= 0 ? attempt_stiff(time, h, tableau)
                                      : !is_halved && substeps(h) == 1 && attempt(time, h);
    if (!is_done) split(first, last, is_halved ? 0.5 : 1);
    for (size_t k = 0; k < inputs_; ++k) start_[k] = group_.signal(k, last);
    if (!is_kicked) return;
    if (middle > first + 1) kick(last, plan_.stepping.swaps_kicks ? middle : middle + 1);
    kick(last, last);
    if (plan_.gathering.bridged) bridge(middle, last);
  }

  void bridge(size_t middle, size_t last) {
    const size_t channel = plan_.channels.size() - 1;
    const Numbers deviations = plan_.channels[channel].envelope;
    const double variance =
        0.5 * (deviations[middle] * deviations[middle] + deviations[last] * deviations[last]);
    peaks_->bridge(plan_.times[last], x_.data(), start_.data(), variance,
                   group_.signal(channel, middle), group_.signal(channel, last));
  }

  void point_at(size_t middle, size_t last) {
    for (size_t k = 0; k < inputs_; ++k) {
      middle_[k] = group_.signal(k, middle);
      end_[k] = group_.signal(k, last);
    }
  }

  // Applies the kicks of one node, with the gains of the node where the paths are.
  void kick(size_t at, size_t node) {
    const Dynamics& dynamics = plan_.dynamics;
    const size_t count = dynamics.kick_channels * states_;
    const double* gain = &dynamics.kick_gains[dynamics.kick_gains.size() > count ? at * count : 0];
    for (size_t channel = inputs_; channel < inputs_ + dynamics.kick_channels; ++channel)
      for (double* row = x_.data(); row < x_.data() + states_ * stride_; row += stride_, ++gain)
        if (*gain != 0) combine({1, *gain}, {row, group_.signal(channel, node)}, plan_.group, row);
  }

  double substeps(double time) const { return std::max(1.0, std::ceil(time * rate_)); }

  // Takes a step in substeps. `left` is the share of it that remains.
  void split(size_t first, size_t last, double most_share) {
    const double end_time = plan_.times[last], h = end_time - plan_.times[first];
    const auto interpolate = [&](double left, size_t which, std::vector<double*>& rows) {
      for (size_t k = 0; k < inputs_; ++k)
        combine({left * (2 * left - 1), 4 * left * (1 - left), (1 - left) * (1 - 2 * left)},
                {start_[k], group_.signal(k, (first + last) / 2), group_.signal(k, last)},
                plan_.group, rows[k] = input_row(which, k));
    };
    size_t stalled = 0;
    for (double left = 1; left > 0;) {
      const double share = std::min(left / substeps(h * left), most_share),
                   time = end_time - h * left;
      if (group_.attempts % kPollInterval == 0) group_.poll();
      interpolate(left - share / 2, 1, middle_);
      interpolate(left - share, 2, end_);
      if (attempt(time, h * share)) {
        left -= share;
        weigh_states(end_time - h * left, share, end_.data());
      } else if (share < kStalled) {
        drop_undefined(time, h * share);
      }
      if (share < kStalled && ++stalled == kMostStalled) {
        drop(fastest_path(), time, true);
        resume(time, end_.data());
        stalled = 0;
      }
    }
  }

  // Takes a substep, or raises the rate if it was too long.
  bool attempt(double time, double h) {
    const double change =
        simd::kernels().step({.f = f_.code(),
                              .states = states_,
                              .inputs = inputs_,
                              .paths = plan_.group,
                              .stride = stride_,
                              .t = plan_.dynamics.t0 + time,
                              .h = h,
                              .middle_inputs = middle_.data(),
                              .end_inputs = end_.data(),
                              .x = x_.data(),
                              .slope = slope_.data(),
                              .next_x = next_x_.data(),
                              .next_slope = next_slope_.data(),
                              .stage = stage_.data(),
                              .is_staged = std::abs(h - staged_for_) < kSameStep * h,
                              .weights = weights_.data()});
    staged_for_ = h;
    const double strain = relative_strain(h / 6 * change);
    rate_ = std::max((strain < kMostShrinking ? strain : kMostShrinking) / h, rate_ / kMostGrowth);
    return conclude(time, h, strain);
  }

  // The same with a tableau of matrices: stage i is x + row i times the slopes so far. The last
  // matrix of the last row takes the place of h / 6 in the error.
  bool attempt_stiff(double time, double h, size_t tableau) {
    const size_t n = states_;
    staged_for_ = 0;
    const double* row = &plan_.stepping.tableaus[tableau * 10 * n * n];
    const auto slopes = [&](size_t i) { return &slopes_[i * n * stride_]; };
    std::copy_n(slope_.data(), n * stride_, slopes(0));
    for (size_t i = 1; i <= 4; row += i++ * n * n) {
      next_x_ = x_;
      simd::kernels().multiply({n, plan_.group, i * n, row, i * n, 1, slopes(0), stride_,
                                next_x_.data(), stride_, true});
      f_(time + (i < 3 ? h / 2 : h), next_x_.data(), i < 3 ? middle_.data() : end_.data(),
         i < 4 ? slopes(i) : next_slope_.data());
    }
    combine({1, -1}, {slopes(3), next_slope_.data()}, size_, stage_.data());
    simd::kernels().multiply({n, plan_.group, n, row - 4 * n * n + 3 * n, 4 * n, 1, stage_.data(),
                              stride_, slopes(0), stride_, false});
    double error = 0;
    for (size_t i = 0; i < n && !std::isnan(error); ++i) {
      const double weighted =
          weights_[i] * simd::kernels().largest(slopes(0) + i * stride_, plan_.group);
      if (!(weighted <= error)) error = weighted;
    }
    return conclude(time, h, relative_strain(error));
  }

  double relative_strain(double error) const {
    return std::sqrt(std::sqrt(error)) / plan_.stepping.strain_limit;
  }

  // Moves on to the end of an attempt, unless its strain was too high.
  bool conclude(double time, double h, double strain) {
    ++group_.attempts;
    if (!(strain <= simd::kStrainSlack)) {
      staged_for_ = 0;
      return false;
    }
    if (peaks_ && !plan_.gathering.bridged) {  // the middle of the cubic through both ends
      staged_for_ = 0;
      combine({0.5, 0.5, h / 8, -h / 8},
              {x_.data(), next_x_.data(), slope_.data(), next_slope_.data()}, size_, stage_.data());
      peaks_->follow(time + h / 2, stage_.data(), middle_.data(), time + h, next_x_.data(),
                     end_.data());
    }
    x_.swap(next_x_);
    slope_.swap(next_slope_);
    return true;
  }

  // Renews the weights of the errors, and drops the paths that have blown up. `share` is the last
  // substep over the step.
  void weigh_states(double time, double share, double* const* inputs) {
    bool has_dropped = false;
    for (size_t i = 0; i < states_; ++i) {
      const double scale = plan_.stepping.scales[i], *row = &x_[i * stride_];
      const double most = share < kBrief ? std::min(kFarBeyond * scale, kBlownUp) : kBlownUp;
      const double size = simd::kernels().largest(row, plan_.group);
      weights_[i] = 1 / (scale + size);
      for (size_t path = 0; !(size <= most) && path < plan_.group; ++path) {
        if (std::abs(row[path]) <= most) continue;
        drop(path, time, true);
        has_dropped = true;
      }
    }
    if (has_dropped) resume(time, inputs);
  }

  // How far a path's slope would take it in unit time, relative to the states' sizes.
  double pace(size_t path) const {
    double sum = 0;
    for (size_t i = 0; i < states_; ++i) sum += weights_[i] * std::abs(slope_[i * stride_ + path]);
    return sum;
  }

  size_t fastest_path() const {
    size_t fastest = 0;
    for (size_t path = 1; path < plan_.group; ++path)
      if (pace(path) > pace(fastest)) fastest = path;
    return fastest;
  }

  // Drops the paths that hardly moved in the last attempt, and yet found no finite slope.
  void drop_undefined(double time, double h) {
    for (size_t path = 0; path < plan_.group; ++path) {
      double sum = 0;
      for (size_t i = 0; i < states_; ++i) sum += next_slope_[i * stride_ + path];
      if (std::isfinite(sum) || h * pace(path) > kBrief) continue;
      drop(path, time, false);
      return resume(time, end_.data());
    }
  }

  // A lost path fails the run, unless it only pads the group or may escape. Its lane then goes on
  // from the first path's initial values, and no longer counts.
  void drop(size_t path, double time, bool has_blown_up) {
    const bool counts = path < group_.live && escaped_[path] == 0;
    if (counts && !(has_blown_up && plan_.gathering.allows_escape))
      throw Failure(Failure::Kind::divergence, time, has_blown_up ? "" : "undefined");
    if (counts && peaks_) peaks_->end_path(path);
    escaped_[path] = 1;
    for (size_t i = 0; i < states_; ++i) x_[i * stride_ + path] = group_.initial[i * stride_];
  }

  void resume(double time, double* const* inputs) {
    restart(time, inputs);
    rate_ = 0;
    for (size_t i = 0; i < states_; ++i)
      weights_[i] =
          1 / (plan_.stepping.scales[i] + simd::kernels().largest(&x_[i * stride_], plan_.group));
  }

  const Plan& plan_;
  Group& group_;
  const size_t states_, inputs_, stride_;
  const size_t size_;  // of the rows of all states, in whole vectors
  const RowFunction f_;
  AlignedDoubles x_, slope_, next_x_, next_slope_, stage_;
  AlignedDoubles slopes_;  // of the four stages of a stiff step
  AlignedDoubles input_rows_, escaped_;
  std::vector<double> weights_;
  // The rows of the inputs: at the step's start, and at the middle and end of the attempt.
  std::vector<double*> start_, middle_, end_;
  std::optional<RunningPeaks> peaks_;
  double rate_ = 0;        // the substeps in unit time that the last attempt called for
  double staged_for_ = 0;  // the substep whose first stage `stage_` holds, or 0
};

}  // namespace

std::unique_ptr<Stepper> make_program_stepper(const Plan& plan, Group& group) {
  return std::make_unique<ProgramStepper>(plan, group);
}

}  // namespace twotime
