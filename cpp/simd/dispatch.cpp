#include <cstdlib>
#include <string_view>

#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace twotime::simd {
namespace {

const Kernels& choose() {
  const char* setting = std::getenv("TWOTIME_SIMD");
  const std::string_view cap = setting && *setting ? setting : "avx512";
  if (cap != "baseline" && cap != "avx2" && cap != "avx512")
    throw std::invalid_argument(
        text("TWOTIME_SIMD must be baseline, avx2 or avx512, got '", cap, "'"));
#ifdef TWOTIME_X86_KERNELS
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
  if (cap == "avx512" && has_avx2 && has_avx512) return avx512::table;
  if (cap != "baseline" && has_avx2) return avx2::table;
#endif
  return baseline::table;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace twotime::simd
