// Ordinary code, compiled a second time with fused multiply-adds. Only what is inlined into the
// wrapper gets them, so no shared function can be linked in a form that an older processor lacks.
#pragma once

#include "simd/kernels.hpp"

namespace twotime::simd {

#ifdef TWOTIME_X86_KERNELS
template <class Work>
[[gnu::flatten, gnu::target("avx2,fma")]] void with_fma(const Work& work) {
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
