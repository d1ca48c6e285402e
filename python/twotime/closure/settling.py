"""The search for the long-time limit that a problem's initial value leads to.

A limit is a fixed point of `Steady.improve`. There may be several, and the moments may circle one
for ever without nearing it. So they are stepped in time until they are near one, which is then
found exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from twotime.closure import cases
from twotime.closure.course import follow
from twotime.closure.settings import Settings
from twotime.closure.state_moments import StateMoments, moment_count
from twotime.closure.steady import NEUTRAL, Linear, Steady, UnstableError
from twotime.support.checks import Floats
from twotime.support.errors import ConvergenceError, DivergenceError, LimitError

_STEPPING_RTOL = 1e-5  # the stepping only has to get near
# Its steps times the moments, which bounds its time and memory, and the steps allowed in any case.
_MOST_WORK, _LEAST_STEPS = 400_000, 3000
_FAR_TOO_MANY = 3  # times the steps allowed
_FIRST_SPAN = 300  # times the system's shortest time
_LONGEST_FIRST_SPAN = 1e6  # times the noise's time: a cubic spring at rest has none of its own
_SETTLED = 30  # times the system's longest time, after which it has forgotten its start
_SPARE = 1.2  # times that, which is stepped, since the longest time itself still changes
_GROWTH = 8  # of the span, from one attempt to the next
_MOST_ATTEMPTS = 16
_PEAK_TIMES = np.geomspace(1e-3, 1, 16)  # shares of a span, at which the states' sizes are read
_OF_PEAK = 0.01  # a state that dies out is followed to this share of its largest size
_REACHED = 0.01  # a distance, relative to the moments, at which the stepping has reached a limit
_MOST_RELAXATIONS = 400
_NEAR, _FOUND = 1e-3, 1e-9  # changes, relative to the moments, that end relaxation and the search
_VANISHED = 1e-13  # of its size at the start: a state below this has come to rest
_ROOT_TOLERANCE = 1e-13  # just above rounding, so that the limit is good to RTOL
_TINY = 1e-150  # for a state that nothing moves; its square is still a normal number
_NAMED_STATES = 6  # in a message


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
    value, neutral = values[slowest], NEUTRAL * linear.speed
    if value.real > neutral:
        motion = f"grows at the rate {value.real:.3g}, so it is unstable"
    elif abs(value.imag) > math.sqrt(NEUTRAL) * linear.speed:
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


def _sizes(moments: StateMoments) -> Floats:
    return np.asarray(abs(moments.mean) + np.sqrt(abs(moments.variance)))


def _distance(steady: Steady, one: StateMoments, other: StateMoments, least: Floats) -> float:
    """Return the largest relative difference among the moments that the closure depends on."""
    units = np.maximum(_units(steady, one, least), _units(steady, other, least))
    return float(abs((one.packed - other.packed) / units)[steady.unknowns].max())


def _relaxed(steady: Steady, moments: StateMoments, least: Floats) -> StateMoments:
    """Return moments near a fixed point, by damped iteration from some that may be far from it."""
    for _ in range(_MOST_RELAXATIONS):
        better = steady.improve(moments)
        if _distance(steady, moments, better, least) < _NEAR:
            break
        # Half steps, and no more than doubling a variance: a cubic term overshoots otherwise.
        known = moments.variance > 0
        growth = (better.variance[known] / moments.variance[known]).max(initial=2.0)
        change = (better.packed - moments.packed) / growth
        moments = StateMoments(moments.packed + change, steady.states)
    return moments


def _fixed_point(steady: Steady, start: StateMoments, *, relax: bool) -> StateMoments | None:
    """Return a fixed point with a stable A, or None. Without `relax`, the start must be near it."""
    from scipy.optimize import root

    least, unknowns = _VANISHED * _sizes(start) + _TINY, steady.unknowns
    try:
        moments = _relaxed(steady, start, least) if relax else start
        better = steady.improve(moments)
        units = np.maximum(_units(steady, moments, least), _units(steady, better, least))[unknowns]

        def trial(scaled: Floats) -> StateMoments:
            packed = moments.packed.copy()
            packed[unknowns] += (scaled - 1) * units  # about 1, for the finite differences
            return StateMoments(packed, steady.states)

        def residuals(scaled: Floats) -> Floats:
            tried = trial(scaled)
            return np.asarray((steady.improve(tried).packed - tried.packed)[unknowns] / units)

        found = root(residuals, np.ones(units.size), tol=_ROOT_TOLERANCE)
        limit = steady.improve(trial(found.x))
    except UnstableError:
        return None
    if abs(found.fun).max() <= _FOUND:
        return limit
    # Where A vanishes at rest, as that of x' = -x^3 does, the search closes in but never ends.
    is_at_rest = (abs(moments.mean) <= least).all()
    return limit if is_at_rest and not steady.is_driven(steady.linearise(limit)) else None


class _Stepped(NamedTuple):
    """What stepping over a span has shown."""

    moments: StateMoments  # at its end
    peaks: Floats  # each state's largest size
    steps: int


def _most_steps(steady: Steady) -> int:
    return max(_LEAST_STEPS, _MOST_WORK // moment_count(steady.states, len(steady.levels)))


def _step(steady: Steady, span: float) -> _Stepped:
    settings = Settings(
        rtol=_STEPPING_RTOL, cycle_tol=_STEPPING_RTOL, max_steps=_most_steps(steady)
    )
    try:
        course, moments = follow(steady.problem, span, span * _PEAK_TIMES, settings)
    except DivergenceError:
        origin = StateMoments(
            np.zeros_like(cases.initial_moments(steady.problem).packed), steady.states
        )
        if not (at_origin := steady.linearise(origin)).is_stable:
            raise _refuse_unstable(steady, at_origin) from None
        raise
    return _Stepped(
        steady.with_envelopes(moments.at(-1), -1),
        np.maximum(_sizes(moments).max(axis=0), course.trajectory.scales),
        course.trajectory.edges.size - 1,
    )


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

    noise_time = steady.levels[0].time_scale
    span = _FIRST_SPAN / linear.speed if linear.speed else min(noise_time, 1.0)
    if steady.is_driven(linear):
        span = min(span, _LONGEST_FIRST_SPAN * noise_time)
    return _step_to_limit(steady, span)


def _step_to_limit(steady: Steady, span: float) -> StateMoments:
    """Step over this span and then longer ones, until the moments end near a fixed point.

    A system that is too lightly damped to settle within the steps allowed is relaxed to one.
    """
    moments = cases.initial_moments(steady.problem)
    peaks, steps, had_time = _sizes(moments), 0, False
    for _ in range(_MOST_ATTEMPTS):
        try:
            moments, sizes, steps = _step(steady, span)
        except LimitError:
            if not steps:
                span /= _GROWTH**2
                continue
            if not had_time and (limit := _fixed_point(steady, moments, relax=True)):
                return limit
            break
        peaks, linear = np.maximum(peaks, sizes), steady.linearise(moments)
        if abs(linear.decay) <= NEUTRAL * linear.speed:
            raise _refuse_unstable(steady, linear)
        share = span * linear.decay / _SETTLED  # of the time that it takes to settle
        had_time |= share >= 1
        if share >= 1 or not steady.is_driven(linear):
            limit = _fixed_point(steady, moments, relax=not steady.is_driven(linear))
            if limit and _distance(steady, moments, limit, _OF_PEAK * peaks) < _REACHED:
                return limit
        # Steps lengthen as the moments settle, so the pace must be far too slow, and well known.
        is_hopeless = (
            steps > _LEAST_STEPS / _GROWTH and steps > _FAR_TOO_MANY * share * _most_steps(steady)
        )
        if is_hopeless and not had_time and (limit := _fixed_point(steady, moments, relax=True)):
            return limit
        span *= min(_GROWTH, _SPARE / share) if 0 < share < 1 else _GROWTH
    raise ConvergenceError(
        f"the moments do not settle: mean {moments.mean[0]:.6g} and variance "
        f"{moments.variance[0]:.6g} of {steady.problem.system.states[0]} are near no stable limit; "
        "follow them with solve"
    )
