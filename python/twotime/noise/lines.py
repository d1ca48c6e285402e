"""Undamped modes for a band-limited spectrum: the Gauss rule with the density as its weight.

Kinks in the density cost nothing, since exp(i w u) is a polynomial in w of degree little above u
times half the band. But the number of lines grows in proportion to the longest lag.
"""

import math

import numpy as np

from twotime import _core
from twotime.noise.base import History
from twotime.support import sets
from twotime.support.blas import one_blas_thread
from twotime.support.checks import Floats

MOST_LINES = 512  # past this, quadrature is as fast
_LEGENDRE = np.polynomial.legendre.leggauss(16)
_ROUNDING = 1e-13  # of the variance, in the covariance that the lines are checked against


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


def count_lines(density: _core.Piecewise, window: float) -> float:
    """Return how many lines give the covariance to rounding at lags up to `window`."""
    phase = float(density.edges[-1] - density.edges[0]) / 2 * window
    # The Bessel function J_n(phase) dies once n passes phase by a multiple of its cube root.
    return float(phase / 2 + 5.5 * phase ** (1 / 3) + 4)


def fit_lines(density: _core.Piecewise, window: float, tolerance: float) -> History | None:
    """Return the lines of a one-sided density, or None if they fail their check."""
    edges = density.edges
    centre, radius = (edges[-1] + edges[0]) / 2, (edges[-1] - edges[0]) / 2
    panels = sets.distinct(edges, np.linspace(edges[0], edges[-1], int(radius * window / 2) + 2))
    half_widths = np.diff(panels)[:, None] / 2
    nodes = (panels[:-1, None] + half_widths * (1 + _LEGENDRE[0])).ravel()
    masses = np.maximum(density(nodes), 0) * (half_widths * _LEGENDRE[1]).ravel()
    with one_blas_thread():
        count = int(count_lines(density, window))
        points, weights = _gauss_rule((nodes - centre) / radius, masses, count)
        frequencies = centre + radius * points
        # The error grows with the lag, so the last lags are checked most densely.
        lags = window * np.sqrt(np.linspace(0, 1, 64 + points.size))
        fitted = np.cos(np.outer(lags, frequencies)) @ weights
    covariance = density.cosine_transform(lags)
    error = float(abs(fitted - covariance).max() / covariance[0])
    if error > max(tolerance, _ROUNDING):
        return None
    return History(_core.Modes(weights.astype(complex), 1j * frequencies), error, window)
