// A few adjacent numbers that stay in registers while many terms are added to them.
#pragma once

#include "linear/size.hpp"

namespace twotime {

// Two halves, and not an array, which GCC would keep in memory.
template <std::size_t Width>
struct Block {
  void read(const double* from) { low.read(from), high.read(from + Width / 2); }
  void write(double* to) const { low.write(to), high.write(to + Width / 2); }
  void add(double factor, const Block& other) {
    low.add(factor, other.low), high.add(factor, other.high);
  }
  void add(double factor, const double* from) {
    low.add(factor, from), high.add(factor, from + Width / 2);
  }

  Block<Width / 2> low, high;
};

template <std::size_t Width>
struct VectorOf;
template <>
struct VectorOf<1> {
  using Type = double;
};
template <>
struct VectorOf<2> {
  typedef double Type __attribute__((vector_size(16), aligned(8), may_alias));
};
template <>
struct VectorOf<4> {
  typedef double Type __attribute__((vector_size(32), aligned(8), may_alias));
};

template <std::size_t Width>
  requires(Width <= 4)
struct Block<Width> {
  using Vector = typename VectorOf<Width>::Type;

  void read(const double* from) { values = *reinterpret_cast<const Vector*>(from); }
  void write(double* to) const { *reinterpret_cast<Vector*>(to) = values; }
  void add(double factor, const Block& other) { values += factor * other.values; }
  void add(double factor, const double* from) {
    values += factor * *reinterpret_cast<const Vector*>(from);
  }

  Vector values = {};
};

// Covers `count` numbers by calls of visit(first, Fixed<width>), widest first. Sixteen numbers are
// four sums in flight, which hides the latency of each.
template <class Visit>
void in_blocks(std::size_t count, Visit visit) {
  std::size_t first = 0;
  for (; first + 16 <= count; first += 16) visit(first, Fixed<16>{});
  if (count & 8) visit(first, Fixed<8>{}), first += 8;
  if (count & 4) visit(first, Fixed<4>{}), first += 4;
  if (count & 2) visit(first, Fixed<2>{}), first += 2;
  if (count & 1) visit(first, Fixed<1>{});
}

}  // namespace twotime
