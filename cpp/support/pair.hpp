// Two doubles in one register. Compilers leave such short work scalar, and a vector load of two
// scalar stores then stalls.
#pragma once

#include <cstring>

namespace twotime {

#ifdef __GNUC__
using Pair = double __attribute__((vector_size(16)));
#else
struct Pair {
  double first, second;
  double operator[](int i) const { return i ? second : first; }
  Pair operator+(Pair b) const { return {first + b.first, second + b.second}; }
  Pair operator*(Pair b) const { return {first * b.first, second * b.second}; }
};
#endif

inline Pair load_pair(const double* from) {
  Pair pair;
  std::memcpy(&pair, from, sizeof pair);
  return pair;
}

inline void store_pair(double* to, Pair pair) { std::memcpy(to, &pair, sizeof pair); }

}  // namespace twotime
