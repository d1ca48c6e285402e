"""A system of users' own equations."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from typing_extensions import override

from twotime.support import checks
from twotime.support.frozen import FrozenMapping
from twotime.systems import given
from twotime.systems.model import Model, model_of
from twotime.systems.written import WrittenSystem


@dataclass(frozen=True, init=False, repr=False)
class UserSystem(WrittenSystem):
    """A system whose inputs and parameters the user names."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    _parameters: FrozenMapping[float]

    @property
    @override
    def parameters(self) -> Mapping[str, float]:
        return self._parameters

    @abstractmethod
    def _make_model(self) -> Model: ...

    @override
    def _model(self) -> Model:
        return self._cached("model", self._make_model)

    @override
    def replace(self, /, **parameters: float) -> Self:
        values = {
            name: checks.number(name, value) for name, value in self._known(parameters).items()
        }
        other = copy.copy(self)
        vars(other)["_parameters"] = FrozenMapping({**self.parameters, **values})
        other._cached("model", self._model).check(other.parameters)
        return other

    def _described_names(self) -> dict[str, Any]:
        # Pairs keep their order in any store of JSON.
        parameters = [list(pair) for pair in self.parameters.items()]
        return {"inputs": list(self.inputs), "parameters": parameters}

    def _keywords(self) -> str:
        """Return the end of the constructor's call."""
        inputs = f", inputs={self.inputs!r}" if self.inputs != ("y",) else ""
        return inputs + (f", parameters={self.parameters!r}" if self.parameters else "")


@dataclass(frozen=True, init=False, repr=False)
class System(UserSystem):
    """The first-order equations x' = f(t, x, y), driven by the noises y.

    Parameters
    ----------
    equations : Mapping
        The derivative of each state, by the state's name, as text or a SymPy expression. It may
        hold numbers, names, ``t``, ``pi``, ``+ - * / ** ^``, and the functions abs, sign, max, min,
        sin, cos, tanh, exp and sqrt. Results speak of the first state unless asked for another.
    inputs : sequence of str
        The names of the noises.
    parameters : Mapping, optional
        The value of every other name. A sweep can vary them.

    Attributes
    ----------
    states, inputs : tuple of str
    equations, parameters : Mapping
        Read-only. The equations are text.

    Examples
    --------
    >>> print(System({"x": "v", "v": "-c*v - sin(x) + y"}, parameters={"c": 0.3}))
    x' = v
    v' = -c*v - sin(x) + y
    with input y, and c = 0.3
    """

    _equations: FrozenMapping[str]

    def __init__(
        self,
        equations: Mapping[Any, Any],
        *,
        inputs: Sequence[Any] = ("y",),
        parameters: Mapping[Any, float] | None = None,
    ) -> None:
        texts = given.equation_texts("equations", equations)
        if not texts:
            raise ValueError(
                f"equations must map one or more states to derivatives, got {equations}"
            )
        vars(self).update(
            states=tuple(texts),
            inputs=given.input_names(inputs),
            _equations=texts,
            _parameters=given.parameter_values(parameters),
        )
        self._model().check(self.parameters)

    @property
    @override
    def equations(self) -> Mapping[str, str]:
        return self._equations

    @override
    def _make_model(self) -> Model:
        return model_of(tuple(self.equations.items()), self.inputs, tuple(self.parameters))

    @override
    def describe(self) -> dict[str, Any]:
        return {
            "kind": "System",
            "equations": [list(pair) for pair in self.equations.items()],
            **self._described_names(),
        }

    @override
    def __repr__(self) -> str:
        return f"System({self.equations!r}{self._keywords()})"
