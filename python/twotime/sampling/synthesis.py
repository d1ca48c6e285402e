"""Random-phase models of a noise at the nodes of a mesh.

A stationary noise is a sum of spectral lines, whose powers are the eigenvalues of its covariance
wrapped on a period. They hold the spectrum's tail folded into the resolved band, so the covariance
on the grid is right however rough the noise. The period grows until it is, at every lag in the
span. A noise that no short period serves is expanded in its pivoted Cholesky factor instead.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime.noise.base import Source
from twotime.noise.stationary import StationaryNoise
from twotime.sampling.mesh import MOST_NODES, Mesh
from twotime.support.blas import one_blas_thread
from twotime.support.checks import Floats
from twotime.support.errors import LimitError

_TAPS = 10  # grid points that predict a node between them
_RESOLVED = 1e-9  # of the taps' largest eigenvalue: a smaller one would only amplify rounding
_OCTAVE_OF_SIZES = (8, 9, 10, 12, 15)  # their only factors are 2, 3 and 5, which the FFT takes
_MOST_BASIS = 4e7  # numbers
_DROPPED_SHARE = 1 / 4  # of the tolerance, that weak lines may have between them
_NEGLIGIBLE_SHARE = 1e-13  # of a line whose power is mere rounding
_LEAST_VARIANCE = 1e-6  # of the largest: errors at a quieter node count against this
_FACTOR_TOLERANCE = 1e-3  # of the tolerance: a factor's error is not spread over the frequencies
_FEWER_LINES = 0.8  # a longer period is worth taking if it leaves this share of the lines
_FIRST_PERIODS, _LONGEST_PERIOD = 4, 1000  # in spans: tried before a factor, and after
_TAPS_WORK = 60  # of predicting one node, in multiplications of a direct sum
# Factoring a column at a time is tried up to a rank: a low one where a whole factor can follow.
_QUICK_RANK, _STATIONARY_RANK, _LAST_RANK = 128, 200, 1000


def no_integers() -> NDArray[np.int64]:
    """Return an empty array."""
    return np.zeros(0, np.int64)


def no_floats() -> Floats:
    """Return an empty array."""
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Lines:
    """A noise as the core makes it; cpp/monte_carlo/plan.hpp describes the arrays."""

    shares: Floats  # the largest part that each line has in the noise or the response
    error: float  # of the covariance, as a fraction of the variance
    basis: Floats = field(default_factory=no_floats)
    period: int = 0
    harmonics: NDArray[np.int64] = field(default_factory=no_integers)
    amplitudes: Floats = field(default_factory=no_floats)
    first_tap: NDArray[np.int64] = field(default_factory=no_integers)
    taps: Floats = field(default_factory=no_floats)
    residuals: Floats = field(default_factory=no_floats)

    @property
    def count(self) -> int:
        """The number of lines."""
        return self.shares.size

    def fixed_phasors(self, tolerance: float) -> NDArray[np.int64]:
        """Return how many equal phasors make each line. M of them leave E[y^6] short by 1.5 / M."""
        return np.ceil(self.shares / tolerance + 1e-9).astype(np.int64)


NO_LINES = Lines(no_floats(), 0.0)  # stands for an independent normal at each node


class Sensitivity(NamedTuple):
    """How much a weak line may matter to the system."""

    corner: float  # the response falls as 1 / (corner^2 + omega^2), or faster
    resonates_below: float  # the frequency up to which any line may drive a resonance


def _periods(least: int, most: int) -> Iterator[int]:
    """Yield growing sizes that the FFT takes."""
    for power in range(most.bit_length()):
        for size in (factor << power for factor in _OCTAVE_OF_SIZES):
            if least <= size <= most and size % 2 == 0:
                yield size
                least = size + size // 10  # a period less than a tenth longer would do no better


def _wrapped(
    source: StationaryNoise,
    covariance: Floats,
    *,
    period: int,
    points: int,
    spacing: float,
    sensitivity: Sensitivity,
    tolerance: float,
) -> Lines | None:
    """Return lines on this period, if they give the covariance at the first `points` lags."""
    half = period // 2
    signed = np.fft.hfft(covariance[: half + 1], period)[: half + 1] / period
    signed[1:half] *= 2
    powers, negative = np.maximum(signed, 0), source.negative_share
    # Once the period holds a whole table, negative power is the table's own, as from the jump at
    # its end, and no longer period would remove it.
    if half * spacing > source.support:
        negative = max(negative, (powers - signed).sum() / covariance[0])
    angles = 2 * np.pi / period * np.arange(half + 1)  # that each line turns between two points
    response = powers / ((sensitivity.corner * spacing) ** 2 + angles**2)
    shares = np.maximum(powers / powers.sum(), response / response.sum())
    is_needed = (angles < sensitivity.resonates_below * spacing) & (shares > _NEGLIGIBLE_SHARE)
    order = np.argsort(shares, kind="stable")
    is_needed[order[np.cumsum(shares[order]) > _DROPPED_SHARE * tolerance]] = True
    kept = np.flatnonzero(is_needed)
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
    """Say how lines on the grid are summed at the nodes: directly if they are few, else by FFT."""
    nodes = mesh.nodes / mesh.spacing
    by_fft = 2 * lines.period * math.log2(lines.period) + (
        0 if mesh.on_grid else _TAPS_WORK * nodes.size
    )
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
    inverse = np.linalg.pinv(among, rcond=_RESOLVED, hermitian=True)
    taps = np.einsum("ni,ij->nj", to_node, inverse)
    unknown = np.maximum(among[0, 0] - np.einsum("ni,ni->n", taps, to_node), 0)
    residuals = np.sqrt(unknown) if unknown.max() > tolerance * among[0, 0] else no_floats()
    return replace(lines, first_tap=first % lines.period, taps=taps, residuals=residuals)


def _from_factor(factor: Floats, variances: Floats) -> Lines:
    """Pair the columns of a factor of shape (rank, nodes) into lines."""
    squares = factor**2 / np.maximum(variances, _LEAST_VARIANCE * variances.max())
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
    scales = np.maximum(variances, _LEAST_VARIANCE * variances.max())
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

    if nodes.size**2 > _MOST_BASIS:
        raise LimitError(
            f"sampling this covariance needs a {nodes.size} x {nodes.size} factor, over the limit "
            f"of {int(math.sqrt(_MOST_BASIS))} a side; shorten the span, ask for fewer times, "
            "raise tolerance, declare any jump in breakpoints, or use Modulated"
        )
    matrix = np.array([covariance(nodes, nodes[i : i + 1]) for i in range(nodes.size)])
    variances = matrix.diagonal().copy()
    scales = np.sqrt(np.maximum(variances, _LEAST_VARIANCE * variances.max()))
    matrix /= np.outer(scales, scales)
    with one_blas_thread():  # the same bits on any number of threads
        upper, pivots, rank, _ = dpstrf(matrix.T, tol=tolerance, overwrite_a=True)
    return _from_factor(np.triu(upper[:rank])[:, np.argsort(pivots)] * scales, variances)


def make_lines(
    source: Source, t0: float, mesh: Mesh, sensitivity: Sensitivity, tolerance: float
) -> Lines:
    """Return a model whose covariance at the nodes is within `tolerance` of the source's."""

    def covariance(t: Floats, s: Floats) -> Floats:
        return source.between(t0 + t, t0 + s)

    nodes = mesh.nodes
    if not covariance(nodes, nodes).max() > 0:
        return Lines(np.ones(1), 0.0, basis=np.zeros((nodes.size, 2)))
    factor_tolerance = max(_FACTOR_TOLERANCE * tolerance, 1e-12)
    if not isinstance(source, StationaryNoise):
        rank = _QUICK_RANK if nodes.size**2 <= _MOST_BASIS else _LAST_RANK
        lines = _low_rank(covariance, nodes, factor_tolerance, rank)
        return lines or _full_rank(covariance, nodes, factor_tolerance)

    points = round(nodes[-1] / mesh.spacing) + 1 + (0 if mesh.on_grid else _TAPS)

    def periodic(least: int, most: int) -> Lines | None:
        lags = mesh.spacing * np.arange(max(points, most // 2 + 1))
        values = source.between(lags, np.zeros(1))
        best = None
        for period in _periods(least, most):
            lines = _wrapped(
                source,
                values,
                period=period,
                points=points,
                spacing=mesh.spacing,
                sensitivity=sensitivity,
                tolerance=tolerance,
            )
            # A period that barely serves leaks power into many lines, which the next may save.
            if best and not (lines and lines.count < _FEWER_LINES * best.count):
                break
            best = lines
        return _at_nodes(best, source, mesh, tolerance) if best else None

    longest = _FIRST_PERIODS * (points + 4)
    lines = periodic(points, min(longest, 2 * MOST_NODES))
    if lines is None and source.negative_share < factor_tolerance:
        lines = _low_rank(covariance, nodes, factor_tolerance, _STATIONARY_RANK)
    while lines is None and longest < min(MOST_NODES, _LONGEST_PERIOD * points):
        lines, longest = periodic(longest, 4 * longest), 4 * longest
    return lines or _full_rank(covariance, nodes, factor_tolerance)
