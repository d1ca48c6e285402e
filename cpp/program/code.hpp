// The instructions of a program. Plain data only, since the vector kernels include this header.
#pragma once

#include <cstddef>
#include <cstdint>

namespace twotime::program {

using Register = std::int32_t;

// What an operation computes from its operands a, b and c.
enum class Code : std::int32_t {
  sum,  // of the b terms from number a on
  divide,
  power,
  max,
  min,
  abs,
  sign,
  sqrt,
  sin,
  cos,
  exp,
  tanh,
  // The rest serve the closure alone; see gaussian.hpp.
  regression,
  gaussian_sign,  // writes kGaussianSignValues registers
  gaussian_tanh,  // writes c registers
};

struct Operation {
  Code code;
  Register out;
  Register a, b, c;  // those it has no use for are ignored
};

// What multiplies a term's coefficient.
enum class Shape : std::int32_t { one, a, a_b, a_b_c, a_abs_b };

// Sums of such terms make up nearly all of a program. A sum stays in the processor's registers from
// its first term to its last, so it costs one pass however long it is.
struct Term {
  Shape shape;
  Register coefficient;
  Register a, b, c;
};

// A program laid out for many paths at once, which RowMachine owns and kernels/program.hpp runs. A
// row holds a value for each path; a scalar is the same for all.
//
// A coefficient is an index of `scalars`, and a factor one of `rows`. Any other operand i is
// rows[i], or scalars[~i] if negative. `out` is an index of `rows`, or ~out that of a result.
struct RowProgram {
  const Operation* operations;
  std::size_t operation_count;
  const Term* terms;
  double* scalars;
  // The caller points the first entries at the rows of the arguments that follow t, and may do so
  // anew before each run. Those rows are only read. The other entries are the program's own.
  double** rows;
  const Operation* time_operations;  // which update the scalars that depend on t
  std::size_t time_operation_count;
  const Term* time_terms;
  bool depends_on_time;
};

// Sets t for the runs that follow. It may be skipped unless the program depends on time.
void set_time(const RowProgram& program, double t);

}  // namespace twotime::program
