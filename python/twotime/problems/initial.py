"""A state's initial value: a number, a `Normal`, or any other distribution."""

import math
import pickle
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from twotime.problems import consistency, scipy_laws
from twotime.support import checks
from twotime.support.cache import remembered
from twotime.support.checks import Floats

_CHECKED_QUANTILES = 1024  # about as many as the smallest run asks for


@dataclass(frozen=True)
class Normal:
    """A Gaussian initial value.

    Parameters
    ----------
    mean, variance : float
        Note the variance, where SciPy takes the standard deviation.
    """

    mean: float
    variance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checks.number("mean", self.mean))
        object.__setattr__(self, "variance", checks.non_negative("variance", self.variance))


@dataclass(frozen=True, eq=False)
class Distribution:
    """The SciPy distribution that a user gave, with its moments. It pickles, as not all those do.

    `laws.same_initial` compares two of them.
    """

    given: Any
    mean: float
    variance: float

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (scipy_laws.dumps(self.given), self.mean, self.variance)


def _unpickle(pickled: bytes, mean: float, variance: float) -> Distribution:
    return Distribution(pickle.loads(pickled), mean, variance)


InitialValue: TypeAlias = float | Normal | Distribution


def initial_value(name: str, given: Any) -> InitialValue:
    """Check what a user gave as the argument `name`."""
    if isinstance(given, Normal | Distribution):
        return given
    if type(given) is float or not scipy_laws.is_distribution(given):
        try:
            return checks.number(name, given)
        except TypeError:
            raise TypeError(
                f"{name} must be a number, a Normal or a frozen scipy.stats distribution, "
                f"got {reprlib.repr(given)}"
            ) from None
    mean, variance = given.mean(), (getattr(given, "var", None) or given.variance)()
    if shape := np.shape(mean) or np.shape(variance):
        raise ValueError(
            f"{name} must be one distribution, with numbers as its arguments, got an array of "
            f"shape {shape}: {scipy_laws.text_of(given)}"
        )
    if not (math.isfinite(mean) and 0 <= variance < math.inf):
        raise ValueError(
            f"{name} must have a finite mean and variance, got {mean} and {variance} for "
            f"{scipy_laws.text_of(given)}"
        )
    return Distribution(given, float(mean), float(variance))


def moments_of(value: InitialValue) -> tuple[float, float]:
    """Return the mean and the variance."""
    return (value, 0.0) if isinstance(value, float) else (value.mean, value.variance)


def _is_users_own(distribution: Distribution) -> bool:
    given = distribution.given
    return scipy_laws.family_name(given) is None and scipy_laws.table_of(given) is None


def _quantile_function(distribution: Distribution) -> Callable[[Floats], Floats]:
    given = distribution.given
    return lambda shares: np.asarray((getattr(given, "ppf", None) or given.icdf)(shares), float)


def _check_values(distribution: Distribution, values: Floats) -> None:
    reason = consistency.disagreement(
        values, distribution.mean, distribution.variance, _quantile_function(distribution)
    )
    if reason:
        raise ValueError(
            "initial must be a distribution whose values have its own mean and variance, got "
            f"{scipy_laws.text_of(distribution.given)}: {reason}. If it wraps around a circle, "
            "give it on the line"
        )


def draw(distribution: Distribution, size: int, random: np.random.Generator) -> Floats:
    """Return `size` independent values. A circular law is unrolled, as its moments are."""
    given = distribution.given
    if scipy_laws.wrapping_interval(given):
        *shapes, loc, scale = scipy_laws.family_arguments(given).values()
        drawn = loc + scale * given.dist.rvs(*shapes, size=size, random_state=random)
    elif hasattr(given, "rvs"):
        drawn = given.rvs(size=size, random_state=random)
    else:
        drawn = given.sample(size, rng=random)
    values = np.asarray(drawn, float)
    if _is_users_own(distribution):
        _check_values(distribution, values)
    return values


def has_quantiles(distribution: Distribution) -> bool:
    """Tell whether `quantiles` can serve: an object that only imitates SciPy's may have none."""
    return hasattr(distribution.given, "ppf") or hasattr(distribution.given, "icdf")


@remembered
def _check_quantiles(distribution: Distribution) -> None:
    if _is_users_own(distribution):
        shares = (np.arange(_CHECKED_QUANTILES) + 0.5) / _CHECKED_QUANTILES
        _check_values(distribution, _quantile_function(distribution)(shares))


def quantiles(distribution: Distribution, probabilities: Floats) -> Floats:
    """Return the values below which these shares of the law lie, each strictly within (0, 1)."""
    _check_quantiles(distribution)
    return _quantile_function(distribution)(probabilities)
