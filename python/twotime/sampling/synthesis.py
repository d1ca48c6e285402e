"""Random-phase models of a noise at the nodes of a mesh.

A stationary noise is a sum of spectral lines, whose powers are the eigenvalues of its covariance
wrapped on a period. They hold the spectrum's tail folded into the resolved band, so the covariance
on the grid is right however rough the noise. The period grows until it is, at every lag in the
span. A noise that no short period serves is expanded in its pivoted Cholesky factor instead.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from twotime.noise.base import Source
from twotime.noise.stationary import StationaryNoise
from twotime.sampling.mesh import MOST_NODES, Mesh
from twotime.support.checks import Floats
from twotime.support.errors import LimitError

_TAPS = 10  # grid points that predict a node between them
_MOST_BASIS = 4e7  # numbers
_blas_lock = threading.Lock()


def _no_integers() -> NDArray[np.int64]:
    return np.zeros(0, np.int64)


def _no_floats() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Lines:
    """A noise as the core makes it; cpp/monte_carlo/synthesis.hpp describes the arrays."""

    shares: Floats  # the largest part that each line has in the noise or the response
    error: float  # of the covariance, as a fraction of the variance
    basis: Floats = field(default_factory=_no_floats)
    period: int = 0
    harmonics: NDArray[np.int64] = field(default_factory=_no_integers)
    amplitudes: Floats = field(default_factory=_no_floats)
    first_tap: NDArray[np.int64] = field(default_factory=_no_integers)
    taps: Floats = field(default_factory=_no_floats)
    residuals: Floats = field(default_factory=_no_floats)
    phasors: NDArray[np.int64] = field(default_factory=_no_integers)

    @property
    def count(self) -> int:
        """The number of lines."""
        return self.shares.size

    def with_fixed_amplitudes(self, tolerance: float) -> "Lines":
        """Split each line into equal phasors. M of them leave E[y^6] short by 1.5 / M."""
        return replace(self, phasors=np.ceil(self.shares / tolerance + 1e-9).astype(np.int64))


def _periods(least: int, most: int) -> Iterator[int]:
    """Yield growing sizes that the FFT takes."""
    for power in range(24):
        for size in (factor << power for factor in (8, 9, 10, 12, 15)):
            if least <= size <= most and size % 2 == 0:
                yield size
                least = size + size // 10


def _wrapped(
    source: StationaryNoise,
    covariance: Floats,
    period: int,
    points: int,
    spacing: float,
    slowest: float,
    tolerance: float,
) -> Lines | None:
    """Return lines on this period, if they give the covariance at the first `points` lags.

    `slowest` is the system's least rate. A weak line may still matter to it.
    """
    half = period // 2
    signed = np.fft.hfft(covariance[: half + 1], period)[: half + 1] / period
    signed[1:half] *= 2
    powers, negative = np.maximum(signed, 0), source.negative_share
    # Once the period holds a whole table, negative power is the table's own, as from the jump at
    # its end, and no longer period would remove it.
    if half * spacing > source.support:
        negative = max(negative, (powers - signed).sum() / covariance[0])
    response = powers / ((slowest * spacing) ** 2 + (2 * np.pi / period * np.arange(half + 1)) ** 2)
    shares = np.maximum(powers / powers.sum(), response / response.sum())
    order = np.argsort(shares, kind="stable")
    kept = np.sort(order[np.cumsum(shares[order]) > tolerance / 4])
    spectrum = np.zeros(period)
    spectrum[kept] = powers[kept]
    made = np.fft.fft(spectrum).real[:points]
    error = float(abs(made - covariance[:points]).max() / covariance[0])
    if error > tolerance + 2 * negative:
        return None
    return Lines(
        shares[kept], error, period=period, harmonics=kept, amplitudes=np.sqrt(powers[kept])
    )


def _at_nodes(lines: Lines, source: Source, mesh: Mesh, tolerance: float) -> Lines:
    """Say how lines on the grid reach the nodes: directly if they are few, else by FFT."""
    nodes = mesh.nodes / mesh.spacing
    by_fft = 2 * lines.period * math.log2(lines.period) + (0 if mesh.on_grid else 60 * nodes.size)
    if 2 * lines.count * nodes.size <= min(by_fft, _MOST_BASIS):
        angles = np.outer(nodes, 2 * np.pi / lines.period * lines.harmonics)
        basis = np.stack([np.cos(angles), -np.sin(angles)], axis=2) * lines.amplitudes[:, None]
        return Lines(lines.shares, lines.error, basis=basis)
    if mesh.on_grid:
        return lines
    # Kriging: the best prediction from the nearest grid points, plus what it cannot know.
    first = np.floor(nodes).astype(np.int64) - (_TAPS // 2 - 1)
    near = np.arange(_TAPS, dtype=np.float64)
    among = source.between(mesh.spacing * near[:, None], mesh.spacing * near[None, :])
    to_node = source.between(mesh.spacing * (first[:, None] + near), mesh.nodes[:, None])
    inverse = np.linalg.pinv(among, rcond=1e-9, hermitian=True)
    taps = np.einsum("ni,ij->nj", to_node, inverse)
    unknown = np.maximum(among[0, 0] - np.einsum("ni,ni->n", taps, to_node), 0)
    residuals = np.sqrt(unknown) if unknown.max() > tolerance * among[0, 0] else _no_floats()
    return replace(lines, first_tap=first % lines.period, taps=taps, residuals=residuals)


def _from_factor(factor: Floats, variances: Floats) -> Lines:
    """Pair the columns of a factor of shape (rank, nodes) into lines."""
    squares = factor**2 / np.maximum(variances, 1e-6 * variances.max())
    lost = (variances - (factor**2).sum(axis=0)) / variances.max()
    if len(factor) % 2:
        factor, squares = (np.pad(rows, ((0, 1), (0, 0))) for rows in (factor, squares))
    shares = (squares[::2] + squares[1::2]).max(axis=1)
    return Lines(shares, float(abs(lost).max()), basis=np.ascontiguousarray(factor.T))


def _low_rank(
    covariance: Callable[[Floats, Floats], Floats], nodes: Floats, tolerance: float, most: float
) -> Lines | None:
    """Factor the covariance a column at a time, if `most` columns are enough."""
    variances = covariance(nodes, nodes)
    scales = np.maximum(variances, 1e-6 * variances.max())
    factor = np.empty((int(min(most, nodes.size, _MOST_BASIS / nodes.size)), nodes.size))
    left = variances.copy()
    for rank in range(len(factor)):
        pivot = (left / scales).argmax()
        column = covariance(nodes, nodes[pivot : pivot + 1])
        column = column - np.einsum("r,rn->n", factor[:rank, pivot], factor[:rank])
        factor[rank] = column / math.sqrt(left[pivot])
        left -= factor[rank] ** 2
        if (left / scales).max() <= tolerance:
            return _from_factor(factor[: rank + 1], variances)
    return None


def _full_rank(
    covariance: Callable[[Floats, Floats], Floats], nodes: Floats, tolerance: float
) -> Lines:
    from scipy.linalg.lapack import dpstrf
    from threadpoolctl import threadpool_limits

    if nodes.size**2 > _MOST_BASIS:
        raise LimitError(
            f"sampling this covariance needs a {nodes.size} x {nodes.size} factor, over the limit "
            f"of {int(math.sqrt(_MOST_BASIS))} a side; shorten the span, ask for fewer times, "
            "raise tolerance, declare any jump in breakpoints, or use Modulated"
        )
    matrix = np.array([covariance(nodes, nodes[i : i + 1]) for i in range(nodes.size)])
    variances = matrix.diagonal().copy()
    scales = np.sqrt(np.maximum(variances, 1e-6 * variances.max()))
    matrix /= np.outer(scales, scales)
    with _blas_lock, threadpool_limits(1, "blas"):  # the same bits on any number of threads
        upper, pivots, rank, _ = dpstrf(matrix.T, tol=tolerance, overwrite_a=True)
    return _from_factor(np.triu(upper[:rank])[:, np.argsort(pivots)] * scales, variances)


def make_lines(source: Source, t0: float, mesh: Mesh, slowest: float, tolerance: float) -> Lines:
    """Return a model whose covariance at the nodes is within `tolerance` of the source's."""

    def covariance(t: Floats, s: Floats) -> Floats:
        return source.between(t0 + t, t0 + s)

    nodes = mesh.nodes
    if not covariance(nodes, nodes).max() > 0:
        return Lines(np.ones(1), 0.0, basis=np.zeros((nodes.size, 2)))
    # A factor's error is not spread evenly over the frequencies, so it is held lower.
    factor_tolerance = max(1e-3 * tolerance, 1e-12)
    if not isinstance(source, StationaryNoise):
        lines = _low_rank(covariance, nodes, factor_tolerance, 128 if nodes.size < 6000 else 1000)
        return lines or _full_rank(covariance, nodes, factor_tolerance)

    points = round(nodes[-1] / mesh.spacing) + 1 + (0 if mesh.on_grid else _TAPS)

    def periodic(least: int, most: int) -> Lines | None:
        lags = mesh.spacing * np.arange(max(points, most // 2 + 1))
        values = source.between(lags, np.zeros(1))
        best = None
        for period in _periods(least, most):
            lines = _wrapped(source, values, period, points, mesh.spacing, slowest, tolerance)
            # A period that barely serves leaks power into many lines, which the next may save.
            if best and not (lines and lines.count < 0.8 * best.count):
                break
            best = lines
        return _at_nodes(best, source, mesh, tolerance) if best else None

    longest = 4 * points + 16
    lines = periodic(points, min(longest, 2 * MOST_NODES))
    if lines is None and source.negative_share < factor_tolerance:
        lines = _low_rank(covariance, nodes, factor_tolerance, 200)
    while lines is None and longest < min(MOST_NODES, 1000 * points):
        lines, longest = periodic(longest, 4 * longest), 4 * longest
    return lines or _full_rank(covariance, nodes, factor_tolerance)
