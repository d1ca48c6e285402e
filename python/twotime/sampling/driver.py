"""A run from start to end: the pilot, then tasks, added in their order wherever they ran."""

import itertools
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from contextlib import closing
from typing import NamedTuple

import numpy as np

from twotime import _core
from twotime.problems.problem import Problem
from twotime.sampling import accuracy, pilot
from twotime.sampling.batch import Task, TooManyAttemptsError, add_batch, run_task, tasks_until
from twotime.sampling.budget import Budget, OverBudgetError
from twotime.sampling.checkpoint import Checkpoint, Resumed
from twotime.sampling.outcome import Outcome, SamplingStats
from twotime.sampling.plan import Plan
from twotime.sampling.planner import Planner, make_schedule
from twotime.sampling.request import Request
from twotime.sampling.sums import (
    FEWEST_POOLS,
    pooled_shapes,
    with_whole_matrices,
    zero_sums,
)
from twotime.sampling.trials import require_finite
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.distribute import in_order
from twotime.support.errors import LimitError
from twotime.support.progress import Progress

_MOST_STEPS = 1e16  # in all paths: years of one core
_NUMBERS_AHEAD, _TASKS_AHEAD = 1e8, (4, 512)  # bound what is submitted to an executor at once
_SLOWEST_GROUP = 16  # under a budget: the most substeps of a group, against those of a typical one


class Resources(NamedTuple):
    """How a run is carried out. Its numbers do not depend on these."""

    threads: int = 0  # 0 for OpenMP's default
    executor: Executor | None = None
    checkpoint: Checkpoint | None = None
    progress: bool | None = False
    label: str = "monte_carlo"


def sample(
    problem: Problem,
    times: Floats,
    request: Request,
    *,
    paths: int | None,
    resources: Resources,
    budget: Budget | None = None,
) -> Outcome:
    """Run `paths` paths; or with an accuracy, as many as that takes, up to `paths` if given."""
    _check_memory(problem, request, times.size, _core.available_threads(resources.threads))
    with Progress(resources.label, resources.progress) as bar:
        planner = Planner(problem, times, request)
        run = _Run(
            planner, times, ceiling=paths, resources=resources, bar=bar, budget=budget or Budget()
        )
        if request.accuracy is None:
            assert paths is not None
            run.extend(paths)
        return run.outcome(None if request.accuracy is None else run.extend_to_accuracy())


