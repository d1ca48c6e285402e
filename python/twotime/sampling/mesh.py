"""The times at which paths are stepped."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime.support import sets
from twotime.support.checks import Floats
from twotime.support.errors import LimitError

MOST_NODES = 2**23  # a gigabyte of noise for each thread
_TICKS_IN_GAP = range(1, 6)  # tried for the least gap between outputs; more would shorten the step
_ON_TICK = 1e-7  # of a tick: a distance that is only the rounding of the output times


class Mesh(NamedTuple):
    """Times since t0. Each step holds the same number of evenly spaced nodes."""

    nodes: Floats
    output_nodes: NDArray[np.int64]
    spacing: float  # of the even grid on which the noise is made
    on_grid: bool  # whether the nodes are that grid


def _ticks(offsets: Floats) -> int:
    """Return the number of equal parts of the span at whose ends all outputs lie, or too many."""
    span = offsets[-1]
    gaps = np.diff(offsets, prepend=0.0)
    ratio = span / max(gaps[gaps > 0].min(), span / MOST_NODES)
    for multiple in _TICKS_IN_GAP:
        count = round(float(ratio) * multiple)
        places = offsets / span * count
        if count < MOST_NODES and abs(places - places.round()).max() < _ON_TICK:
            return count
    return MOST_NODES


def _sharp(stops: Floats, step: float) -> Floats:
    """Return the stops that even steps would miss: those that lie close together."""
    close = np.diff(stops) < step / 2
    return stops[np.append(close, False) | np.append(False, close)] if stops.size else stops


def make_mesh(offsets: Floats, stops: Floats, step: float, parts: int, graded: float) -> Mesh:
    """Return steps of at most `step` that end at each output and sharp feature, each in `parts`.

    The way to an output before the time `graded` has as many steps as the way to that time.
    """
    span = float(offsets[-1])
    if span == 0:
        return Mesh(np.zeros(1), np.zeros(offsets.size, np.int64), step, True)
    steps = max(span / step, offsets.size - 1)
    if steps * 4 > MOST_NODES:
        raise LimitError(
            f"each path would take about {steps:.3g} steps, over the limit of {MOST_NODES // 4:,}; "
            "shorten the span, raise tolerance, or use solve"
        )
    ticks, count = _ticks(offsets), math.ceil(steps * (1 - 1e-12))
    if aligned := ticks <= 2 * count:
        count = ticks * math.ceil(count / ticks)
    edges, ends = np.linspace(0.0, span, count + 1), offsets
    if aligned:
        ends = edges[np.rint(offsets / span * count).astype(int)]
    sharp = _sharp(stops[stops <= span], span / count)
    early = [
        np.linspace(lo, hi, 1 + math.ceil((1 - lo / hi) * graded / step))
        for lo, hi in itertools.pairwise(np.append(0.0, ends[(ends > 0) & (ends < graded / 2)]))
    ]
    edges = sets.distinct(edges, ends, sharp, *early)
    within = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(parts) / parts)
    outputs = parts * np.searchsorted(edges, ends).astype(np.int64)
    return Mesh(np.append(within, span), outputs, span / count / parts, edges.size == count + 1)
