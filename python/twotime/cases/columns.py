"""The columns in which `twotime run` prints and writes a case's moments."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from twotime.moments.solution import Solution
from twotime.results.base import MOMENT_NAMES
from twotime.sampling.result import Sampled
from twotime.support.checks import Floats
from twotime.systems.half_oscillator import HalfOscillator

Transient: TypeAlias = Solution | Sampled

_NAMED_MOMENTS = ("mean", "variance")


def part(result: Transient, quantity: str) -> Any:
    """Return the result for one quantity, or None if a Monte Carlo run did not observe it."""
    if isinstance(result, Sampled):
        try:
            return result[quantity]
        except ValueError:
            return None
    return result[quantity]


def _moments(result: Transient, names: Sequence[str], prefix: str) -> dict[str, Floats]:
    found = {}
    for name in names:
        found[prefix + name] = getattr(result, name)
        if isinstance(result, Sampled):
            found[f"{prefix}{name}_stderr"] = getattr(result.stderr, name)
    return found


def plain_columns(result: Transient) -> dict[str, Floats]:
    """Return the moments of the result's own quantity, each followed by any standard error."""
    return _moments(result, MOMENT_NAMES, "")


def named_columns(result: Transient, quantities: Sequence[str]) -> dict[str, Floats]:
    """Return each quantity's mean and variance, as `x_mean`, with any standard errors."""
    found: dict[str, Floats] = {}
    for quantity in quantities:
        if (own := part(result, quantity)) is not None:
            found |= _moments(own, _NAMED_MOMENTS, "".join(quantity.split()) + "_")
    return found


def all_columns(results: Sequence[Transient], shown: Sequence[str]) -> dict[str, Floats]:
    """Return the columns of a CSV file: for each result, all its states and what is `shown`."""
    found = {"t": results[0].t}
    for result in results:
        system = result.problem.system
        prefix, quantities = "", system.states
        if isinstance(result, Sampled):
            prefix, quantities = "sampled_", result.quantities
        if isinstance(system, HalfOscillator):  # its state has the plain columns alone
            quantities = quantities[1:]
        own = plain_columns(result) | named_columns(result, [*quantities, *shown])
        found |= {prefix + name: values for name, values in own.items()}
    return found
