"""Stationary noises given by their spectrum: a function, a table or a measured record."""

import math
from collections.abc import Callable
from datetime import timedelta
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from twotime.noise import clock, functions, screening
from twotime.noise.interpolation import INTERPOLATIONS, doubt_linear, linear
from twotime.noise.series import Index, as_vector, index_of
from twotime.noise.spectrum import Spectrum, refuse_negative, sample_density
from twotime.noise.stationary import StationaryNoise
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.errors import warn

Unit: TypeAlias = Literal["hz", "Hz", "rad/s"]
Sided: TypeAlias = Literal["one", "two"]
Interpolation: TypeAlias = Literal["linear", "log-log", "bins"]
Duration: TypeAlias = float | timedelta | np.timedelta64

FEWEST_SAMPLES = 16
_RADIANS_IN = {"hz": 2 * math.pi, "rad/s": 1.0}
_SIDES = {"one": 1, "two": 2}


def check_convention(unit: object, sided: object, interpolation: object) -> tuple[str, int]:
    """Return the unit in lower case, and the number of sides."""
    if interpolation is not None:
        checks.choice("interpolation", interpolation, INTERPOLATIONS)
    unit = checks.choice("unit", unit.lower() if isinstance(unit, str) else unit, _RADIANS_IN)
    return unit, _SIDES[checks.choice("sided", sided, _SIDES)]


def from_spectrum(
    density: Callable[[Any], Any] | ArrayLike,
    *,
    frequencies: ArrayLike | None = None,
    unit: Unit,
    sided: Sided,
    interpolation: Interpolation | None = None,
) -> StationaryNoise:
    """Make a stationary noise from its spectral density, whose plain integral is the variance.

    Parameters
    ----------
    density : callable or array_like
        A function of the frequency, which is only called with positive ones, or values at
        `frequencies`. In a function, a peak narrower than 1/4000 of its frequency may be missed:
        give such a spectrum as a table.
    frequencies : array_like, optional
        Ascending, descending or in the order of `numpy.fft.fftfreq`; even or not. By default, the
        index of a pandas Series or an xarray DataArray.
    unit : {"hz", "rad/s"}
        Of the frequency. The density is per that unit.
    sided : {"one", "two"}
        A two-sided density is even, so a table without negative frequencies is mirrored.
    interpolation : {"linear", "log-log", "bins"}, optional
        How a table is read between its points: as straight lines, which is the default; as power
        laws, for a test specification; or as bins around them, for a Welch or FFT estimate, whose
        variance is the sum of density times bin width. The density is zero outside.

    Returns
    -------
    StationaryNoise

    Warns
    -----
    UserWarning
        If a value is a code for no value, such as 999, or if `interpolation` is left out and the
        table seems meant for a reading whose variance differs by more than 5%.
    """
    checked_unit, sides = check_convention(unit, sided, interpolation)
    if callable(density):
        for name, value in (("frequencies", frequencies), ("interpolation", interpolation)):
            if value is not None:
                raise ValueError(f"{name} must be left out when density is a function")
        table = sample_density(functions.UserFunction("density", density, overflow=0.0))
        radians = _RADIANS_IN[checked_unit]
        return Spectrum(radians * table.edges, sides * table.coefficients / radians)
    if frequencies is None:
        if (index := index_of("density", density)) is None or index.in_seconds:
            raise TypeError(
                "density must be a function, or values with their frequencies, got "
                f"{type(density).__name__} and no frequencies"
            )
        frequencies = index.values
        if doubt := screening.doubt_units(index.label, unit=checked_unit, sides=sides):
            warn(f"density {doubt}", UserWarning)
    values, knots = as_vector("density", density, 2), as_vector("frequencies", frequencies, 1)
    if knots.size != values.size:
        raise ValueError(
            f"frequencies must match density in length, got {knots.size} and {values.size}"
        )
    noise = table_noise(knots, values, unit=checked_unit, sides=sides, interpolation=interpolation)
    if fault := screening.find_code(values, "density"):
        warn(f"at index {fault.row}, {fault.cause}", UserWarning)
    return noise


def _after(source: str, text: str) -> str:
    return f"{source}: {text}" if source else text


def is_in_fft_order(knots: Floats) -> bool:
    """Tell whether frequencies ascend from zero, and then from the most negative."""
    negative = int((knots < 0).sum())
    return bool(negative and knots[0] == 0 and (np.diff(np.roll(knots, negative)) > 0).all())


