"""The running sums of a run, from which all its statistics follow.

A run's paths are dealt out among REPLICATES independent parts. Their sums are kept apart, in pools,
wherever a standard error must come from their scatter. Replicate r adds to pool r modulo the number
of pools. cpp/monte_carlo/statistics.hpp describes the sums.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from twotime import _core
from twotime.sampling.plan import Integers, Plan
from twotime.support.checks import Floats

# With 32, a standard error is itself known to 13%. More would leave each a poorer set of points.
REPLICATES = 32
FEWEST_POOLS = 8  # from whose scatter 98% of values still lie within three standard errors
_ONE_TIME_ROOM, _TWO_TIME_ROOM = 2**22, 2**25  # numbers in all pools, before there are fewer pools
_POOLED = ("powers", "pairs", "passed", "xx", "xy")


class Sums(NamedTuple):
    """Sums over paths, about the plan's centres, and the paths that were kept.

    A part that is not gathered is empty. In the two-time sums, a row is output * quantities +
    quantity, and a partner is output * inputs + input until `with_whole_matrices` has been applied.
    """

    powers: Floats  # (pools, outputs, quantities, len(POWERS))
    pairs: Floats  # (pools, outputs, quantities, quantities)
    passed: Floats  # (pools, outputs, levels + 1)
    xx: Floats  # (pools, rows, rows)
    xy: Floats  # (pools, rows, partners)
    counts: Integers  # (densities, bins, bins)
    sizes: Integers  # (REPLICATES,): the paths in each replicate
    x: Floats  # (kept, outputs, quantities)
    y: Floats  # (kept, outputs, inputs)

    def add(self, task: "Sums", replicate: int, first_path: int) -> None:
        """Take in the sums of one task, which has a single pool."""
        for name in _POOLED:
            pools = getattr(self, name)
            pools[replicate % len(pools)] += getattr(task, name)[0]
        self.counts[...] += task.counts
        self.sizes[...] += task.sizes
        self.x[first_path:][: len(task.x)] = task.x
        self.y[first_path:][: len(task.y)] = task.y

    def pool_sizes(self, pools: int) -> Integers:
        """Return the paths in each of this many pools."""
        sizes: Integers = self.sizes.reshape(-1, pools).sum(axis=0)
        return sizes


def pooled_shapes(plan: Plan, *, scatter: bool) -> dict[str, tuple[int, ...]]:
    """Return the shape of each pooled part. With `scatter`, all get several pools if they fit."""
    wanted = plan.gathering
    outputs, count = wanted.output_nodes.size, wanted.quantities
    rows = outputs * count * wanted.two_time
    partners = (
        2 * plan.channels[0].lines.count if wanted.by_phasors else outputs * plan.dynamics.inputs
    )
    one_time = {
        "powers": (outputs, count, len(_core.POWERS)),
        "pairs": (outputs * wanted.pairs, count, count),
        "passed": (outputs * bool(wanted.peaks), wanted.levels.size + 1),
    }
    pools = REPLICATES if scatter or wanted.pairs else 1
    while pools > FEWEST_POOLS and pools * sum(map(math.prod, one_time.values())) > _ONE_TIME_ROOM:
        pools //= 2
    fits = FEWEST_POOLS * rows * (rows + outputs * plan.dynamics.inputs) <= _TWO_TIME_ROOM
    matrices = FEWEST_POOLS if scatter and fits else 1
    return {name: (pools, *shape) for name, shape in one_time.items()} | {
        "xx": (matrices, rows, rows),
        "xy": (matrices, rows, partners),
    }


def zero_sums(plan: Plan, keep: int, shapes: Mapping[str, tuple[int, ...]] | None = None) -> Sums:
    """Return sums of no paths, with room to keep some. By default each part has one pool."""
    wanted = plan.gathering
    outputs, bins = wanted.output_nodes.size, wanted.density_bins
    if shapes is None:
        shapes = {name: (1, *each[1:]) for name, each in pooled_shapes(plan, scatter=False).items()}
    return Sums(
        **{name: np.zeros(shape) for name, shape in shapes.items()},
        counts=np.zeros((len(wanted.density_boxes), bins, bins), np.int64),
        sizes=np.zeros(REPLICATES, np.int64),
        x=np.empty((keep, outputs, wanted.quantities)),
        y=np.empty((keep, outputs, plan.dynamics.inputs)),
    )


def with_whole_matrices(sums: Sums, plan: Plan) -> Sums:
    """Fill the symmetric sums from their lower triangles, and turn phasors into y as partners."""

    def mirrored(lower: Floats) -> Floats:
        side = np.arange(lower.shape[-1])
        return np.where(side[:, None] >= side, lower, lower.swapaxes(-1, -2))

    xy = sums.xy
    if plan.gathering.by_phasors:  # not by BLAS, whose bits depend on its threads
        basis = plan.channels[0].lines.basis.reshape(plan.times.size, -1)
        xy = np.einsum("prk,kj->prj", xy, basis[plan.gathering.output_nodes].T.copy())
    return sums._replace(pairs=mirrored(sums.pairs), xx=mirrored(sums.xx), xy=xy)


def as_arrays(sums: Sums) -> dict[str, Any]:
    """Return the arrays of a file."""
    return {f"sums_{name}": values for name, values in sums._asdict().items()}


def from_arrays(arrays: Mapping[str, Any], paths: int) -> Sums:
    """Read the sums of this many paths from a file of any format version."""
    if "sums_powers" in arrays:
        return Sums(*(arrays[f"sums_{name}"] for name in Sums._fields))
    # Format 1 has one quantity, one input and one pool, and no axes for them.
    return Sums(
        powers=arrays["powers"][None, :, None],
        pairs=np.zeros((1, 0, 1, 1)),
        passed=np.zeros((1, 0, 1)),
        xx=arrays["xx"][None],
        xy=arrays["xy"][None],
        counts=arrays["counts"][None],
        sizes=np.array([paths] + [0] * (REPLICATES - 1)),
        x=arrays["x"][..., None],
        y=arrays["y"][..., None],
    )
