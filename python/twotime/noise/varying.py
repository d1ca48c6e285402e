"""Noises that change with time."""

import operator
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History, Noise, Signal, Source
from twotime.noise.functions import UserFunction
from twotime.noise.stationary import MARKED_CHANGE
from twotime.noise.tiles import fit_tiles
from twotime.support import checks
from twotime.support.cache import cache_of
from twotime.support.checks import Floats

_TILE_MARGIN = 0.05  # the tiles' share of rtol
_FINEST = 1e-12  # tolerance that a table of a user's function can be relied on to meet
# Shares of the largest value that pass as rounding, even in single precision.
_MOST_SKEW = 1e-6  # of C(t, s) - C(s, t)
_MOST_NEGATIVE = 1e-5  # of an eigenvalue
_MARKS = 128  # times at least, and twice that at most, at which the covariance is surveyed
_ANCHORS = 8  # of those, from which the correlation is followed
_STRONG = 0.25  # the least variance at an anchor, as a share of the largest
# A variance, or a distance to a jump, below this share of the largest is passed over.
_SLIGHT = 1e-3
_NEARBY = np.arange(-48, 48) / 3  # time scales: a grid fine and wide enough to show a fault


def _combine(operation: Callable[[Any, Any], Any], first: Signal, second: Signal) -> Signal:
    if not callable(first) and not callable(second):
        return float(operation(first, second))
    return lambda t: operation(*(part(t) if callable(part) else part for part in (first, second)))


def _declared(breakpoints: ArrayLike) -> tuple[float, ...]:
    return tuple(checks.array("breakpoints", breakpoints).ravel().tolist())


class Modulated(Noise):
    """The noise y(t) = mean(t) + envelope(t) noise(t).

    Kinks, jumps and pulses in the two functions are found and resolved.

    Parameters
    ----------
    noise : Noise
    mean, envelope : float or callable
        Numbers, or functions of time.
    breakpoints : array_like, optional
        The start and end of each feature that may be too short to find: under a thousandth of
        the noise's time scale, or a millionth of the span.
    """

    noise: Noise
    mean: Signal
    envelope: Signal

    def __init__(
        self,
        noise: Noise,
        *,
        mean: float | Callable[[Any], Any] = 0.0,
        envelope: float | Callable[[Any], Any] = 1.0,
        breakpoints: ArrayLike = (),
    ) -> None:
        checks.instance("noise", noise, Noise)  # type: ignore[type-abstract]
        shift, gain = functions.as_signal("mean", mean), functions.as_signal("envelope", envelope)
        declared = _declared(breakpoints)
        arguments = {"noise": noise, "mean": shift, "envelope": gain}
        inner_mean = noise.mean_signal and _combine(operator.mul, gain, noise.mean_signal)
        self._set(
            **arguments,
            arguments=arguments | ({"breakpoints": declared} if declared else {}),
            mean_signal=_combine(operator.add, shift, inner_mean),
            envelope_signal=_combine(operator.mul, gain, noise.envelope_signal),
            declared_times=declared + noise.declared_times,
        )

    @property
    @override
    def source(self) -> Source:
        return self.noise.source

    @override
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("mean", "envelope", *self.noise.parameter_names())))

    @override
    def replace(self, **changes: Any) -> Self:
        own = {name: changes.pop(name) for name in ("mean", "envelope") if name in changes}
        return super().replace(
            **own, noise=self.noise.replace(**changes) if changes else self.noise
        )


