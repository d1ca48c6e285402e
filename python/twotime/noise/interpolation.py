"""The ways to read a table of spectral densities between its points.

Each gives the one-sided density as `edges`, of shape (pieces + 1,), and `coefficients`, of shape
(pieces, degree + 1): a polynomial on [-1, 1] between each two edges.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twotime.noise import functions
from twotime.support import sets
from twotime.support.checks import Floats

_NOTABLE_DIFFERENCE = 0.05  # between the variances of two readings
_SPECIFICATION_SPAN = 10.001  # a test specification covers more than a decade,
_SPECIFICATION_STEP = 1.1  # with breakpoints at least this factor apart on average
_FEWEST_BINS = 16
_RAGGED_SHARE = 0.2  # of an estimate's points are peaks or dips; a formula has few
_POWER_LAW_TOLERANCE = 1e-13  # of its table, just above rounding
_UNEVENNESS = 0.25  # of a step, since files round their frequencies
_FIRST_BIN = 1.1  # steps: an FFT's grid starts at zero or at one step


class Pieces(NamedTuple):
    """A one-sided density."""

    edges: Floats
    coefficients: Floats


def _folded_edges(knots: Floats) -> Floats:
    """Return the distinct sizes of frequencies of either sign, and 0 if they pass it."""
    edges = sets.distinct(np.append(abs(knots), 0.0 if knots[0] < 0 < knots[-1] else abs(knots[0])))
    distinct = np.append(True, np.diff(edges) > 1e-14 * edges[1:])  # +f and -f may round apart
    return np.asarray(edges[distinct])


def linear(knots: Floats, values: Floats, sides: int) -> Pieces:
    """Join the points by straight lines."""
    if knots[0] >= 0:
        values = sides * values
    edges = _folded_edges(knots)
    quarters = edges[:-1, None] + np.diff(edges)[:, None] * np.array([0.25, 0.75])
    lower, upper = (
        np.interp(quarters, knots, values, left=0, right=0)
        + np.interp(-quarters, knots, values, left=0, right=0)
    ).T
    return Pieces(edges, np.column_stack([(lower + upper) / 2, upper - lower]))


def bins(knots: Floats, values: Floats, sides: int) -> Pieces:
    """Hold each value halfway to its neighbours, so that the variance is the sum of S df.

    The end bins are as wide outwards as inwards. What falls below zero is folded back.
    """
    if knots[0] >= 0:
        values = values * np.where(knots == 0, 1, sides)  # the bin at 0 is its own mirror image
    middles = (knots[:-1] + knots[1:]) / 2
    walls = np.concatenate([[2 * knots[0] - middles[0]], middles, [2 * knots[-1] - middles[-1]]])
    edges = _folded_edges(walls)
    centres, padded = (edges[:-1] + edges[1:]) / 2, np.pad(values, 1)
    heights = padded[np.searchsorted(walls, centres)] + padded[np.searchsorted(walls, -centres)]
    return Pieces(edges, np.column_stack([heights, np.zeros_like(heights)]))


def log_log(knots: Floats, values: Floats, sides: int) -> Pieces:
    """Join the points by power laws, which are straight on logarithmic axes."""
    for name, column in (("frequencies", knots), ("density", values)):
        if column.min() <= 0:
            raise ValueError(
                f'{name} must be positive with interpolation="log-log", got {column.min():g} at '
                f"frequency {knots[column.argmin()]:g}"
            )
    log_knots, log_values = np.log(knots), np.log(sides * values)

    def density(frequencies: Floats) -> Floats:
        return np.exp(np.interp(np.log(frequencies), log_knots, log_values))

    table, _ = functions.sample(
        "density", density, knots, functions.points_within(knots, 2), tolerance=_POWER_LAW_TOLERANCE
    )
    return Pieces(table.edges, table.coefficients)


INTERPOLATIONS: dict[str, Callable[[Floats, Floats, int], Pieces]] = {
    "linear": linear,
    "log-log": log_log,
    "bins": bins,
}


def _is_even(knots: Floats) -> bool:
    steps = np.diff(knots)
    return bool(np.ptp(steps) < _UNEVENNESS * steps.mean())


def _looks_like_specification(knots: Floats, values: Floats) -> bool:
    if knots[0] <= 0 or values.min() <= 0 or (knots.size >= _FEWEST_BINS and _is_even(knots)):
        return False
    span = knots[-1] / knots[0]
    return bool(span > _SPECIFICATION_SPAN and span ** (1 / (knots.size - 1)) > _SPECIFICATION_STEP)


def _looks_like_estimate(knots: Floats, values: Floats) -> bool:
    """Tell an FFT's grid that is ragged, or has the 2^k + 1 points of a one-sided transform."""
    if (
        knots.size < _FEWEST_BINS
        or knots[0] > _FIRST_BIN * (knots[1] - knots[0])
        or not _is_even(knots)
    ):
        return False
    slopes = np.sign(np.diff(values))
    ragged = np.mean(slopes[1:] * slopes[:-1] < 0) > _RAGGED_SHARE
    return bool(ragged or (knots.size - 1).bit_count() == 1)


def _log_log_area(knots: Floats, values: Floats) -> float:
    """Return the integral of the power laws: f S is exponential in ln f."""
    from scipy.special import exprel

    heights = knots * values
    return float(np.diff(np.log(knots)) @ (heights[:-1] * exprel(np.diff(np.log(heights)))))


def _area(pieces: Pieces) -> float:
    """Return the integral of linear pieces."""
    return float(pieces.coefficients[:, 0] @ np.diff(pieces.edges))


def doubt_linear(knots: Floats, values: Floats, sides: int) -> str | None:
    """Return a warning if the table seems meant for another reading, with another variance."""
    if _looks_like_specification(knots, values):
        kind, name, other = "a test specification", "log-log", sides * _log_log_area(knots, values)
    elif _looks_like_estimate(knots, values):
        kind, name, other = "a Welch or FFT estimate", "bins", _area(bins(knots, values, sides))
    else:
        return None
    variance = _area(linear(knots, values, sides))
    if abs(variance - other) <= _NOTABLE_DIFFERENCE * min(variance, other):
        return None
    return (
        f"the table looks like {kind}: its variance is {variance:.6g} as read, with "
        f'interpolation="linear", and {other:.6g} with interpolation="{name}"; give one of them'
    )
