"""Adaptive polynomial tiles for a covariance C(t, s) on the triangle t >= s.

A box is (t_lo, t_hi, s_lo, s_hi). One whose two ranges are equal lies on the diagonal and is
fitted on its lower triangle alone, so a kink along t = s costs nothing.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from twotime import _core
from twotime.noise.functions import points_within
from twotime.support.checks import Floats
from twotime.support.errors import LimitError

_TERMS = 16  # of a polynomial, in each variable
_NODES = -np.cos(np.pi * np.arange(_TERMS) / (_TERMS - 1))
_CHECKS = np.linspace(-0.93, 0.95, 10)  # lopsided, so that none is a node
_MOST_BOXES = 600_000  # their polynomials take up to a gigabyte
_BATCH = 1024  # boxes for one call of the user's function
_NEGLIGIBLE = 1e-3  # of the allowed error: a box with no larger value is stored as zero
_NARROWEST = 1e-14  # of the span: the rounding of the times
_UNSEEN = 100  # a miss this many times the series' last terms is a feature between the nodes


class _Operators(NamedTuple):
    to_series: Floats  # values at the nodes to Chebyshev coefficients
    to_powers: Floats  # and those to powers
    triangle_s: Floats  # (16, 16): the nodes in s for each node in t
    # Least squares on the triangle, in two factors: their product would lose the accuracy.
    project: Floats
    expand: Floats


@cache
def _operators() -> _Operators:
    to_powers = np.zeros((_TERMS, _TERMS))
    for degree in range(_TERMS):
        to_powers[: degree + 1, degree] = chebyshev.cheb2poly(np.eye(degree + 1)[degree])
    triangle_s = (_NODES[:, None] + 1) * (_NODES + 1) / 2 - 1
    p, q = np.divmod(np.arange(_TERMS**2), _TERMS)
    design = (
        np.repeat(_NODES, _TERMS)[:, None] ** p
        * triangle_s.reshape(-1, 1) ** q
        * (p + q < _TERMS - 1)
    )
    left, sizes, right = np.linalg.svd(design)
    kept = sizes > 1e-13 * sizes[0]
    to_series = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).astype(float)
    return _Operators(
        to_series, to_powers, triangle_s, left[:, kept], right[kept] / sizes[kept, None]
    )


def _place(lo: Floats, hi: Floats, local: Floats) -> Floats:
    """Map points of shape (boxes, 16 or 1, 16 or 1) from [-1, 1] into each box's range."""
    lo, hi = lo[:, None, None], hi[:, None, None]
    return np.clip(lo + (hi - lo) * (local + 1) / 2, lo, hi)


def _check_points(lo: Floats, hi: Floats, features: Floats) -> Floats:
    """Return local points off the nodes, half of them where the variance has its features."""
    first, end = np.searchsorted(features, lo), np.searchsorted(features, hi)
    picked = first[:, None] + ((end - first)[:, None] * np.linspace(0.05, 0.95, 6)).astype(int)
    local = (
        2 * (features[np.minimum(picked, features.size - 1)] - lo[:, None]) / (hi - lo)[:, None] - 1
    )
    return np.hstack([np.clip(local, -1, 1), np.broadcast_to(_CHECKS, (lo.size, _CHECKS.size))])


