"""Initial values as JSON values and back, and whether two of them have the same law.

A family that ``scipy.stats`` names is known by its name and arguments. Any other distribution is
known by a fingerprint, since neither its moments nor its repr settle its law.
"""

import hashlib
import warnings
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from twotime.noise.description import refuse_unsaved
from twotime.problems import scipy_laws
from twotime.problems.initial import Distribution, InitialValue, Normal, draw, quantiles
from twotime.support.cache import remembered
from twotime.support.checks import Floats

_PROBED_DEVIATIONS = 30  # standard deviations on each side of the mean
_CDF_PROBES = 48  # few, since SciPy may integrate the density for each
_DENSITY_PROBES = 1 << 16  # many, to see narrow features; only a few sums of them are kept
_ROUNDING = 1e-11  # by which another machine's probabilities and moments may differ


class UnsavedDistribution:
    """Stands for an initial distribution that SciPy cannot make again from its name."""

    support = None

    def __init__(self, description: dict[str, Any]) -> None:
        self.description = description

    def mean(self) -> float:
        """Return the saved mean."""
        return float(self.description["mean"])

    def var(self) -> float:
        """Return the saved variance."""
        return float(self.description["variance"])

    def rvs(self, *_: object, **__: object) -> NoReturn:
        """Refuse."""
        refuse_unsaved(f"the distribution {self}")

    ppf = rvs

    def __repr__(self) -> str:
        return str(self.description["distribution"])


def _scrambled_sums(values: Floats) -> list[float]:
    """Return four weighted means, with weights so erratic that no change of the values cancels."""
    finite = np.nan_to_num(values, posinf=0.0)
    weights = np.cos(np.arange(1, 5)[:, None] * np.arange(finite.size) ** 2.0)
    return list(map(float, weights @ finite / (abs(finite).sum() or 1.0)))


def _probes(distribution: Distribution) -> list[float]:
    """Return numbers of order 1 that the law settles, from whichever of its functions work."""
    given, mean, spread = distribution.given, distribution.mean, distribution.variance**0.5
    widest = np.arcsinh(_PROBED_DEVIATIONS)

    def points(count: int) -> Floats:
        return np.asarray(mean + spread * np.sinh(np.linspace(-widest, widest, count)))

    integers = np.round(mean) + np.arange(_DENSITY_PROBES) - _DENSITY_PROBES // 2
    found: list[float] = []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        # A user's class may lack any of these, or fail on arrays.
        with suppress(Exception):
            found.extend(np.nan_to_num(given.cdf(points(_CDF_PROBES))).tolist())
        with suppress(Exception):
            found.extend(_scrambled_sums(given.pdf(points(_DENSITY_PROBES))))
        with suppress(Exception):
            found.extend(_scrambled_sums(given.pmf(integers)))
        if not found and (hasattr(given, "rvs") or hasattr(given, "sample")):
            drawn = draw(distribution, _DENSITY_PROBES, np.random.default_rng(0))
            found.extend(_scrambled_sums(drawn))
    return found


@remembered
def _describe_distribution(distribution: Distribution) -> dict[str, Any]:
    given = distribution.given
    if isinstance(given, UnsavedDistribution):
        return given.description
    description: dict[str, Any] = {
        "mean": distribution.mean,
        "variance": distribution.variance,
        "distribution": scipy_laws.text_of(given),
    }
    if name := scipy_laws.family_name(given):
        arguments = [np.asarray(value).tolist() for value in given.args]
        keywords = {key: np.asarray(value).tolist() for key, value in given.kwds.items()}
        law = {"exact": [name, scipy_laws.family_arguments(given)], "probes": []}
        return description | {"scipy": [name, arguments, keywords], "law": law}
    exact: list[Any] = [description["distribution"]]
    if table := scipy_laws.table_of(given):
        exact.append(hashlib.sha256(np.concatenate(table).astype("<f8").tobytes()).hexdigest())
    return description | {"law": {"exact": exact, "probes": _probes(distribution)}}


def describe_initial(value: InitialValue) -> Any:
    """Return one state's initial value as a JSON value."""
    if isinstance(value, Distribution):
        return _describe_distribution(value)
    return value if isinstance(value, float) else {"mean": value.mean, "variance": value.variance}


def rebuild_initial(description: Any) -> Any:
    """Return what a user would give as this initial value, or a stand-in for it."""
    if not isinstance(description, dict):
        return description
    if "scipy" in description:
        import scipy.stats

        name, arguments, keywords = description["scipy"]
        family = getattr(scipy.stats, name, None)
        if isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            return family(*arguments, **keywords)
    if "distribution" in description:
        return UnsavedDistribution(description)
    return Normal(**description)


def _is_format_1_of(stored: dict[str, Any], distribution: Distribution) -> bool:
    """Judge a description of format 1, which has no fingerprint, by what it has."""
    given = distribution.given
    if "scipy" in stored:
        if interval := scipy_laws.wrapping_interval(given):
            least, most = quantiles(distribution, np.array([_ROUNDING, 1 - _ROUNDING]))
            if least < interval[0] or most > interval[1]:
                return False  # its paths started from wrapped values, which is another law
        theirs = rebuild_initial(stored)
        name = scipy_laws.family_name(given)
        return name is not None and (name, scipy_laws.family_arguments(given)) == (
            scipy_laws.family_name(theirs),
            scipy_laws.family_arguments(theirs),
        )
    if not scipy_laws.is_frozen_family(given):
        return bool(stored["distribution"] == repr(given))
    arguments = [*map(str, given.args), *(f"{name}={v}" for name, v in given.kwds.items())]
    return bool(stored["distribution"] == f"{given.dist.name}({', '.join(arguments)})")


def is_description_of(stored: Any, value: InitialValue) -> bool:
    """Tell whether a stored description has this initial value's law."""
    ours = describe_initial(value)
    if not (isinstance(value, Distribution) and isinstance(stored, dict)):
        return bool(stored == ours)
    if "distribution" not in stored or not (
        abs(stored["mean"] - value.mean) <= _ROUNDING * (abs(value.mean) + value.variance**0.5)
        and abs(stored["variance"] - value.variance) <= _ROUNDING * value.variance
    ):
        return False
    if "law" not in stored:
        return _is_format_1_of(stored, value)
    if "law" not in ours:
        return False
    first, second = stored["law"], ours["law"]
    return (
        first["exact"] == second["exact"]
        and len(first["probes"]) == len(second["probes"])
        and np.allclose(first["probes"], second["probes"], rtol=0, atol=_ROUNDING)
    )


def same_initial(first: InitialValue, second: InitialValue) -> bool:
    """Tell whether two initial values are given alike and have the same law."""
    if not (isinstance(first, Distribution) and isinstance(second, Distribution)):
        return first == second
    if (first.mean, first.variance) != (second.mean, second.variance):
        return False
    return (
        first.given is second.given
        or is_description_of(describe_initial(first), second)
        or is_description_of(describe_initial(second), first)
    )
