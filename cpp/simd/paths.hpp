// Classical Runge-Kutta steps for a group of paths of x' = drift(x) + forcing(y).
//
// The group splits each step evenly, into as many substeps as its fastest path needs. No lane waits
// and the loops have no branch; the slower paths gain accuracy, which allows a longer reach.
#pragma once

#include "simd/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

struct HalfOscillatorLanes {
  PathSystem c;

  Doubles forcing(Doubles y) const { return y * (c.kappa3 * (y * y) + c.kappa1); }
  Doubles slope(Doubles x, Doubles z) const { return x * (c.mu3 * (x * x) + c.mu1) + z; }
  // A bound on the drift's derivative where x^2 is at most `square`.
  double rate(double square) const { return fabs(c.mu1) + 3 * fabs(c.mu3) * square; }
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

// The largest of some squares, within 1e-6; not finite if any of them is not.
class Peak {
 public:
  void include(Doubles squares) { largest_ = larger_bits(largest_, squares); }

  double value() const {
    std::uint64_t lanes[kWidth], largest = 0;
    store(lanes, largest_);
    for (std::uint64_t lane : lanes) largest = lane > largest ? lane : largest;
    return bits_as<double>(largest);
  }

 private:
  Doubles largest_{};
};

constexpr double kBlownUp = 1e140;   // of x^2
constexpr double kOverreach = 1.35;  // a substep that exceeds the reach by this factor is retaken

template <class System>
class Paths {
 public:
  Paths(const System& system, const Advance& task)
      : system_(system), task_(task), vectors_(task.paths / kWidth) {}

  bool run() {
    const Advance a = task_;
    if (!fetch(0, 1)) return false;
    for (size_t i = 0; i < vectors_; ++i) {
      now_[i].x = load(a.initial + i * kWidth);
      now_[i].forcing = system_.forcing(excitation(0)(i));
    }
    restart();
    const size_t last = static_cast<size_t>(a.output_nodes[a.outputs - 1]);
    for (size_t node = 0, output = 0;; node += 2 * a.stride) {
      for (; static_cast<size_t>(a.output_nodes[output]) == node; ++output) {
        const auto y = excitation(node);
        for (size_t i = 0; i < vectors_; ++i) {
          store(a.x + output * a.row_stride + i * kWidth, now_[i].x);
          store(a.y + output * a.row_stride + i * kWidth, y(i));
        }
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

  auto excitation(size_t node) const {
    return [mean = task_.mean[node], envelope = task_.envelope[node],
            row = task_.noise + (node - first_fetched_) * task_.row_stride](size_t i) {
      return envelope * load(row + i * kWidth) + mean;
    };
  }

  // Derives the slopes and the rate from x and the forcing.
  void restart() {
    Peak squares;
    for (size_t i = 0; i < vectors_; ++i) {
      now_[i].slope = system_.slope(now_[i].x, now_[i].forcing);
      squares.include(now_[i].x * now_[i].x);
    }
    peak_ = squares.value();
    rate_ = system_.rate(peak_);
  }

  bool step(size_t node) {
    const size_t last = node + 2 * task_.stride;
    const double h = task_.times[last] - task_.times[node];
    const auto forcing_at = [&](size_t at) {
      return [system = system_, y = excitation(at)](size_t i) { return system.forcing(y(i)); };
    };
    const auto middle = forcing_at(node + task_.stride), end = forcing_at(last);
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
      if (++work_ % 4096 == 0 && !fetch(first_fetched_, 0)) return false;
      if (!attempt(h * share, within(left - share / 2), within(left - share))) continue;
      left -= share;
      if (peak_ > kBlownUp && !drop_padding(task_.times[last] - h * left)) return false;
    }
    return true;
  }

  // The margin keeps rounding from deciding a tie, as a linear system with round numbers has.
  double substeps(double time) const {
    const double needed = time * rate_ * per_reach_;
    return needed <= 1 ? 1 : ceil(needed);
  }

  // Takes a substep, or raises the rate if it met one that is too high for it.
  template <class Forcing>
  bool attempt(double h, const Forcing middle, const Forcing end) {
    const System system = system_;
    const State* __restrict now = now_;
    State* __restrict next = next_;
    Peak squares;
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
      const Doubles reached = (h * (1. / 6)) * (most[i] + k4) + now[i].x;
      next[i] = {reached, z, system.slope(reached, z)};
      squares.include(larger_bits(ahead[i] * ahead[i], reached * reached));
    });
    const double peak = squares.value();
    rate_ = system.rate(peak);
    const double strain = h * rate_ * per_reach_;
    if (!(strain <= kOverreach)) {
      if (!(strain < 4)) rate_ = 4 / (h * per_reach_);  // an unstable step overstates it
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

  const System system_;
  const Advance& task_;
  const size_t vectors_;
  const double per_reach_ = (1 - 1e-9) / task_.reach;
  State states_[2][kMostVectors], *now_ = states_[0], *next_ = states_[1];
  Parabola parabolas_[kMostVectors];
  double peak_ = 0, rate_ = 0;  // the largest x^2, and the rate that the next substep expects
  size_t first_fetched_ = 0, work_ = 0;
};

bool advance(const Advance& task) { return Paths(HalfOscillatorLanes{task.system}, task).run(); }

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
