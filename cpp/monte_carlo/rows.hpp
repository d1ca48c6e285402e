// Arithmetic on rows that have a value for each path of a group.
#pragma once

#include "monte_carlo/plan.hpp"
#include "monte_carlo/row_machine.hpp"
#include "simd/kernels.hpp"

namespace twotime {

// out = the sum of weights[k] rows[k], over `count` values.
template <std::size_t Terms>
void combine(const double (&weights)[Terms], const double* const (&rows)[Terms], std::size_t count,
             double* out) {
  simd::kernels().combine(Terms, weights, rows, count, out);
}

// One thread's way to run a program of (t, x, y) on a group.
class RowFunction {
 public:
  RowFunction(const Program& program, const Plan& plan)
      : plan_(plan), machine_(program, plan.dynamics.parameters), code_(machine_.view()) {}

  // `x` and `out` have their rows a stride apart. The time counts from t0.
  void operator()(double time, double* x, double* const* inputs, double* out) const {
    const Dynamics& dynamics = plan_.dynamics;
    if (code_.depends_on_time) program::set_time(code_, dynamics.t0 + time);
    for (std::size_t i = 0; i < dynamics.states; ++i) code_.rows[i] = x + i * plan_.stride();
    for (std::size_t k = 0; k < dynamics.inputs; ++k) code_.rows[dynamics.states + k] = inputs[k];
    simd::kernels().store_rows(code_, plan_.group, out, plan_.stride());
  }

  const program::RowProgram& code() const { return code_; }

 private:
  const Plan& plan_;
  program::RowMachine machine_;
  program::RowProgram code_;
};

}  // namespace twotime
