"""A sweep's axes: what each name means, and the cases that they make."""

import itertools
import math
from collections import defaultdict
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime.closure.cases import parameters_of
from twotime.noise.base import Noise
from twotime.problems.problem import Problem
from twotime.support import checks
from twotime.support.checks import Floats

_INITIAL = ("initial_mean", "initial_variance")


class _Target(NamedTuple):
    """What an axis varies."""

    part: Literal["system", "initial", "noise"]
    place: int  # of the parameter, the state or the input
    name: str  # "noise" replaces the whole noise


def name_case(axes: dict[str, Any], index: tuple[int, ...]) -> str:
    """Return a case's values as text."""
    return ", ".join(
        f"{name}={values[i]}" if isinstance(values, list) else f"{name}={values[i]:.10g}"
        for (name, values), i in zip(axes.items(), index, strict=True)
    )


def _noise_list(name: str, values: Any) -> list[Noise]:
    if not isinstance(values, list | tuple) or not values:
        raise TypeError(f"{name} must be a list of noises, got {values!r}")
    return [checks.instance(name, noise, Noise) for noise in values]  # type: ignore[type-abstract]


def _meanings(
    problem: Problem, given: dict[str, Any]
) -> tuple[dict[str, list[tuple[str, _Target]]], list[str]]:
    """Return what each name may mean, with the full name of each meaning; and the short names."""
    system = problem.system
    meanings = defaultdict(list)
    short_names: dict[str, None] = {}  # an ordered set

    def add(short: str, full: str, target: _Target) -> None:
        short_names[short] = None
        for name in {short, full}:
            meanings[name].append((full, target))

    for index, name in enumerate(system.parameters):
        add(name, f"system_{name}", _Target("system", index, name))
    for (index, state), name in itertools.product(enumerate(system.states), _INITIAL):
        full = f"{name}_{state}"
        target = _Target("initial", index, name)
        if index == 0:
            add(name, full, target)
        else:
            meanings[full].append((full, target))
    for index, input in enumerate(system.inputs):
        noises = [problem.noises[index]]
        add("noise", f"{input}_noise", _Target("noise", index, "noise"))
        for name in (f"{input}_noise", "noise"):
            if name in given and len(meanings[name]) == 1:
                noises = _noise_list(name, given[name])
        for name in noises[0].parameter_names():
            if all(name in noise.parameter_names() for noise in noises):
                add(name, f"{input}_{name}", _Target("noise", index, name))
    return dict(meanings), list(short_names)


class Axes:
    """The checked axes of a sweep.

    Attributes
    ----------
    values : dict
        Along each axis: an array, or a list of noises.
    shape : tuple of int
    varied : tuple of str
        The system's parameters among them.
    """

    def __init__(self, problem: Problem, given: dict[str, Any]) -> None:
        meanings, short_names = _meanings(problem, given)
        if not given:
            raise ValueError(
                f"sweep needs at least one axis, such as {short_names[0]}=[...], got none"
            )
        self._problem = problem
        self._targets: dict[str, _Target] = {}
        self.values: dict[str, Any] = {}
        for name, values in given.items():
            if name not in meanings:
                raise ValueError(
                    f"axes must be among {checks.listed(short_names)}, got {name!r}; did you mean "
                    f"{checks.nearest(name, meanings)!r}?"
                )
            if len(meanings[name]) > 1:
                options = " or ".join(full for full, _ in meanings[name])
                raise ValueError(f"an axis must have one meaning, got {name!r}; say {options}")
            ((_, target),) = meanings[name]
            if target in self._targets.values():
                raise ValueError(f"axes must differ, got {target.name!r} twice, as {name!r} too")
            self._targets[name] = target
            self.values[name] = self._checked(name, target, values)
        self.shape = tuple(map(len, self.values.values()))
        self.varied = tuple(each.name for each in self._targets.values() if each.part == "system")

    def _checked(self, name: str, target: _Target, values: Any) -> Any:
        if target.part == "noise" and target.name == "noise":
            return _noise_list(name, values)
        numbers = checks.vector(name, values)
        if target.part == "system":  # a parameter's range is an interval, so its ends settle it
            for value in (numbers.min(), numbers.max()):
                self._problem.system.replace(**{target.name: float(value)})
        elif target.part == "initial" and target.name == "initial_variance":
            checks.non_negative(name, numbers.min())
        return numbers

    def index_of(self, case: int) -> tuple[int, ...]:
        """Return a case's place along each axis."""
        return tuple(map(int, np.unravel_index(case, self.shape)))

    def _places(self) -> dict[str, NDArray[np.int64]]:
        return dict(
            zip(self.values, np.indices(self.shape).reshape(len(self.shape), -1), strict=True)
        )

    def parameters_and_initial(self) -> tuple[Floats, Floats]:
        """Return each case's, of shapes (cases, parameters) and (cases, 2, n)."""
        count, places = math.prod(self.shape), self._places()
        parameters = np.tile(parameters_of(self._problem.system), (count, 1))
        initial = np.tile(self._problem.initial_moments, (count, 1, 1))
        for name, target in self._targets.items():
            if target.part == "system":
                parameters[:, target.place] = self.values[name][places[name]]
            elif target.part == "initial":
                initial[:, _INITIAL.index(target.name), target.place] = self.values[name][
                    places[name]
                ]
        return parameters, initial

    def noises(self) -> tuple[list[tuple[Noise, ...]], NDArray[np.int64]]:
        """Return the distinct sets of noises, one for each input, and which set each case has."""
        system, places = self._problem.system, self._places()
        varied = {t.name: self.values[n] for n, t in self._targets.items() if t.part == "system"}
        set_of = np.zeros(math.prod(self.shape), np.int64)
        choices = []
        for index, own in enumerate(self._problem.noises):
            names = [n for n, t in self._targets.items() if t.part == "noise" and t.place == index]
            for name in names:
                set_of = set_of * len(self.values[name]) + places[name]
            noises = []
            for values in itertools.product(*(self.values[name] for name in names)):
                changes = {self._targets[n].name: v for n, v in zip(names, values, strict=True)}
                noise = changes.pop("noise", own)
                noises.append(noise.replace(**changes) if changes else noise)
            if any(noise.source.white_intensity > 0 for noise in noises):
                system.check_white(system.inputs[index], varied)
            choices.append(noises)
        return list(itertools.product(*choices)), set_of
