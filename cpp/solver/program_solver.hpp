// The solver of a system whose expectations are a program. Where its moment equations are
// polynomials, they go by Taylor series, and a sweep's cases share the lanes of a vector.
#pragma once

#include "program/program.hpp"
#include "solver/solver.hpp"

namespace twotime {

std::shared_ptr<Solver> make_program_solver(System::Shape shape, Program expectations);

}  // namespace twotime
