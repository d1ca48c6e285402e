"""The small runs that a pilot is made of, each charged to the budget."""

import math

import numpy as np

from twotime.noise.stationary import StationaryNoise
from twotime.sampling.batch import Task, TooManyAttemptsError, add_batch
from twotime.sampling.budget import Budget, OverBudgetError
from twotime.sampling.plan import Choices, Plan
from twotime.sampling.planner import Planner
from twotime.sampling.sums import Sums, zero_sums
from twotime.support.checks import LARGEST_COUNT, Floats
from twotime.support.errors import DivergenceError, LimitError

_SEED = 2**200 + 1  # fixed, so that the step does not depend on the run's seed
_MOST_SUBSTEPS = 8e6  # for one path of a program: some seconds for each group
# The paths of a trial: for the half-oscillator's kernel, below each number of nodes; for a program,
# those that take about this work, within bounds.
_BUILTIN_PATHS = ((200, 2048), (2000, 512), (math.inf, 128))
_TRIAL_WORK, _PROGRAM_PATHS = 2e7, (128, 2048)
_BUDGET_SHARE = 1 / 16  # of the budget that is left, for one trial
# The work of making a plan, in operations of about a nanosecond: of a noise at a node, of one that
# is not stationary at a pair of nodes, and of a stiff system's tableau for each states^3.
_NODE_WORK, _PAIR_WORK, _TABLEAU_WORK = 500, 30, 400


class Trials:
    """Makes and runs the pilot's plans.

    Attributes
    ----------
    planner : Planner
    attempts : float
        The substeps of a typical group in the last run.
    """

    def __init__(self, planner: Planner, threads: int, budget: Budget) -> None:
        self.planner, self._threads, self._budget = planner, threads, budget
        self.attempts = 0.0

    def draft(self, choices: Choices, *, parts: int, final: bool = False) -> Plan:
        """Return a plan with `parts` nodes in each step: two, or four to halve the steps."""
        mesh = self.planner.mesh(choices.step, parts=parts)
        for noise in self.planner.problem.noises:
            pairs = 0 if isinstance(noise.source, StationaryNoise) else mesh.nodes.size**2
            self._budget.spend(_NODE_WORK * mesh.nodes.size + _PAIR_WORK * pairs)
        self._budget.spend(_TABLEAU_WORK * len(choices.linear_part) ** 3)
        return self.planner.draft(choices, mesh, final=final)

    def paths(self, plan: Plan) -> int:
        """Return the paths of a trial: fewer where each is long."""
        if self.planner.is_builtin:
            paths = next(count for nodes, count in _BUILTIN_PATHS if plan.times.size < nodes)
        else:
            work = plan.noise_work + max(plan.steps, self.attempts) * plan.attempt_work
            paths = int(np.clip(2 ** round(math.log2(_TRIAL_WORK / work)), *_PROGRAM_PATHS))
        affordable = _BUDGET_SHARE * self._budget.left / plan.path_work
        return int(min(paths, max(affordable, plan.group))) // plan.group * plan.group

    def run(self, plan: Plan, paths: int, *, keep: int | None = None) -> Sums:
        """Run some paths, and keep them all unless told otherwise."""
        self._budget.spend(paths * plan.noise_work)
        affordable = self._budget.attempts_for(plan, paths)
        allowed = LARGEST_COUNT if self.planner.is_builtin else _MOST_SUBSTEPS
        plan = plan.with_stepping(most_attempts=int(min(affordable, allowed)))
        sums = zero_sums(plan, keep=paths if keep is None else keep)
        try:
            attempts = add_batch(sums, plan, _SEED, [Task(0, 0, 0, paths)], threads=self._threads)
        except TooManyAttemptsError:
            if affordable < allowed:
                raise OverBudgetError from None
            raise too_fast("too many", allowed) from None
        self._budget.charge_attempts(plan, attempts)
        self.attempts = attempts * plan.group / paths
        return sums


def too_fast(count: str, limit: float) -> LimitError:
    """Return the error for a path that would take `count` substeps."""
    return LimitError(
        f"each path would take {count} steps, over the limit of {limit:.0e}, as the system is so "
        "fast or its terms jump; shorten the span, raise tolerance, or use solve"
    )


def without_escapes(values: Floats, like: Floats) -> Floats:
    """Bound the values of paths that escape, or are about to, by what is usual in `like`.

    The bound is twice the median size of the largest eighth of its finite values.
    """
    sizes = np.sort(np.where(np.isfinite(like), abs(like), 0), axis=0)
    bound = 2 * np.median(sizes[-max(len(sizes) // 8, 1) :], axis=0)
    return np.where(np.isnan(values), bound, values.clip(-bound, bound))


def require_finite(values: Floats, offsets: Floats, planner: Planner) -> None:
    """Refuse sums over paths, of shape (times, quantities), that are not all finite."""
    if not (is_finite := np.isfinite(values)).all():
        output, quantity = np.argwhere(~is_finite)[0]
        time = planner.problem.t0 + float(offsets[output])
        raise DivergenceError(
            f"{planner.request.quantities[quantity]} has no finite value on some path at "
            f"t = {time:.6g}",
            time,
        )
