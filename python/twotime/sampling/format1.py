"""Resuming a checkpoint of format 1.

Its paths have the same numbers, and so the same random numbers, as they would have now. A resumed
run therefore goes on with new ones.
"""

import numpy as np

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
