"""The pictures that a solution and a Monte Carlo run share, long-time limits included."""

import warnings
from collections.abc import Callable
from typing import Any

from twotime.closure.stationary import stationary
from twotime.results.base import MOMENT_NAMES, Fields, Result
from twotime.results.pictures import Curve, Panel, moment_label, two_time_map, two_time_slices
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.errors import ClosureWarning


def transient_panels(
    result: Result,
    names: tuple[str, ...],
    options: Fields,
    *,
    quantity: str,
    sampled: Any,
    curve: Callable[[str], Curve],
    map_times: Floats,
) -> list[Panel]:
    """Return one-time moments against time, or the one two-time moment that is named.

    `curve` gives each one-time moment of the result's `quantity`. `sampled` is a Monte Carlo run
    to draw beside it, or None. The options ``limit`` and ``s`` are taken from `options`.
    """
    labels = {name: moment_label(name, quantity, result.problem.system.inputs[0]) for name in names}
    if names[0] in MOMENT_NAMES:
        limit: Any = None
        if checks.flag("limit", options.pop("limit", False)):
            with warnings.catch_warnings(action="ignore", category=ClosureWarning):  # solve warned
                limit = stationary(result.problem)[quantity]
        panels = []
        for name in names:
            line = curve(name)._replace(
                sampled=sampled and sampled.band(name), limit=limit and getattr(limit, name)
            )
            alone = sampled is None and limit is None
            panels.append(
                Panel("$t$", labels[name], [line._replace(label=None) if alone else line])
            )
        return panels

    (name,) = names
    if "s" not in options:
        if sampled is not None:
            raise ValueError(
                "sampled needs slices, such as s=[1.5], got a map; or plot it by itself"
            )
        return [two_time_map(getattr(result, name), map_times, labels[name])]
    beside = sampled and (lambda s: Curve(sampled.t, getattr(sampled, name)(None, s)))
    t = curve("mean").x
    return [two_time_slices(getattr(result, name), t, options.pop("s"), labels[name], beside)]
