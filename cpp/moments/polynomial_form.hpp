// The equations of MomentEquations as one polynomial ODE, where they are one.
#pragma once

#include "integrator/polynomial_ode.hpp"
#include "program/program.hpp"
#include "systems/system.hpp"

namespace twotime {

// Whether a program's results are polynomials in its arguments, and free of t.
bool is_polynomial(const Program& program);

// For a case with steady inputs that have modes, whose expectations are such a program.
PolynomialOde polynomial_form(const Case& problem, const Program& expectations);

}  // namespace twotime
