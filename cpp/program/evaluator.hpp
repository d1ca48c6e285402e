// Runs a program on one set of arguments at a time, as the moment equations do.
#pragma once

#include "program/gaussian.hpp"
#include "program/program.hpp"

namespace twotime::program {

// Carries out any operation but a sum on the registers r.
void apply_function(const Operation& operation, double* r);

inline double term_value(const Term& term, const double* r) {
  const double coefficient = r[term.coefficient];
  if (term.shape == Shape::a) return coefficient * r[term.a];
  if (term.shape == Shape::a_b) return coefficient * r[term.a] * r[term.b];
  if (term.shape == Shape::one) return coefficient;
  return coefficient * r[term.a] *
         (term.shape == Shape::a_b_c ? r[term.b] * r[term.c] : std::abs(r[term.b]));
}

inline void execute(std::span<const Operation> operations, const Term* terms, double* r) {
  for (const Operation& operation : operations) {
    if (operation.code != Code::sum) {
      apply_function(operation, r);
      continue;
    }
    double total = 0;
    for (const Term& term : std::span(terms + operation.a, operation.b))
      total += term_value(term, r);
    r[operation.out] = total;
  }
}

// One thread's registers. The program must outlive it. It may be copied and moved.
class Evaluator {
 public:
  Evaluator(const Program& program, std::span<const double> parameters)
      : operations_(program.repeated()),
        terms_(program.terms().data()),
        first_result_(program.argument_count()),
        registers_(program.set_up(parameters)) {}

  // The caller writes these before a run, which leaves them as they are.
  double* arguments() { return registers_.data(); }
  void run() { execute(operations_, terms_, registers_.data()); }
  // Those of Stage::fixed are set from the start, and a run does not write them again.
  const double* results() const { return registers_.data() + first_result_; }

 private:
  std::span<const Operation> operations_;
  const Term* terms_;
  std::size_t first_result_;
  std::vector<double> registers_;
};

}  // namespace twotime::program
