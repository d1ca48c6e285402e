"""A stationary noise held as its spectral density."""

import functools
import itertools

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History, origin_argument
from twotime.noise.lines import MOST_LINES, count_lines, fit_lines
from twotime.noise.rational import fit_damped
from twotime.noise.stationary import LAG_MARGIN, StationaryNoise, cached
from twotime.support.checks import Floats

_OCTAVES = np.exp2(np.arange(-64.0, 73))  # where a function is searched for its variance
_PROBES = 4096  # in each of them
_TOLERANCE = 1e-13  # of the table
# Shares of the variance.
_UNBOUNDED = 1e-9  # in the first or last octave, which shows that the integral does not converge
_LEFT_OUT = 1e-14  # above the table
_LEFT_FLAT = 1e-15  # below the frequency from which the function is called
_FIRST_BAND = 1e-3  # below the first edge; each octave above is held to its own tolerance

# The highest frequency times the time scale, past which lines and quadrature waste their effort on
# frequencies with next to no variance.
_LONG_TAIL = 1000
# Rough costs, which choose the form of the covariance. Only their ratios matter. Times count in
# radians of the highest frequency.
_LINE_SECONDS = 3e-8  # for each line and radian of the span
_QUADRATURE_SECONDS = 5e-8  # for each radian of the window and radian of the span
_TABLE_SECONDS = 4e-7  # for each radian of the window and piece of the density
_LONG_TAIL_SECONDS = 0.33  # at least: enough for the smallest fit of a density with few pieces
_SAMPLING_SECONDS = 3e-7  # for each panel of a fit and piece of the density
_FIT_SECONDS = (128, 0.3), (200, 1.5), (400, 6.0), (640, 25.0)  # for damped modes on so many panels


def refuse_negative(values: Floats, frequencies: Floats) -> None:
    """Refuse a density that is negative by more than rounding."""
    if values.min() < -1e-12 * values.max():
        at = values.argmin()
        raise ValueError(
            f"density must not be negative, got {values[at]:.6g} at frequency {frequencies[at]:.6g}"
        )


def sample_density(density: functions.UserFunction) -> _core.Piecewise:
    """Tabulate a density over the octaves that hold nearly all of its integral."""
    probes = functions.points_within(_OCTAVES, _PROBES)
    values = density.unchecked(probes)
    values = np.where(np.isfinite(values), values, 0.0)  # such as inf * 0, far from the band
    refuse_negative(values, probes)
    masses = values.reshape(-1, _PROBES).mean(axis=1) * np.diff(_OCTAVES)
    if (total := masses.sum()) == 0:
        raise ValueError(
            "density must be finite and positive somewhere, got no such value between "
            f"{_OCTAVES[0]:.0e} and {_OCTAVES[-1]:.0e}; give a very narrow band as a table"
        )
    if max(masses[0], masses[-1]) > _UNBOUNDED * total:
        end = "0" if masses[0] > masses[-1] else "infinity"
        raise ValueError(
            f"density must have a finite integral, nearly all between {_OCTAVES[0]:.0e} and "
            f"{_OCTAVES[-1]:.0e}, got one that grows towards {end}"
        )
    below, above = np.cumsum(masses) / total, np.cumsum(masses[::-1])[::-1] / total
    lowest = _OCTAVES[max(int(np.argmax(below > _LEFT_FLAT)) - 1, 0)]
    last = min(
        np.flatnonzero(above > _LEFT_OUT)[-1] + 2, _OCTAVES.size - 1
    )  # one more, for its edge
    edges = np.append(0.0, _OCTAVES[np.argmax(below > _FIRST_BAND) : last + 1])

    def checked(frequencies: Floats) -> Floats:
        found = density(np.maximum(frequencies, lowest))
        refuse_negative(np.append(found, values.max()), frequencies)
        return found

    tables = []
    for lo, hi in itertools.pairwise(edges):
        band = np.array([lo, hi])
        inside = probes[slice(*np.searchsorted(probes, band))]
        tables.append(
            functions.sample(
                "density", checked, band, inside, tolerance=_TOLERANCE, scale=total / hi
            )[0]
        )
    return functions.join(tables)


