"""Whether a user's own distribution draws the law that its moments describe.

`solve` reads the moments and `monte_carlo` the draws, so any gap between them would be reported
as the closure's error. Each test is so wide that no sound distribution should ever fail it,
heavy tails and rare values included.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from twotime.support.checks import Floats

_STANDARD_ERRORS = 8.0  # passed by chance about once in 1e15 tests
_FEWEST_VALUES = 256  # fewer say too little of their own scatter
_ROUNDING = 1e-9  # of the mean, for a law with next to no spread
_FARTHEST_LOGIT = 34.0  # leaves out 2e-15 of the law at each end
_CELLS = 1000  # bounds a Gaussian's variance within 5%
_LIGHT_TAIL = 1e-4  # the share of the variance at the farthest quantile, past which we cannot judge


def _most_variance(mean: float, variance: float, quantiles: Callable[[Floats], Floats]) -> float:
    """Bound the law's mean square about `mean` from its quantiles, or return infinity."""
    shares = 1 / (1 + np.exp(np.linspace(_FARTHEST_LOGIT, -_FARTHEST_LOGIT, _CELLS + 1)))
    with suppress(Exception), np.errstate(all="ignore"):  # a user's class may have no quantiles
        squares = (quantiles(shares) - mean) ** 2
        if shares[0] * (squares[0] + squares[-1]) < _LIGHT_TAIL * variance:
            return float(np.maximum(squares[1:], squares[:-1]) @ np.diff(shares))
    return np.inf


def disagreement(
    values: Floats, mean: float, variance: float, quantiles: Callable[[Floats], Floats]
) -> str | None:
    """Say how independent values contradict the stated moments, if they do."""
    if not np.isfinite(values).all():
        return f"its values include {values[~np.isfinite(values)][0]}"
    if values.size < _FEWEST_VALUES:
        return None
    width, squares = _STANDARD_ERRORS / np.sqrt(values.size), (values - mean) ** 2
    slack = _ROUNDING * abs(mean)
    if abs(values.mean() - mean) > width * max(values.std(), np.sqrt(variance)) + slack:
        return f"it states the mean {mean:.4g}, and its values have {values.mean():.4g}"
    excess, allowed = squares.mean() - variance, width * max(squares.std(), variance) + slack**2
    # Values that are too narrow may only have missed a rare large one, which the quantiles show.
    if excess > allowed or (
        -excess > allowed and _most_variance(mean, variance, quantiles) < variance + excess / 2
    ):
        return f"it states the variance {variance:.4g}, and its values have {values.var():.4g}"
    return None
