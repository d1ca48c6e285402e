"""Fits of a covariance by modes: k(u) = Re sum_k weights[k] exp(-rates[k] u), u >= 0."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.noise.functions import OFF_GRID
from twotime.support.blas import one_blas_thread
from twotime.support.checks import Floats

Complexes: TypeAlias = NDArray[np.complex128]

_MOST_EXPONENTIALS = 60  # a covariance that needs more has features that they do not suit
_SINGULAR_GAIN = 30  # a singular value is some tens of times the error that it causes at one lag
_ORDERS_TRIED = 5  # from the rank up; past them a fit gains nothing
_CUSP_OCTAVES = 20  # below the first lag, where a cusp would show
_LEAST_POLE, _MOST_POLE = 1e-8, 1 + 1e-9  # sizes: a term neither ends in one sample nor grows
_ROUNDING = 1e-15  # of a sum, relative to its terms


def evaluate_modes(weights: Complexes, rates: Complexes, lags: Floats) -> Floats:
    """Sum the modes at these lags."""
    total = np.zeros(lags.shape)
    for weight, rate in zip(weights, rates, strict=True):
        total += (weight * np.exp(-rate * lags)).real
    return total


class Esprit:
    """Damped exponentials through evenly spaced samples, by the shift invariance of their span."""

    def __init__(self, samples: Floats, step: float) -> None:
        self._samples, self._step = samples, step
        hankel = np.lib.stride_tricks.sliding_window_view(samples, (samples.size + 1) // 2)
        self._vectors, self.singular_values, _ = np.linalg.svd(hankel, full_matrices=False)

    def fit(self, order: int) -> tuple[Complexes, Complexes]:
        """Return the weights and rates of `order` exponentials; a conjugate pair is one mode."""
        span = self._vectors[:, :order]
        poles = np.linalg.eigvals(np.linalg.lstsq(span[:-1], span[1:])[0]).astype(complex)
        poles = poles[(poles.imag >= 0) & (abs(poles) > _LEAST_POLE) & (abs(poles) < _MOST_POLE)]
        rates = -np.log(poles) / self._step
        rates = np.maximum(rates.real, 0) + 1j * rates.imag
        terms = np.exp(-np.outer(self._step * np.arange(self._samples.size), rates))
        parts = np.linalg.lstsq(np.hstack([terms.real, -terms.imag]), self._samples)[0]
        return parts[: rates.size] + 1j * parts[rates.size :], rates


def fit_exponentials(
    covariance: Callable[[Floats], Floats], longest: float, count: int, tolerance: float
) -> _core.Modes | None:
    """Return the fewest modes that match `count` samples from 0 to `longest`, and lags between."""
    lags = np.linspace(0.0, longest, count)
    samples = covariance(lags)
    near_zero = lags[1] * 0.5 ** np.arange(1, _CUSP_OCTAVES)
    checked = np.concatenate([near_zero, lags[:-1] + OFF_GRID * lags[1], longest + lags])
    expected = covariance(checked)
    allowed = tolerance * samples[0]
    with one_blas_thread():
        esprit = Esprit(samples, lags[1])
        rank = int(np.sum(esprit.singular_values > _SINGULAR_GAIN * allowed))
        for order in range(max(rank, 1), min(rank + _ORDERS_TRIED, _MOST_EXPONENTIALS)):
            weights, rates = esprit.fit(order)
            error = abs(evaluate_modes(weights, rates, checked) - expected).max()
            cancels = abs(weights).sum() * _ROUNDING > allowed
            if error <= allowed and not cancels:
                return _core.Modes(weights, rates)
    return None
