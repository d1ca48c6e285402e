"""A problem as the core's solver takes it."""

import functools
from collections.abc import Sequence

import numpy as np

from twotime import _core
from twotime.closure.state_moments import StateMoments
from twotime.noise import functions
from twotime.problems.problem import Problem
from twotime.support import errors
from twotime.support.cache import remembered
from twotime.support.checks import Floats
from twotime.systems.base import ClosureForm, DynamicalSystem

_TERMS = 6  # of a constant trajectory: as many as the half-oscillator's quick code reads
_STICKING = (
    ". Dry friction may hold the system at rest, where the closure has no spread to work with; "
    "smooth the sign, as in tanh(v / 0.01), or use monte_carlo"
)


def make_solver(system: DynamicalSystem, form: ClosureForm) -> _core.Solver:
    """Return the core's solver of one of a system's closure forms."""
    return _core.Solver(
        form,
        states=len(system.states),
        inputs=len(system.inputs),
        parameters=len(system.parameters),
    )


@remembered
def _solver_and_parameters(system: DynamicalSystem) -> tuple[_core.Solver, Floats]:
    return make_solver(system, system.closure_form()), parameters_of(system)


def parameters_of(system: DynamicalSystem) -> Floats:
    """Return the parameters' values, in order."""
    return np.array(list(system.parameters.values()), float)


def make_case(problem: Problem, inputs: Sequence[_core.Input]) -> _core.Case:
    """Return the problem with its noises in these forms."""
    solver, parameters = _solver_and_parameters(problem.system)
    return _core.Case(solver, parameters, problem.initial_moments, inputs, problem.t0)


@functools.cache
def silent_input() -> _core.Input:
    """Return an input that is zero."""
    zero = functions.constant(0.0)
    levels = _core.Excitation(zero, zero, zero, 1.0)
    return _core.Input(levels, _core.Modes(np.zeros(0, complex), np.zeros(0, complex)), None)


def initial_moments(problem: Problem) -> StateMoments:
    """Return the moments at t0."""
    mean, variance = problem.initial_moments
    return StateMoments.of(mean, np.diag(variance), np.zeros((mean.size, len(problem.noises))))


def constant_trajectory(packed: Floats, scales: Floats, span: float = 1.0) -> _core.Trajectory:
    """Return a trajectory that stays at some moments. `scales` are the states' typical sizes."""
    steps = np.zeros((1, packed.size, _TERMS))
    steps[0, :, 0] = packed
    return _core.Trajectory(np.array([0.0, span]), steps, scales, blur=np.zeros(0), whole=True)


def from_failure(failure: tuple[str, float, str], problem: Problem) -> Exception:
    """Turn the core's failure into an exception, which names dry friction if that may be why."""
    kind, offset, detail = failure
    if problem.system.closure_form().has_jumps:
        detail += _STICKING
    return errors.from_failure((kind, offset, detail), problem.t0)
