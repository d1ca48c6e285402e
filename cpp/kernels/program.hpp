// Runs a program on rows that hold a value for each path of a group.
#pragma once

#include "kernels/functions.hpp"
#include "program/code.hpp"

namespace twotime::simd::TWOTIME_ISA {
namespace {

using program::RowProgram;

// A sum is taken over this many vectors at once: as many as the registers hold with room to spare.
constexpr size_t kSumVectors = kLeastPaths / kWidth < 8 ? kLeastPaths / kWidth : 8;

// Hides where a pointer came from. GCC would otherwise move the loads that several shapes of term
// share ahead of the branch, and spill them and the totals to the stack.
inline const double* opaque(const double* pointer) {
#ifdef __GNUC__
  __asm__ volatile("" : "+r"(pointer));
#endif
  return pointer;
}

// Calls take(path, values) with a sum's value at each vector of paths.
template <class Take>
[[gnu::always_inline]] inline void sum_rows(const RowProgram& code, const program::Operation& sum,
                                            size_t paths, const Take take) {
  using program::Shape;
  const program::Term *const begin = code.terms + sum.a, *const end = begin + sum.b;
  const double* const scalars = code.scalars;
  double* const* const rows = code.rows;
  for (size_t first = 0; first < paths; first += kSumVectors * kWidth) {
    Doubles totals[kSumVectors] = {};
    const program::Term* term = begin;
    const auto row = [&](program::Register index) {
      return [values = opaque(rows[index] + first)](size_t i) { return load(values + i * kWidth); };
    };
    const auto add = [&](auto factors) {
      const Doubles coefficient = broadcast(scalars[term->coefficient]);
      TWOTIME_UNROLL
      for (size_t i = 0; i < kSumVectors; ++i) totals[i] += coefficient * factors(i);
    };
    // Most terms are linear and come first, so they get a loop with no other branch.
    for (; term != end && term->shape == Shape::a; ++term) add(row(term->a));
    for (; term != end; ++term) {
      if (term->shape == Shape::a) {
        add(row(term->a));
      } else if (term->shape == Shape::one) {
        add([](size_t) { return broadcast(1); });
      } else if (term->shape == Shape::a_abs_b) {
        const auto a = row(term->a), b = row(term->b);
        add([&](size_t i) { return a(i) * functions::abs(b(i)); });
      } else if (term->shape == Shape::a_b) {
        const auto a = row(term->a), b = row(term->b);
        add([&](size_t i) { return a(i) * b(i); });
      } else {
        const auto a = row(term->a), b = row(term->b), c = row(term->c);
        add([&](size_t i) { return a(i) * b(i) * c(i); });
      }
    }
    TWOTIME_UNROLL
    for (size_t i = 0; i < kSumVectors; ++i) take(first + i * kWidth, totals[i]);
  }
}

// Carries out an operation that writes a row of intermediate values.
[[gnu::noinline, maybe_unused]] void fill_row(const RowProgram& code,
                                              const program::Operation& operation, size_t paths) {
  using program::Code;
  double* const out = code.rows[operation.out];
  const auto operand = [&](program::Register index) {
    return [row = index < 0 ? nullptr : code.rows[index],
            scalar = broadcast(index < 0 ? code.scalars[~index] : 0)](size_t path) {
      return row ? load(row + path) : scalar;
    };
  };
  const auto unary = [&](auto function) {
    const double* const a = code.rows[operation.a];
    for (size_t path = 0; path < paths; path += kWidth) store(out + path, function(load(a + path)));
  };
  const auto binary = [&](auto function) {
    const auto a = operand(operation.a), b = operand(operation.b);
    for (size_t path = 0; path < paths; path += kWidth)
      store(out + path, function(a(path), b(path)));
  };
  switch (operation.code) {
    case Code::sum:
      return sum_rows(code, operation, paths,
                      [out](size_t path, Doubles values) { store(out + path, values); });
    case Code::divide:
      return binary([](Doubles a, Doubles b) { return a / b; });
    case Code::power:
      return binary([](Doubles a, Doubles b) { return functions::power(a, b); });
    case Code::max:
      return binary([](Doubles a, Doubles b) { return functions::max(a, b); });
    case Code::min:
      return binary([](Doubles a, Doubles b) { return functions::min(a, b); });
    case Code::abs:
      return unary([](Doubles a) { return functions::abs(a); });
    case Code::sign:
      return unary([](Doubles a) { return functions::sign(a); });
    case Code::sqrt:
      return unary([](Doubles a) { return square_root(a); });
    case Code::sin:
    case Code::cos:
      return unary([shift = operation.code == Code::cos ? 0.5 : 0](Doubles a) {
        return functions::shifted_sine(a, shift);
      });
    case Code::exp:
      return unary([](Doubles a) { return functions::exp(a); });
    case Code::tanh:
      return unary([](Doubles a) { return functions::tanh(a); });
    default:  // RowMachine refuses the closure's operations
      return;
  }
}

// Runs the program on `paths` paths, a multiple of kLeastPaths up to kMostPaths.
//
// Results are not stored. For each, in no set order, taker(result) must return a function that is
// then called as take(path, values) for each vector of paths. So a stepper can make its next stage
// in the same pass. It must not write to the rows of the arguments.
template <class Taker>
void run_rows(const RowProgram& code, size_t paths, const Taker& taker) {
  for (size_t i = 0; i < code.operation_count; ++i) {
    const program::Operation& operation = code.operations[i];
    if (operation.out < 0)
      sum_rows(code, operation, paths, taker(static_cast<size_t>(~operation.out)));
    else
      fill_row(code, operation, paths);
  }
}

// Runs it, and stores result i at out + i stride.
[[maybe_unused]] void store_rows(const RowProgram& code, size_t paths, double* out, size_t stride) {
  run_rows(code, paths, [=](size_t result) {
    return
        [row = out + result * stride](size_t path, Doubles values) { store(row + path, values); };
  });
}

}  // namespace
}  // namespace twotime::simd::TWOTIME_ISA
