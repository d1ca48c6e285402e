"""The paper's four noises: Ornstein-Uhlenbeck and Gaussian filter, each with or without a shift."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.noise.base import History
from twotime.noise.gaussian_modes import FITS
from twotime.noise.stationary import NEGLIGIBLE_E_FOLDS, StationaryNoise, positive_scale
from twotime.noise.transform import LEAST_ZETA
from twotime.support import checks
from twotime.support.checks import Floats

_FIT_MARGIN = 0.2  # the stored fit's share of rtol
_LEAST_E_FOLDS = 10  # of a system's decay, in the memory that a solver gives it


class _Formula(StationaryNoise):
    """variance * exp(-(rate |u|)^power) * cos(omega0 u), where decay = rate^power."""

    decay: float
    omega0: float
    _power: int
    _rate: float
    _time: float  # the correlation time

    def __init__(
        self,
        *,
        variance: float = 1.0,
        correlation_time: float | None = None,
        decay: float | None = None,
        omega0: float = 0.0,
    ) -> None:
        if (correlation_time is None) == (decay is None):
            raise ValueError(
                "give exactly one of correlation_time and decay, got "
                f"correlation_time={correlation_time!r} and decay={decay!r}"
            )
        self._set(
            variance=checks.non_negative("variance", variance),
            omega0=checks.non_negative("omega0", omega0),
        )
        if decay is None:
            time = positive_scale("correlation_time", correlation_time)
            given, rate = {"correlation_time": time}, self._rate_for(time)
            decay = rate**self._power
        else:
            decay = checks.between("decay", checks.positive("decay", decay), 1e-200, 1e200)
            given, rate = {"decay": decay}, decay ** (1 / self._power)
            time = self._unit_time(self.omega0 / rate) / rate
        arguments = {"variance": self.variance, **given, "omega0": self.omega0}
        self._set(decay=decay, _time=time, _rate=rate, arguments=arguments)

    @staticmethod
    @abstractmethod
    def _unit_time(shift: float) -> float:
        """Return the correlation time for rate 1 and omega0 = shift."""

    @abstractmethod
    def _unit_spectrum(self, omegas: Floats) -> Floats:
        """Return the spectrum for variance 1, rate 1 and no shift."""

    def _rate_for(self, time: float) -> float:
        unshifted = self._unit_time(0.0) / time
        if self.omega0 == 0:
            return unshifted
        from scipy.optimize import brentq

        def excess(factor: float) -> float:
            rate = factor * unshifted
            return self._unit_time(self.omega0 / rate) / rate / time - 1

        return unshifted * float(brentq(excess, 0.5, 1.01, xtol=1e-15))

    @override
    def parameter_names(self) -> tuple[str, ...]:
        return "variance", "correlation_time", "decay", "omega0"

    @override
    def replace(self, **changes: Any) -> Self:
        if changes.keys() & {"correlation_time", "decay"}:
            changes = {"correlation_time": None, "decay": None, **changes}
        return super().replace(**changes)

    def _covariance(self, lags: Floats) -> Floats:
        envelope = np.exp(-(np.minimum(self._rate * lags, 1e3) ** self._power))
        return np.asarray(self.variance * envelope * np.cos(self.omega0 * lags))

    def _spectrum(self, omegas: Floats) -> Floats:
        below, above = (omegas - self.omega0) / self._rate, (omegas + self.omega0) / self._rate
        both = self._unit_spectrum(below) + self._unit_spectrum(above)
        return self.variance / (2 * self._rate) * both

    def _correlation_time(self) -> float:
        return self._time

    @property
    @override
    def time_scale(self) -> float:
        return 1 / math.hypot(2 * self._rate, self.omega0)

    def _negligible_lag(self) -> float:
        return float(NEGLIGIBLE_E_FOLDS ** (1 / self._power) / self._rate)


class OrnsteinUhlenbeck(_Formula):
    """The noise with covariance ``variance * exp(-decay |u|) * cos(omega0 u)``.

    Parameters
    ----------
    variance : float
    correlation_time, decay : float
        Give one. The correlation time is the integral of abs(covariance) / variance over
        positive lags, which is 1 / decay when `omega0` is zero.
    omega0 : float
        The central frequency, in rad/s.
    """

    _power = 1

    @staticmethod
    def _unit_time(shift: float) -> float:
        lobes = shift / math.sinh(math.pi / (2 * shift)) if shift > 0.01 else 0.0
        return (1 + lobes) / (1 + shift * shift)

    def _unit_spectrum(self, omegas: Floats) -> Floats:
        return 1 / (math.pi * (1 + omegas**2))

    @override
    def history(
        self, t0: float, span: float, window: float, rtol: float, ringing: float = 0.0
    ) -> History:
        weight, rate = complex(self.variance), complex(self.decay, self.omega0)
        return History(_core.Modes(np.array([weight]), np.array([rate])), 0.0, math.inf)


class GaussianFilter(_Formula):
    """The noise with covariance ``variance * exp(-decay u^2) * cos(omega0 u)``.

    Parameters
    ----------
    variance : float
    correlation_time, decay : float
        Give one. The correlation time is the integral of abs(covariance) / variance over
        positive lags, which is sqrt(pi / decay) / 2 when `omega0` is zero.
    omega0 : float
        The central frequency, in rad/s.
    """

    _power = 2

    @staticmethod
    def _unit_time(shift: float) -> float:
        if shift < 0.1:  # the cosine stays positive
            return math.sqrt(math.pi) / 2 * math.exp(-shift * shift / 4)
        # The Fourier series of |cos|, term by term.
        series = sum(
            (-1) ** (n + 1) * math.exp(-(min(n * shift, 30) ** 2)) / (4 * n * n - 1)
            for n in range(1, int(7 / shift) + 2)
        )
        return (1 + 2 * series) / math.sqrt(math.pi)

    def _unit_spectrum(self, omegas: Floats) -> Floats:
        return np.exp(-(omegas**2) / 4) / (2 * math.sqrt(math.pi))

    @override
    def history(
        self, t0: float, span: float, window: float, rtol: float, ringing: float = 0.0
    ) -> History:
        # A shift makes the history integral smaller, and so its relative error larger. So does a
        # resonance outside the band, by 1 / zeta, which is the radians in one e-fold of its decay.
        sharpness = min(ringing * window / _LEAST_E_FOLDS, 1 / LEAST_ZETA)
        tolerance = _FIT_MARGIN * rtol / (1 + self.omega0 / self._rate) / max(sharpness, 1)
        error, unit_weights, unit_rates = next((f for f in FITS if f[0] <= tolerance), FITS[-1])
        weights, rates = self.variance * np.array(unit_weights), self._rate * np.array(unit_rates)
        if self.omega0:
            weights = np.concatenate([weights, weights]) / 2
            rates = np.concatenate([rates + 1j * self.omega0, rates - 1j * self.omega0])
        return History(_core.Modes(weights, rates), error, math.inf)
