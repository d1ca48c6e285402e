"""A stationary covariance as a piecewise polynomial, extended an octave at a time."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from twotime import _core
from twotime.noise import functions
from twotime.support.checks import Floats

_TOLERANCE = 1e-13  # of the variance: a little above the rounding of a polynomial of degree 15
_MOST_PIECES = 4000  # in an octave, when looking for the end of a tail
_FEWEST_OCTAVES, _MOST_OCTAVES = 12, 60  # in that search: an echo may follow a silence
_PROBES_PER_TIME_SCALE = 64
_DIVERGENT = 0.95  # an octave's area over the last one's, from which the sum counts as infinite


class Octave(NamedTuple):
    """The covariance between one lag and its double."""

    table: _core.Piecewise
    tolerance: float
    peak: float  # a bound on the table's size


class LagTable:
    """Octave 0 runs from lag 0 to the time scale, and each later one doubles the longest lag.

    `octaves` keeps those that have been made. It holds only numbers, so it can sit in the cache of
    the noise that `covariance` belongs to. The covariance is zero past `support`.
    `probes` caps the evenly spaced lags at which an octave is searched for echoes.
    """

    def __init__(
        self,
        covariance: Callable[[Floats], Floats],
        variance: float,
        time_scale: float,
        *,
        octaves: dict[int, Octave],
        support: float = math.inf,
        probes: int = 0,
    ) -> None:
        self._covariance, self._variance, self._time_scale = covariance, variance, time_scale
        self._support, self._probes = support, probes
        self._octaves = octaves

    def _octave(self, index: int) -> Octave:
        if index not in self._octaves:
            end = self._time_scale * 2.0**index
            edges = np.array([end / 2 if index else 0.0, end])
            probes = functions.points_within(
                edges, min(_PROBES_PER_TIME_SCALE // 2 * 2**index, self._probes)
            )
            table, tolerance = functions.sample(
                "covariance",
                self._covariance,
                edges,
                probes,
                tolerance=_TOLERANCE,
                scale=self._variance,
            )
            peak = float(abs(table.coefficients).sum(axis=1).max())
            self._octaves[index] = Octave(table, tolerance, peak)
        return self._octaves[index]

    def up_to(self, lag: float) -> tuple[_core.Piecewise, float]:
        """Return a table that covers this lag, and its error as a fraction of the variance."""
        ratio = max(min(lag, self._support) / self._time_scale, 1.0)
        octaves = [self._octave(index) for index in range(math.ceil(math.log2(ratio)) + 1)]
        table = functions.join([octave.table for octave in octaves])
        return table, max(octave.tolerance for octave in octaves)

    def _until_decayed(self) -> Iterator[Octave]:
        """Yield octaves until the tail is gone, or goes on too long to follow."""
        for index in itertools.count():
            yield (octave := self._octave(index))
            gone = octave.peak <= _TOLERANCE * self._variance and index >= _FEWEST_OCTAVES
            too_long = len(octave.table.edges) > _MOST_PIECES or index == _MOST_OCTAVES
            if gone or too_long or octave.table.edges[-1] >= self._support:
                return

    def whole(self) -> _core.Piecewise:
        """Return the table as far as the tail can be followed."""
        return functions.join([octave.table for octave in self._until_decayed()])

    def absolute_area(self) -> float:
        """Return the integral of |k| over all positive lags."""
        octaves = list(self._until_decayed())
        areas = [absolute_area(octave.table) for octave in octaves]
        last = octaves[-1]
        if last.peak <= _TOLERANCE * self._variance or last.table.edges[-1] >= self._support:
            return sum(areas)
        ratio = areas[-1] / areas[-2]  # an algebraic tail's octaves form a geometric series
        return sum(areas) + areas[-1] * ratio / (1 - ratio) if ratio < _DIVERGENT else math.inf


def absolute_area(table: _core.Piecewise) -> float:
    """Integrate |table|: the primitive's rises between the zeros."""
    polynomial = np.polynomial.polynomial
    coefficients = table.coefficients.T[:, :, None]  # (terms, pieces, 1)
    x = np.linspace(-1.0, 1.0, 129)
    values = polynomial.polyval(x, coefficients, tensor=False) * np.ones_like(x)
    left, right = values[:, :-1], values[:, 1:]
    crosses = np.sign(left) * np.sign(right) < 0
    zeros = x[:-1] + np.divide(left, left - right, out=np.zeros_like(left), where=crosses) / 64
    marks = np.column_stack([-np.ones(len(zeros)), zeros, np.ones(len(zeros))])
    primitive = polynomial.polyval(marks, polynomial.polyint(coefficients), tensor=False)
    return float(abs(np.diff(primitive)).sum(axis=1) @ np.diff(table.edges) / 2)
