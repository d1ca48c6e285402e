// A few adjacent numbers that stay in registers while many terms are added to them.
#pragma once

#include <cstring>

#include "linear/size.hpp"

namespace twotime {

template <std::size_t Width>
class Block {
 public:
  static Block at(const double* from) {
    Block block;
    for (std::size_t i = 0; i < kParts; ++i)
      std::memcpy(&block.parts_[i], from + i * kPartWidth, sizeof(Part));
    return block;
  }

  void add(double factor, const Block& other) {
    for (std::size_t i = 0; i < kParts; ++i) parts_[i] += factor * other.parts_[i];
  }
  void add(double factor, const double* from) { add(factor, at(from)); }

  void write(double* to) const {
    for (std::size_t i = 0; i < kParts; ++i)
      std::memcpy(to + i * kPartWidth, &parts_[i], sizeof(Part));
  }

 private:
  using Two = double __attribute__((vector_size(16)));
  using Four = double __attribute__((vector_size(32)));
  using Part = std::conditional_t<Width == 1, double, std::conditional_t<Width == 2, Two, Four>>;
  static constexpr std::size_t kPartWidth = sizeof(Part) / sizeof(double);
  static constexpr std::size_t kParts = Width / kPartWidth;

  Part parts_[kParts] = {};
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