class Nonstationary(Source):
    """A Gaussian noise with any covariance C(t, s).

    Where C is an envelope times a stationary covariance, `Modulated` is much faster.

    Parameters
    ----------
    covariance : callable
        C(t, s), symmetric and positive semi-definite.
    mean : float or callable
        A number, or a function of time.
    breakpoints : array_like, optional
        As for `Modulated`. Also give the times at which the correlation jumps and the variance
        does not, or `monte_carlo` needs very short steps.
    """

    covariance: UserFunction
    mean: Signal

    def __init__(
        self,
        covariance: Callable[[Any, Any], Any],
        *,
        mean: float | Callable[[Any], Any] = 0.0,
        breakpoints: ArrayLike = (),
    ) -> None:
        arguments = {
            "covariance": UserFunction("covariance", covariance, overflow=0.0),
            "mean": functions.as_signal("mean", mean),
        }
        declared = _declared(breakpoints)
        self._set(
            **arguments,
            arguments=arguments | ({"breakpoints": declared} if declared else {}),
            mean_signal=arguments["mean"],
            declared_times=declared,
        )

    @override
    def parameter_names(self) -> tuple[str, ...]:
        return ("mean",)

    @override
    def between(self, t: Floats, s: Floats) -> Floats:
        return self.covariance(t, s)

    def _latest(self, name: str, key: tuple[float, ...], make: Callable[[], Any]) -> Any:
        """Cache one value under the name. Tables are large, and a new span cannot use the old."""
        known = cache_of(self).get(name)
        if known is None or known[0] != key:
            known = cache_of(self)[name] = key, make()
        return known[1]

    @override
    def level(self, t0: float, span: float) -> tuple[_core.Piecewise, float]:
        variance, time_scale = self._latest("level", (t0, span), lambda: self._survey(t0, span))
        return variance, time_scale

    def _survey(self, t0: float, span: float) -> tuple[_core.Piecewise, float]:
        """Find what `level` returns, and check that the function is a covariance."""
        variance = functions.sample_in_time(
            "covariance",
            lambda t: self.covariance(t, t),
            t0,
            span,
            tolerance=_FINEST,
            time_scale=span / (2 * _MARKS),
            breakpoints=self.declared_times,
        )
        marks = functions.points_within(variance.edges, max(2, _MARKS // variance.edges.size))
        marks = marks[:: 1 + marks.size // (2 * _MARKS)]
        self._check_definite(t0 + marks)
        levels = variance(marks)
        strong = marks[levels >= _STRONG * levels.max()]
        # Next to a jump, which is an edge of the table, the correlation may drop at once.
        piece = np.searchsorted(variance.edges[1:-1], strong)
        room = np.minimum(strong - variance.edges[piece], variance.edges[piece + 1] - strong)
        strong = strong[room >= _SLIGHT * room.max()]
        anchors = strong[:: 1 + strong.size // _ANCHORS, None]
        lags = span * 2.0 ** np.arange(-40, -0.9, 0.25)  # quarter octaves up to half the span
        others = anchors + np.where(anchors < span / 2, lags, -lags)
        # As for a stationary noise, but in the correlation, which an envelope leaves alone.
        scale = np.sqrt(np.maximum(variance(anchors) * variance(others), 0))
        moved = self.covariance(t0 + anchors, t0 + others) < (1 - MARKED_CHANGE) * scale
        felt = scale > _SLIGHT * levels.max()
        time_scale = float(abs(others - anchors)[moved & felt].min(initial=span))
        for anchor in anchors[::3, 0]:  # the marks may be too far apart to show a fault
            nearby = anchor + time_scale * _NEARBY
            self._check_definite(t0 + nearby[(nearby >= 0) & (nearby <= span)])
        return variance, time_scale

    def _check_definite(self, times: Floats) -> None:
        matrix = self.covariance(times[:, None], times[None, :])
        skew = abs(matrix - matrix.T)
        if skew.max() > _MOST_SKEW * abs(matrix).max():
            i, j = np.unravel_index(skew.argmax(), skew.shape)
            raise ValueError(
                f"covariance must be symmetric, got {matrix[i, j]:.6g} at ({times[i]:.6g}, "
                f"{times[j]:.6g}) and {matrix[j, i]:.6g} with the times swapped"
            )
        eigenvalues = np.linalg.eigvalsh(matrix)
        if eigenvalues[0] < -_MOST_NEGATIVE * eigenvalues[-1]:
            raise ValueError(
                f"covariance must be positive semi-definite, got eigenvalues from "
                f"{eigenvalues[0]:.3g} to {eigenvalues[-1]:.3g} at times from {times[0]:.6g} to "
                f"{times[-1]:.6g}"
            )

    @override
    def tabulate(self, t0: float, span: float, window: float, rtol: float) -> History:
        variance, time_scale = self.level(t0, span)
        # Times far from zero are rounded, which the covariance feels.
        tolerance = max(_TILE_MARGIN * rtol, _FINEST, 1e-15 * (abs(t0) + span) / time_scale)

        def covariance(t: Floats, s: Floats) -> Floats:
            return self.covariance(t0 + t, t0 + s)

        tiles = self._latest(
            "tiles",
            (t0, span, tolerance),
            lambda: fit_tiles(
                covariance, span=span, variance=variance, time_scale=time_scale, tolerance=tolerance
            ),
        )
        return History(tiles, tolerance, np.inf)
