// A list of arithmetic operations, which python/twotime/systems/compiler.py makes from equations.
#pragma once

#include <span>
#include <vector>

#include "program/code.hpp"

namespace twotime::program {

// How often a value changes: with the parameters alone, with t too, or with any argument.
enum class Stage : std::uint8_t { fixed, timed, varying };

// Registers are numbered: the arguments, of which the first is t; the results; the parameters; the
// constants; then the intermediate values, in the order in which they are written. A result is
// written once, by a sum, and never read. In a varying sum, the factors vary and the coefficients
// do not.
//
// A program is immutable, so threads may share it. Evaluator and RowMachine run it.
class Program {
 public:
  // Throws std::invalid_argument unless the rules above hold.
  Program(std::size_t arguments, std::size_t results, std::size_t parameters,
          std::vector<double> constants, std::vector<Operation> operations,
          std::vector<Term> terms);

  std::size_t argument_count() const { return arguments_; }
  std::size_t result_count() const { return results_; }
  std::size_t parameter_count() const { return parameters_; }
  const std::vector<double>& constants() const { return constants_; }
  const std::vector<Operation>& operations() const { return operations_; }
  const std::vector<Term>& terms() const { return terms_; }

  Stage stage(Register value) const { return stages_[value]; }
  Stage result_stage(std::size_t result) const { return stages_[arguments_ + result]; }
  bool depends_on_time() const { return depends_on_time_; }
  // The operations that are not fixed.
  std::span<const Operation> repeated() const { return repeated_; }

  // Returns the registers, with all fixed values computed and the others zero.
  std::vector<double> set_up(std::span<const double> parameters) const;

 private:
  std::size_t arguments_, results_, parameters_;
  std::vector<double> constants_;
  std::vector<Operation> operations_;
  std::vector<Term> terms_;
  std::vector<Stage> stages_;  // of each register
  std::vector<Operation> fixed_, repeated_;
  bool depends_on_time_ = false;
};

// Calls visit(register) for each factor of a term, which may be const or not.
template <class AnyTerm, class Visit>
void for_each_factor(AnyTerm& term, Visit visit) {
  if (term.shape != Shape::one) visit(term.a);
  if (term.shape > Shape::a) visit(term.b);
  if (term.shape == Shape::a_b_c) visit(term.c);
}

// The same for the operands of an operation that is not a sum.
template <class AnyOperation, class Visit>
void for_each_operand(AnyOperation& operation, Visit visit) {
  visit(operation.a);
  if (operation.code < Code::abs || operation.code > Code::tanh) visit(operation.b);
  if (operation.code == Code::regression) visit(operation.c);
}

}  // namespace twotime::program

namespace twotime {
using program::Program;
}