def table_noise(
    knots: Floats,
    values: Floats,
    *,
    unit: str,
    sides: int,
    interpolation: str | None,
    source: str = "",
) -> Spectrum:
    """Make the noise of a table of densities. `source` names its file, lines and columns."""
    if is_in_fft_order(knots) or (np.diff(knots) < 0).all():
        order = np.argsort(knots)
        knots, values = knots[order], values[order]
    checks.increasing("frequencies", knots, 2)
    refuse_negative(values, knots)
    if knots[0] < 0 and sides == 1:
        raise ValueError(f"frequencies must not be negative when one-sided, got {knots[0]}")
    if interpolation is None and (doubt := doubt_linear(knots, values, sides)):
        warn(_after(source, doubt), UserWarning)
    interpolation = interpolation or "linear"
    edges, coefficients = INTERPOLATIONS[interpolation](knots, values, sides)
    radians = _RADIANS_IN[unit]
    read = (
        f"{knots.size} frequencies from {knots[0]:g} to {knots[-1]:g} {unit.replace('hz', 'Hz')}, "
        f"{'one' if sides == 1 else 'two'}-sided, {interpolation}"
    )
    return Spectrum(radians * edges, coefficients / radians, origin=_after(source, read))


def from_record(values: ArrayLike, *, dt: Duration | None = None) -> StationaryNoise:
    """Estimate a stationary noise from a measured series, keeping its mean and variance.

    The spectrum is Welch's, on half-overlapping Hann segments of about 8 sqrt(len(values))
    samples. For another estimate, pass it to `from_spectrum`.

    Parameters
    ----------
    values : array_like
        At least 16 evenly spaced samples, with no gaps.
    dt : float or timedelta, optional
        The time between samples. By default, the step of the index of a pandas Series or an xarray
        DataArray. Dates and durations count in seconds.

    Returns
    -------
    StationaryNoise

    Warns
    -----
    UserWarning
        If a value is a code for no value or lies far from all the others, or if the record is
        plainly not stationary.
    """
    record = as_vector("values", values, FEWEST_SAMPLES)
    if dt is None:
        step = _step_of(index_of("values", values), type(values).__name__)
    else:
        step = clock.duration("dt", dt)
        _warn_of_gap(values, step)
    if fault := screening.find_code(record, "value", is_record=True) or screening.find_stray(
        record
    ):
        warn(f"at index {fault.row}, {fault.cause}", UserWarning)
    return record_noise(record, step)


def _step_of(index: Index | None, kind: str) -> float:
    if index is None:
        raise TypeError(f"dt must be given unless values has times as its index, got {kind} alone")
    times = index.values
    if index.in_seconds and times[-1] < times[0]:  # newest first
        times = -times
    if fault := clock.find_unevenness(times, in_seconds=index.in_seconds):
        raise ValueError(f"values, at index {fault.row}: {fault.cause}")
    step = clock.mean_step(times)
    if not index.in_seconds and (doubt := clock.doubt_seconds(times, index.label)):
        warn(f"the index of values {doubt[0]}, and dt is taken as {step:.6g}; give dt", UserWarning)
    return step


def _warn_of_gap(values: object, step: float) -> None:
    try:
        index = index_of("values", values)
    except (TypeError, ValueError):  # labels that are no times
        return
    if index and (fault := clock.find_gap(index.values, step, in_seconds=index.in_seconds)):
        warn(f"at index {fault.row}, {fault.cause}", UserWarning)


def record_noise(record: Floats, dt: float, source: str = "") -> Spectrum:
    """Make the noise of a record. `source` names its file, lines and columns."""
    from scipy.signal import welch

    if doubt := screening.doubt_stationary(record):
        warn(_after(source, doubt), UserWarning)
    length = min(record.size, 2 ** round(math.log2(8 * math.sqrt(record.size))))
    mean = float(record.mean())
    # Zeros on both sides give the record's ends the same weight as its middle.
    padded = np.pad(record - mean, length // 2)
    _, density = welch(padded, nperseg=length, detrend=False, return_onesided=False)
    # The estimate is even about the Nyquist frequency, which an odd length stops half a bin below.
    numbers = np.arange((length + 1) // 2 + 1)
    omegas = 2 * math.pi * np.minimum(numbers / length, 0.5) / dt
    edges, coefficients = linear(omegas, density[numbers], 2)
    if (area := coefficients[:, 0] @ np.diff(edges)) > 0:
        coefficients *= record.var() / area
    origin = _after(source, f"{record.size} samples, dt {dt:.6g}")
    return Spectrum(edges, coefficients, mean, origin=origin)
