"""`solve`: the moment equations, stepped in time."""

from typing import Literal

from numpy.typing import ArrayLike

from twotime.closure import cases, warning
from twotime.closure.course import Course, follow
from twotime.closure.settings import MAX_CYCLES, MAX_STEPS, check_settings, span_of
from twotime.closure.state_moments import StateMoments, moment_count
from twotime.moments.solution import Solution
from twotime.noise.preparation import is_steady
from twotime.problems.problem import Problem
from twotime.support import checks
from twotime.support.cache import cache_of
from twotime.support.checks import Floats
from twotime.support.progress import Progress


def solve(
    problem: Problem,
    t: ArrayLike,
    *,
    method: Literal["auto", "direct", "two-scale"] = "auto",
    rtol: float = 1e-8,
    atol: float | None = None,
    coarse_step: ArrayLike | None = None,
    cycle_tol: float | None = None,
    max_steps: int = MAX_STEPS,
    max_cycles: int = MAX_CYCLES,
    progress: bool | None = None,
) -> Solution:
    """Solve the moment equations under Gaussian closure.

    Parameters
    ----------
    problem : Problem
    t : array_like
        Increasing output times, from ``problem.t0`` on. They do not affect the steps.
    method : {"auto", "direct", "two-scale"}
        ``"two-scale"`` is the paper's iteration. ``"direct"`` needs no cycles and is faster, but
        needs modes: with a noise that they do not fit, the two-scale method runs in its place.
    rtol : float
        The relative tolerance, from 1e-13 to 0.1.
    atol : float, optional
        An absolute tolerance for every moment. By default each follows the solution's own scale,
        so that units do not matter.
    coarse_step : float or array_like, optional
        The two-scale method's coarse step, or its grid of times. By default it adapts.
    cycle_tol : float, optional
        The relative change at which its cycles stop. By default `rtol`.
    max_steps, max_cycles : int
        Limits on the steps in all, and on the cycles in one coarse step.
    progress : bool, optional
        Whether to show a bar. By default a long call does, in a terminal or a notebook.

    Returns
    -------
    Solution

    Raises
    ------
    DivergenceError
        If the moments blow up.
    ConvergenceError
        If the cycles do not agree.
    LimitError
        If the solve would take more than `max_steps`.

    Warns
    -----
    ClosureWarning
        If Gaussian closure is known to fail on the problem.
    """
    system, t0 = checks.instance("problem", problem, Problem).system, problem.t0
    times = checks.output_times(t, t0)
    offsets, span = times - t0 if t0 else times, span_of(times, t0)
    settings = check_settings(
        t0,
        span,
        method=method,
        rtol=rtol,
        atol=atol,
        coarse_step=coarse_step,
        cycle_tol=cycle_tol,
        max_steps=max_steps,
        max_cycles=max_cycles,
    )
    if (states := len(system.states)) > 1:
        checks.fits_in_memory(
            f"the moments of {states} states at {times.size:,} times",
            times.size * moment_count(states, len(system.inputs)),
            "ask for fewer times",
        )
    with Progress("solve", progress) as bar:
        course, moments = follow(problem, span, offsets, settings, bar)
    warning.warn_of(_doubts(course, offsets, moments))
    return Solution(course, times, moments)


def _doubts(course: Course, offsets: Floats, outputs: StateMoments) -> list[str]:
    """Judge the closure. Under steady noises the verdict is kept, for the same span."""
    problem, cache = course.problem, cache_of(course.problem)
    span, known = cache.get("doubts", (None, None))
    if span == course.span:
        return list(known)

    def states_at(wanted: Floats) -> tuple[Floats, Floats]:
        if course.trajectory.whole:
            moments = course.moments_at(wanted, with_inputs=False)
        else:  # the nearest outputs will do, and spare a second solve
            moments = outputs.at(offsets.searchsorted(wanted).clip(max=offsets.size - 1))
        return moments.mean[None], moments.variance[None]

    inputs = [each.input for each in course.prepared]
    visited = warning.visited([inputs], t0=problem.t0, span=course.span, states_at=states_at)
    parameters = cases.parameters_of(problem.system)[None]
    reasons = warning.reasons_for(problem.system.doubts(parameters, visited))
    if all(map(is_steady, problem.noises)):
        cache["doubts"] = course.span, reasons
    return reasons
