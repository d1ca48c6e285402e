// Buffers that start on a cache line, so that no vector load straddles two.
#pragma once

#include <new>
#include <vector>

namespace twotime {

template <class T>
struct CacheAligned {
  using value_type = T;
  static constexpr std::align_val_t kLine{64};

  CacheAligned() = default;
  template <class U>
  CacheAligned(const CacheAligned<U>&) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), kLine));
  }
  void deallocate(T* memory, std::size_t) { ::operator delete(memory, kLine); }
  bool operator==(const CacheAligned&) const = default;
};

using AlignedDoubles = std::vector<double, CacheAligned<double>>;
using AlignedFloats = std::vector<float, CacheAligned<float>>;

}  // namespace twotime
