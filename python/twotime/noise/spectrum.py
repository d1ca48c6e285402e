"""Stationary noises given by their spectrum: a function, a table or a measured record."""

import itertools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from twotime import _core, checks
from twotime.checks import Floats
from twotime.noise import functions
from twotime.noise.base import History
from twotime.noise.fitting import fit_lines
from twotime.noise.stationary import StationaryNoise

_OCTAVES = np.exp2(np.arange(-64.0, 73))  # where a function is searched for its variance
_PROBES = 4096  # in each of them


def from_spectrum(
    density: Callable[[Any], Any] | ArrayLike,
    *,
    frequencies: ArrayLike | None = None,
    unit: Literal["hz", "rad/s"],
    sided: Literal["one", "two"],
) -> StationaryNoise:
    """Make a stationary noise from its spectral density, whose plain integral is the variance.

    Parameters
    ----------
    density : callable or array_like
        A function of the frequency, which is only called with positive ones, or values at
        `frequencies`. In a function, a peak narrower than 1/4000 of its frequency may be missed:
        give such a spectrum as a table.
    frequencies : array_like, optional
        Ascending or descending, even or not. The density is linear between and zero outside.
    unit : {"hz", "rad/s"}
        Of the frequency. The density is per that unit.
    sided : {"one", "two"}
        A two-sided density is even, so a table without negative frequencies is mirrored.

    Returns
    -------
    StationaryNoise
    """
    radians = 2 * math.pi if checks.choice("unit", unit, ("hz", "rad/s")) == "hz" else 1.0
    sides = 2 if checks.choice("sided", sided, ("one", "two")) == "two" else 1
    if callable(density):
        if frequencies is not None:
            raise ValueError("frequencies must be left out when density is a function")
        table = _sample_density(functions.UserFunction("density", density, overflow=0.0))
        edges, coefficients = table.edges, sides * table.coefficients
    elif frequencies is None:
        raise TypeError(
            "density must be a function, or values with their frequencies, got "
            f"{type(density).__name__} and no frequencies"
        )
    else:
        edges, coefficients = _fold_table(density, frequencies, sides)
    return Spectrum(radians * edges, coefficients / radians)


