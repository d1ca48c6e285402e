"""`sweep`: many solves on a grid of parameters."""

import itertools
import math
from concurrent.futures import Executor
from contextlib import closing
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import override

from twotime import _core
from twotime.closure import warning as closure
from twotime.closure.settings import (
    MAX_CYCLES,
    MAX_STEPS,
    Settings,
    check_settings,
    memory_of,
    span_of,
)
from twotime.noise.base import Noise
from twotime.noise.description import describe_noise, rebuild_noise
from twotime.noise.preparation import prepare
from twotime.problems.description import rebuild_problem
from twotime.problems.problem import HalfOscillator, Problem
from twotime.results.base import MOMENT_NAMES, Fields, Result, pictures_of
from twotime.results.labelled import Labelled, Variable, free_name
from twotime.results.pictures import Curve, Panel, literal, moment_label
from twotime.support import checks, errors
from twotime.support.checks import Floats
from twotime.support.distribute import check_executor, in_order
from twotime.support.errors import from_failure, warn
from twotime.support.progress import Progress

# In the core's order.
_CASE_AXES = ("mu1", "mu3", "kappa1", "kappa3", "initial_mean", "initial_variance")
_TASKS = 256  # that an executor gets


class Sweep(Result):
    """The moments on a grid of parameters, from `sweep`.

    Attributes
    ----------
    problem : Problem
        Gives the parameters that were not swept.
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
        axes: dict[str, Any],
        t: Floats,
        moments: Floats,
        failures: dict[tuple[int, ...], Exception],
        settings: Settings,
    ) -> None:
        self.problem, self.axes, self.t, self.failures = problem, axes, t, failures
        self.mean: Floats = moments[0]
        self.variance: Floats = moments[1]
        self.cross_covariance: Floats = moments[2]
        self._settings = settings

    @override
    def stored(self) -> tuple[Fields, Fields]:
        metadata = {
            "settings": self._settings._asdict(),
            "axes": list(self.axes),
            "noises": [describe_noise(noise) for noise in self.axes.get("noise", ())],
            "failures": [
                [i, type(error).__name__, error.args] for i, error in self.failures.items()
            ],
        }
        axes = {f"axis_{name}": values for name, values in self.axes.items() if name != "noise"}
        return metadata, {name: getattr(self, name) for name in MOMENT_NAMES} | {
            "t": self.t,
            **axes,
        }

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        noises = [rebuild_noise(description) for description in metadata["noises"]]
        kinds = (errors.DivergenceError, errors.ConvergenceError, errors.LimitError)
        by_name = {kind.__name__: kind for kind in kinds}
        return cls(
            rebuild_problem(metadata["problem"]),
            {
                name: noises if name == "noise" else arrays[f"axis_{name}"]
                for name in metadata["axes"]
            },
            arrays["t"],
            np.stack([arrays[name] for name in MOMENT_NAMES]),
            {tuple(i): by_name[kind](*args) for i, kind, args in metadata["failures"]},
            Settings(**metadata["settings"]),
        )

    @override
    def labelled(self) -> Labelled:
        coordinates = {
            free_name(name, MOMENT_NAMES, "noise"): list(map(repr, values))
            if name == "noise"
            else values
            for name, values in self.axes.items()
        } | {"t": self.t}
        rows = tuple(coordinates)
        return Labelled(
            rows, coordinates, {name: Variable(rows, getattr(self, name)) for name in MOMENT_NAMES}
        )

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        against = options.pop("against", None)
        return [self._panel(name, against) for name in names]

    def _panel(self, name: str, against: str | None) -> Panel:
        values, axes, bottom, title = getattr(self, name), dict(self.axes), self.t, "$t$"
        if against is not None:
            at = list(axes).index(
                checks.choice("against", against, [a for a in axes if a != "noise"])
            )
            values, bottom = np.moveaxis(values[..., -1], at, -1), axes.pop(against)
            title = f"{literal(against)}, at $t$ = {self.t[-1]:g}"
        few = values[..., 0].size <= 10
        curves = [
            Curve(bottom, values[i], literal(name_case(axes, i)) if few else None, faint=not few)
            for i in np.ndindex(values.shape[:-1])
        ]
        return Panel(title, moment_label(name, "x", "y"), curves)

    def __repr__(self) -> str:
        axes = " x ".join(f"{len(values)} {name}" for name, values in self.axes.items())
        return f"<Sweep of {axes} at {self.t.size} times, {len(self.failures)} failed>"


def name_case(axes: dict[str, Any], index: tuple[int, ...]) -> str:
    """Return a case's values as text."""
    values = {name: values[i] for (name, values), i in zip(axes.items(), index, strict=True)}
    return ", ".join(
        f"{name}={value}" if name == "noise" else f"{name}={value:.10g}"
        for name, value in values.items()
    )


