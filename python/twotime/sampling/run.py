"""`monte_carlo`: the moments of simulated paths."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Literal

from numpy.typing import ArrayLike

from twotime.problems.problem import Problem
from twotime.sampling import options
from twotime.sampling.budget import Budget, OverBudgetError
from twotime.sampling.driver import Resources, sample
from twotime.sampling.result import Sampled, output_index
from twotime.support import checks
from twotime.support.errors import ConvergenceError, LimitError

_FEW_SECONDS = 6e9  # of work on two cores, in operations of about a nanosecond


def monte_carlo(
    problem: Problem,
    t: ArrayLike,
    *,
    paths: int | None = None,
    seed: int | None = None,
    sampling: Literal["random", "sobol"] | None = None,
    accuracy: float | None = None,
    observe: str | Sequence[Any] | None = None,
    amplitudes: Literal["rayleigh", "fixed"] = "rayleigh",
    two_time: bool = False,
    keep: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    tolerance: float = 3e-4,
    density_time: float | None = None,
) -> Sampled:
    """Simulate paths under random-phase noise, with no closure.

    Parameters
    ----------
    problem : Problem
    t : array_like
        Increasing output times, from ``problem.t0`` on.
    paths : int, optional
        By default 10,000. With `accuracy` it is a ceiling, and by default there is none. Memory
        does not grow with the paths.
    seed : int, optional
        One seed gives the same bits on any threads or executor. By default one is drawn, or
        taken from the checkpoint, and recorded in the result.
    sampling : {"random", "sobol"}, optional
        Independent paths, or scrambled Sobol points, which need fewer paths for the same error.
        By default "random", or with `accuracy` "sobol".
    accuracy : float, optional
        Adds paths until, for each quantity, every standard error of the variance is within this
        share of its peak, and of the mean within this share of the peak standard deviation. It
        also holds `tolerance` to a quarter of that.
    observe : str or sequence of str, optional
        The quantities to gather: any expressions of the states, inputs, parameters and t. By
        default the states. The result speaks of the first.
    amplitudes : {"rayleigh", "fixed"}
        Rayleigh amplitudes make the noise exactly Gaussian. Fixed ones are the classical model,
        which needs thousands of components to come close.
    two_time : bool
        Whether to gather what ``cxx``, ``cxy`` and ``cov`` need.
    keep : int
        How many of the first paths to return.
    threads : int, optional
        By default all here, or one for each task of an executor.
    executor : concurrent.futures.Executor, optional
        Shares the paths among its workers.
    checkpoint : path-like, optional
        A file in which the run is kept. The same call resumes it, and more paths extend it.
    progress : bool, optional
        Whether to show a bar. By default a long call does, in a terminal or a notebook.
    tolerance : float
        The bias allowed to the step and to the noise model, relative to the response's spread.
        The default stays below the standard errors of ten million independent paths.
    density_time : float, optional
        The output time of the joint density. By default the last.

    Returns
    -------
    Sampled

    Raises
    ------
    DivergenceError
        If a path blows up.
    ConvergenceError
        If no step meets the tolerance.
    LimitError
        If the run would need too much memory or too many steps.

    Warns
    -----
    RuntimeWarning
        If `paths` are too few for the `accuracy`.
    """
    times = checks.output_times(t, checks.instance("problem", problem, Problem).t0)
    resources = options.read_resources(
        "monte_carlo", threads=threads, executor=executor, checkpoint=checkpoint, progress=progress
    )
    request, paths = options.read_request(
        resources.checkpoint,
        paths=paths,
        seed=seed,
        sampling=sampling,
        accuracy=accuracy,
        amplitudes=amplitudes,
        tolerance=tolerance,
        keep=keep,
    )
    density_time = (
        times[-1] if density_time is None else checks.number("density_time", density_time)
    )
    request = request._replace(
        two_time=checks.flag("two_time", two_time),
        density_output=int(output_index("density_time", density_time, times)),
        quantities=options.read_quantities("observe", observe, problem),
    )
    outcome = sample(problem, times, request, paths=paths, resources=resources)
    options.warn_if_short(outcome)
    return Sampled(outcome)


def sample_within_budget(
    problem: Problem,
    t: ArrayLike,
    *,
    accuracy: float,
    seed: int | None,
    observe: str | Sequence[Any] | None = None,
    work: float = _FEW_SECONDS,
    threads: int | None = None,
) -> Sampled | None:
    """Run to an accuracy, or until the counted `work`, pilots included, is spent.

    It does not warn: the result's `accuracy_reached` says which came first. It is None if the work
    is too little to choose a step and run one group of paths. A path that blows up still raises.
    """
    times = checks.output_times(t, problem.t0)
    request, _ = options.read_request(
        None,
        paths=None,
        seed=seed,
        sampling="sobol",
        accuracy=accuracy,
        amplitudes="rayleigh",
        tolerance=options.TOLERANCES[1],  # leaves it to the accuracy
        keep=0,
    )
    request = request._replace(quantities=options.read_quantities("observe", observe, problem))
    resources = Resources(threads=checks.thread_count(threads))
    try:
        outcome = sample(
            problem, times, request, paths=None, resources=resources, budget=Budget(work)
        )
    except (OverBudgetError, LimitError, ConvergenceError):
        return None
    return Sampled(outcome)
