"""Fits of a covariance by modes: k(u) = Re sum_k weights[k] exp(-rates[k] u), u >= 0."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.support.checks import Floats

Complexes: TypeAlias = NDArray[np.complex128]

MOST_LINES = 512  # past this, quadrature is as fast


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
        poles = poles[(poles.imag >= 0) & (abs(poles) > 1e-8) & (abs(poles) < 1 + 1e-9)]
        rates = -np.log(poles) / self._step
        rates = np.maximum(rates.real, 0) + 1j * rates.imag
        terms = np.exp(-np.outer(self._step * np.arange(self._samples.size), rates))
        parts = np.linalg.lstsq(np.hstack([terms.real, -terms.imag]), self._samples)[0]
        return parts[: rates.size] + 1j * parts[rates.size :], rates


def fit_exponentials(
    covariance: Callable[[Floats], Floats], reach: float, count: int, tolerance: float
) -> _core.Modes | None:
    """Return the fewest modes that match `count` samples up to `reach`, and the lags between."""
    lags = np.linspace(0.0, reach, count)
    samples = covariance(lags)
    esprit = Esprit(samples, lags[1])
    near_zero = lags[1] * 0.5 ** np.arange(1, 20)  # where a cusp would show
    checked = np.concatenate([near_zero, lags[:-1] + 0.382 * lags[1], reach + lags])
    expected = covariance(checked)
    rank = int(np.sum(esprit.singular_values > 30 * tolerance * samples[0]))
    for order in range(max(rank, 1), min(rank + 5, 60)):
        weights, rates = esprit.fit(order)
        error = abs(evaluate_modes(weights, rates, checked) - expected).max()
        cancels = abs(weights).sum() * 1e-15 > tolerance * samples[0]
        if error <= tolerance * samples[0] and not cancels:
            return _core.Modes(weights, rates)
    return None


def _gauss_rule(nodes: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the Gauss rule of a discrete measure on [-1, 1] (Lanczos, then Golub-Welsch)."""
    diagonal, beside = [], [0.0]
    previous, vector = np.zeros_like(nodes), np.sqrt(masses / masses.sum())
    while True:
        product = nodes * vector
        diagonal.append(float(product @ vector))
        product -= diagonal[-1] * vector + beside[-1] * previous
        norm = math.sqrt(product @ product)
        if len(diagonal) == count or norm < 1e-12:
            break
        beside.append(norm)
        previous, vector = vector, product / norm
    points, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:], -1))
    return points, masses.sum() * vectors[0] ** 2


_LEGENDRE = np.polynomial.legendre.leggauss(16)


def fit_lines(density: _core.Piecewise, window: float) -> _core.Modes | None:
    """Return undamped modes for a band-limited density, which hold for lags up to `window`.

    They are the Gauss rule with the density as its weight, so kinks in it cost nothing: exp(i w u)
    is a polynomial in w of degree little above u times half the band.
    """
    edges = density.edges
    centre, radius = (edges[-1] + edges[0]) / 2, (edges[-1] - edges[0]) / 2
    phase = radius * window
    count = phase / 2 + 5.5 * phase ** (1 / 3) + 4
    if count > MOST_LINES:
        return None
    panels = np.union1d(edges, np.linspace(edges[0], edges[-1], int(phase / 2) + 2))
    half_widths = np.diff(panels)[:, None] / 2
    nodes = (panels[:-1, None] + half_widths * (1 + _LEGENDRE[0])).ravel()
    masses = np.maximum(density(nodes), 0) * (half_widths * _LEGENDRE[1]).ravel()
    points, weights = _gauss_rule((nodes - centre) / radius, masses, int(count))
    return _core.Modes(weights.astype(complex), 1j * (centre + radius * points))
