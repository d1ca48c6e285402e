"""`monte_carlo`: batches of paths, added in their order wherever they ran."""

import os
import secrets
from collections.abc import Generator
from concurrent.futures import Executor
from contextlib import closing
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from twotime import _core
from twotime.problems.problem import Problem
from twotime.sampling.batch import CHUNKS, Sums, run_batch
from twotime.sampling.checkpoint import Checkpoint
from twotime.sampling.plan import Plan, Planner
from twotime.sampling.result import Request, Sampled, SamplingStats, output_index
from twotime.support import checks
from twotime.support.distribute import check_executor, in_order
from twotime.support.errors import LimitError
from twotime.support.progress import Progress

_MOST_STEPS = 1e16  # in all paths: years of one core


def monte_carlo(
    problem: Problem,
    t: ArrayLike,
    *,
    paths: int = 10_000,
    seed: int | None = None,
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
    paths : int
        Memory does not grow with them.
    seed : int, optional
        One seed gives the same bits on any threads or executor. By default one is drawn, or
        taken from the checkpoint, and recorded in the result.
    amplitudes : {"rayleigh", "fixed"}
        Rayleigh amplitudes make the noise exactly Gaussian. Fixed ones are the classical model,
        which needs thousands of components to come close.
    two_time : bool
        Whether to gather what ``cxx`` and ``cxy`` need.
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
        The default stays below the standard errors of ten million paths.
    density_time : float, optional
        The output time of the joint density. By default the last.

    Returns
    -------
    Sampled

    Raises
    ------
    DivergenceError
        If a path blows up.
    LimitError
        If the run would need too much memory or too many steps.
    """
    times = checks.output_times(t, checks.instance("problem", problem, Problem).t0)
    paths, team = checks.integer("paths", paths, 2), checks.thread_count(threads)
    check_executor(executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    if seed is None:
        seed = secrets.randbits(63) if store is None or store.seed is None else store.seed
    density_time = (
        times[-1] if density_time is None else checks.number("density_time", density_time)
    )
    request = Request(
        checks.integer("seed", seed, 0),
        checks.choice("amplitudes", amplitudes, ("rayleigh", "fixed")),
        checks.between("tolerance", tolerance, 1e-6, 0.1),
        checks.flag("two_time", two_time),
        checks.integer("keep", keep, 0),
        int(output_index("density_time", density_time, times)),
    )
    _check_size(request, paths, times.size, _core.available_threads(team))

    with Progress("monte_carlo", progress) as bar:
        planner = Planner(problem, times, amplitudes, request.tolerance, request.density_output)
        if resumed := store and store.resume(planner, times, request, paths):
            choices, done, total = resumed
            plan = planner.build(choices)
        else:
            (choices, plan), done, total = planner.choose(team), 0, None
        _check_work(plan, paths)
        if store and not resumed:
            store.write(choices, 0, None)

        size = CHUNKS * plan.chunk
        kept = np.empty((2, request.keep, times.size))
        if total:
            kept[:, : len(total.x)] = total.x, total.y
        with closing(_batches(plan, request, done, paths, team, executor, bar)) as batches:
            for sums in batches:
                kept[:, done : done + len(sums.x)] = sums.x, sums.y
                done = min(done + size, paths)
                if total:
                    total.add(sums)
                total = (total or sums)._replace(x=kept[0, :done], y=kept[1, :done])
                # Only whole batches are stored, so that a longer run adds them up in the same way.
                if store and done % size == 0 and (store.is_due() or paths - done < size):
                    store.write(choices, done, total)
    assert total is not None
    stats = SamplingStats(
        steps=plan.times.size // 2,
        components=int(plan.lines.phasors.sum()) or plan.lines.count,
        synthesis="fft" if plan.lines.period else "direct",
        covariance_error=plan.lines.error,
    )
    return Sampled(
        problem, times, request, paths, total, choices.centres, choices.density_box, stats
    )


def _check_size(request: Request, paths: int, outputs: int, threads: int) -> None:
    if request.keep > paths:
        raise ValueError(f"keep must be at most paths = {paths}, got {request.keep}")
    checks.fits_in_memory(
        f"keeping {request.keep:,} paths at {outputs:,} times",
        4.0 * request.keep * outputs,
        "keep fewer, or ask for fewer times",
    )
    if request.two_time:
        checks.fits_in_memory(
            f"two_time=True, with {outputs} x {outputs} matrices,",
            2.0 * (3 + 2 * threads) * outputs**2,
            "ask for fewer times, or use fewer threads",
        )


def _check_work(plan: Plan, paths: int) -> None:
    if (steps := paths * (plan.times.size + 1) // 2) > _MOST_STEPS:
        raise LimitError(
            f"{paths:.3g} paths would take {steps:.3g} steps in all, over the limit of "
            f"{_MOST_STEPS:.0e}; ask for fewer paths, or shorten the span"
        )


def _batches(
    plan: Plan,
    request: Request,
    done: int,
    paths: int,
    threads: int,
    executor: Executor | None,
    bar: Progress,
) -> Generator[Sums, None, None]:
    """Yield the sums of each batch from path number `done` on."""
    size = CHUNKS * plan.chunk
    starts = range(done, paths, size)
    tasks = (
        (plan, request.seed, first, min(size, paths - first), request.two_time, request.keep)
        for first in starts
    )
    if executor is None:
        for task in tasks:
            first, count = task[2:4]
            bar(first / paths)
            yield run_batch(*task, threads, lambda part: bar((first + part * count) / paths))  # noqa: B023
        return
    outputs = len(plan.centres)
    doubles = 20_000 + outputs * (13 + 2 * outputs * request.two_time) + plan.lines.basis.size
    ahead = int(np.clip(1e8 / doubles, 4, 512))
    remote = ((*task, threads or 1) for task in tasks)
    with closing(in_order(executor, run_batch, remote, ahead)) as results:
        for first, sums in zip(starts, results, strict=True):
            bar(first / paths)
            yield Sums._make(map(np.array, sums))  # what comes over a network may be read-only
