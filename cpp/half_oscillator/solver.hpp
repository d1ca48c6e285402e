// The paper's equation as a Solver. It overrides what the general code does much more slowly for
// so small a system; docs/performance.md has the figures.
#pragma once

#include "solver/solver.hpp"

namespace twotime::half_oscillator {

std::shared_ptr<Solver> make_solver(System::Shape shape);

}  // namespace twotime::half_oscillator
