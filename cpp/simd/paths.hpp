// Classical Runge-Kutta steps for a group of paths of x' = drift(x) + forcing(y).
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

  Doubles at(Doubles theta) const {
    return start +
           theta * ((4 * middle - 3 * start - end) + theta * (2 * (start + end) - 4 * middle));
  }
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

template <class System>
class PathGroup {
 public:
  PathGroup(const System& system, const Advance& task) : system_(system), task_(task) {}

  bool run() {
    const Advance a = task_;
    const System system = system_;
    const auto excitation = [&](size_t node, size_t v) {
      return a.mean[node] + a.envelope[node] * load(a.noise + node * kLanes + v * kWidth);
    };
    Doubles x[kVectors], z[kVectors];
    for (size_t v = 0; v < kVectors; ++v) {
      x[v] = load(a.initial + v * kWidth);
      z[v] = system.forcing(excitation(0, v));
    }
    for (size_t node = 0, output = 0;; node += 2 * a.stride) {
      for (; static_cast<size_t>(a.output_nodes[output]) == node; ++output) {
        TWOTIME_UNROLL
        for (size_t v = 0; v < kVectors; ++v) {
          store(a.x + output * a.output_stride + v * kWidth, x[v]);
          store(a.y + output * a.output_stride + v * kWidth, excitation(node, v));
        }
        if (output + 1 == a.outputs) return true;
      }
      if (!keep_going()) return false;
      const double h = a.times[node + 2 * a.stride] - a.times[node];
      TWOTIME_UNROLL
      for (size_t v = 0; v < kVectors; ++v) {
        const Forcings f{z[v], system.forcing(excitation(node + a.stride, v)),
                         system.forcing(excitation(node + 2 * a.stride, v))};
        z[v] = f.end;
        const Doubles k1 = system.slope(x[v], f.start);
        if (all_at_most(h * rate_ahead(system, x[v], k1, h), a.reach)) {
          x[v] = runge_kutta(system, x[v], k1, h, f.middle, f.end);
        } else {
          x[v] = split_step(x[v], f, h, a.times[node + 2 * a.stride], v * kWidth);
          if (failed_) return false;
        }
      }
    }
  }

 private:
  bool keep_going() { return ++work_ % 16384 != 0 || task_.keep_going(task_.context); }

  // Each lane crosses the step at its own pace, so a path does not depend on its neighbours.
  Doubles split_step(Doubles x, const Forcings& f, double h, double end, size_t first_lane) {
    const double reach = task_.reach, per_step = 1 / h;
    for (Doubles left = broadcast(h); !all_at_most(left, 0);) {
      const Doubles k1 = system_.slope(x, f.at(1 - left * per_step));
      const Doubles trial = smaller(reach / system_.rate(x * x), left);
      const Doubles step = smaller(reach / rate_ahead(system_, x, k1, trial), left);
      left -= step;
      x = runge_kutta(system_, x, k1, step, f.at(1 - (left + 0.5 * step) * per_step),
                      f.at(1 - left * per_step));
      if (!all_at_most(x * x, 1e140)) x = drop_padding(x, end - left, first_lane);
      failed_ = failed_ || !keep_going();
      if (failed_) break;
    }
    return x;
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
  size_t work_ = 0;
  bool failed_ = false;
};

bool advance(const Advance& task) {
  return PathGroup(HalfOscillatorLanes{task.system}, task).run();
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