def _fit(
    covariance: Callable[[Floats, Floats], Floats], boxes: Floats, features: Floats
) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
    """Return each box's polynomial, its error, its largest value, and whether to halve t or s."""
    operators = _operators()
    t_lo, t_hi, s_lo, s_hi = boxes.T
    diagonal = t_lo == s_lo
    s_nodes = np.where(diagonal[:, None, None], operators.triangle_s, _NODES)
    t = _place(t_lo, t_hi, _NODES[None, :, None])
    values = covariance(t, np.minimum(_place(s_lo, s_hi, s_nodes), t))
    series = operators.to_series @ values @ operators.to_series.T
    powers = operators.to_powers @ series @ operators.to_powers.T
    fitted = values[diagonal].reshape(-1, _TERMS**2) @ operators.project @ operators.expand
    powers[diagonal] = fitted.reshape(-1, _TERMS, _TERMS)
    t_tail, s_tail = abs(series[:, -2:]).max(axis=(1, 2)), abs(series[:, :, -2:]).max(axis=(1, 2))

    t_local, s_local = _check_points(t_lo, t_hi, features), _check_points(s_lo, s_hi, features)
    t, s = _place(t_lo, t_hi, t_local[:, :, None]), _place(s_lo, s_hi, s_local[:, None, :])
    expected = covariance(t, np.minimum(s, t))
    vander = np.polynomial.polynomial.polyvander
    found = vander(t_local, _TERMS - 1) @ powers @ vander(s_local, _TERMS - 1).transpose(0, 2, 1)
    misses = np.where(s <= t, abs(found - expected), 0).max(axis=(1, 2))
    tails = np.maximum(t_tail, s_tail)
    # A feature that the nodes missed tells nothing of its direction: halve the longer side.
    halve_t = np.where(misses > _UNSEEN * tails, t_hi - t_lo >= s_hi - s_lo, t_tail >= s_tail)
    sizes = np.maximum(abs(values).max(axis=(1, 2)), abs(expected).max(axis=(1, 2)))
    return powers, np.maximum(misses, tails), sizes, halve_t


def fit_tiles(
    covariance: Callable[[Floats, Floats], Floats],
    *,
    span: float,
    variance: _core.Piecewise,
    time_scale: float,
    tolerance: float,
) -> _core.TiledCovariance:
    """Halve boxes until each polynomial is within `tolerance` of the largest variance."""
    features = points_within(variance.edges, 1)
    levels = variance(points_within(variance.edges, 8)).reshape(-1, 8)
    allowed = tolerance * levels.max()
    duration = levels.mean(axis=1) @ np.diff(variance.edges) / (levels.max() or 1)
    typical_range = min(time_scale, duration or span)  # of an integral over the covariance
    boxes: list[tuple[float, float, float, float]] = [(0.0, span, 0.0, span)]
    links, leaves, pending = [0], [], [0]

    def split(node: int, *children: tuple[float, float, float, float]) -> int:
        links[node] = len(boxes)
        boxes.extend(children)
        links.extend((0, 0))
        return links[node]

    while pending:
        if len(boxes) > _MOST_BOXES or span > _MOST_BOXES / 4 * time_scale:
            raise LimitError(
                f"covariance needs over {_MOST_BOXES:,} tiles for a span of {span:g} at the time "
                f"scale {time_scale:.3g}; shorten the span, raise rtol, or use Modulated"
            )
        nodes, pending = pending[-_BATCH:], pending[:-_BATCH]
        batch = np.array([boxes[node] for node in nodes])
        powers, errors, sizes, halve_t = _fit(covariance, batch, features)
        # A narrow tile has a small part in any integral, so it may be less accurate.
        widths = np.minimum(batch[:, 1] - batch[:, 0], batch[:, 3] - batch[:, 2])
        good = (errors * np.minimum(widths / typical_range, 1) <= allowed) | (
            widths < _NARROWEST * span
        )
        for i, node in enumerate(nodes):
            t_lo, t_hi, s_lo, s_hi = boxes[node]
            t_mid, s_mid = (t_lo + t_hi) / 2, (s_lo + s_hi) / 2
            if sizes[i] <= _NEGLIGIBLE * allowed:
                continue
            if good[i]:
                leaves.append(powers[i].copy())
                links[node] = -len(leaves)
            elif t_lo == s_lo:
                first = split(node, (t_lo, t_mid, s_lo, s_mid), (t_mid, t_hi, s_lo, s_hi))
                rest = split(first + 1, (t_mid, t_hi, s_lo, s_mid), (t_mid, t_hi, s_mid, s_hi))
                pending += [first, rest, rest + 1]
            elif halve_t[i]:
                first = split(node, (t_lo, t_mid, s_lo, s_hi), (t_mid, t_hi, s_lo, s_hi))
                pending += [first, first + 1]
            else:
                first = split(node, (t_lo, t_hi, s_lo, s_mid), (t_lo, t_hi, s_mid, s_hi))
                pending += [first, first + 1]
    return _core.TiledCovariance(np.array(boxes), np.array(links), np.array(leaves))
