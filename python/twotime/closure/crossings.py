"""Rice's rate of up-crossings, for a Gaussian quantity and its derivative."""

import math
from collections.abc import Sequence

import numpy as np

from twotime import _core
from twotime.closure import cases
from twotime.closure.inputs import is_white
from twotime.closure.state_moments import StateMoments
from twotime.problems.problem import Problem
from twotime.support import checks
from twotime.support.checks import Floats

_ROUNDING = 1e-12  # of the terms of a gain, below which they have cancelled
_FARTHEST = 40  # deviations, past which the normal density underflows


def _quotient(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


def _density(score: Floats) -> Floats:
    density: Floats = np.exp(-0.5 * np.minimum(abs(score), _FARTHEST) ** 2) / math.sqrt(2 * math.pi)
    return density


def crossing_rate(
    level: object,
    quantity: str,
    *,
    problem: Problem,
    inputs: Sequence[_core.Input],
    trajectory: _core.Trajectory,
    offsets: Floats,
    moments: StateMoments,
) -> Floats:
    """Return the rate at each level and time, of shape (*levels, times).

    The quantity a x has the derivative a E f + a A (x - mean) + a B (y - mean) under the closure.
    """
    from scipy.special import ndtr

    levels, system = checks.array("level", level)[..., None], problem.system
    form = system.linear_form(quantity)
    a, on_inputs = np.split(form.weights, [len(system.states)])
    if on_inputs.any():
        raise ValueError(f"crossing_rate needs a quantity of the states alone, got {quantity!r}")
    drifts, rates, drives = cases.make_case(problem, inputs).linearise(trajectory, offsets)
    by_state, by_source = a @ rates, drives @ a  # (times, n) and (times, p)
    for j, input in enumerate(inputs):
        if (
            is_white(input)
            and (abs(by_source[:, j]) > _ROUNDING * abs(drives[:, j]) @ abs(a)).any()
        ):
            raise ValueError(
                f"crossing_rate needs a quantity with a derivative, got {quantity!r}, which the "
                f"white noise {system.inputs[j]} drives directly: it crosses infinitely often"
            )
    envelopes = np.column_stack([input.excitation.envelope(offsets) for input in inputs])
    source_variances = np.column_stack([input.excitation.variance(offsets) for input in inputs])
    with_sources = np.einsum(
        "tij,tj->ti", _quotient(moments.with_inputs, envelopes[:, None]), by_source
    )
    with_slope = np.einsum("tij,tj->ti", moments.covariance, by_state) + with_sources
    slope_variance = np.einsum("ti,ti->t", by_state, with_slope + with_sources)
    slope_variance += (by_source**2 * source_variances).sum(axis=1)

    mean, variance, _ = moments.of_quantity(form)
    spread = np.sqrt(variance)
    score, regression = _quotient(levels - mean, spread), _quotient(with_slope @ a, spread)
    # Given that the quantity is at the level, its slope is normal with this mean and deviation.
    slope = drifts @ a + regression * score
    deviation = np.sqrt(np.maximum(slope_variance - regression**2, 0))
    ratio = np.where(deviation > 0, _quotient(slope, deviation), np.sign(slope) * _FARTHEST)
    rise = deviation * _density(ratio) + slope * ndtr(ratio)
    return _quotient(_density(score) * np.maximum(rise, 0), spread)
