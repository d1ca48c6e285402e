"""What all systems that are written as equations have in common."""

import itertools
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from typing_extensions import override

from twotime.support import checks
from twotime.support.cache import cache_of
from twotime.support.checks import Floats
from twotime.support.printing import Printable
from twotime.systems import given
from twotime.systems.base import ClosureForm, Doubt, DynamicalSystem, LinearForm, PathForm, Visited
from twotime.systems.doubts import find_doubts
from twotime.systems.model import Model, Reading
from twotime.systems.quantities import read_linear, read_observer

T = TypeVar("T")

_MOST_CACHED = 4096  # forms of one system; a loop over quantities must not fill the memory
_MOST_SHOWN = 12  # equations
_LONGEST_SHOWN = 200  # characters of one equation
_COMPUTED_NUMBER = re.compile(
    r"(?<![\w.])(?=[\d.]{13})\d+\.\d+(e[-+]?\d+)?"
)  # too long to be typed


class WrittenSystem(Printable, DynamicalSystem):
    """A system that derives its programs from the text of its equations."""

    @property
    @abstractmethod
    def equations(self) -> Mapping[str, str]:
        """The text of each state's derivative."""

    @abstractmethod
    def _model(self) -> Model: ...

    def _cached(self, key: object, make: Callable[[], T]) -> T:
        cache = cache_of(self)
        value: T | None = cache.get(key)
        if value is None:
            if len(cache) >= _MOST_CACHED:
                cache.clear()
            value = cache[key] = make()
        return value

    def _reading(self, varied: Sequence[str] = ()) -> Reading:
        return self._cached(
            ("reading", *varied), lambda: self._model().reading(self.parameters, varied)
        )

    def _known(self, values: Mapping[str, T]) -> Mapping[str, T]:
        """Refuse names that are not parameters."""
        for name in values.keys() - self.parameters.keys():
            listed = ", ".join(self.parameters) or "none"
            hint = (
                f"; did you mean {checks.nearest(name, self.parameters)!r}?"
                if self.parameters
                else ""
            )
            raise TypeError(f"{name!r} is not a parameter of the system, which has {listed}{hint}")
        return values

    @override
    def closure_form(self, varied: Sequence[str] = ()) -> ClosureForm:
        return self._cached(("closure", *varied), lambda: self._reading(varied).closure_form())

    @override
    def path_form(self) -> PathForm:
        return self._reading().path_form()

    @override
    def observer(self, quantities: Sequence[str]) -> PathForm:
        return self._cached(
            ("observer", *map(_key_of, quantities)),
            lambda: read_observer(quantities, self._model().names, self.parameters),
        )

    @override
    def linear_form(self, quantity: str, varied: Sequence[str] = ()) -> LinearForm:
        return self._cached(
            ("linear", _key_of(quantity), *varied),
            lambda: read_linear(quantity, self._model().names, self.parameters, varied),
        )

    @override
    def check_white(self, input: str, varied: Mapping[str, Floats] | None = None) -> None:
        self._reading(tuple(varied or ())).check_white(input)

    @override
    def doubts(self, parameters: Floats, visited: Visited) -> list[Doubt]:
        own = self._cached("values", lambda: np.array(list(self.parameters.values())))
        varied = []
        if parameters.tobytes() != own.tobytes():
            differs = (parameters != own).any(axis=0)
            varied = list(itertools.compress(self.parameters, differs))
        return find_doubts(self._reading(varied), parameters, visited)

    @override
    def __str__(self) -> str:
        """Return the equations, without the middle ones if there are many, then the parameters."""
        lines = [f"{state}' = {text}" for state, text in self.equations.items()]
        if len(lines) > _MOST_SHOWN:
            half = _MOST_SHOWN // 2
            lines[half:-half] = [f"... {len(lines) - _MOST_SHOWN} more equations ..."]
        values = ", ".join(f"{name} = {value:.10g}" for name, value in self.parameters.items())
        inputs = f"input{'s' * (len(self.inputs) > 1)} {', '.join(self.inputs)}"
        lines.append(f"with {inputs}" + f", and {values}" * bool(values))
        return "\n".join(map(_readable, lines))


def _readable(line: str) -> str:
    """Return a line with its computed numbers rounded, and cut short if it is very long."""
    line = _COMPUTED_NUMBER.sub(lambda found: f"{float(found[0]):.6g}", " ".join(line.split()))
    return line if len(line) <= _LONGEST_SHOWN else f"{line[:_LONGEST_SHOWN]} ..."


def _key_of(quantity: object) -> str:
    return quantity if type(quantity) is str else given.quantity_text("a quantity", quantity)