def from_record(values: ArrayLike, *, dt: float) -> StationaryNoise:
    """Estimate a stationary noise from a measured series, keeping its mean and variance.

    The spectrum is Welch's, on half-overlapping Hann segments of about 8 sqrt(len(values))
    samples. For another estimate, pass it to `from_spectrum`.

    Parameters
    ----------
    values : array_like
        At least 16 evenly spaced samples, with no gaps.
    dt : float
        The time between samples.

    Returns
    -------
    StationaryNoise
    """
    from scipy.signal import welch

    record, step = checks.vector("values", values, 16), checks.positive("dt", dt)
    length = min(record.size, 2 ** round(math.log2(8 * math.sqrt(record.size))))
    mean = float(record.mean())
    # Zeros on both sides give the record's ends the same weight as its middle.
    padded = np.pad(record - mean, length // 2)
    hertz, density = welch(padded, 1 / step, nperseg=length, detrend=False, return_onesided=False)
    edges, coefficients = _fold_table(np.fft.fftshift(density), np.fft.fftshift(hertz), 2)
    edges *= 2 * math.pi
    if (area := coefficients[:, 0] @ np.diff(edges)) > 0:
        coefficients *= record.var() / area
    return Spectrum(edges, coefficients, mean)


def _refuse_negative(values: Floats, frequencies: Floats) -> None:
    if values.min() < -1e-12 * values.max():
        at = values.argmin()
        raise ValueError(
            f"density must not be negative, got {values[at]:.6g} at frequency {frequencies[at]:.6g}"
        )


def _fold_table(density: ArrayLike, frequencies: ArrayLike, sides: int) -> tuple[Floats, Floats]:
    """Return the edges and the linear pieces of the one-sided density."""
    values, knots = checks.vector("density", density, 2), checks.vector("frequencies", frequencies)
    if knots.size != values.size:
        raise ValueError(
            f"frequencies must match density in length, got {knots.size} and {values.size}"
        )
    if (np.diff(knots) < 0).all():
        values, knots = values[::-1], knots[::-1]
    checks.increasing("frequencies", knots)
    _refuse_negative(values, knots)
    if knots[0] >= 0:
        values = sides * values
    elif sides == 1:
        raise ValueError(f"frequencies must not be negative when one-sided, got {knots[0]}")
    edges = np.unique(np.append(abs(knots), 0.0 if knots[0] < 0 < knots[-1] else abs(knots[0])))
    edges = edges[np.append(True, np.diff(edges) > 1e-14 * edges[1:])]  # +f and -f, rounded apart
    quarters = edges[:-1, None] + np.diff(edges)[:, None] * np.array([0.25, 0.75])
    lower, upper = (
        np.interp(quarters, knots, values, 0, 0) + np.interp(-quarters, knots, values, 0, 0)
    ).T
    return edges, np.column_stack([(lower + upper) / 2, upper - lower])


def _sample_density(density: functions.UserFunction) -> _core.Piecewise:
    """Tabulate a density over the octaves that hold all but 1e-14 of its integral."""
    probes = functions.points_within(_OCTAVES, _PROBES)
    values = density.unchecked(probes)
    values = np.where(np.isfinite(values), values, 0.0)  # such as inf * 0, far from the band
    _refuse_negative(values, probes)
    masses = values.reshape(-1, _PROBES).mean(axis=1) * np.diff(_OCTAVES)
    if (total := masses.sum()) == 0:
        raise ValueError(
            "density must be finite and positive somewhere, got no such value between "
            f"{_OCTAVES[0]:.0e} and {_OCTAVES[-1]:.0e}; give a very narrow band as a table"
        )
    if max(masses[0], masses[-1]) > 1e-9 * total:
        end = "0" if masses[0] > masses[-1] else "infinity"
        raise ValueError(
            f"density must have a finite integral, nearly all between {_OCTAVES[0]:.0e} and "
            f"{_OCTAVES[-1]:.0e}, got one that grows towards {end}"
        )
    below, above = np.cumsum(masses) / total, np.cumsum(masses[::-1])[::-1] / total
    lowest = _OCTAVES[max(int(np.argmax(below > 1e-15)) - 1, 0)]
    last = min(np.flatnonzero(above > 1e-14)[-1] + 2, _OCTAVES.size - 1)  # one more, for its edge
    edges = np.append(0.0, _OCTAVES[np.argmax(below > 1e-3) : last + 1])

    def checked(frequencies: Floats) -> Floats:
        found = density(np.maximum(frequencies, lowest))
        _refuse_negative(np.append(found, values.max()), frequencies)
        return found

    tables = []
    for lo, hi in itertools.pairwise(edges):
        band = np.array([lo, hi])
        inside = probes[slice(*np.searchsorted(probes, band))]
        tables.append(
            functions.sample("density", checked, band, inside, 1e-13, scale=total / hi)[0]
        )
    return functions.join(tables)


class Spectrum(StationaryNoise):
    """The noise that `from_spectrum` and `from_record` make.

    It holds the one-sided density in rad/s, as a polynomial on [-1, 1] between each two edges.
    """

    _density: _core.Piecewise

    def __init__(self, edges: Floats, coefficients: Floats, mean: float = 0.0) -> None:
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
            _mean=mean,
            variance=max(float(density.cosine_transform(np.zeros(1))[0]), 0.0),
            _arguments={"edges": edges, "coefficients": coefficients, "mean": mean},
        )

    def _covariance(self, lags: Floats) -> Floats:
        return self._density.cosine_transform(lags)

    def _spectrum(self, omegas: Floats) -> Floats:
        edges = self._density.edges
        inside = (omegas >= edges[0] * (1 - 1e-15)) & (omegas <= edges[-1] * (1 + 1e-15))
        return np.where(inside, np.maximum(self._density(omegas), 0) / 2, 0.0)

    def _between(self, t: Floats, s: Floats) -> Floats:
        lags = abs(t - s)  # many, and a table is quicker than the transform
        return self._table(float(lags.max()))[0](lags)

    def _fit(self, window: float, tolerance: float) -> History | None:
        if (modes := fit_lines(self._density, window)) is None:
            return super()._fit(window, tolerance)
        # The error of a Gauss rule grows with the lag, so the last ones are checked most densely.
        lags = window * np.sqrt(np.linspace(0, 1, 64 + len(modes)))
        fitted = np.cos(np.outer(lags, modes.rates.imag)) @ modes.weights.real
        error = float(abs(fitted - self._covariance(lags)).max() / self.variance)
        return History(modes, error, window) if error <= max(tolerance, 1e-13) else None

    def __repr__(self) -> str:
        lo, hi = self._density.edges[[0, -1]]
        mean = f", mean {self.mean:.6g}" if self.mean else ""
        return f"<Spectrum from {lo:.4g} to {hi:.4g} rad/s, variance {self.variance:.6g}{mean}>"
