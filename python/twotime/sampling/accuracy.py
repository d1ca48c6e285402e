"""The stopping rule of `accuracy=`."""

import numpy as np

from twotime.sampling import statistics
from twotime.sampling.batch import Schedule
from twotime.sampling.plan import Choices
from twotime.sampling.request import Request
from twotime.sampling.sums import Sums

BIAS_SHARE = 1 / 4  # of the accuracy: the most that `tolerance` may then be
FIRST_PATHS = 4096  # fewer would too often hide a heavy tail
# A run that stops when a noisy standard error first looks small enough stops too early. The scatter
# of the replicates is noisy, so Sobol runs aim lower. Fourth moments are far better known.
_AIM = {"sobol": 0.85, "random": 1.0}
_BEST_RATE = {"sobol": 1.0, "random": 0.5}  # an error falls as paths^-rate, at best
_GROWTH = (1.05, 8.0)  # the least and the largest factor in paths from one look to the next
_ROUNDING = 1e-12  # a spread below this share of the mean is not resolved


def excess(sums: Sums, request: Request, choices: Choices) -> float:
    """Return the largest standard error, as a multiple of what the accuracy allows."""
    assert request.accuracy is not None
    sizes, independent = sums.pool_sizes(len(sums.powers)), request.sampling == "random"
    with np.errstate(invalid="ignore", over="ignore"):  # the peaks of paths that escape
        found = statistics.estimate(sums.powers, sizes, choices.centres, independent=independent)
    known = np.isfinite(found.variance)
    variance, mean, variance_error, mean_error = (
        np.where(known, abs(each), 0).max(axis=0)
        for each in (found.variance, found.mean, found.variance_stderr, found.mean_stderr)
    )
    # Groups split their steps differently, which gives even a noiseless quantity a slight spread.
    is_random = np.sqrt(variance) > np.where(choices.noiseless, request.tolerance, _ROUNDING) * mean
    errors = [
        variance_error[is_random] / variance[is_random],
        mean_error[is_random] / np.sqrt(variance[is_random]),
    ]
    if request.levels:
        counts = sums.passed[..., :-1]
        errors.append(statistics.shares_with_errors(counts, sizes, independent=independent)[1])
    return max(float(each.max(initial=0)) for each in errors) / request.accuracy


def next_look(schedule: Schedule, sampling: str, done: int, shortfall: float) -> int:
    """Return the paths at which to look again, or `done` to stop. `shortfall` is the `excess`."""
    if shortfall <= _AIM[sampling]:
        return done
    growth = np.clip((shortfall / _AIM[sampling]) ** (1 / _BEST_RATE[sampling]), *_GROWTH)
    round_up = schedule.whole_rounds if sampling == "sobol" else schedule.whole_tasks
    return round_up(int(done * growth))
