"""Two-time covariances, and their standard errors, from the sums over paths."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from twotime.sampling import statistics
from twotime.sampling.outcome import Outcome
from twotime.sampling.plan import Integers
from twotime.sampling.quantities import Combination
from twotime.support.checks import Floats

Side: TypeAlias = Combination | int  # a quantity, or an input by its number
Entries: TypeAlias = Callable[[Integers, Integers], Floats]  # of two vectors of output numbers


class _Products(NamedTuple):
    """Sums in each pool of a(t_i) b(s_j), of a(t_i) and of b(s_j), about their centres."""

    ab: Floats  # (pools, rows, columns)
    a: Floats  # (pools, rows, 1)
    b: Floats  # (pools, 1, columns)


def _weights(outcome: Outcome, side: Side) -> Floats:
    return np.eye(len(outcome.problem.noises))[side] if isinstance(side, int) else side.weights


def _first_sums(outcome: Outcome, side: Side, outputs: Integers) -> Floats:
    """Return the sums of one side, of shape (pools of the two-time sums, outputs)."""
    powers, pools = outcome.sums.powers[:, outputs], len(outcome.sums.xx)
    if isinstance(side, int):  # only the first has sums; the centre of any input is its exact mean
        sums = statistics.power(powers[:, :, 0], 0, 1) * (side == 0)
    else:
        sums = np.einsum("ptq,q->pt", statistics.power(powers, 1, 0), side.weights)
    pooled: Floats = sums.reshape(-1, pools, outputs.size).sum(axis=0)
    return pooled


def _products(outcome: Outcome, a: Side, b: Side, rows: Integers, columns: Integers) -> _Products:
    if isinstance(a, int):
        ab, second, first = _products(outcome, b, a, columns, rows)
        return _Products(*(each.swapaxes(1, 2) for each in (ab, first, second)))
    sums, outputs = outcome.sums.xy if isinstance(b, int) else outcome.sums.xx, outcome.t.size
    left, right = a.weights, _weights(outcome, b)
    blocks = sums.reshape(len(sums), outputs, left.size, outputs, right.size)
    ab = np.zeros((len(sums), rows.size, columns.size))
    for i in np.flatnonzero(left):
        for j in np.flatnonzero(right):
            ab += left[i] * right[j] * blocks[:, :, i, :, j][:, rows][:, :, columns]
    return _Products(
        ab, _first_sums(outcome, a, rows)[:, :, None], _first_sums(outcome, b, columns)[:, None, :]
    )


def _has_white(outcome: Outcome, *sides: Side) -> bool:
    noises = outcome.problem.noises
    return any(isinstance(side, int) and noises[side].source.white_intensity > 0 for side in sides)


def _require_sums(outcome: Outcome) -> None:
    if not outcome.request.two_time:
        raise ValueError("two-time covariances need monte_carlo(..., two_time=True), got False")


def _between_inputs(outcome: Outcome, a: int, b: int, rows: Integers, columns: Integers) -> Floats:
    """Return the exact covariance of two inputs, which needs no sums."""
    t, s, noise = outcome.t[rows], outcome.t[columns], outcome.problem.noises[a]
    if a != b:
        return np.zeros((t.size, s.size))
    signal = noise.envelope_signal
    left, right = (
        signal(times) if callable(signal) else np.full(times.size, signal) for times in (t, s)
    )
    return np.outer(left, right) * noise.source.between(t[:, None], s[None, :])


def covariance(outcome: Outcome, a: Side, b: Side) -> Entries:
    """Return the function that gives Cov(a(t_i), b(s_j))."""
    _require_sums(outcome)
    paths, sizes = outcome.paths, outcome.sums.pool_sizes(len(outcome.sums.powers))
    # As for the variance, taking off the nearly exact means of Sobol points loses nearly nothing.
    freedom = paths - (outcome.request.sampling == "random" or not statistics.has_scatter(sizes))

    def entries(rows: Integers, columns: Integers) -> Floats:
        if _has_white(outcome, a, b):
            return np.full((rows.size, columns.size), np.nan)
        if isinstance(a, int) and isinstance(b, int):
            return _between_inputs(outcome, a, b, rows, columns)
        ab, first, second = (each.sum(axis=0) for each in _products(outcome, a, b, rows, columns))
        values: Floats = (ab - first * (second / paths)) / freedom
        return values

    return entries


def standard_error(outcome: Outcome, a: Side, b: Side) -> Entries:
    """Return the function that gives the standard errors of `covariance`."""
    _require_sums(outcome)
    paths, sizes = outcome.paths, outcome.sums.pool_sizes(len(outcome.sums.xx))
    if not statistics.has_scatter(sizes):
        raise ValueError(
            "two-time standard errors need sampling='sobol', 1,024 paths or more, and at most "
            f"1,400 quantities times output times, got sampling={outcome.request.sampling!r}, "
            f"{paths:,} paths and {outcome.centres.size:,}"
        )

    def entries(rows: Integers, columns: Integers) -> Floats:
        if _has_white(outcome, a, b):
            return np.full((rows.size, columns.size), np.nan)
        if isinstance(a, int) and isinstance(b, int):
            return np.zeros((rows.size, columns.size))
        ab, first, second = _products(outcome, a, b, rows, columns)
        effects = ab - (first * second.sum(axis=0) + first.sum(axis=0) * second) / paths
        return statistics.scatter_error(effects, sizes)

    return entries
