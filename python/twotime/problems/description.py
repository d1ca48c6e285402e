"""Problems as JSON values, and back. Of a function, only the name can be written."""

from dataclasses import asdict
from typing import Any, NoReturn

import numpy as np

from twotime import _core
from twotime.noise.base import History
from twotime.noise.description import describe_noise, rebuild_noise, refuse_unsaved
from twotime.problems.problem import HalfOscillator, Normal, Problem


class UnsavedDistribution:
    """Stands for an initial distribution that SciPy cannot make again from its name."""

    support = None

    def __init__(self, text: str, mean: float, variance: float) -> None:
        self._text, self._mean, self._variance = text, mean, variance

    def mean(self) -> float:
        """Return the saved mean."""
        return self._mean

    def var(self) -> float:
        """Return the saved variance."""
        return self._variance

    def rvs(self, **_: object) -> NoReturn:
        """Refuse."""
        refuse_unsaved(f"the distribution {self._text}")

    def __repr__(self) -> str:
        return self._text


def _describe_initial(problem: Problem) -> Any:
    initial = problem.initial
    if isinstance(initial, float):
        return initial
    mean, variance = problem._initial_moments
    description: dict[str, Any] = {"mean": mean, "variance": variance}
    if isinstance(initial, Normal):
        return description
    description["distribution"] = problem._initial_text
    if hasattr(initial, "kwds"):
        import scipy.stats

        name = initial.dist.name
        if type(getattr(scipy.stats, name, object())) is type(initial.dist):
            keywords = {key: np.asarray(value).tolist() for key, value in initial.kwds.items()}
            description["scipy"] = [
                name,
                [np.asarray(value).tolist() for value in initial.args],
                keywords,
            ]
    return description


def _rebuild_initial(description: Any) -> Any:
    if not isinstance(description, dict):
        return description
    if "scipy" in description:
        import scipy.stats

        name, arguments, keywords = description["scipy"]
        family = getattr(scipy.stats, name, None)
        if isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            return family(*arguments, **keywords)
    if "distribution" in description:
        return UnsavedDistribution(
            description["distribution"], description["mean"], description["variance"]
        )
    return Normal(**description)


def describe_problem(problem: Problem) -> dict[str, Any]:
    """Return the problem as a JSON value."""
    return {
        "system": {"kind": "HalfOscillator", **asdict(problem.system)},
        "noise": describe_noise(problem.noise),
        "initial": _describe_initial(problem),
        "t0": problem.t0,
    }


def rebuild_problem(
    description: dict[str, Any], table: History | _core.Piecewise | None = None
) -> Problem:
    """Make the problem again; see `rebuild_noise`."""
    system = {name: value for name, value in description["system"].items() if name != "kind"}
    return Problem(
        HalfOscillator(**system),
        rebuild_noise(description["noise"], table),
        initial=_rebuild_initial(description["initial"]),
        t0=description["t0"],
    )
