"""The search for the moments at which the equations come to rest.

With A and the drives constant, and k the covariance of an input's source,
    H = integral over u > 0 of exp(A u) drive k(u),    A C + drive H^T + its transpose = 0,
and E f = 0. These give new moments from the old, and the limit is their fixed point. Stepping in
time first finds the one that the problem's initial value leads to.
"""

import math

import numpy as np

from twotime import _core
from twotime.closure import cases
from twotime.closure.course import follow
from twotime.closure.resolvent import Resolvent
from twotime.closure.response import memory_of
from twotime.closure.settings import Settings
from twotime.closure.state_moments import StateMoments
from twotime.noise.preparation import excitation, make_input, settled_history
from twotime.problems.problem import Problem
from twotime.support.checks import Floats
from twotime.support.errors import ConvergenceError, DivergenceError, LimitError

RTOL = 1e-11  # of a limit and its covariances
_NEUTRAL = 1e-11  # of A's size: a decay rate below this is rounding
_STEPPING = Settings(rtol=1e-5, cycle_tol=1e-5, max_steps=3000)  # it only has to get near
_FIRST_SPAN = 300  # times the system's shortest time
_SETTLED = 30  # times its longest, after which the stepping has shown where it leads
_GROWTH = 8  # of the span, from one attempt to the next
_MOST_ATTEMPTS = 16
_MOST_RELAXATIONS = 400
_NEAR, _FOUND = 1e-3, 1e-9  # changes, relative to the moments, that end relaxation and the search
_VANISHED = 1e-13  # of its size at the start: a state below this has come to rest
_ROOT_TOLERANCE = 1e-13  # just above rounding, so that the limit is good to RTOL
_TINY = 1e-150  # for a state that nothing moves; its square is still a normal number
_NAMED_STATES = 6  # in a message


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
        return self.decay > _NEUTRAL * self.speed


class _UnstableError(Exception):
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
            raise _UnstableError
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


def _refuse_unstable(steady: Steady, linear: Linear) -> ValueError:
    """Say which motion does not die out, and which states take part in it."""
    values, vectors = np.linalg.eig(linear.rates)
    slowest = int(values.real.argmax())
    # A state's part, the product of its entries in the right and left vectors, has no unit.
    parts = abs(vectors[:, slowest] * np.linalg.pinv(vectors)[slowest])
    if not parts.max() > 0:
        parts = abs(vectors[:, slowest])
    names = [
        s for s, p in zip(steady.problem.system.states, parts, strict=True) if p >= parts.max() / 3
    ]
    value, neutral = values[slowest], _NEUTRAL * linear.speed
    if value.real > neutral:
        motion = f"grows at the rate {value.real:.3g}, so it is unstable"
    elif abs(value.imag) > math.sqrt(_NEUTRAL) * linear.speed:
        motion = f"is undamped, at {abs(value.imag):.3g} rad/s"
    else:
        motion = "drifts, with nothing to pull it back"
    return ValueError(
        "the system must restore and be damped for a long-time limit to exist, got one whose "
        f"motion in {', '.join(names[:_NAMED_STATES])} {motion}; follow it with solve"
    )


def _units(steady: Steady, moments: StateMoments, least: Floats) -> Floats:
    """Return the size against which each packed moment's change is measured."""
    spreads = np.sqrt(abs(moments.variance)) + _VANISHED * abs(moments.mean) + least
    sources = [math.sqrt(levels.variance(np.zeros(1))[0]) or math.inf for levels in steady.levels]
    sizes = spreads + abs(moments.mean)
    return StateMoments.of(sizes, np.outer(spreads, spreads), np.outer(spreads, sources)).packed


