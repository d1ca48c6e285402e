// Lays a program out for many paths at once. kernels/program.hpp runs it.
#pragma once

#include "program/program.hpp"
#include "support/aligned.hpp"

namespace twotime::program {

// One thread's scalars and rows of intermediate values, for up to simd::kMostPaths paths. It holds
// no reference to the program, and may be moved but not copied.
class RowMachine {
 public:
  RowMachine(const Program& program, std::span<const double> parameters);
  RowMachine(RowMachine&&) = default;
  RowMachine& operator=(RowMachine&&) = default;

  RowProgram view();

 private:
  std::vector<Operation> operations_, time_operations_;
  std::vector<Term> terms_, time_terms_;
  std::vector<double> scalars_;
  AlignedDoubles storage_;
  std::vector<double*> rows_;
  bool depends_on_time_;
};

}  // namespace twotime::program
