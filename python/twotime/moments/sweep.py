"""`sweep`: many solves on a grid of parameters."""

import math
from concurrent.futures import Executor
from contextlib import closing
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twotime import _core
from twotime.closure import cases, warning
from twotime.closure.response import Response, memory_of
from twotime.closure.settings import (
    MAX_CYCLES,
    MAX_STEPS,
    Settings,
    check_settings,
    for_core,
    span_of,
)
from twotime.closure.state_moments import StateMoments, moment_count
from twotime.moments.axes import Axes, name_case
from twotime.moments.swept import Sweep
from twotime.noise.preparation import prepare
from twotime.problems.problem import Problem
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.distribute import check_executor, in_order
from twotime.support.errors import warn
from twotime.support.progress import Progress
from twotime.systems.base import DynamicalSystem

Failures = dict[int, tuple[str, float, str]]

_TASKS = 1024  # that an executor gets at most: enough for a cluster, and few enough to be cheap
_NAMED_FAILURES = 3
_DOUBLES_PER_CASE = 32  # besides its moments: about what its parameters and its job take


class _Work(NamedTuple):
    """Some cases, as an executor's worker gets them. It needs no function of the user's."""

    system: DynamicalSystem
    varied: tuple[str, ...]
    parameters: Floats  # (cases, parameters)
    initial: Floats  # (cases, 2, n)
    inputs: list[list[_core.Input]]  # the distinct sets of them
    input_of: NDArray[np.int64]  # (cases,)
    t0: float
    span: float
    offsets: Floats
    settings: Settings

    def part(self, cases: slice) -> "_Work":
        used, input_of = np.unique(self.input_of[cases], return_inverse=True)
        return self._replace(
            parameters=self.parameters[cases],
            initial=self.initial[cases],
            inputs=[self.inputs[i] for i in used],
            input_of=input_of,
        )

    def run(self, threads: int, progress: Progress | None = None) -> tuple[Floats, Failures]:
        return cases.make_solver(self.system, self.system.closure_form(self.varied)).sweep(
            parameters=self.parameters,
            initial=self.initial,
            inputs=self.inputs,
            input_of=self.input_of,
            t0=self.t0,
            span=self.span,
            times=self.offsets,
            settings=for_core(self.settings),
            threads=threads,
            progress=progress,
        )


def _run_on(
    executor: Executor, work: _Work, threads: int, bar: Progress
) -> tuple[Floats, Failures]:
    count, system = work.input_of.size, work.system
    size = math.ceil(count / _TASKS)
    parts = [slice(first, first + size) for first in range(0, count, size)]
    moments = np.empty(
        (moment_count(len(system.states), len(system.inputs)), count, work.offsets.size)
    )
    failed: Failures = {}
    tasks = ((work.part(part), threads or 1) for part in parts)
    with closing(in_order(executor, _Work.run, tasks, _TASKS)) as results:
        for part, (found, part_failed) in zip(parts, results, strict=True):
            moments[:, part] = found
            failed |= {part.start + i: failure for i, failure in part_failed.items()}
            bar(part.start / count)
    return moments, failed


def _judge(work: _Work, axes: Axes, moments: StateMoments) -> None:
    def states_at(wanted: Floats) -> tuple[Floats, Floats]:
        nearest = moments.at(work.offsets.searchsorted(wanted).clip(max=work.offsets.size - 1))
        return np.nan_to_num(nearest.mean), np.nan_to_num(nearest.variance)  # where a case failed

    visited = warning.visited(
        work.inputs, t0=work.t0, span=work.span, states_at=states_at, input_of=work.input_of
    )
    if doubts := work.system.doubts(work.parameters, visited):
        doubtful = np.any([doubt.cases for doubt in doubts], axis=0)
        first = int(doubtful.argmax())
        example = name_case(axes.values, axes.index_of(first))
        warning.warn_of(
            warning.reasons_for(doubts, first),
            f"in {doubtful.sum()} of {doubtful.size} cases, such as {example}",
        )


def sweep(
    problem: Problem,
    t: ArrayLike,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    method: Literal["auto", "direct", "two-scale"] = "auto",
    rtol: float = 1e-8,
    atol: float | None = None,
    coarse_step: ArrayLike | None = None,
    cycle_tol: float | None = None,
    max_steps: int = MAX_STEPS,
    max_cycles: int = MAX_CYCLES,
    **axes: Any,
) -> Sweep:
    """Solve the problem for every combination of the named parameters.

    Parameters
    ----------
    problem : Problem
    t : array_like
        Increasing output times.
    threads : int, optional
        By default all here, or one for each task of an executor.
    executor : concurrent.futures.Executor, optional
        Shares the cases among its workers.
    progress, method, rtol, atol, coarse_step, cycle_tol, max_steps, max_cycles
        As for `solve`.
    **axes : array_like
        Values of the system's parameters; of ``initial_mean`` or ``initial_variance``, which are
        the first state's, or ``initial_mean_v`` and so on for the state v; of a noise's arguments,
        such as ``hs``; or ``noise``, a list of noises. A name that two of these share needs a
        prefix: ``system_``, or the input's name, as in ``y_zeta``.

    Returns
    -------
    Sweep

    Warns
    -----
    RuntimeWarning
        If cases fail. They are NaN, and listed in ``failures``.
    ClosureWarning
        If Gaussian closure is known to fail on some case.
    """
    system, t0 = checks.instance("problem", problem, Problem).system, problem.t0
    times = checks.output_times(t, t0)
    offsets, span = times - t0, span_of(times, t0)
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
    team = checks.thread_count(threads)
    check_executor(executor)
    grid = Axes(problem, axes)
    count, states = math.prod(grid.shape), len(system.states)
    checks.fits_in_memory(
        f"a sweep of {count:,} cases at {times.size} times",
        count * (moment_count(states, len(system.inputs)) * times.size + _DOUBLES_PER_CASE),
        "use fewer values or times, or sweep in parts",
    )
    parameters, initial = grid.parameters_and_initial()
    noises, input_of = grid.noises()
    # No case's response is checked after its solve, so the noises must serve whatever it may be.
    decay = system.least_decay(parameters)
    memory, ringing, _ = (
        Response() if decay is None else Response(memory_of(decay, settings.rtol), 0.0)
    )
    inputs = [
        [
            prepare(
                noise, offsets, t0=t0, span=span, memory=memory, rtol=settings.rtol, ringing=ringing
            ).input
            for noise in row
        ]
        for row in noises
    ]
    work = _Work(
        system=system,
        varied=grid.varied,
        parameters=parameters,
        initial=initial,
        inputs=inputs,
        input_of=input_of,
        t0=t0,
        span=span,
        offsets=offsets,
        settings=settings,
    )
    with Progress("sweep", progress) as bar:
        packed, failed = (
            work.run(team, bar) if executor is None else _run_on(executor, work, team, bar)
        )

    _judge(work, grid, StateMoments(packed, states))
    failures = {grid.index_of(i): cases.from_failure(each, problem) for i, each in failed.items()}
    if failures:
        first = list(failures.items())[:_NAMED_FAILURES]
        named = "; ".join(f"{name_case(grid.values, i)}: {error}" for i, error in first)
        warn(
            f"{len(failures)} of {count} cases failed; they are NaN and listed in failures. "
            + named,
            RuntimeWarning,
        )
    moments = StateMoments(packed.reshape(-1, *grid.shape, times.size), states)
    return Sweep(
        problem,
        axes=grid.values,
        varied=grid.varied,
        t=times,
        moments=moments,
        failures=failures,
        settings=settings,
    )
