"""How long a system remembers and how fast it rings, which decide how a noise is fitted.

A nonlinear system's are not known before it is solved. They are guessed from its start, and checked
along the solution; noise/preparation.py defines them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.closure import cases
from twotime.problems.problem import Problem
from twotime.support import sets

_FORGOTTEN = 1e-3  # of rtol: what is left of the past at the end of the memory
_RINGING_SLACK = 2  # by which the true frequency may exceed the one that a fit was made for
_RINGING_SAMPLES = 32  # times along a solution at which A's eigenvalues are found
# The memory is checked in this many parts, so that the decay across one is still resolved.
_MEMORY_PARTS = 5
_MEMORY_SLACK = 0.8  # of the assumed decay rate, which leaves rtol / 10 of the past at worst
_CHECK_RTOL = 1e-5
_MOST_CHECKED_PARTS = 200  # spread over the span, as the cost would else outgrow the solve's


class Response(NamedTuple):
    """What a fit of the noise must serve. The default serves any system."""

    memory: float = math.inf
    ringing: float = math.inf
    is_sure: bool = True  # False for a guess


def memory_of(decay: float, rtol: float) -> float:
    """Return the lag past which the history cannot matter to a system that decays at this rate."""
    return -math.log(_FORGOTTEN * rtol) / decay if decay > 0 else math.inf


def guess_response(problem: Problem, rtol: float) -> Response:
    """Return what the system itself can promise, or else what A at the start suggests."""
    system = problem.system
    if (decay := system.least_decay(cases.parameters_of(system)[None])) is not None:
        return Response(memory_of(decay, rtol), ringing=0.0)
    start = cases.constant_trajectory(
        cases.initial_moments(problem).packed, np.ones(len(system.states))
    )
    quiet = cases.make_case(problem, [cases.silent_input()] * len(system.inputs))
    if not np.isfinite(rates := quiet.linearise(start, np.zeros(1))[1]).all():
        return Response()
    eigenvalues = np.linalg.eigvals(rates)
    return Response(
        memory_of(float(-eigenvalues.real.max()), rtol), _ringing(eigenvalues), is_sure=False
    )


def _ringing(eigenvalues: NDArray[Any]) -> float:
    return float(abs(eigenvalues.imag).max())


def _slowest_decay(case: _core.Case, trajectory: _core.Trajectory, memory: float) -> float:
    """Return the least rate at which the propagator decays over any part of a memory.

    A's eigenvalues would not do: one that varies can be unstable while they all decay.
    """
    span = float(trajectory.edges[-1])
    times = np.linspace(0, span, math.ceil(_MEMORY_PARTS * span / memory) + 1)
    picked = sets.distinct(np.linspace(0, times.size - 2, _MOST_CHECKED_PARTS).astype(int))
    propagators = [case.propagators(trajectory, times[i : i + 2], _CHECK_RTOL)[0] for i in picked]
    return -math.log(max(abs(np.linalg.eigvals(propagators)).max(), 1e-300)) / float(times[1])


def corrected(
    guess: Response, case: _core.Case, trajectory: _core.Trajectory, rtol: float
) -> Response:
    """Return the guess if it holds along a solution, and else a response that will."""
    span = float(trajectory.edges[-1])
    rates = case.linearise(trajectory, np.linspace(0, span, _RINGING_SAMPLES))[1]
    ringing, memory = _ringing(np.linalg.eigvals(rates)), guess.memory
    if ringing <= _RINGING_SLACK * guess.ringing:
        ringing = guess.ringing
    if memory < span:
        needed = memory_of(_slowest_decay(case, trajectory, memory), rtol)
        if _MEMORY_SLACK * needed > memory:
            memory = 2 * needed  # with room, so that one more solve is enough
    return Response(memory, ringing, is_sure=False)
