"""The closure of a problem whose moments do not change with time.

With A and the drives constant, and k the covariance of an input's source,
    H = integral over u > 0 of exp(A u) drive k(u),    A C + drive H^T + its transpose = 0,
and E f = 0. These give new moments from the old, and a long-time limit is their fixed point.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.closure import cases
from twotime.closure.resolvent import Resolvent
from twotime.closure.response import memory_of
from twotime.closure.state_moments import StateMoments
from twotime.noise.preparation import excitation, make_input, settled_history
from twotime.problems.problem import Problem
from twotime.support.checks import Floats

RTOL = 1e-11  # of a limit and its covariances
NEUTRAL = 1e-11  # of A's size: a decay rate below this is rounding


class Linear:
    """The closure at some moments.

    Attributes
    ----------
    drift, rates, drives : ndarray
        E f, of shape (n,); A, of shape (n, n); and B times the envelope, of shape (p, n).
    decay, ringing, speed : float
        From A's eigenvalues: the slowest rate at which the system forgets, its highest frequency,
        and the size of the largest. They are NaN if A is not finite.
    """

    def __init__(self, drift: Floats, rates: Floats, drives: Floats) -> None:
        self.drift, self.rates, self.drives = drift, rates, drives
        is_finite = np.isfinite(rates).all()
        values = np.linalg.eigvals(rates).tolist() if is_finite else [complex(math.nan, math.nan)]
        self.decay: float = -max(value.real for value in values)
        self.ringing: float = max(abs(value.imag) for value in values)
        self.speed: float = max(map(abs, values))

    @property
    def is_stable(self) -> bool:
        """Whether every motion dies out."""
        return self.decay > NEUTRAL * self.speed


class UnstableError(Exception):
    """A trial's A has no stationary covariance."""


class Steady:
    """A problem whose noises do not change with time. Its moments hold H in place of Cxy."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.states = problem, len(problem.system.states)
        start = np.zeros(1)
        self.levels = [
            excitation(noise, t0=0.0, span=1.0, offsets=start, rtol=RTOL)
            for noise in problem.noises
        ]
        self.envelopes = np.concatenate([each.envelope(start) for each in self.levels])
        # With no history, but for a white input's intensity.
        none = np.zeros(0, complex)
        self.inputs = [
            _core.Input(levels, _core.Modes(none, none, noise.source.white_intensity), None)
            for levels, noise in zip(self.levels, problem.noises, strict=True)
        ]
        self._is_alive = np.array(
            [
                levels.variance(start)[0] > 0 or noise.source.white_intensity > 0
                for levels, noise in zip(self.levels, problem.noises, strict=True)
            ]
        )
        self._case = cases.make_case(problem, self.inputs)

    def __reduce__(self) -> tuple[type, tuple[Problem]]:
        return Steady, (self.problem,)

    @functools.cached_property
    def unknowns(self) -> NDArray[np.bool_]:
        """Which of the packed moments the closure depends on."""
        states = self.states
        marks = np.zeros((states + len(self.levels),) * 2)
        marks[*self.problem.system.closure_form().covariances.T] = 1
        # The history of a white or a silent input is never among them.
        is_coloured = [levels.variance(np.zeros(1))[0] > 0 for levels in self.levels]
        with_inputs = marks[states:, :states].T * is_coloured
        return StateMoments.of(np.ones(states), marks[:states, :states], with_inputs).packed > 0

    def with_envelopes(self, moments: StateMoments, power: int) -> StateMoments:
        """Turn H into Cxy, for the power 1, or back, for -1."""
        factors = np.where(self.envelopes != 0, self.envelopes, np.inf if power < 0 else 0) ** power
        return StateMoments.of(moments.mean, moments.covariance, moments.with_inputs * factors)

    def trajectory(self, moments: StateMoments, span: float = 1.0) -> _core.Trajectory:
        """Return the trajectory that stays at these moments."""
        spreads = np.sqrt(abs(moments.variance))
        scales = np.where(spreads > 0, spreads, spreads.max() or 1.0)
        return cases.constant_trajectory(moments.packed, scales, span)

    def linearise(self, moments: StateMoments) -> Linear:
        """Return the closure at these moments."""
        return Linear(
            *(part[0] for part in self._case.linearise(self.trajectory(moments), np.zeros(1)))
        )

    def is_driven(self, linear: Linear) -> bool:
        """Tell whether any noise reaches the states."""
        return bool(linear.drives[self._is_alive].any())

    def inputs_for(self, linear: Linear, lag: float) -> list[_core.Input]:
        """Return the noises in forms that serve this closure up to a lag."""
        memory, ringing = memory_of(linear.decay, RTOL), linear.ringing
        return [
            make_input(
                levels,
                settled_history(noise.source, memory=memory, lag=lag, rtol=RTOL, ringing=ringing),
            )
            for levels, noise in zip(self.levels, self.problem.noises, strict=True)
        ]

    def improve(self, moments: StateMoments) -> StateMoments:
        """Return the moments that the closure at these would settle to, were it to stay."""
        linear = self.linearise(moments)
        if not linear.is_stable:
            raise UnstableError
        resolvent, history = Resolvent(linear.rates), np.zeros_like(moments.with_inputs)
        inputs = self.inputs_for(linear, 0.0) if self.is_driven(linear) else []
        if any(input.modes is None for input in inputs):
            memory = np.array([memory_of(linear.decay, RTOL)])
            trajectory = self.trajectory(moments, memory[0])
            found = cases.make_case(self.problem, inputs).moments_at(trajectory, memory, RTOL, True)
            history = self.with_envelopes(
                StateMoments(found[:, 0], self.states), -1
            ).with_inputs.copy()
        for j, modes in enumerate(input.modes for input in inputs):
            if modes is not None:
                coloured = modes.weights @ resolvent.apply(modes.rates, linear.drives[j])
                history[:, j] = coloured.real + modes.white / 2 * linear.drives[j]
        source = history @ linear.drives
        shift = resolvent.apply(np.zeros(1, complex), linear.drift)[0].real  # Newton's step
        return StateMoments.of(moments.mean + shift, resolvent.lyapunov(source + source.T), history)
