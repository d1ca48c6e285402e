"""A bound on a run's work. It is counted, so that no result depends on the clock."""

import math

from twotime.sampling.plan import Plan


class OverBudgetError(Exception):
    """The work that is left is too little for what comes next."""


class Budget:
    """The work that is left, in operations of about a nanosecond on one core."""

    def __init__(self, work: float = math.inf) -> None:
        self.left = work

    @property
    def is_bounded(self) -> bool:
        """Whether there is a bound at all."""
        return self.left < math.inf

    def spend(self, work: float) -> None:
        """Take this much, before it is done."""
        if work > self.left:
            raise OverBudgetError
        self.left -= work

    def charge_attempts(self, plan: Plan, attempts: int) -> None:
        """Take the work of substeps that groups have already attempted."""
        self.left -= attempts * plan.group * plan.attempt_work

    def attempts_for(self, plan: Plan, paths: int) -> float:
        """Return the substeps that each group of these paths can have."""
        return max(self.left, 0) / (max(paths, plan.group) * plan.attempt_work)
