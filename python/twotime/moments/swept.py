"""The result of `sweep`."""

import copy
from typing import Any, Self

import numpy as np
from typing_extensions import override

from twotime.closure.inputs import input_weights
from twotime.closure.settings import Settings
from twotime.closure.state_moments import StateMoments
from twotime.moments.axes import name_case
from twotime.noise.description import describe_noise, rebuild_noise
from twotime.problems.description import rebuild_problem
from twotime.problems.problem import Problem
from twotime.results.base import MOMENT_NAMES, Fields, Result, pictures_of, times_text
from twotime.results.labelled import Labelled, Variable, free_name
from twotime.results.pictures import Curve, Panel, literal, moment_label
from twotime.results.tables import Columns, columns
from twotime.support import checks, errors
from twotime.support.checks import Floats

_LEGEND_ENTRIES = 10  # more curves than Matplotlib has colours are drawn alike
_OWN_NAMES = (
    *MOMENT_NAMES,
    "t",
    "state",
    "other_state",
    "state_mean",
    "state_variance",
    "covariance",
)
_FAILURES = (errors.DivergenceError, errors.ConvergenceError, errors.LimitError)


class Sweep(Result):
    """The moments on a grid of parameters, from `sweep`.

    It speaks of the first state, and ``swept[q]`` of any other, or of a linear expression of them.

    Attributes
    ----------
    problem : Problem
        Gives the parameters that were not swept.
    quantity : str
        What the moments are of.
    axes : dict
        The values along each axis, in order.
    t : ndarray
    mean, variance, cross_covariance : ndarray
        Of shape ``(*axes, len(t))``, and NaN for a case that failed.
    failures : dict
        The exception of each case that failed, by its tuple of indices.
    """

    kind = "sweep"
    pictures = pictures_of(MOMENT_NAMES)

    def __init__(
        self,
        problem: Problem,
        *,
        axes: dict[str, Any],
        varied: tuple[str, ...],
        t: Floats,
        moments: StateMoments,
        failures: dict[tuple[int, ...], Exception],
        settings: Settings,
    ) -> None:
        self.problem, self.axes, self.t, self.failures = problem, axes, t, failures
        self.quantity = problem.system.states[0]
        self.mean, self.variance, self.cross_covariance = moments.of_first_state()
        self._varied, self._moments, self._settings = varied, moments, settings

    def __getitem__(self, quantity: str) -> Self:
        """Return the sweep for a state, or for a linear expression such as ``"x2 - x1"``."""
        form = self.problem.system.linear_form(quantity, self._varied)
        if input_weights(self.problem.system, form).any():
            raise ValueError(f"a sweep's quantity must be of the states alone, got {quantity!r}")
        other = copy.copy(self)
        other.quantity = str(quantity)
        other.mean, other.variance, other.cross_covariance = self._moments.of_quantity(form)
        return other

    @property
    def covariance(self) -> Floats:
        """The covariance of the states, of shape ``(*axes, len(t), n, n)``."""
        return self._moments.covariance

    @override
    def labelled(self) -> Labelled:
        coordinates: Fields = {}
        of_columns = {f"{s}_{name}" for s in self.problem.system.states for name in MOMENT_NAMES}
        for name, values in self.axes.items():
            prefix = "system" if name in self._varied else "noise"
            label = free_name(name, {*_OWN_NAMES, *of_columns, *coordinates}, prefix)
            coordinates[label] = list(map(repr, values)) if isinstance(values, list) else values
        coordinates["t"] = self.t
        rows = tuple(coordinates)
        states, of_states = self._moments.labelled(self.problem.system, rows)
        variables = {name: Variable(rows, getattr(self, name)) for name in MOMENT_NAMES}
        return Labelled(
            rows, coordinates | states, variables | of_states, {"quantity": self.quantity}
        )

    @override
    def stored(self) -> tuple[Fields, Fields]:
        lists = {name: values for name, values in self.axes.items() if isinstance(values, list)}
        metadata = {
            "settings": self._settings._asdict(),
            "quantity": self.quantity,
            "axes": list(self.axes),
            "varied": self._varied,
            "noise_axes": {name: list(map(describe_noise, each)) for name, each in lists.items()},
            "failures": [
                [i, type(error).__name__, error.args] for i, error in self.failures.items()
            ],
        }
        axes = {f"axis_{name}": values for name, values in self.axes.items() if name not in lists}
        moments = self._moments.stored((self.mean, self.variance, self.cross_covariance))
        return metadata, {"t": self.t} | moments | axes

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        problem = rebuild_problem(metadata["problem"])
        # Format 1 has one list of noises, and its axes have no prefixes.
        lists = (
            metadata["noise_axes"] if "noise_axes" in metadata else {"noise": metadata["noises"]}
        )
        varied = metadata.get("varied", problem.system.parameters.keys() & metadata["axes"])
        kinds = {kind.__name__: kind for kind in _FAILURES}
        swept = cls(
            problem,
            axes={
                name: list(map(rebuild_noise, lists[name]))
                if name in lists
                else arrays[f"axis_{name}"]
                for name in metadata["axes"]
            },
            varied=tuple(varied),
            t=arrays["t"],
            moments=StateMoments.restore(arrays, problem.system),
            failures={tuple(i): kinds[kind](*args) for i, kind, args in metadata["failures"]},
            settings=Settings.restore(metadata["settings"]),
        )
        quantity = metadata.get("quantity", swept.quantity)
        return swept if quantity == swept.quantity else swept[quantity]

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        against = options.pop("against", None)
        return [self._panel(name, against) for name in names]

    def _panel(self, name: str, against: str | None) -> Panel:
        values, axes, bottom, title = getattr(self, name), dict(self.axes), self.t, "$t$"
        if against is not None:
            numeric = [axis for axis, along in axes.items() if not isinstance(along, list)]
            at = list(axes).index(checks.choice("against", against, numeric))
            values, bottom = np.moveaxis(values[..., -1], at, -1), axes.pop(against)
            title = f"{literal(against)}, at $t$ = {self.t[-1]:g}"
        few = values[..., 0].size <= _LEGEND_ENTRIES
        curves = [
            Curve(bottom, values[i], literal(name_case(axes, i)) if few else None, faint=not few)
            for i in np.ndindex(values.shape[:-1])
        ]
        return Panel(
            title, moment_label(name, self.quantity, self.problem.system.inputs[0]), curves
        )

    @override
    def summary(self) -> Columns:
        """Return a row for each case, at the last time."""
        labelled = self.labelled()
        coordinates = labelled.coordinates | {"t": self.t[-1:]}
        last = {n: Variable(labelled.rows, getattr(self, n)[..., -1:]) for n in MOMENT_NAMES}
        return columns(Labelled(labelled.rows, coordinates, last))

    def __repr__(self) -> str:
        axes = " x ".join(f"{len(values)} {name}" for name, values in self.axes.items())
        failed = len(self.failures)
        return f"<Sweep of {axes} for {self.quantity} at {times_text(self.t)}, {failed} failed>"
