"""What stationary noises share: their public face, and the choice between modes and a table."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History, Source
from twotime.noise.fitting import evaluate_modes, fit_exponentials
from twotime.noise.lag_table import LagTable
from twotime.support import checks
from twotime.support.checks import Floats


def elementwise(name: str, function: Callable[[Floats], Floats], points: ArrayLike) -> Any:
    """Apply a function of a vector to any shape. A number gives a float."""
    checked = checks.array(name, points)
    values = function(checked.ravel()).reshape(checked.shape) if checked.size else checked
    return values if values.ndim else float(values)


def find_time_scale(covariance: Callable[[Floats], Floats], variance: float) -> float:
    """Return the lag at which a covariance first moves 30% from its value at zero."""
    lags = 2.0 ** np.arange(-6.1, 6, 0.25)
    for _ in range(30):
        moved = abs(covariance(lags) - variance) > 0.3 * variance
        if moved[:16].any():
            lags = lags / 2**7
        elif moved.any():
            return float(lags[moved.argmax()])
        else:
            lags = lags * 2**7
    if lags[0] > 1:  # most of the variance is a random constant
        return 1.0
    raise ValueError(
        f"covariance must be continuous at lag 0, got {variance} there and "
        f"{covariance(lags[:1])[0]} next to it; give white noise a short correlation time"
    )


class StationaryNoise(Source):
    """A noise whose covariance depends on the lag alone.

    Attributes
    ----------
    variance : float
    """

    variance: float
    mean_signal: float = 0.0
    support = math.inf  # the lag past which a table is zero
    negative_share = 0.0  # of the spectrum, which an estimated covariance may have

    @property
    def mean(self) -> float:
        """The mean: zero, unless the noise came from a record."""
        return self.mean_signal

    @cached_property
    def correlation_time(self) -> float:
        """Stratonovich's: the integral of abs(covariance) / variance over positive lags.

        It is infinite if that does not converge.
        """
        return self._absolute_area() / self.variance if self.variance else 0.0

    def covariance(self, lag: ArrayLike) -> Any:
        """Return the covariance.

        Parameters
        ----------
        lag : float or array_like

        Returns
        -------
        float or ndarray
        """
        return elementwise("lag", lambda lags: self._covariance(abs(lags)), lag)

    def spectrum(self, omega: ArrayLike) -> Any:
        """Return the two-sided spectral density, whose integral over all omega is the variance.

        Parameters
        ----------
        omega : float or array_like
            In rad/s.

        Returns
        -------
        float or ndarray
        """
        return elementwise("omega", lambda omegas: self._spectrum(abs(omegas)), omega)

    @abstractmethod
    def _covariance(self, lags: Floats) -> Floats:
        """For lags >= 0."""

    @abstractmethod
    def _spectrum(self, omegas: Floats) -> Floats:
        """For frequencies >= 0."""

    @override
    @cached_property
    def time_scale(self) -> float:
        return find_time_scale(self._covariance, self.variance) if self.variance else 1.0

    @cached_property
    def _lag_table(self) -> LagTable:
        return LagTable(self._covariance, self.variance, self.time_scale)

    def lag_table(self, reach: float) -> tuple[_core.Piecewise, float]:
        """Return the covariance up to this lag at least, and the table's relative error."""
        return self._lag_table.up_to(reach)

    def _absolute_area(self) -> float:
        return self._lag_table.absolute_area()

    @override
    def between(self, t: Floats, s: Floats) -> Floats:
        return self._covariance(abs(t - s))

    @override
    def level(self, t0: float, span: float) -> tuple[_core.Piecewise, float]:
        return functions.constant(self.variance), self.time_scale

    @override
    def tabulate(self, t0: float, span: float, window: float, rtol: float) -> History:
        table, error = self.lag_table(window)
        return History(_core.LagCovariance(table), error, window)

    @override
    def history(self, t0: float, span: float, window: float, rtol: float) -> History:
        if self.variance == 0:
            return History(_core.Modes(np.zeros(1, complex), np.zeros(1, complex)), 0.0, math.inf)
        # Rounded, so that one fit serves many calls.
        window, tolerance = 2.0 ** math.frexp(window)[1], 10.0 ** math.floor(math.log10(rtol) - 2)
        if (key := ("history", window, tolerance)) not in self._cache:
            fitted = self._fit(window, tolerance)
            self._cache[key] = fitted or self.tabulate(t0, span, window, rtol)
        history: History = self._cache[key]
        return history

    def _fit(self, window: float, tolerance: float) -> History | None:
        """Return modes verified at lags up to the window, or None if the covariance fits badly."""
        if (key := ("exponentials", tolerance)) not in self._cache:
            self._cache[key] = self._fit_exponentials(tolerance)
        if (modes := self._cache[key]) is None:
            return None
        table, _ = self.lag_table(window)
        lags = functions.points_within(table.edges, 12)
        error = abs(evaluate_modes(modes.weights, modes.rates, lags) - table(lags)).max()
        error = float(error / self.variance)
        return History(modes, error, window) if error <= 2 * tolerance else None

    def _fit_exponentials(self, tolerance: float) -> _core.Modes | None:
        lags = self.time_scale / 4 * np.arange(800.0)
        alive = np.flatnonzero(abs(self._covariance(lags)) > tolerance * self.variance)[-1]
        last = int(np.clip(1.3 * alive, 16, 799))
        return fit_exponentials(self._covariance, lags[last], max(last, 200) + 1, tolerance)
