// The half-oscillator's own stepper: classical Runge-Kutta steps of x' = drift(x) + forcing(y),
// with the formulas compiled in. It is several times quicker than running them as a program.
//
// A substep's strain is its length times a bound on the drift's derivative. The group splits each
// step evenly, into as many substeps as its fastest path needs. No lane waits and the loops have no
// branch; the slower paths gain accuracy, which allows a higher limit on the strain.
#pragma once

#include "kernels/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

struct HalfOscillatorLanes {
  double mu1, mu3, kappa1, kappa3;

  Doubles forcing(Doubles y) const { return y * (kappa3 * (y * y) + kappa1); }
  Doubles slope(Doubles x, Doubles z) const { return x * (mu3 * (x * x) + mu1) + z; }
  // A bound on the drift's derivative where x^2 is at most `square`.
  double rate(double square) const { return fabs(mu1) + 3 * fabs(mu3) * square; }
};

// The forcing within a step, against the share of it that is left.
struct Parabola {
  Doubles end, linear, quadratic;

  static Parabola through(Doubles start, Doubles middle, Doubles end) {
    const Doubles whole = start - end, linear = 4 * (middle - end) - whole;
    return {end, linear, whole - linear};
  }
  Doubles operator()(double left) const { return left * (left * quadratic + linear) + end; }
};

constexpr double kBlownUp = 1e140;      // of x^2
constexpr double kUnstableStrain = 4;   // past this the step explodes, and overstates the rate
constexpr size_t kPollInterval = 4096;  // substeps, which take about a millisecond

class HalfOscillatorPaths {
 public:
  explicit HalfOscillatorPaths(const HalfOscillatorRun& task)
      : system_{task.parameters[0], task.parameters[1], task.parameters[2], task.parameters[3]},
        task_(task),
        vectors_(task.paths / kWidth) {}

  bool run() {
    const HalfOscillatorRun a = task_;
    if (!fetch(0, 1)) return false;
    for (size_t i = 0; i < vectors_; ++i) {
      now_[i].x = load(a.x + i * kWidth);
      now_[i].forcing = system_.forcing(load(noise(0) + i * kWidth));
    }
    restart();
    const size_t last = static_cast<size_t>(a.output_nodes[a.outputs - 1]);
    for (size_t node = 0, output = 0;; node += 2 * a.half_step) {
      for (; static_cast<size_t>(a.output_nodes[output]) == node; ++output) {
        for (size_t i = 0; i < vectors_; ++i) store(a.x + i * kWidth, now_[i].x);
        if (!a.record(a.context, output)) return false;
        if (output + 1 == a.outputs) return true;
      }
      if (node % kStretch == 0 && !fetch(node + 1, last - node < kStretch ? last - node : kStretch))
        return false;
      if (!step(node)) return false;
    }
  }

 private:
  struct State {
    Doubles x, forcing, slope;
  };

  template <class Visit>
  void for_each_vector(Visit visit) const {
    constexpr size_t kTogether = 4;
    static_assert(kLeastPaths % (kTogether * kWidth) == 0);
    for (size_t first = 0, count = vectors_; first < count; first += kTogether) {
      TWOTIME_UNROLL
      for (size_t i = 0; i < kTogether; ++i) visit(first + i);
    }
  }

  bool fetch(size_t first_node, size_t count) {
    first_fetched_ = first_node;
    return task_.fetch(task_.context, first_node, count);
  }

  const double* noise(size_t node) const {
    return task_.y + (node - first_fetched_) * task_.y_stride;
  }

  // Derives the slopes and the rate from x and the forcing.
  void restart() {
    Largest squares;
    for (size_t i = 0; i < vectors_; ++i) {
      now_[i].slope = system_.slope(now_[i].x, now_[i].forcing);
      squares.include(now_[i].x * now_[i].x);
    }
    peak_ = squares.value();
    rate_ = system_.rate(peak_);
  }

