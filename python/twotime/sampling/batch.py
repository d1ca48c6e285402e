"""Tasks and batches: the order of a run's paths, and the call that simulates some of them.

A run goes in rounds, in which each replicate gets one task of the same size. The sizes start small
and double every second round. So the first N paths are the same whatever number is asked for, each
replicate has whole blocks of Sobol points, and a million paths make some hundreds of tasks. A task
is an executor's unit of work. A batch is as many tasks as one call of the core takes.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twotime import _core
from twotime.problems import initial
from twotime.sampling.plan import Plan
from twotime.sampling.sobol import sobol_directions
from twotime.sampling.sums import REPLICATES, Sums, zero_sums
from twotime.support.checks import Floats
from twotime.support.errors import DivergenceError

_DRAWN_TOGETHER = 2048  # initial values


class TooManyAttemptsError(Exception):
    """A group of paths needed more substeps than its plan allows."""


class Task(NamedTuple):
    """Consecutive points of one replicate."""

    first_path: int
    replicate: int
    first_point: int
    paths: int

    @property
    def end(self) -> int:
        """The number of the path after its last."""
        return self.first_path + self.paths


class Schedule(NamedTuple):
    """The sizes of a run's first and largest tasks: powers of two, and whole groups."""

    smallest: int
    largest: int

    def _rounds(self, done: int) -> Iterator[tuple[int, int]]:
        """Yield the first point and the task size of each round that ends after `done` paths."""
        point, size = 0, self.smallest
        while True:
            if size == self.largest:  # all later rounds are alike, so skip to the first wanted
                point += max(done // REPLICATES - point, 0) // size * size
            if (point + size) * REPLICATES > done:
                yield point, size
            point += size
            if point >= 4 * size and size < self.largest:
                size *= 2

    def tasks(self, done: int) -> Iterator[Task]:
        """Yield the tasks from path number `done` on, without end."""
        for point, size in self._rounds(done):
            for replicate in range(REPLICATES):
                first = point * REPLICATES + replicate * size
                if (skipped := max(done - first, 0)) < size:
                    yield Task(first + skipped, replicate, point + skipped, size - skipped)

    def whole_rounds(self, paths: int) -> int:
        """Round a number of paths up to the end of a round."""
        return sum(next(self._rounds(paths - 1))) * REPLICATES

    def last_task_end(self, paths: int) -> int:
        """Round a number of paths down to the end of a task."""
        _, size = next(self._rounds(paths))
        return paths // size * size

    def whole_tasks(self, paths: int) -> int:
        """Round a number of paths up to the end of a task."""
        return next(self.tasks(paths - 1)).end


def _key(seed: int) -> list[int]:
    words: list[int] = np.random.SeedSequence(seed).generate_state(4).tolist()
    return words


def drawn_values(
    distribution: initial.Distribution, state: int, seed: int, first: int, paths: int
) -> Floats:
    """Draw in blocks keyed on (seed, block), so that a value depends on its path's number alone."""
    drawn = []
    for block in range(first // _DRAWN_TOGETHER, (first + paths - 1) // _DRAWN_TOGETHER + 1):
        stream = np.random.SeedSequence(seed, spawn_key=(block, state) if state else (block,))
        drawn.append(initial.draw(distribution, _DRAWN_TOGETHER, np.random.default_rng(stream)))
    return np.concatenate(drawn)[first % _DRAWN_TOGETHER :][:paths]


def _initial_values(plan: Plan, seed: int, tasks: Sequence[Task], directions: np.ndarray) -> Floats:
    """Return the initial values that are not normal, of shape (given states, whole groups)."""
    dynamics, rows = plan.dynamics, []
    sizes = [task.paths + -task.paths % plan.group for task in tasks]
    for state, law in zip(dynamics.given_states.tolist(), dynamics.distributions, strict=True):
        if not (directions.size and initial.has_quantiles(law)):
            rows.append(drawn_values(law, state, seed, tasks[0].first_path, sum(sizes)))
            continue
        from scipy.special import ndtr

        leading = directions[: dynamics.random_states.tolist().index(state) + 1]
        normals = [
            _core.draw_sobol_normals(
                key=_key(seed),
                directions=leading,
                replicate=task.replicate,
                first_point=task.first_point,
                points=size,
            )[-1]
            for task, size in zip(tasks, sizes, strict=True)
        ]
        rows.append(initial.quantiles(law, ndtr(np.concatenate(normals))))
    return np.array(rows, float)


def add_batch(
    sums: Sums,
    plan: Plan,
    seed: int,
    tasks: Sequence[Task],
    *,
    threads: int,
    progress: Callable[[float], None] | None = None,
) -> int:
    """Add consecutive tasks to the sums, whose room for kept paths starts at their first path.

    Returns the number of substeps that the groups attempted.
    """
    points = max(task.first_point + task.paths for task in tasks)
    directions = sobol_directions(plan.randomness.sobol_coordinates, points + plan.group)
    try:
        attempts = _core.simulate(
            plan=plan,
            key=_key(seed),
            first_path=tasks[0].first_path,
            tasks=np.array([task[1:] for task in tasks], np.uint64),
            sobol_directions=directions,
            initial=_initial_values(plan, seed, tasks, directions),
            sums=sums,
            threads=threads,
            progress=progress,
        )
    except _core.Failure as failure:
        kind, offset, is_undefined = failure.args
        if kind == "limit":
            raise TooManyAttemptsError from None
        time = plan.dynamics.t0 + offset
        event = "comes to where its equations have no value" if is_undefined else "blows up"
        raise DivergenceError(f"a path {event} at t = {time:.6g}", time) from None
    for task in tasks:
        sums.sizes[task.replicate] += task.paths
    return attempts


def run_task(plan: Plan, seed: int, task: Task, keep: int, threads: int) -> Sums:
    """Return the sums of one task, with those of its paths whose numbers are below `keep`."""
    sums = zero_sums(plan, keep=min(max(keep - task.first_path, 0), task.paths))
    add_batch(sums, plan, seed, [task], threads=threads)
    return sums


def tasks_until(schedule: Schedule, done: int, paths: int) -> Iterator[Task]:
    """Yield the tasks from path number `done` up to `paths`. The last may be cut short."""
    for task in itertools.takewhile(lambda each: each.first_path < paths, schedule.tasks(done)):
        yield task._replace(paths=min(task.paths, paths - task.first_path))