def _check_axes(problem: Problem, axes: dict[str, Any]) -> dict[str, Any]:
    if not axes:
        raise ValueError("sweep needs at least one axis, such as mu3=[-0.1, -0.7], got none")
    checked: dict[str, Any] = {}
    noises = [problem.noise]
    if "noise" in axes:
        if not isinstance(axes["noise"], list | tuple) or not axes["noise"]:
            raise TypeError(f"noise must be a list of noises, got {axes['noise']!r}")
        noises = [checks.instance("noise", noise, Noise) for noise in axes["noise"]]  # type: ignore[type-abstract]
    shared = [
        name
        for name in noises[0].parameter_names()
        if all(name in n.parameter_names() for n in noises)
    ]
    known = [*_CASE_AXES, "noise", *shared]
    for name, values in axes.items():
        if name not in known:
            nearest = checks.nearest(name, known)
            raise ValueError(
                f"axes must be among {', '.join(known)}, got {name!r}; did you mean {nearest!r}?"
            )
        checked[name] = noises if name == "noise" else checks.vector(name, values)
    if "initial_variance" in checked:
        checks.non_negative("initial_variance", checked["initial_variance"].min())
    return checked


def _grid(problem: Problem, axes: dict[str, Any]) -> tuple[Floats, list[Noise], NDArray[np.int64]]:
    """Return each case's six numbers, the distinct noises, and which of them each case has."""
    shape = tuple(map(len, axes.values()))
    indices = dict(zip(axes, np.indices(shape).reshape(len(shape), -1), strict=True))
    parameters = np.tile(
        problem.system._coefficients + problem._initial_moments, (math.prod(shape), 1)
    )
    noise_of = np.zeros(len(parameters), np.int64)
    for name, values in axes.items():
        if name in _CASE_AXES:
            parameters[:, _CASE_AXES.index(name)] = values[indices[name]]
        else:
            noise_of = noise_of * len(values) + indices[name]
    names = [name for name in axes if name not in _CASE_AXES]
    noises = []
    for values in itertools.product(*(axes[name] for name in names)):
        changes = dict(zip(names, values, strict=True))
        noise = changes.pop("noise", problem.noise)
        noises.append(noise.replace(**changes) if changes else noise)
    return parameters, noises, noise_of


def _judge(
    axes: dict[str, Any], parameters: Floats, inputs: list[_core.Input], noise_of: NDArray[np.int64]
) -> None:
    shares = np.zeros(len(parameters))
    order = np.argsort(noise_of, kind="stable").reshape(len(inputs), -1)
    for input, cases in zip(inputs, order, strict=True):
        shares[cases] = closure.dropped_share(
            parameters[cases, 2], parameters[cases, 3], input.excitation
        )
    doubtful = (shares > closure.MOST_DROPPED) | ~closure.is_monostable(*parameters[:, :2].T)
    if doubtful.any():
        first = int(doubtful.argmax())
        index = tuple(map(int, np.unravel_index(first, tuple(map(len, axes.values())))))
        closure.warn_of(
            closure.doubts(HalfOscillator(*parameters[first, :4]), shares[first]),
            f"in {doubtful.sum()} of {doubtful.size} cases, such as {name_case(axes, index)}",
        )


