"""`solve`: the moment equations, stepped in time."""

from typing import Literal

from numpy.typing import ArrayLike

from twotime import _core
from twotime.closure import warning as closure
from twotime.closure.settings import MAX_CYCLES, MAX_STEPS, check_settings, memory_of, span_of
from twotime.moments.solution import Solution
from twotime.noise.preparation import is_steady, prepare
from twotime.problems.problem import Problem
from twotime.support import checks
from twotime.support.errors import from_failure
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
        t0, span, method, rtol, atol, coarse_step, cycle_tol, max_steps, max_cycles
    )
    memory = memory_of(system.mu1, system.mu3, settings.rtol)
    prepared = prepare(problem.noise, t0, span, offsets, memory, settings.rtol)
    parameters = system._coefficients + problem._initial_moments
    with Progress("solve", progress) as bar:
        try:
            moments, trajectory, counts = _core.solve(
                parameters, prepared.input, span, offsets, settings, bar
            )
        except _core.Failure as failure:
            raise from_failure(failure.args, t0) from None
    closure.warn_of(_doubts(problem, prepared.input))
    return Solution(problem, times, moments, trajectory, prepared, settings, counts)


def _doubts(problem: Problem, input: _core.Input) -> list[str]:
    """Judge the closure, and remember it where the span makes no difference."""
    reasons: list[str] | None = problem.__dict__.get("_doubts")
    if reasons is None:
        system = problem.system
        share = closure.dropped_share(system.kappa1, system.kappa3, input.excitation)
        reasons = closure.doubts(system, share)
        if is_steady(problem.noise):
            problem.__dict__["_doubts"] = reasons
    return reasons
