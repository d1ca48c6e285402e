"""Noises as JSON values, and back. Of a function, only the name can be written."""

from typing import Any, NoReturn

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.noise.base import History, Noise, Source
from twotime.noise.builtin import GaussianFilter, OrnsteinUhlenbeck
from twotime.noise.covariance import CovarianceTable, PiecewiseCovariance
from twotime.noise.functions import UserFunction
from twotime.noise.kanai_tajimi import KanaiTajimi
from twotime.noise.spectrum import Spectrum
from twotime.noise.standard import Jonswap, Kaimal, VonKarman
from twotime.noise.varying import Modulated
from twotime.noise.white import WhiteNoise
from twotime.support.checks import Floats

_REBUILT = {
    kind.__name__: kind
    for kind in (
        OrnsteinUhlenbeck,
        GaussianFilter,
        Jonswap,
        KanaiTajimi,
        Kaimal,
        VonKarman,
        WhiteNoise,
        CovarianceTable,
        Spectrum,
        Modulated,
    )
}


def refuse_unsaved(what: str) -> NoReturn:
    """Say that a saved file does not hold something."""
    raise ValueError(f"{what} is not held in a saved file; make the Problem again to run it anew")


class UnsavedFunction:
    """Stands for a user's function in a loaded problem."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *_: object) -> NoReturn:
        """Refuse."""
        refuse_unsaved(f"the function {self.__name__}")


class UnsavedSource(Source):
    """Stands for a covariance function in a loaded problem, with the table that was saved."""

    description: dict[str, Any]
    _table: History | None

    def __init__(self, description: dict[str, Any], table: History | None) -> None:
        self._set(description=description, _table=table)
        self._set(arguments={"description": description, "table": table})

    @override
    def between(self, t: Floats, s: Floats) -> NoReturn:
        refuse_unsaved("the covariance function")

    @override
    def level(self, t0: float, span: float) -> NoReturn:
        refuse_unsaved("the covariance function")

    @override
    def tabulate(self, t0: float, span: float, window: float, rtol: float) -> History:
        return self._table or refuse_unsaved("the covariance function")

    def _key(self) -> tuple[object, ...]:
        return (repr(self.description),)

    def __repr__(self) -> str:
        return f"<saved {self.description['kind']} of {self.description['covariance']['function']}>"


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
    arguments = {name: _describe_value(value) for name, value in noise.arguments.items()}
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