def _solve_cases(*arguments: Any) -> tuple[Floats, dict[int, tuple[str, float, str]]]:
    return _core.sweep(*arguments)  # a Python function, which every executor can pickle


def sweep(
    problem: Problem,
    t: ArrayLike,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    method: Literal["auto", "direct", "two-scale"] = "auto",
    rtol: float = 1e-8,
    atol: float | None = None,
    coarse_step: ArrayLike | None = None,
    cycle_tol: float | None = None,
    max_steps: int = MAX_STEPS,
    max_cycles: int = MAX_CYCLES,
    **axes: Any,
) -> Sweep:
    """Solve the problem for every combination of the named parameters.

    Parameters
    ----------
    problem : Problem
    t : array_like
        Increasing output times.
    threads : int, optional
        By default all here, or one for each task of an executor.
    executor : concurrent.futures.Executor, optional
        Shares the cases among its workers.
    progress, method, rtol, atol, coarse_step, cycle_tol, max_steps, max_cycles
        As for `solve`.
    **axes : array_like
        Values of ``mu1``, ``mu3``, ``kappa1``, ``kappa3``, ``initial_mean`` or
        ``initial_variance``; of a built-in noise's ``variance``, ``correlation_time``, ``decay``
        or ``omega0``; of a modulated one's ``mean`` or ``envelope``; or ``noise``, a list of
        noises.

    Returns
    -------
    Sweep

    Warns
    -----
    RuntimeWarning
        If cases fail. They are NaN, and listed in ``failures``.
    ClosureWarning
        If Gaussian closure is known to fail on some case.
    """
    t0 = checks.instance("problem", problem, Problem).t0
    times = checks.output_times(t, t0)
    offsets, span = times - t0, span_of(times, t0)
    settings = check_settings(
        t0, span, method, rtol, atol, coarse_step, cycle_tol, max_steps, max_cycles
    )
    team = checks.thread_count(threads)
    check_executor(executor)
    axes = _check_axes(problem, axes)
    shape = tuple(map(len, axes.values()))
    count = math.prod(shape)
    checks.fits_in_memory(
        f"a sweep of {count:,} cases at {times.size} times",
        count * (3 * times.size + 32),
        "use fewer values or times, or sweep in parts",
    )
    parameters, noises, noise_of = _grid(problem, axes)
    memory = memory_of(parameters[:, 0].max(), parameters[:, 1].max(), settings.rtol)
    inputs = [prepare(noise, t0, span, offsets, memory, settings.rtol).input for noise in noises]

    with Progress("sweep", progress) as bar:
        if executor is None:
            moments, failed = _core.sweep(
                parameters, inputs, noise_of, span, offsets, settings, team, bar
            )
        else:
            size = math.ceil(count / _TASKS)

            def task(first: int) -> tuple[Any, ...]:
                used, which = np.unique(noise_of[first : first + size], return_inverse=True)
                cases = parameters[first : first + size]
                return (
                    cases,
                    [inputs[i] for i in used],
                    which,
                    span,
                    offsets,
                    settings,
                    team or 1,
                    None,
                )

            moments, failed, starts = np.empty((3, count, times.size)), {}, range(0, count, size)
            with closing(in_order(executor, _solve_cases, map(task, starts), _TASKS)) as results:
                for first, (part, part_failed) in zip(starts, results, strict=True):
                    moments[:, first : first + size] = part
                    failed |= {first + i: failure for i, failure in part_failed.items()}
                    bar(first / count)

    failures = {
        tuple(map(int, np.unravel_index(i, shape))): from_failure(failure, t0)
        for i, failure in failed.items()
    }
    _judge(axes, parameters, inputs, noise_of)
    if failures:
        named = [f"{name_case(axes, i)}: {error}" for i, error in list(failures.items())[:3]]
        listing = f"are NaN and listed in failures. {'; '.join(named)}"
        warn(f"{len(failures)} of {count} cases failed; they {listing}", RuntimeWarning)
    return Sweep(problem, axes, times, moments.reshape(3, *shape, -1), failures, settings)
