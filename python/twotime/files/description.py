"""Problems as JSON values, and back. Of a function, only the name can be written."""

from dataclasses import asdict
from typing import Any, NoReturn

import numpy as np

from twotime import _core
from twotime.checks import Floats
from twotime.noise.base import History, Noise, Source
from twotime.noise.builtin import GaussianFilter, OrnsteinUhlenbeck
from twotime.noise.covariance import CovarianceTable, PiecewiseCovariance
from twotime.noise.functions import UserFunction
from twotime.noise.spectrum import Spectrum
from twotime.noise.varying import Modulated
from twotime.problem import HalfOscillator, Normal, Problem

_REBUILT = {
    kind.__name__: kind
    for kind in (OrnsteinUhlenbeck, GaussianFilter, CovarianceTable, Spectrum, Modulated)
}


def _unsaved(what: str) -> NoReturn:
    raise ValueError(f"{what} is not held in a saved file; make the Problem again to run it anew")


class UnsavedFunction:
    """Stands for a user's function in a loaded problem."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *_: object) -> NoReturn:
        """Refuse."""
        _unsaved(f"the function {self.__name__}")


class UnsavedSource(Source):
    """Stands for a covariance function in a loaded problem, with the table that was saved."""

    description: dict[str, Any]
    _table: History | None

    def __init__(self, description: dict[str, Any], table: History | None) -> None:
        self._set(description=description, _table=table)
        self._set(_arguments={"description": description, "table": table})

    def _between(self, t: Floats, s: Floats) -> NoReturn:
        _unsaved("the covariance function")

    def _level(self, t0: float, span: float) -> NoReturn:
        _unsaved("the covariance function")

    def _tabulate(self, t0: float, span: float, window: float, rtol: float) -> History:
        return self._table or _unsaved("the covariance function")

    def _key(self) -> tuple[object, ...]:
        return (repr(self.description),)

    def __repr__(self) -> str:
        return f"<saved {self.description['kind']} of {self.description['covariance']['function']}>"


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
        _unsaved(f"the distribution {self._text}")

    def __repr__(self) -> str:
        return self._text


def _describe_value(value: object) -> Any:
    if isinstance(value, Noise):
        return describe_noise(value)
    if isinstance(value, UserFunction):
        return {"function": value.label}
    if isinstance(value, _core.Piecewise):
        return {"edges": value.edges.tolist(), "coefficients": value.coefficients.tolist()}
    return np.asarray(value).tolist()


def describe_noise(noise: Noise) -> dict[str, Any]:
    """Return the noise's kind and arguments."""
    if isinstance(noise, UnsavedSource):
        return noise.description
    arguments = {name: _describe_value(value) for name, value in noise._arguments.items()}
    return {"kind": type(noise).__name__, **arguments}


def is_rebuilt(source: Source) -> bool:
    """Tell whether a source's description holds all of it."""
    return type(source).__name__ in _REBUILT


def rebuild_noise(
    description: dict[str, Any], table: History | _core.Piecewise | None = None
) -> Noise:
    """Make the noise again. A covariance function gives way to the table that was saved of it."""
    arguments = dict(description)
    kind = _REBUILT.get(arguments.pop("kind"))
    if kind is None:
        if isinstance(table, _core.Piecewise):
            return PiecewiseCovariance(table)
        return UnsavedSource(description, table)
    for name, value in arguments.items():
        if isinstance(value, dict):
            is_noise = "kind" in value
            arguments[name] = (
                rebuild_noise(value, table) if is_noise else UnsavedFunction(value["function"])
            )
    noise: Noise = kind(**arguments)
    return noise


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
            keywords = {key: _describe_value(value) for key, value in initial.kwds.items()}
            description["scipy"] = [
                name,
                list(map(_describe_value, initial.args)),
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
