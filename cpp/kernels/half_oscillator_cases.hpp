// An explicit step of the moment equations, for a case in each lane. The operations are those of
// half_oscillator::Equations and ModalHistory in the same order, so that a case comes out as it
// does alone.
#pragma once

#include "kernels/lanes.hpp"

#if defined(__clang__) && defined(__x86_64__)
#pragma clang fp contract(off)  // as for a case alone: see simd/fused.hpp
#endif

#include "half_oscillator/error_scales.hpp"
#include "half_oscillator/lane_constants.hpp"
#include "integrator/dormand_prince.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

using half_oscillator::CaseConstants, half_oscillator::ModeConstants;

struct LaneMath {
  static Doubles max(Doubles a, Doubles b) { return a < b ? b : a; }
  static Doubles abs(Doubles a) { return max(a, -a); }
  static Doubles sqrt(Doubles a) { return square_root(a); }
};

struct MomentLanes {
  using Scales = ErrorScales<Doubles, LaneMath>;

  const CaseConstants<Doubles, Scales>& c;
  const ModeConstants<Doubles>* modes;

  static Doubles sum(size_t n, const Doubles* y) {
    Doubles total = y[2];
    for (size_t k = 4; k < n; k += 2) total += y[k];
    return total;
  }

  Scales::History measure(size_t n, const Doubles* y) const {
    Doubles re{}, im{};
    for (size_t k = 2; k < n; k += 2) re += y[k] * y[k], im += y[k + 1] * y[k + 1];
    return {sum(n, y), c.cancellation * square_root(re + im)};
  }

  void derivative(size_t n, Doubles, const Doubles* y, Doubles* __restrict slope) const {
    const Doubles mean = y[0], variance = y[1], drive = c.drive, history = sum(n, y);
    const Doubles a = c.mu1 + 3 * c.mu3 * (mean * mean + variance);
    slope[0] = (a - 2 * c.mu3 * mean * mean) * mean + c.force;
    slope[1] = 2 * (a * variance + drive * history);
    const ModeConstants<Doubles>* mode = modes;
    for (size_t k = 2; k < n; k += 2, ++mode) {
      const Doubles re = y[k], im = y[k + 1], growth = a - mode->decay;
      slope[k] = growth * re + (mode->turning * im + drive * mode->weight_re);
      slope[k + 1] = growth * im + (-mode->turning * re + drive * mode->weight_im);
    }
  }

  Doubles error(size_t n, const Doubles* y0, const Doubles* y1, const Doubles* difference) const {
    return c.scales.error(y0, y1, difference, measure(n, y1), measure(n, difference));
  }
};

void step_cases(const CaseSteps& task) {
  const auto rows = [](double* first) { return reinterpret_cast<Doubles*>(first); };
  const MomentLanes system{
      *reinterpret_cast<const CaseConstants<Doubles, MomentLanes::Scales>*>(task.constants),
      reinterpret_cast<const ModeConstants<Doubles>*>(task.modes)};
  const size_t n = task.size;
  const Doubles t = load(task.start), end = load(task.end);
  Doubles *y = rows(task.now), *y1 = rows(task.next), *work = rows(task.work);
  store(task.error, dormand_prince::attempt(system, n, t, end, y, y + n, y1, y1 + n, work));

  static_assert(kDenseTerms < dormand_prince::kWork);  // it fits behind the bump
  Doubles *dense = work + n, *moments = rows(task.moments);
  dormand_prince::interpolate(n, end - t, y, y + n, y1, y1 + n, work, dense);
  for (size_t p = 0; p < kDenseTerms; ++p, dense += n) {
    moments[p] = dense[0];
    moments[kDenseTerms + p] = dense[1];
    moments[2 * kDenseTerms + p] = system.sum(n, dense);
  }
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA

#if defined(__clang__) && defined(__x86_64__)
#pragma clang fp contract(on)
#endif
