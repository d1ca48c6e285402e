"""Moments and their standard errors, from the sums over paths."""

from math import comb
from typing import NamedTuple

import numpy as np

from twotime import _core
from twotime.sampling.plan import Integers
from twotime.sampling.sums import FEWEST_POOLS
from twotime.support.checks import Floats


class Estimates(NamedTuple):
    """The one-time statistics of some quantities x with the first input y, all of one shape."""

    mean: Floats
    variance: Floats
    cross_covariance: Floats
    mean_stderr: Floats
    variance_stderr: Floats
    cross_covariance_stderr: Floats
    r13: Floats
    r31: Floats


def power(powers: Floats, a: int, b: int) -> Floats:
    """Return the sums of x^a y^b, from an array whose last axis runs over `_core.POWERS`."""
    return powers[..., _core.POWERS.index((a, b))]


def has_scatter(sizes: Integers) -> bool:
    """Tell whether enough of the pools, of these sizes, have paths for their scatter to count."""
    return int(np.count_nonzero(sizes)) >= FEWEST_POOLS


def scatter_error(sums: Floats, sizes: Integers) -> Floats:
    """Return the standard error of a mean over paths, from its sums in independent pools.

    `sums` has shape (pools, ...). A pool's deviation is less the share of its paths, which the
    overall mean has already taken up.
    """
    paths = sizes.sum()
    shares = (sizes / paths).reshape(-1, *[1] * (sums.ndim - 1))
    deviations = sums - shares * sums.sum(axis=0)
    error: Floats = np.sqrt((deviations**2 / (1 - shares)).sum(axis=0)) / paths
    return error


def _central_moments(powers: Floats, paths: int) -> dict[tuple[int, int], Floats]:
    """Return E[(x - mean)^a (y - mean)^b] from sums about nearby centres."""
    raw = {(a, b): power(powers, a, b) / paths for a, b in _core.POWERS}
    raw[0, 0] = np.ones(powers.shape[:-1])
    dx, dy = (
        [raw[0, 0], -shift, shift**2, -shift * shift**2, shift**4]
        for shift in (raw[1, 0], raw[0, 1])
    )
    return {
        (a, b): np.sum(
            [
                comb(a, i) * comb(b, j) * raw[i, j] * dx[a - i] * dy[b - j]
                for i in range(a + 1)
                for j in range(b + 1)
            ],
            axis=0,
        )
        for a, b in ((2, 0), (4, 0), (0, 2), (1, 1), (2, 2), (3, 1), (1, 3))
    }


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, np.nan), where=bottom != 0)


def estimate(powers: Floats, sizes: Integers, centres: Floats, *, independent: bool) -> Estimates:
    """Return the statistics of power sums of shape (pools, ..., len(POWERS)).

    The errors of `independent` paths come from their fourth moments. Those of Sobol points, and of
    quantities whose fourth moments are NaN, come from the scatter of the pools. With too few pools,
    Sobol points count as independent, and an unknown fourth moment as that of a Gaussian.
    """
    paths, total = int(sizes.sum()), powers.sum(axis=0)
    x_shift, y_shift = power(total, 1, 0) / paths, power(total, 0, 1) / paths
    central = _central_moments(total, paths)
    variance, cross = np.maximum(central[2, 0], 0), central[1, 1]
    spreads = np.stack([variance, central[4, 0] - variance**2, central[2, 2] - cross**2])
    errors = np.sqrt(np.maximum(spreads, 0) / (paths - 1))
    unbiased = paths / (paths - 1)
    variance_gain, cross_gain = variance * (unbiased - 1), cross * (unbiased - 1)

    if not has_scatter(sizes):
        gaussian = np.stack([variance, 2 * variance**2, variance * central[0, 2] + cross**2])
        errors = np.where(np.isnan(errors), np.sqrt(abs(gaussian) / (paths - 1)), errors)
    elif not independent or np.isnan(errors).any():
        x, y = power(powers, 1, 0), power(powers, 0, 1)
        effects = (
            x,
            power(powers, 2, 0) - 2 * x_shift * x,
            power(powers, 1, 1) - x_shift * y - y_shift * x,
        )
        scatter = np.stack([scatter_error(each, sizes) for each in effects])
        errors = np.where(np.isnan(errors), scatter, errors) if independent else scatter
        if not independent:  # the means are nearly exact, so taking them off loses nearly nothing
            variance_gain, cross_gain = np.zeros((2, *variance.shape))
    return Estimates(
        mean=centres + x_shift,
        variance=variance + variance_gain,
        cross_covariance=cross + cross_gain,
        mean_stderr=errors[0],
        variance_stderr=errors[1],
        cross_covariance_stderr=errors[2],
        r13=_ratio(central[1, 3], 3 * central[0, 2] * cross),
        r31=_ratio(central[3, 1], 3 * variance * cross),
    )


def combined_powers(powers: Floats, pairs: Floats, weights: Floats) -> Floats:
    """Return the power sums of weights @ quantities, with NaN for those that were not gathered.

    `powers` and `pairs` are as in `Sums`. The result lacks the axis of the quantities.
    """
    exponents = np.array([a for a, _ in _core.POWERS])
    if np.count_nonzero(weights) <= 1:
        only = int(abs(weights).argmax())
        scaled: Floats = powers[:, :, only] * weights[only] ** exponents
        return scaled
    combined: Floats = np.einsum("ptqk,q->ptk", powers, weights)
    combined[..., exponents == 0] = powers[:, :, 0, exponents == 0]
    combined[..., exponents > 1] = np.nan
    power(combined, 2, 0)[...] = np.einsum(
        "ptq,q->pt", np.einsum("ptqr,r->ptq", pairs, weights), weights
    )
    return combined


def shares_with_errors(
    counts: Floats, sizes: Integers, *, independent: bool
) -> tuple[Floats, Floats]:
    """Return the shares of paths that were counted in pools, and their standard errors.

    An error is at least that of one path. So where no path was counted, three of them give the
    share that would have gone unseen in one run out of twenty.
    """
    paths = int(sizes.sum())
    shares = counts.sum(axis=0) / paths
    if independent or not has_scatter(sizes):
        errors = np.sqrt(shares * (1 - shares) / (paths - 1))
    else:
        errors = scatter_error(counts, sizes)
    return shares, np.maximum(errors, 1 / paths)
