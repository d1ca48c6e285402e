"""The oscillator of one degree of freedom."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

from typing_extensions import override

from twotime.support import checks
from twotime.support.frozen import FrozenMapping
from twotime.systems.model import Model, model_of
from twotime.systems.written import WrittenSystem

_EQUATIONS = FrozenMapping(
    {
        "x": "v",
        "v": "-2*zeta*omega*v - quadratic_damping*v*abs(v) - omega**2*x - cubic*x**3 + gain*y",
    }
)
_PARAMETERS = ("omega", "zeta", "cubic", "quadratic_damping", "gain")


@dataclasses.dataclass(frozen=True)
class Oscillator(WrittenSystem):
    """x'' + 2 zeta omega x' + quadratic_damping x' abs(x') + omega^2 x + cubic x^3 = gain y.

    Its states are the displacement ``x`` and the velocity ``v``. A sweep can vary any argument.

    Parameters
    ----------
    omega : float
        The natural frequency of the linear part, in radians per unit of time.
    zeta : float
        Its damping ratio.
    cubic : float
        The cubic stiffness per unit mass. A positive one hardens.
    quadratic_damping : float
        The drag per unit mass.
    gain : float
        The acceleration that a unit of the noise y gives.
    """

    omega: float
    zeta: float
    _: dataclasses.KW_ONLY
    cubic: float = 0.0
    quadratic_damping: float = 0.0
    gain: float = 1.0

    states = ("x", "v")
    inputs = ("y",)

    def __post_init__(self) -> None:
        for name in _PARAMETERS:
            object.__setattr__(self, name, checks.number(name, getattr(self, name)))
        checks.non_negative("omega", self.omega)

    @property
    @override
    def parameters(self) -> Mapping[str, float]:
        return {name: getattr(self, name) for name in _PARAMETERS}

    @property
    @override
    def equations(self) -> Mapping[str, str]:
        return _EQUATIONS

    @override
    def _model(self) -> Model:
        return model_of(tuple(_EQUATIONS.items()), self.inputs, _PARAMETERS)

    @override
    def replace(self, /, **parameters: float) -> Self:
        return type(self)(**{**self.parameters, **self._known(parameters)})

    @override
    def describe(self) -> dict[str, Any]:
        return {"kind": "Oscillator", **self.parameters}
