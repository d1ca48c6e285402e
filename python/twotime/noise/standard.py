"""Standard spectra of waves and wind. Each is one shape, scaled in size and in frequency."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History, power_above
from twotime.noise.spectrum import Spectrum
from twotime.noise.stationary import StationaryNoise, positive_scale
from twotime.support import checks
from twotime.support.checks import Floats

_TOLERANCE = 3e-14  # of a shape's table
_FLOOR = 1e-3  # an octave with less area than this is held to the error of one with so much
_LARGEST_SIZE = 1e100  # of a standard deviation, so that its square and a density stay finite


class _Shape(NamedTuple):
    """A one-sided density of the frequency in some unit. Its area is `noise.variance`."""

    density: Callable[[Floats], Floats]
    noise: Spectrum  # its cache holds the fits and tables of every noise of this shape


def _tabulate(density: Callable[[Floats], Floats], octaves: range) -> _Shape:
    """Tabulate a density from 0 to the last octave. It may have a kink at a power of two."""
    # Each octave is held to its own size, so that a tail keeps its digits.
    tables = [
        functions.sample(
            "density",
            density,
            np.array(band),
            np.zeros(0),
            tolerance=_TOLERANCE,
            scale=_FLOOR / band[1],
        )[0]
        for band in itertools.pairwise([0.0, *(2.0**octave for octave in octaves)])
    ]
    table = functions.join(tables)
    return _Shape(density, Spectrum(table.edges, table.coefficients))


class _Scaled(StationaryNoise):
    """A shape, with its unit of frequency set to `frequency` rad/s and its area to `variance`."""

    _shape: _Shape
    _frequency: float
    _gain: float  # the variance over the shape's area

    def __init__(
        self, shape: _Shape, *, variance: float, frequency: float, arguments: dict[str, float]
    ) -> None:
        self._set(**arguments, arguments=arguments, variance=variance)
        self._set(_shape=shape, _frequency=frequency, _gain=variance / shape.noise.variance)

    @override
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self.arguments)

    def _covariance(self, lags: Floats) -> Floats:
        return np.asarray(self._gain * self._shape.noise.covariance(self._frequency * lags))

    def _spectrum(self, omegas: Floats) -> Floats:
        return self._gain / (2 * self._frequency) * self._shape.density(omegas / self._frequency)

    def _correlation_time(self) -> float:
        return self._shape.noise.correlation_time / self._frequency

    @property
    @override
    def time_scale(self) -> float:
        return self._shape.noise.time_scale / self._frequency

    def _scale_table(self, table: _core.Piecewise) -> _core.Piecewise:
        # Dividing may close up a piece between two neighbouring floating-point numbers.
        edges = table.edges / self._frequency
        wide = np.diff(edges) > 0
        return _core.Piecewise(edges[np.append(True, wide)], self._gain * table.coefficients[wide])

    @override
    def lag_table(self, lag: float) -> tuple[_core.Piecewise, float]:
        table, error = self._shape.noise.lag_table(self._frequency * lag * (1 + 1e-15))
        return self._scale_table(table), error

    @override
    def between(self, t: Floats, s: Floats) -> Floats:
        return self._gain * self._shape.noise.between(self._frequency * (t - s), np.zeros(1))

    @override
    def history(
        self, t0: float, span: float, window: float, rtol: float, ringing: float = 0.0
    ) -> History:
        scale = self._frequency
        unit = self._shape.noise.history(
            t0=0.0,
            span=scale * power_above(span),
            window=scale * window,
            rtol=rtol,
            ringing=ringing / scale,
        )
        if not isinstance(unit.form, _core.Modes):
            return self.tabulate(t0, span, window, rtol)
        modes = _core.Modes(self._gain * unit.form.weights, scale * unit.form.rates)
        return History(modes, unit.error, max(unit.window / scale, window))


def _size(name: str, value: object) -> float:
    return checks.between(name, checks.non_negative(name, value), 0, _LARGEST_SIZE)


@functools.lru_cache(maxsize=256)
def _jonswap_shape(gamma: float) -> _Shape:
    def density(ratios: Floats) -> Floats:
        x = np.clip(ratios, 0.1, 1e100)  # the density underflows outside
        width = np.where(x <= 1, 0.07, 0.09)
        peak = gamma ** np.exp(-0.5 * ((x - 1) / width) ** 2)
        return np.asarray(x**-5 * np.exp(-1.25 * x**-4) * peak)

    return _tabulate(density, range(-2, 14))  # 3e-16 of the area lies above


class Jonswap(_Scaled):
    """The elevation of a wind sea.

    Its one-sided density in rad/s, with ``wp = 2 pi / tp``, is proportional to::

        w^-5 exp(-1.25 (wp / w)^4) gamma^r,    r = exp(-(w / wp - 1)^2 / (2 sigma^2))

    where sigma is 0.07 below the peak and 0.09 above it. It is scaled so that ``4 sqrt(variance)``
    is `hs` exactly. Tools that scale it by ``1 - 0.287 ln(gamma)`` have a variance 0.24% higher
    at ``gamma = 3.3``. The tail is not cut off.

    Parameters
    ----------
    hs : float
        The significant wave height.
    tp : float
        The period of the peak.
    gamma : float
        The peak enhancement, from 1 to 1000. The value 1 gives Pierson and Moskowitz's spectrum.
    """

    hs: float
    tp: float
    gamma: float

    def __init__(self, *, hs: float, tp: float, gamma: float = 3.3) -> None:
        hs, tp = _size("hs", hs), positive_scale("tp", tp)
        gamma = checks.between("gamma", gamma, 1, 1000)
        super().__init__(
            _jonswap_shape(gamma),
            variance=(hs / 4) ** 2,
            frequency=2 * math.pi / tp,
            arguments={"hs": hs, "tp": tp, "gamma": gamma},
        )


_WIND_OCTAVES = range(-1, 76)  # a tail of power -5/3 has 1e-15 of its area above


@functools.cache
def _kaimal_shape() -> _Shape:
    return _tabulate(lambda x: (1 + x) ** (-5 / 3), _WIND_OCTAVES)


@functools.cache
def _von_karman_shape() -> _Shape:
    return _tabulate(lambda x: np.hypot(1, x) ** (-5 / 3), _WIND_OCTAVES)


class _Wind(_Scaled):
    """A spectrum of turbulence, whose shape is a function of `_stretch` f length / speed."""

    sigma: float
    length: float
    speed: float
    _stretch: float
    _make_shape: Callable[[], _Shape]

    def __init__(self, *, sigma: float, length: float, speed: float) -> None:
        sigma = _size("sigma", sigma)
        length, speed = positive_scale("length", length), positive_scale("speed", speed)
        super().__init__(
            type(self)._make_shape(),
            variance=sigma**2,
            frequency=2
            * math.pi
            / self._stretch
            * positive_scale("speed / length", speed / length),
            arguments={"sigma": sigma, "length": length, "speed": speed},
        )

    def _correlation_time(self) -> float:
        return self.length / self.speed  # the covariance is positive, and the density at 0 its area


class Kaimal(_Wind):
    """The turbulent part of the wind's speed, in the form that IEC 61400-1 uses.

    Its density is one-sided and in Hz, with ``L = length`` and ``U = speed``::

        4 sigma^2 (L / U) / (1 + 6 f L / U)^(5/3)

    The variance is ``sigma^2``. The mean is zero: add the mean wind with `Modulated`.

    Parameters
    ----------
    sigma : float
        The standard deviation of the speed.
    length : float
        The integral length scale.
    speed : float
        The mean speed.
    """

    _stretch = 6.0
    _make_shape = staticmethod(_kaimal_shape)


class VonKarman(_Wind):
    """The turbulent part of the wind's speed along the mean wind, by von Karman's formula.

    Its density is one-sided and in Hz, with ``L = length`` and ``U = speed``::

        4 sigma^2 (L / U) / (1 + c (f L / U)^2)^(5/6)

    Here ``c = 4 pi (Gamma(1/3) / Gamma(5/6))^2 = 70.78``, often rounded to 70.8, which makes the
    variance ``sigma^2`` exactly. The mean is zero: add the mean wind with `Modulated`.

    Parameters
    ----------
    sigma : float
        The standard deviation of the speed.
    length : float
        The integral length scale.
    speed : float
        The mean speed.
    """

    _stretch = 2 * math.sqrt(math.pi) * math.gamma(1 / 3) / math.gamma(5 / 6)
    _make_shape = staticmethod(_von_karman_shape)