class _Run:
    def __init__(
        self,
        planner: Planner,
        times: Floats,
        *,
        ceiling: int | None,
        resources: Resources,
        bar: Progress,
        budget: Budget,
    ) -> None:
        self._planner, self._times, self._resources, self._bar = planner, times, resources, bar
        self._request = request = planner.request
        self._ceiling = checks.LARGEST_COUNT if ceiling is None else ceiling
        store = resources.checkpoint
        if resumed := store and store.resume(planner, times, self._ceiling):
            self._choices, self._done, stored, self._goal = resumed
            self._plan = planner.build(self._choices)
        else:
            self._choices, self._plan, attempts = pilot.choose(
                planner, threads=resources.threads, budget=budget
            )
            self._done, stored, self._goal = 0, None, 0
            if budget.is_bounded:
                self._keep_within(budget, attempts)
            if request.accuracy is None:
                _check_work(self._plan, self._ceiling)
            if store:
                store.write(Resumed(self._choices, 0, None, 0))

        scatter = request.sampling == "sobol"
        self._schedule = make_schedule(self._plan, scatter=scatter)
        shapes = pooled_shapes(self._plan, scatter=scatter)
        self._sums = zero_sums(self._plan, request.keep, shapes)
        if stored is not None:
            for own, theirs in zip(self._sums, stored, strict=True):
                own[: len(theirs)] = theirs if theirs.size else 0

    def _keep_within(self, budget: Budget, attempts: float) -> None:
        """Lower the ceiling to the paths that the budget can pay for."""
        plan = self._plan
        work = plan.noise_work + plan.randomness.axes.size / 10 + attempts * plan.attempt_work
        self._ceiling = min(self._ceiling, int(budget.left / work) // plan.group * plan.group)
        if self._ceiling < plan.group:
            raise OverBudgetError
        self._plan = plan.with_stepping(most_attempts=int(_SLOWEST_GROUP * (attempts + 100)))

    def extend_to_accuracy(self) -> bool:
        """Add paths until the errors are small enough, and tell whether they are."""
        request, schedule = self._request, self._schedule
        self._goal = self._goal or schedule.whole_rounds(max(accuracy.FIRST_PATHS, request.keep))
        while True:
            self.extend(min(self._goal, self._ceiling))
            self._check_finite()
            excess = accuracy.excess(self._sums, request, self._choices)
            if self._done == self._ceiling:
                return excess <= 1
            self._goal = accuracy.next_look(schedule, request.sampling, self._done, excess)
            if self._goal == self._done:
                return True

    def extend(self, paths: int) -> None:
        """Go on until there are this many paths."""
        _check_work(self._plan, paths)
        store = self._resources.checkpoint
        # Only whole tasks are stored, so that a longer run adds them up in the same way.
        whole = self._schedule.last_task_end(paths)
        for end in (whole, paths) if store else (paths,):
            tasks = tasks_until(self._schedule, self._done, end)
            add = self._add_here if self._resources.executor is None else self._add_remotely
            with closing(add(tasks, paths)) as ends:
                for self._done in ends:
                    if store and self._done <= whole and (self._done == whole or store.is_due()):
                        store.write(Resumed(self._choices, self._done, self._sums, self._goal))

    def _add_here(self, tasks: Iterator[Task], paths: int) -> Generator[int, None, None]:
        """Add the tasks in batches, and yield the number of paths after each."""
        for first in tasks:
            batch = [first]
            while batch[-1].end - first.first_path < self._schedule.largest and (
                task := next(tasks, None)
            ):
                batch.append(task)
            start, end = first.first_path, batch[-1].end
            self._bar(start / paths)
            sums = self._sums._replace(x=self._sums.x[start:end], y=self._sums.y[start:end])
            try:
                add_batch(
                    sums,
                    self._plan,
                    self._request.seed,
                    batch,
                    threads=self._resources.threads,
                    progress=lambda part: self._bar((start + part * (end - start)) / paths),  # noqa: B023
                )
            except TooManyAttemptsError:
                raise OverBudgetError from None
            yield end

    def _add_remotely(self, tasks: Iterator[Task], paths: int) -> Generator[int, None, None]:
        """Add the tasks that an executor runs, and yield the number of paths after each."""
        plan, request = self._plan, self._request
        numbers = sum(part[:1].size for part in self._sums) + self._sums.counts.size
        numbers += sum(each.lines.basis.size + 3 * each.mean.size for each in plan.channels)
        ahead = int(np.clip(_NUMBERS_AHEAD / numbers, *_TASKS_AHEAD))
        tasks, sent = itertools.tee(tasks)
        calls = (
            (plan, request.seed, task, request.keep, self._resources.threads or 1) for task in sent
        )
        with closing(in_order(self._resources.executor, run_task, calls, ahead)) as results:
            for task, sums in zip(tasks, results, strict=True):
                self._sums.add(sums, task.replicate, task.first_path)
                self._bar(task.end / paths)
                yield task.end

    def _check_finite(self) -> None:
        powers = self._sums.powers[..., _core.POWERS.index((1, 0))].sum(axis=0)
        if self._request.peaks:  # those of paths that escape are infinite
            powers = np.where(np.isnan(powers), np.nan, 0)
        require_finite(powers, self._planner.offsets, self._planner)

    def outcome(self, accuracy_reached: bool | None) -> Outcome:
        """Return what the results are made from."""
        self._check_finite()
        plan, planner = self._plan, self._planner
        lines = [channel.lines for channel in plan.channels[: plan.dynamics.inputs]]
        coloured = [each for k, each in enumerate(lines) if k not in planner.white]
        stats = SamplingStats(
            steps=plan.steps,
            components=int(plan.randomness.fixed_phasors.sum()) or sum(e.count for e in coloured),
            synthesis="white" if 0 in planner.white else "fft" if lines[0].period else "direct",
            covariance_error=max(each.error for each in lines),
            stiff=self._choices.linear_part.size > 0,
            sobol_coordinates=plan.randomness.sobol_coordinates,
        )
        sums = with_whole_matrices(self._sums, plan)
        sums.y[..., planner.white] = np.nan
        return Outcome(
            problem=planner.problem,
            t=self._times,
            request=self._request,
            sums=sums,
            centres=self._choices.centres,
            density_boxes=self._choices.density_boxes,
            white_cross_covariances=planner.white_cross_covariances(),
            stats=stats,
            accuracy_reached=accuracy_reached,
        )


def _check_memory(problem: Problem, request: Request, outputs: int, threads: int) -> None:
    count, inputs = len(request.quantities), len(problem.noises)
    checks.fits_in_memory(
        f"keeping {request.keep:,} paths at {outputs:,} times",
        2.0 * request.keep * outputs * (count + inputs),
        "keep fewer, or ask for fewer times",
    )
    copies = 3 + 2 * threads  # in the totals, the result, and each thread's sums
    rows = outputs * count
    if request.two_time:
        checks.fits_in_memory(
            f"two_time=True, with {rows} x {rows} matrices,",
            float(copies) * rows * (rows + outputs * inputs),
            "ask for fewer times, observe fewer quantities, or use fewer threads",
        )
    checks.fits_in_memory(
        f"gathering {count:,} quantities at {outputs:,} times",
        float(copies + FEWEST_POOLS) * rows * len(_core.POWERS),
        "ask for fewer times, or observe fewer quantities",
    )


def _check_work(plan: Plan, paths: int) -> None:
    if (steps := paths * (plan.steps + 1)) > _MOST_STEPS:
        raise LimitError(
            f"{paths:.3g} paths would take {steps:.3g} steps in all, over the limit of "
            f"{_MOST_STEPS:.0e}; ask for fewer paths, or shorten the span"
        )