  bool step(size_t node) {
    const size_t last = node + 2 * task_.half_step;
    const double h = task_.times[last] - task_.times[node];
    const auto forcing_at = [&](size_t at) {
      return [system = system_, y = noise(at)](size_t i) {
        return system.forcing(load(y + i * kWidth));
      };
    };
    const auto middle = forcing_at(node + task_.half_step), end = forcing_at(last);
    if (substeps(h) == 1 && attempt(h, middle, end))
      return peak_ <= kBlownUp || drop_padding(task_.times[last]);

    for (size_t i = 0; i < vectors_; ++i)
      parabolas_[i] = Parabola::through(now_[i].forcing, middle(i), end(i));
    const auto within = [&](double left) {
      return [left, this](size_t i) { return parabolas_[i](left); };
    };
    for (double left = 1; left > 0;) {
      const double count = substeps(h * left), share = left / count;
      if (!(count < 1e250)) return blow_up(task_.times[last] - h * left);
      if (++substeps_ % kPollInterval == 0 && !fetch(first_fetched_, 0)) return false;
      if (!attempt(h * share, within(left - share / 2), within(left - share))) continue;
      left -= share;
      if (peak_ > kBlownUp && !drop_padding(task_.times[last] - h * left)) return false;
    }
    return true;
  }

  // The margin keeps rounding from deciding a tie, as a linear system with round numbers has.
  double substeps(double time) const {
    const double needed = time * rate_ * per_strain_;
    return needed <= 1 ? 1 : ceil(needed);
  }

  // Takes a substep, or raises the rate if it met one that is too high for it.
  template <class Forcing>
  bool attempt(double h, const Forcing middle, const Forcing end) {
    const HalfOscillatorLanes system = system_;
    const State* __restrict now = now_;
    State* __restrict next = next_;
    Largest squares;
    ++*task_.attempts;
    Doubles ahead[kMostVectors], most[kMostVectors];
    // Two loops: a whole step is so long a chain that the processor could not overlap several.
    for_each_vector([&](size_t i) {
      const Doubles x = now[i].x, k1 = now[i].slope, z = middle(i);
      const Doubles k2 = system.slope((h / 2) * k1 + x, z), k3 = system.slope((h / 2) * k2 + x, z);
      ahead[i] = h * k3 + x;
      most[i] = 2 * (k2 + k3) + k1;
    });
    for_each_vector([&](size_t i) {
      const Doubles z = end(i), k4 = system.slope(ahead[i], z);
      const Doubles arrived = (h * (1. / 6)) * (most[i] + k4) + now[i].x;
      next[i] = {arrived, z, system.slope(arrived, z)};
      squares.include(larger_bits(ahead[i] * ahead[i], arrived * arrived));
    });
    const double peak = squares.value();
    rate_ = system.rate(peak);
    const double strain = h * rate_ * per_strain_;
    if (!(strain <= kStrainSlack)) {
      if (!(strain < kUnstableStrain)) rate_ = kUnstableStrain / (h * per_strain_);
      return false;
    }
    peak_ = peak;
    next_ = now_;
    now_ = next;
    return true;
  }

  // A path has blown up. That fails the run, unless the path only pads the group.
  bool drop_padding(double time) {
    for (size_t i = 0; i < vectors_; ++i) {
      double x[kWidth];
      store(x, now_[i].x);
      for (size_t lane = 0; lane < kWidth; ++lane) {
        if (x[lane] * x[lane] <= kBlownUp) continue;
        if (i * kWidth + lane < task_.live) return blow_up(time);
        x[lane] = 0;
      }
      now_[i].x = load(x);
    }
    restart();
    return true;
  }

  bool blow_up(double time) const {
    *task_.blown_up_at = time;
    return false;
  }

  static constexpr size_t kMostVectors = kMostPaths / kWidth;

  const HalfOscillatorLanes system_;
  const HalfOscillatorRun& task_;
  const size_t vectors_;
  const double per_strain_ = (1 - 1e-9) / task_.strain_limit;
  State states_[2][kMostVectors], *now_ = states_[0], *next_ = states_[1];
  Parabola parabolas_[kMostVectors];
  double peak_ = 0, rate_ = 0;  // the largest x^2, and the rate that the next substep expects
  size_t first_fetched_ = 0, substeps_ = 0;
};

bool run_half_oscillator(const HalfOscillatorRun& task) { return HalfOscillatorPaths(task).run(); }

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