class Spectrum(StationaryNoise):
    """The noise that `from_spectrum` and `from_record` make.

    It holds the one-sided density in rad/s, as a polynomial on [-1, 1] between each two edges.
    `origin` says where the values came from. It is shown and saved, but never compared.
    """

    origin: str
    _density: _core.Piecewise

    def __init__(
        self, edges: Floats, coefficients: Floats, mean: float = 0.0, origin: str = ""
    ) -> None:
        edges, coefficients = np.asarray(edges), np.asarray(coefficients)
        wide = np.diff(edges) != 0  # a change of unit may close up the ramp at a jump
        edges, coefficients = edges[np.append(True, wide)], coefficients[wide]
        if (used := np.flatnonzero(coefficients.any(axis=1))).size:
            edges, coefficients = (
                edges[used[0] : used[-1] + 2],
                coefficients[used[0] : used[-1] + 1],
            )
        density = _core.Piecewise(edges, coefficients)
        self._set(
            _density=density,
            mean_signal=mean,
            variance=max(float(density.cosine_transform(np.zeros(1))[0]), 0.0),
            arguments={"edges": edges, "coefficients": coefficients, "mean": mean}
            | origin_argument(origin),
            origin=origin,
        )

    def _covariance(self, lags: Floats) -> Floats:
        return self._density.cosine_transform(lags)

    def _spectrum(self, omegas: Floats) -> Floats:
        edges = self._density.edges
        inside = (omegas >= edges[0] * (1 - 1e-15)) & (omegas <= edges[-1] * (1 + 1e-15))
        return np.where(inside, np.maximum(self._density(omegas), 0) / 2, 0.0)

    @override
    def between(self, t: Floats, s: Floats) -> Floats:
        lags = abs(t - s)  # many, and a table is quicker than the transform
        return self.lag_table(float(lags.max()))[0](lags)

    def _fit(self, *, span: float, window: float, rtol: float, ringing: float) -> History | None:
        """Return damped modes if they are worth the time that they take to find, or else lines."""
        fitted = None
        if most_panels := self._panels_worth_fitting(span, window):
            fit = functools.partial(
                fit_damped,
                self._density,
                variance=self.variance,
                time_scale=self.time_scale,
                window=window,
                rtol=rtol,
                ringing=ringing,
                most_panels=most_panels,
            )
            fitted = cached(self, ("damped", window, rtol, ringing, most_panels), fit)
        count = count_lines(self._density, window)
        if count > MOST_LINES or (fitted and (fitted.modes < count or self._has_long_tail())):
            return fitted
        lines = functools.partial(fit_lines, self._density, window, LAG_MARGIN * rtol)
        return cached(self, ("lines", window, rtol), lines) or fitted

    def _has_long_tail(self) -> bool:
        return bool(self._density.edges[-1] * self.time_scale > _LONG_TAIL)

    def _panels_worth_fitting(self, span: float, window: float) -> int:
        """Return the size of the largest fit that takes less time than a solve would without it."""
        edges = self._density.edges
        span_radians, window_radians = float(edges[-1]) * span, float(edges[-1]) * window
        if (count := count_lines(self._density, window)) <= MOST_LINES:
            seconds = _LINE_SECONDS * count * span_radians
        else:
            seconds = window_radians * (
                _QUADRATURE_SECONDS * span_radians + _TABLE_SECONDS * edges.size
            )
        if self._has_long_tail():
            seconds = max(seconds, _LONG_TAIL_SECONDS)
        sampling = _SAMPLING_SECONDS * edges.size
        sizes = [size for size, cost in _FIT_SECONDS if cost + sampling * size <= seconds]
        return max(sizes, default=0)

    def __repr__(self) -> str:
        lo, hi = self._density.edges[[0, -1]]
        mean = f", mean {self.mean:.6g}" if self.mean else ""
        origin = f"; {self.origin}" if self.origin else ""
        band = f"from {lo:.4g} to {hi:.4g} rad/s"
        return f"<Spectrum {band}, variance {self.variance:.6g}{mean}{origin}>"
