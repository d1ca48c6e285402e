"""The bias of a step, from the same paths run at that step and at half of it.

Arrays of paths have shape (paths, times, quantities), and results shape (times, quantities).
"""

import math

import numpy as np

from twotime.noise.base import Source
from twotime.support.checks import Floats

# A spread counts as at least this share of the quantity's largest value.
_LEAST_SPREAD = 1e-3
_CHANCE = 3.0  # standard errors of a mean change that chance explains
_TYPICAL_SHARE = 0.9  # of the paths; the others may have been sent into another well
_TYPICAL_SQUARE = 0.62  # the mean of the smaller nine tenths of the squares of standard normals
_OUTLYING = 5.0  # times the change of a typical path
# Where the noise is Brownian, the variance of its fourth difference only halves with the spacing.
# With one derivative it falls eightfold. This ratio divides the two.
_ROUGH_RATIO = 3.5
# Where roughness is judged, as shares of the span: late, so that the lags stay within it.
_ROUGHNESS_PROBES = np.linspace(0.55, 0.97, 7)


def roughness_probes(t0: float, span: float, step: float) -> tuple[Floats, float]:
    """Return the times and the spacing for `is_rough`. A step reads its noise halfway too."""
    return t0 + span * _ROUGHNESS_PROBES, min(step / 2, span / 8)


def is_rough(source: Source, times: Floats, spacing: float) -> bool:
    """Tell whether the noise looks like Brownian motion at this spacing, around these times."""
    weights = np.array([1.0, -4, 6, -4, 1])

    def variance(gap: float) -> float:
        points = times[:, None] - gap * np.arange(5)
        covariance = source.between(points[:, :, None], points[:, None, :])
        return float(np.einsum("i,nij,j->", weights, covariance, weights))

    return 0 < variance(spacing) < _ROUGH_RATIO * variance(spacing / 2)


def standardise(paths: Floats, least_share: float) -> tuple[Floats, Floats]:
    """Return the deviations from the mean in units of their size, and that size.

    The size is the spread, but at least `least_share` of the spread's peak over time. Where there
    is little or no noise, it follows the quantity's largest value instead.
    """
    largest = abs(paths).max(axis=(0, 1))
    largest[largest == 0] = 1.0
    deviations = (paths - paths.mean(axis=0)) / largest
    spreads = np.sqrt(np.einsum("ptq,ptq->tq", deviations, deviations) / len(paths))
    peaks = spreads.max(axis=0)
    sizes = np.where(peaks > _LEAST_SPREAD, np.maximum(spreads, least_share * peaks), _LEAST_SPREAD)
    return deviations / sizes, largest * sizes


def typical(change: Floats) -> Floats:
    """Return the size that the change of most paths stays below."""
    place = int(_TYPICAL_SHARE * len(change))
    size: Floats = np.partition(abs(change), place, axis=0)[place]
    return size


def _effects(change: Floats, x: Floats, y: Floats) -> Floats:
    """Return what each path's change does to the mean, the variance and Cxy, to first order."""
    return np.stack([change, 2 * x * change, y * change])


def _beyond_chance(effects: Floats, sigmas: float = _CHANCE) -> Floats:
    errors = effects.std(axis=1) / math.sqrt(effects.shape[1])
    excess: Floats = (abs(effects.mean(axis=1)) - sigmas * errors).max(axis=0)
    return excess


def smooth_bias(change: Floats, x: Floats, y: Floats) -> Floats:
    """Return the largest change of a moment. The arguments are in units of their sizes."""
    bias: Floats = abs(_effects(change, x, y).mean(axis=1)).max(axis=0)
    return bias


def mean_square(change: Floats) -> Floats:
    """Return the mean square change, as the typical paths show it."""
    count = int(_TYPICAL_SHARE * len(change))
    squares: Floats = np.partition(change**2, count, axis=0)[:count].mean(axis=0)
    return squares / _TYPICAL_SQUARE


def rough_bias(change: Floats, x: Floats, y: Floats) -> Floats:
    """Return the bias under rough noise.

    Each path then changes far more than the moments do, and a pilot is too small to resolve their
    change. It is about the typical paths' mean square change.
    """
    bias: Floats = np.maximum(_beyond_chance(_effects(change, x, y)), mean_square(change))
    return bias


def guarded_bias(changes: list[Floats], x: Floats, y: Floats, expected: float = math.inf) -> Floats:
    """Return the largest change of a moment, averaged over some runs, where paths may part ways.

    A few paths that went far astray count only as far as their effect is more than chance. An
    oscillator's paths mostly change in phase, which moves no moment but makes the estimate noisy.
    So the chance in the others' effect is discounted too, but must itself be small, unless the
    bias is `expected` to be small on other grounds.
    """

    def mean_effects(parts: list[Floats]) -> Floats:
        effects = [_effects(part, x + part / 2, y) for part in parts]
        return sum(effects[1:], effects[0]) / len(parts)

    bounds = [_OUTLYING * typical(change) for change in changes]
    usual = mean_effects([c.clip(-b, b) for c, b in zip(changes, bounds, strict=True)])
    noise = usual.std(axis=1).max(axis=0) / math.sqrt(len(x))
    outlying = _beyond_chance(mean_effects(changes))
    possible = np.maximum(_beyond_chance(usual, _CHANCE / 3), noise / 2)
    bias: Floats = np.max([np.minimum(possible, expected), _beyond_chance(usual), outlying], axis=0)
    return bias