def _fixed_point(steady: Steady, start: StateMoments) -> StateMoments | None:
    """Return the stable limit near these moments, or None if there is none."""
    from scipy.optimize import root

    least = _VANISHED * (abs(start.mean) + np.sqrt(abs(start.variance))) + _TINY
    # The closure depends on these alone. A white input's history is not among them.
    form, states = steady.problem.system.closure_form(), steady.states
    marks = np.zeros((states + len(steady.levels),) * 2)
    marks[*form.covariances.T] = 1
    read = (
        StateMoments.of(np.ones(states), marks[:states, :states], marks[states:, :states].T).packed
        > 0
    )
    moments = start
    try:
        for _ in range(_MOST_RELAXATIONS):
            better = steady.improve(moments)
            units = np.maximum(_units(steady, moments, least), _units(steady, better, least))
            change = better.packed - moments.packed
            if abs(change / units)[read].max() < _NEAR:
                break
            # Half steps, and no more than doubling a variance: a cubic term overshoots otherwise.
            known = moments.variance > 0
            growth = (better.variance[known] / moments.variance[known]).max(initial=2.0)
            moments = StateMoments(moments.packed + change / growth, states)

        def trial(unknowns: Floats) -> StateMoments:
            packed = moments.packed.copy()
            packed[read] += (unknowns - 1) * units[read]  # about 1, for the finite differences
            return StateMoments(packed, states)

        def residuals(unknowns: Floats) -> Floats:
            tried = trial(unknowns)
            return np.asarray(((steady.improve(tried).packed - tried.packed) / units)[read])

        found = root(residuals, np.ones(read.sum()), tol=_ROOT_TOLERANCE)
        if abs(found.fun).max() > _FOUND and (abs(moments.mean) > least).any():
            return None
        limit = steady.improve(trial(found.x))
    except _UnstableError:
        return None
    if abs(found.fun).max() > _FOUND and steady.is_driven(steady.linearise(limit)):
        return None
    return limit


def _stepped(steady: Steady, span: float) -> StateMoments:
    """Return the moments at the end of a span."""
    try:
        moments = follow(steady.problem, span, np.array([span]), _STEPPING)[1]
    except DivergenceError:
        origin = StateMoments(
            np.zeros_like(cases.initial_moments(steady.problem).packed), steady.states
        )
        if not (at_origin := steady.linearise(origin)).is_stable:
            raise _refuse_unstable(steady, at_origin) from None
        raise
    return steady.with_envelopes(StateMoments(moments.packed[:, 0], steady.states), -1)


def _is_linear(steady: Steady) -> bool:
    """Tell whether the closure is free of the covariances, as then it is linear in the means."""
    form, moments = steady.problem.system.closure_form(), cases.initial_moments(steady.problem)
    if form.program is not None:
        return not (form.covariances < steady.states).any()
    wider = StateMoments(moments.packed + 1e100, steady.states)  # built-in formulas read them all
    return np.array_equal(steady.linearise(moments).rates, steady.linearise(wider).rates)


def settle(steady: Steady) -> StateMoments:
    """Return the limit that the problem's initial value leads to."""
    moments = cases.initial_moments(steady.problem)
    linear = steady.linearise(moments)
    if _is_linear(steady):
        if not linear.is_stable:
            raise _refuse_unstable(steady, linear)
        return steady.improve(moments)
    if not (steady.is_driven(linear) or moments.packed.any() or linear.drift.any()):
        return moments  # at rest, and nothing ever moves it

    span = _FIRST_SPAN / linear.speed if linear.speed else min(steady.levels[0].time_scale, 1.0)
    has_stepped = False
    for _ in range(_MOST_ATTEMPTS):
        try:
            moments, is_last = _stepped(steady, span), False
        except LimitError:
            if not has_stepped:
                span /= _GROWTH**2
                continue
            is_last = True  # a lightly damped system would take too long to settle
        has_stepped, linear = True, steady.linearise(moments)
        if abs(linear.decay) <= _NEUTRAL * linear.speed:
            raise _refuse_unstable(steady, linear)
        has_settled = span * linear.decay >= _SETTLED or not steady.is_driven(linear)
        if (has_settled or is_last) and (limit := _fixed_point(steady, moments)):
            return limit
        if is_last:
            break
        span *= _GROWTH
    raise ConvergenceError(
        f"the moments do not settle: mean {moments.mean[0]:.6g} and variance "
        f"{moments.variance[0]:.6g} of {steady.problem.system.states[0]} are near no stable limit; "
        "follow them with solve"
    )
