// Ordinary code, compiled a second time with fused multiply-adds. Only what is inlined into the
// wrapper gets them, so no shared function can be linked in a form that an older processor lacks.
#pragma once

#include "simd/kernels.hpp"

namespace twotime::simd {

#ifdef TWOTIME_X86_KERNELS
// Clang flattens only one level of calls, and so would fuse in some places and not in others. It
// gets the wider vectors alone, and kernels/half_oscillator_cases.hpp follows it.
#ifdef __clang__
#define TWOTIME_FUSED_TARGET "avx2"
#else
#define TWOTIME_FUSED_TARGET "avx2,fma"
#endif
template <class Work>
[[gnu::flatten, gnu::target(TWOTIME_FUSED_TARGET)]] void with_fma(const Work& work) {
  work();
}
#endif

// Calls work(), in its fused form where the instruction set in use has one.
template <class Work>
void run_fused(const Work& work) {
#ifdef TWOTIME_X86_KERNELS
  if (&kernels() != &baseline::table) return with_fma(work);
#endif
  work();
}

}  // namespace twotime::simd
