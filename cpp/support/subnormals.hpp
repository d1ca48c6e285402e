// Decaying tails reach subnormal numbers, which x86 processors handle a hundred times slower.
#pragma once

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
#define TWOTIME_HAS_MXCSR
#endif

namespace twotime {

// Turns flushing to zero on or off for this thread, and restores the mode when it goes.
class FlushSubnormals {
 public:
#ifdef TWOTIME_HAS_MXCSR
  explicit FlushSubnormals(bool on = true) { _mm_setcsr(on ? saved_ | kBits : saved_ & ~kBits); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  static constexpr unsigned kBits = 0x8040;  // flush-to-zero and denormals-are-zero
  unsigned saved_ = _mm_getcsr();
#else
  explicit FlushSubnormals(bool = true) {}
#endif
};

}  // namespace twotime
