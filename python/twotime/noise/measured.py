"""Stationary noises given by their spectrum: a function, a table or a measured record."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from twotime.noise import functions
from twotime.noise.spectrum import Spectrum, refuse_negative, sample_density
from twotime.noise.stationary import StationaryNoise
from twotime.support import checks
from twotime.support.checks import Floats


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
        table = sample_density(functions.UserFunction("density", density, overflow=0.0))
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
    refuse_negative(values, knots)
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
