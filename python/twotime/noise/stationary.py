"""What stationary noises share: their public face, and the choice between modes and a table."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History, Source, power_above
from twotime.noise.fitting import evaluate_modes, fit_exponentials
from twotime.noise.lag_table import LagTable
from twotime.support import checks
from twotime.support.cache import cache_of, remembered
from twotime.support.checks import Floats

NEGLIGIBLE_E_FOLDS = 36  # exp(-36) is the rounding error of 1
MARKED_CHANGE = 0.3  # of the variance: it defines a covariance's time scale
LAG_MARGIN = 0.01  # a fit's error at each lag, over rtol: a system adds it up over many lags
_FIT_SAMPLES = 200, 800  # the fewest and most for exponentials, whose cost grows as the cube

T = TypeVar("T")
_CHECKS_IN_PIECE = 12  # lags at which a fit is compared with each piece of a table
_INTO_TAIL = 1.3  # times the last lag that counts: a fit must see that the tail is dead
_FEWEST_FIT_STEPS = 16  # of a quarter time scale, so that a fit sees some of the decay


def cached(owner: object, key: Hashable, make: Callable[[], T]) -> T:
    """Return what the owner's cache holds under this key, making it first if need be."""
    cache = cache_of(owner)
    if key not in cache:
        cache[key] = make()
    value: T = cache[key]
    return value


def positive_scale(name: str, value: object) -> float:
    """Return a positive time, length or frequency whose square neither overflows nor underflows."""
    return checks.between(name, checks.positive(name, value), 1e-100, 1e100)


def elementwise(name: str, function: Callable[[Floats], Floats], points: ArrayLike) -> Any:
    """Apply a function of a vector to any shape. A number gives a float."""
    checked = checks.array(name, points)
    values = function(checked.ravel()).reshape(checked.shape) if checked.size else checked
    return values if values.ndim else float(values)


def find_time_scale(covariance: Callable[[Floats], Floats], variance: float) -> float:
    """Return the lag at which a covariance first moves markedly from its value at zero."""
    # Twelve octaves in quarters, shifted by seven at a time until the move lies in the upper eight.
    lags = 2.0 ** np.arange(-6.1, 6, 0.25)
    for _ in range(30):
        moved = abs(covariance(lags) - variance) > MARKED_CHANGE * variance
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
        f"{covariance(lags[:1])[0]} next to it; for white noise use WhiteNoise"
    )


class StationaryNoise(Source):
    """A noise whose covariance depends on the lag alone.

    Attributes
    ----------
    variance : float
    support : float
        The lag past which the covariance is zero because its table ends, or else infinity.
    negative_share : float
        The share of the spectrum that is negative, as that of an estimated covariance may be.
    """

    variance: float
    mean_signal: float = 0.0
    support = math.inf
    negative_share = 0.0
    _echo_probes = 0  # lags in an octave at which a user's function is searched for echoes

    @property
    def mean(self) -> float:
        """The mean: zero, unless the noise came from a record."""
        return self.mean_signal

    @property
    @remembered
    def correlation_time(self) -> float:
        """Stratonovich's: the integral of abs(covariance) / variance over positive lags.

        It is infinite if that does not converge.
        """
        return self._correlation_time()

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

    def _correlation_time(self) -> float:
        return self._absolute_area() / self.variance if self.variance else 0.0

    @property
    @remembered
    def time_scale(self) -> float:
        """The lag over which the covariance first changes markedly."""
        return find_time_scale(self._covariance, self.variance) if self.variance else 1.0

    def _negligible_lag(self) -> float:
        """Return a lag past which the covariance is known to be lost in rounding."""
        return math.inf

    def _lag_table(self) -> LagTable:
        return LagTable(
            self._covariance,
            self.variance,
            self.time_scale,
            octaves=cache_of(self).setdefault("octaves", {}),
            support=self._negligible_lag(),
            probes=self._echo_probes,
        )

    def lag_table(self, lag: float) -> tuple[_core.Piecewise, float]:
        """Return the covariance up to this lag at least, and the table's relative error."""
        return self._lag_table().up_to(lag)

    @property
    @remembered
    def whole_table(self) -> _core.Piecewise:
        """The covariance as far as its tail can be followed."""
        return self._lag_table().whole()

    def _absolute_area(self) -> float:
        return self._lag_table().absolute_area()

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
    def history(
        self, t0: float, span: float, window: float, rtol: float, ringing: float = 0.0
    ) -> History:
        if self.variance == 0:
            return History(_core.Modes(np.zeros(1, complex), np.zeros(1, complex)), 0.0, math.inf)
        # Rounded, so that one fit serves many calls.
        window, rtol = power_above(window), 10.0 ** math.floor(math.log10(rtol))
        fitted = self._fit(
            span=power_above(span), window=window, rtol=rtol, ringing=power_above(ringing)
        )
        return fitted or cached(
            self, ("table", window), lambda: self.tabulate(t0, span, window, rtol)
        )

    def _fit(self, *, span: float, window: float, rtol: float, ringing: float) -> History | None:
        """Return modes verified at lags up to the window, or None if the covariance fits badly."""
        tolerance = LAG_MARGIN * rtol

        def verify() -> History | None:
            modes = cached(self, ("modes", tolerance), lambda: self._fit_exponentials(tolerance))
            if modes is None:
                return None
            table, _ = self.lag_table(window)
            lags = functions.points_within(table.edges, _CHECKS_IN_PIECE)
            error = abs(evaluate_modes(modes.weights, modes.rates, lags) - table(lags)).max()
            error = float(error / self.variance)
            return History(modes, error, window) if error <= 2 * tolerance else None

        return cached(self, ("verified", window, tolerance), verify)

    def _fit_exponentials(self, tolerance: float) -> _core.Modes | None:
        lags = self.time_scale / 4 * np.arange(float(_FIT_SAMPLES[1]))
        alive = np.flatnonzero(abs(self._covariance(lags)) > tolerance * self.variance)[-1]
        last = int(np.clip(_INTO_TAIL * alive, _FEWEST_FIT_STEPS, lags.size - 1))
        return fit_exponentials(
            self._covariance,
            longest=lags[last],
            count=max(last, _FIT_SAMPLES[0]) + 1,
            tolerance=tolerance,
        )
