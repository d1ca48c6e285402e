// A system's size is a std::size_t, or a Fixed one. A step on a dozen numbers runs faster
// when the compiler can unroll it.
#pragma once

#include <cstddef>
#include <type_traits>

namespace twotime {

template <std::size_t N>
using Fixed = std::integral_constant<std::size_t, N>;

template <class Size>
inline constexpr bool kIsFixed = !std::is_same_v<Size, std::size_t>;

// A size that is known to be this one, if Size is a Fixed one.
template <class Size>
Size as_size([[maybe_unused]] std::size_t size) {
  if constexpr (kIsFixed<Size>)
    return {};
  else
    return size;
}

// Calls visit(Fixed<size>{}) if the size is among Sizes, else visit(size).
template <std::size_t... Sizes, class Visit>
void with_fixed_size(std::size_t size, Visit visit) {
  if (!((size == Sizes && (visit(Fixed<Sizes>{}), true)) || ...)) visit(size);
}

}  // namespace twotime
