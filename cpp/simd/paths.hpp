// Classical Runge-Kutta steps for paths of x' = drift(x) + forcing(y).
//
// A step is a long chain of dependent operations, so each loop runs over many vectors of paths,
// with no branch, and the processor overlaps them.
#pragma once

#include "simd/lanes.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

struct HalfOscillatorLanes {
  PathSystem c;

  Doubles forcing(Doubles y) const { return y * (c.kappa1 + c.kappa3 * (y * y)); }
  Doubles slope(Doubles x, Doubles z) const { return (c.mu1 * x + z) + (c.mu3 * x) * (x * x); }
  // A bound on the drift's derivative where x^2 is at most `square`.
  Doubles rate(Doubles square) const { return fabs(c.mu1) + 3 * fabs(c.mu3) * square; }
};

struct Forcings {
  Doubles start, middle, end;
};

// The forcing within a step, against the share of it that is left.
struct Parabola {
  Doubles end, linear, quadratic;

  static Parabola through(const Forcings& f) {
    return {f.end, 4 * f.middle - 3 * f.end - f.start, 2 * (f.start + f.end) - 4 * f.middle};
  }
  Doubles operator()(Doubles left) const { return end + left * (linear + left * quadratic); }
};

template <class System, class Step>
inline Doubles runge_kutta(const System& system, Doubles x, Doubles k1, Step h, Doubles middle,
                           Doubles end) {
  const Doubles k2 = system.slope(x + (0.5 * h) * k1, middle);
  const Doubles k3 = system.slope(x + (0.5 * h) * k2, middle);
  const Doubles k4 = system.slope(x + h * k3, end);
  const Step sixth = h * (1. / 6);
  return (x + sixth * (k1 + 2 * (k2 + k3))) + sixth * k4;
}

// The largest rate met on an Euler step.
template <class System, class Step>
inline Doubles rate_ahead(const System& system, Doubles x, Doubles slope, Step h) {
  const Doubles ahead = x + h * slope;
  return system.rate(larger(x * x, ahead * ahead));
}

// The indices of some vectors.
struct List {
  unsigned items[kMostPaths / kWidth];
  size_t count = 0;

  void add_if(bool wanted, size_t item) {
    items[count] = static_cast<unsigned>(item);
    count += wanted;
  }
};

template <class System>
class Paths {
 public:
  Paths(const System& system, const Advance& task)
      : system_(system), task_(task), vectors_((task.live + kLanes - 1) / kLanes * kVectors) {}

  bool run() {
    const Advance a = task_;
    for (size_t v = 0; v < vectors_; ++v) {
      state_[v].x = load(a.initial + v * kWidth);
      state_[v].forcings.end = system_.forcing(excitation(0)(v));
    }
    for (size_t node = 0, output = 0;; node += 2 * a.stride) {
      for (; static_cast<size_t>(a.output_nodes[output]) == node; ++output) {
        const auto y = excitation(node);
        for (size_t v = 0; v < vectors_; ++v) {
          store(a.x + output * a.output_stride + v * kWidth, state_[v].x);
          store(a.y + output * a.output_stride + v * kWidth, y(v));
        }
        if (output + 1 == a.outputs) return true;
      }
      step(node);
      if (!keep_going()) return false;
    }
  }

 private:
  struct State {
    Doubles x;
    Forcings forcings;
  };
  struct Crossing {
    Parabola forcing;
    Doubles left, slope, share;  // of the step: what is left, and what the next substep takes
  };

  auto excitation(size_t node) const {
    return [mean = task_.mean[node], envelope = task_.envelope[node],
            row = task_.noise + node * task_.noise_stride](size_t v) {
      return mean + envelope * load(row + v * kWidth);
    };
  }

  bool keep_going() {
    if (++work_ % 4096 == 0 && !task_.keep_going(task_.context)) failed_ = true;
    return !failed_;
  }

  void step(size_t node) {
    const System system = system_;
    const size_t last = node + 2 * task_.stride;
    const double h = task_.times[last] - task_.times[node], reach = task_.reach;
    const auto middle = excitation(node + task_.stride), end = excitation(last);
    List whole, split;
    for (size_t v = 0; v < vectors_; ++v) {
      auto& [x, f] = state_[v];
      f = {f.end, system.forcing(middle(v)), system.forcing(end(v))};
      const bool fits = all_at_most(h * rate_ahead(system, x, system.slope(x, f.start), h), reach);
      whole.add_if(fits, v);
      split.add_if(!fits, v);
    }
    for (size_t i = 0; i < whole.count; ++i) {
      auto& [x, f] = state_[whole.items[i]];
      x = runge_kutta(system, x, system.slope(x, f.start), h, f.middle, f.end);
    }
    for (size_t i = 0; i < split.count; ++i) {
      Crossing& crossing = crossings_[split.items[i]];
      crossing.forcing = Parabola::through(state_[split.items[i]].forcings);
      crossing.left = broadcast(1);
    }
    while (split.count > 0 && keep_going()) take_substeps(split, h, task_.times[last]);
  }

  // Each lane crosses the step at its own pace, so a path does not depend on its neighbours.
  // Leaves in the list the vectors that have further to go.
  void take_substeps(List& list, double h, double end) {
    const System system = system_;
    const double scale = h / task_.reach;  // so that what is rounded has no units
    const size_t count = list.count;
    for (size_t i = 0; i < count; ++i) {
      const Doubles x = state_[list.items[i]].x;
      auto& [forcing, left, slope, share] = crossings_[list.items[i]];
      slope = system.slope(x, forcing(left));
      const Doubles trial = smaller(rough_reciprocal(scale * system.rate(x * x)), left);
      share = smaller(rough_reciprocal(scale * rate_ahead(system, x, slope, h * trial)), left);
    }
    list.count = 0;
    for (size_t i = 0; i < count; ++i) {
      const size_t v = list.items[i];
      auto& [forcing, left, slope, share] = crossings_[v];
      Doubles& x = state_[v].x;
      left -= share;
      x = runge_kutta(system, x, slope, h * share, forcing(left + 0.5 * share), forcing(left));
      if (!all_at_most(x * x, 1e140)) x = drop_padding(x, end - h * left, v * kWidth);
      list.add_if(!all_at_most(left, 0), v);
    }
  }

  // A path has blown up. That fails the run, unless the path only pads the group.
  Doubles drop_padding(Doubles x, Doubles now, size_t first_lane) {
    double lanes[kWidth], times[kWidth];
    store(times, now);
    store(lanes, x);
    for (size_t i = 0; i < kWidth; ++i) {
      if (lanes[i] * lanes[i] <= 1e140) continue;
      if (first_lane + i < task_.live) {
        failed_ = true;
        *task_.blown_up_at = times[i];
      }
      lanes[i] = 0;
    }
    return load(lanes);
  }

  const System system_;
  const Advance& task_;
  const size_t vectors_;
  State state_[kMostPaths / kWidth];
  Crossing crossings_[kMostPaths / kWidth];
  size_t work_ = 0;
  bool failed_ = false;
};

bool advance(const Advance& task) { return Paths(HalfOscillatorLanes{task.system}, task).run(); }

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
