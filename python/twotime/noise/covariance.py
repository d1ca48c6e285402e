"""Stationary noises given by their covariance, as a function or a table."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime import _core
from twotime.noise.base import origin_argument
from twotime.noise.functions import UserFunction
from twotime.noise.lag_table import absolute_area
from twotime.noise.stationary import StationaryNoise
from twotime.support import checks
from twotime.support.checks import Floats

_TAIL = 0.03  # the most that may be left of the variance in the last tenth of a table
# The share of the spectrum that may be negative.
_FUNCTION_NEGATIVE = 1e-4  # it covers the error of the check itself
_TABLE_NEGATIVE = 5e-3, 0.2  # for a table with a clean tail, and with the noisiest
_CHECKED_LAGS = 2**15  # of a function, eight to the time scale
_USUAL_TABLE_LAGS, _MOST_TABLE_LAGS = 2**16, 2**18  # checked in a table; these bound its FFT


def from_covariance(
    covariance: Callable[[Any], Any] | ArrayLike, *, lags: ArrayLike | None = None
) -> StationaryNoise:
    """Make a stationary noise from its covariance.

    Parameters
    ----------
    covariance : callable or array_like
        A function of the lag, which is only called with lags >= 0, or values at `lags`.
    lags : array_like, optional
        Increasing from 0, and far enough for the covariance to decay. A cubic spline joins the
        values, and the covariance is zero past them.

    Returns
    -------
    StationaryNoise

    Raises
    ------
    ValueError
        If the covariance is not positive semi-definite, or the table stops before it decays.
    """
    if callable(covariance):
        if lags is not None:
            raise ValueError("lags must be left out when covariance is a function")
        return CovarianceFunction(covariance)
    if lags is None:
        raise TypeError(
            "covariance must be a function, or values with their lags, got "
            f"{type(covariance).__name__} and no lags"
        )
    return CovarianceTable(covariance, lags)


def _negative_share(noise: StationaryNoise, *, step: float, count: int, allowed: float) -> float:
    """Return the share of the spectrum that is negative, and refuse more than is allowed.

    Samples of a true covariance, times a positive definite window, have no negative spectrum.
    """
    lags = step * np.arange(count + 1.0)
    samples = noise.between(lags, np.zeros(1))
    if abs(samples).max() > noise.variance * (1 + allowed):
        at = abs(samples).argmax()
        raise ValueError(
            f"covariance must be positive semi-definite, so largest at lag 0, got {samples[0]:.6g} "
            f"there and {samples[at]:.6g} at lag {lags[at]:.6g}"
        )
    if noise.variance == 0:
        return 0.0
    angle = np.linspace(0, np.pi, count + 1)
    bohman = (1 - angle / np.pi) * np.cos(angle) + np.sin(angle) / np.pi
    spectrum = np.fft.hfft(samples * bohman)[: count + 1]
    share = float(-spectrum[spectrum < 0].sum() / spectrum.sum())
    if not 0 <= share <= allowed:
        raise ValueError(
            f"covariance must be positive semi-definite, got a spectrum with {abs(share):.2%} of "
            f"the variance below zero, most at {np.pi * spectrum.argmin() / lags[-1]:.3g} rad/s"
        )
    return share


def _variance(at_zero: float) -> float:
    if at_zero < 0:
        raise ValueError(
            f"covariance must be positive semi-definite, got the negative variance {at_zero}"
        )
    return float(at_zero)


class CovarianceFunction(StationaryNoise):
    """The noise that `from_covariance` makes of a function."""

    _function: UserFunction
    _echo_probes = 2**15

    def __init__(self, covariance: Callable[[Any], Any]) -> None:
        function = UserFunction("covariance", covariance, overflow=0.0)
        self._set(_function=function, arguments={"covariance": function})
        self._set(variance=_variance(function(np.zeros(2))[0]))
        self._set(
            negative_share=_negative_share(
                self, step=self.time_scale / 8, count=_CHECKED_LAGS, allowed=_FUNCTION_NEGATIVE
            )
        )

    def _covariance(self, lags: Floats) -> Floats:
        return self._function(lags)

    def _spectrum(self, omegas: Floats) -> Floats:
        return self.whole_table.cosine_transform(omegas) / np.pi


class PiecewiseCovariance(StationaryNoise):
    """A covariance that is a piecewise polynomial, and zero past it."""

    _table: _core.Piecewise

    def __init__(self, table: _core.Piecewise) -> None:
        variance = _variance(table(np.zeros(1))[0])
        self._set(support=float(table.edges[-1]))
        self._set(_table=table, variance=variance, arguments={"table": table})

    def _covariance(self, lags: Floats) -> Floats:
        return np.where(lags <= self.whole_table.edges[-1], self.whole_table(lags), 0.0)

    def _spectrum(self, omegas: Floats) -> Floats:
        return self.whole_table.cosine_transform(omegas) / np.pi

    @property
    @override
    def whole_table(self) -> _core.Piecewise:
        return self._table

    @override
    def lag_table(self, lag: float) -> tuple[_core.Piecewise, float]:
        return self.whole_table, 0.0

    def _absolute_area(self) -> float:
        return absolute_area(self.whole_table)


class CovarianceTable(PiecewiseCovariance):
    """The noise that `from_covariance` makes of a table.

    `origin` says where the values came from. It is shown and saved, but never compared.
    """

    origin: str

    def __init__(self, covariance: ArrayLike, lags: ArrayLike, origin: str = "") -> None:
        from scipy.interpolate import CubicSpline

        values, knots = checks.vector("covariance", covariance, 4), checks.increasing("lags", lags)
        if knots.size != values.size:
            raise ValueError(
                f"lags must match covariance in length, got {knots.size} and {values.size}"
            )
        if knots[0] != 0:
            raise ValueError(f"lags must start at 0, got {knots[0]}")
        variance = _variance(values[0])
        spline = CubicSpline(knots / knots[-1], values)
        radii = np.diff(spline.x) / 2
        taylor = [
            spline(spline.x[:-1] + radii, order) * radii**order / factorial
            for order, factorial in enumerate((1, 1, 2, 6))
        ]
        super().__init__(_core.Piecewise(knots, np.column_stack(taylor)))
        arguments = {"covariance": values, "lags": knots, **origin_argument(origin)}
        self._set(variance=variance, origin=origin, arguments=arguments)

        ending = self.whole_table(knots[-1] * np.linspace(0.9, 1, 257))
        tail = float(np.sqrt(np.mean((ending / (variance or 1)) ** 2)))
        if tail > _TAIL and abs(values).max() <= variance:
            raise ValueError(
                f"covariance is cut off before it decays: its tail must fall below {_TAIL:.0%} of "
                f"the variance, got {tail:.1%} near lag {knots[-1]:g}; extend the table, "
                "taper it, or give the series to from_record"
            )
        # What is left in the tail measures the noise of the estimate.
        allowed = min(_TABLE_NEGATIVE[0] + tail * np.sqrt(knots.size), _TABLE_NEGATIVE[1])
        # Check at the table's own spacing, unless that misses the peak or takes too many lags.
        step = max(float(np.median(np.diff(knots))), knots[-1] / _USUAL_TABLE_LAGS)
        step = min(step, max(self.time_scale / 2, knots[-1] / _MOST_TABLE_LAGS))
        self._set(
            negative_share=_negative_share(
                self, step=step, count=4 * int(knots[-1] / step), allowed=allowed
            )
        )

    def __repr__(self) -> str:
        origin = f"; {self.origin}" if self.origin else ""
        extent = f"up to lag {self.support:.4g}"
        return f"<CovarianceTable {extent}, variance {self.variance:.6g}{origin}>"
