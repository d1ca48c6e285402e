"""Resuming a checkpoint of format 1.

Its paths have the same numbers, and so the same random numbers, as they would have now. A resumed
run therefore goes on with new ones.
"""

import math

import numpy as np

from twotime.noise.description import rebuild_noise
from twotime.noise.spectrum import Spectrum
from twotime.problems.initial import Distribution
from twotime.results.base import Fields
from twotime.sampling.batch import Task, drawn_values, run_task
from twotime.sampling.plan import Choices
from twotime.sampling.planner import Planner
from twotime.sampling.statistics import power

_MOST_REDRAWN, _MOST_REPLAYED = 2**23, 2**17  # paths: each under a second in usual cases
_COMPARED_OUTPUTS = 4  # the first ones, which remember the start best
_ROUNDING = 1e-9
_STANDARD_ERRORS = 8.0  # wide, since fourth powers have heavy tails
_ORDERS = (1, 2, 3, 4)


def is_format_1(metadata: Fields) -> bool:
    """Tell a checkpoint of format 1, which has the strain limit under another name."""
    return "reach" in metadata


def read_choices(metadata: Fields, arrays: Fields) -> Choices:
    """Return the pilot's choices."""
    return Choices(
        step=metadata["step"],
        strain_limit=metadata["reach"],
        centres=arrays["centres"][:, None],
        density_boxes=arrays["density_box"][None],
        allows_phasors=False,
    )


def change_of_estimate(planner: Planner, metadata: Fields) -> float | None:
    """Return the share of the variance by which a record's spectrum has moved since format 1.

    That version gave the last bin of the estimate half its density, and scaled all bins to the
    record's variance. The result is None unless the two noises are tables that differ in no more.
    """
    stored, ours = (
        rebuild_noise(metadata["problem"]["noise"]).source,
        planner.problem.noises[0].source,
    )
    if not (isinstance(stored, Spectrum) and isinstance(ours, Spectrum) and ours.origin):
        return None
    edges, pieces = (stored.arguments[name][:-1] for name in ("edges", "coefficients"))
    our_edges, our_pieces = (ours.arguments[name] for name in ("edges", "coefficients"))
    if len(our_pieces) - len(pieces) not in (1, 2) or not (
        pieces.any() and our_pieces.shape[1:] == pieces.shape[1:]
    ):
        return None
    our_edges, our_pieces = our_edges[: len(edges)], our_pieces[: len(pieces)]
    scale = float(our_pieces[:, 0].sum() / pieces[:, 0].sum())
    is_alike = (
        math.isclose(stored.variance, ours.variance, rel_tol=_ROUNDING)
        and np.allclose(our_edges, edges, rtol=_ROUNDING, atol=0)
        and abs(our_pieces - scale * pieces).max() <= _ROUNDING * pieces.max()
    )
    return abs(1 - scale) if is_alike else None


def has_same_start(planner: Planner, metadata: Fields, arrays: Fields) -> bool:
    """Tell whether the stored paths fit the problem's initial distribution.

    Unless SciPy has a name for it, format 1 describes a distribution by its mean and variance
    alone. So its values are drawn again and compared with those stored, or with their sums. Where
    that cannot be done, some paths are run again, and their first four moments compared.
    """
    (law,), done, seed = planner.problem.initial_values, metadata["paths"], planner.request.seed
    if not (isinstance(law, Distribution) and done) or "scipy" in metadata["problem"]["initial"]:
        return True
    is_exact = planner.offsets[0] == 0 and done <= _MOST_REDRAWN
    if planner.offsets[0] == 0 and len(kept := arrays["x"][:, 0]):
        drawn = drawn_values(law, 0, seed, 0, kept.size)
        if not np.allclose(kept, drawn, rtol=_ROUNDING, atol=0):
            return False
    if is_exact:
        x = drawn_values(law, 0, seed, 0, done)[:, None]
    else:
        plan, paths = planner.build(read_choices(metadata, arrays)), min(done, _MOST_REPLAYED)
        early = plan.watching(plan.gathering.output_nodes[:_COMPARED_OUTPUTS])
        early = early.with_gathering(two_time=False)
        x = run_task(early, seed, Task(0, 0, 0, paths), keep=paths, threads=0).x[..., 0]
    outputs = x.shape[1]
    for order in _ORDERS:
        values = (x - arrays["centres"][:outputs]) ** order
        gap = abs(values.mean(axis=0) - power(arrays["powers"][:outputs], order, 0) / done)
        chance = 0 if is_exact else _STANDARD_ERRORS * values.std(axis=0) / len(x) ** 0.5
        if (gap > chance + _ROUNDING * abs(values).mean(axis=0)).any():
            return False
    return True
