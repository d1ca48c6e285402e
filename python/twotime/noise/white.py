"""White noise."""

import math

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History
from twotime.noise.stationary import StationaryNoise
from twotime.support import checks
from twotime.support.checks import Floats

# Apart from the delta the covariance never changes. The number is finite so that it can be saved.
_NO_TIME_SCALE = 1e300


class WhiteNoise(StationaryNoise):
    """The noise with covariance ``intensity * delta(u)`` at lag u.

    Its two-sided density in rad/s is ``intensity / (2 pi)``, its one-sided density in Hz is
    ``2 * intensity``, and its variance is infinite. It must enter a system linearly, with a gain
    that does not depend on the state.

    Parameters
    ----------
    intensity : float
        The variance that the noise's integral gains in unit time. Some books call it 2 D.
    """

    intensity: float

    def __init__(self, *, intensity: float) -> None:
        intensity = checks.non_negative("intensity", intensity)
        self._set(
            intensity=intensity,
            white_intensity=intensity,
            variance=math.inf if intensity else 0.0,
            arguments={"intensity": intensity},
        )

    @override
    def parameter_names(self) -> tuple[str, ...]:
        return ("intensity",)

    def _covariance(self, lags: Floats) -> Floats:
        return np.where(lags == 0, self.variance, 0.0)

    def _spectrum(self, omegas: Floats) -> Floats:
        return np.full(omegas.shape, self.intensity / (2 * math.pi))

    def _correlation_time(self) -> float:
        return 0.0

    @property
    @override
    def time_scale(self) -> float:
        return _NO_TIME_SCALE

    @override
    def lag_table(self, lag: float) -> tuple[_core.Piecewise, float]:
        return functions.constant(0.0), 0.0

    @property
    @override
    def whole_table(self) -> _core.Piecewise:
        return functions.constant(0.0)

    @override
    def between(self, t: Floats, s: Floats) -> Floats:
        return np.zeros(np.broadcast_shapes(t.shape, s.shape))

    @override
    def level(self, t0: float, span: float) -> tuple[_core.Piecewise, float]:
        return functions.constant(0.0), self.time_scale

    @override
    def history(
        self, t0: float, span: float, window: float, rtol: float, ringing: float = 0.0
    ) -> History:
        none = np.zeros(0, complex)
        return History(_core.Modes(none, none, white=self.intensity), 0.0, math.inf)
