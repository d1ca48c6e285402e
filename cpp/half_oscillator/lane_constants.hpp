// What a case of the moment equations, and each of its modes, keeps from step to step. Real is a
// number, or a vector with a case in each lane. Plain data, since the kernels include it.
#pragma once

namespace twotime::half_oscillator {

template <class Real, class Scales>
struct CaseConstants {
  Real mu1, mu3, drive, force, cancellation;
  Scales scales;
};
template <class Real>
struct ModeConstants {
  Real weight_re, weight_im, decay, turning;
};

}  // namespace twotime::half_oscillator
