"""One batch of paths: the unit of work of an executor and of a checkpoint."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.support.checks import Floats
from twotime.support.errors import DivergenceError

if TYPE_CHECKING:
    from twotime.sampling.plan import Plan

CHUNKS = 128  # in a batch
_DRAWN_TOGETHER = 2048  # initial values


class Sums(NamedTuple):
    """Sums over paths, about the plan's centres, and the paths that were kept."""

    powers: Floats  # (outputs, len(POWERS))
    xx: Floats  # (outputs, outputs), or empty
    xy: Floats
    counts: NDArray[np.int64]  # of the joint density
    x: Floats  # (kept, outputs)
    y: Floats

    def add(self, later: "Sums") -> None:
        """Take in the sums of later paths, but not the paths themselves."""
        for ours, theirs in zip(self[:4], later[:4], strict=True):
            np.add(ours, theirs, out=ours)


def _initial_values(distribution: Any, seed: int, first: int, paths: int) -> Floats:
    """Draw in blocks keyed on (seed, block), so that a value depends on its path's number alone."""
    drawn = []
    for block in range(first // _DRAWN_TOGETHER, (first + paths - 1) // _DRAWN_TOGETHER + 1):
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(block,)))
        if hasattr(distribution, "rvs"):
            drawn.append(distribution.rvs(size=_DRAWN_TOGETHER, random_state=random))
        else:
            drawn.append(distribution.sample(_DRAWN_TOGETHER, rng=random))
    return np.concatenate(drawn, dtype=float)[first % _DRAWN_TOGETHER :][:paths]


def run_batch(
    plan: "Plan",
    seed: int,
    first: int,
    paths: int,
    two_time: bool,
    keep: int,
    threads: int,
    progress: Callable[[float], None] | None = None,
) -> Sums:
    """Simulate `paths` paths from number `first` on, keeping those numbered below `keep`."""
    key = np.random.SeedSequence(seed).generate_state(4).tolist()
    initial = np.zeros(0)
    if plan.distribution is not None:
        initial = _initial_values(plan.distribution, seed, first, paths + -paths % plan.group)
    kept = max(keep - first, 0)
    try:
        return Sums(
            *_core.simulate(plan, key, first, paths, initial, two_time, kept, threads, progress)
        )
    except _core.Failure as failure:
        time = plan.t0 + failure.args[1]
        raise DivergenceError(f"a path blows up at t = {time:.6g}", time) from None
