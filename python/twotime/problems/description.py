"""Problems as JSON values, and back. Of a function, only the name can be written.

"noise" and "initial" hold a list, with an entry for each input or state, unless there is just one.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from twotime import _core
from twotime.noise.base import History, Noise
from twotime.noise.description import describe_noise, rebuild_noise
from twotime.problems.laws import describe_initial, is_description_of, rebuild_initial
from twotime.problems.problem import Problem
from twotime.systems.base import DynamicalSystem
from twotime.systems.description import rebuild_system

_MOMENT_TOLERANCE = 1e-9  # SciPy finds some distributions' moments by quadrature
# NumPy's functions and matrix products round differently on different processors, by a few units in
# the last place. Fitting polynomials to a spectrum magnifies that about ten thousand times.
_ROUNDING, _MATRIX_FLOOR, _NOISE_FLOOR = 1e-14, 1e-15, 1e-10


def _bare_if_single(entries: list[Any]) -> Any:
    return entries[0] if len(entries) == 1 else entries


def _listed(part: Any) -> list[Any]:
    return part if isinstance(part, list) else [part]


def describe_problem(problem: Problem) -> dict[str, Any]:
    """Return the problem as a JSON value."""
    return {
        "system": problem.system.describe(),
        "noise": _bare_if_single([describe_noise(noise) for noise in problem.noises]),
        "initial": _bare_if_single([describe_initial(value) for value in problem.initial_values]),
        "t0": problem.t0,
    }


def rebuild_problem(
    description: dict[str, Any], tables: Sequence[History | _core.Piecewise | None] = ()
) -> Problem:
    """Make the problem again. `tables` has, for each input, what `rebuild_noise` takes."""
    system = rebuild_system(description["system"])
    described = _listed(description["noise"])
    noises = [
        rebuild_noise(noise, table)
        for noise, table in zip(described, tables or [None] * len(described), strict=True)
    ]
    values = map(rebuild_initial, _listed(description["initial"]))
    initial = {s: value for s, value in zip(system.states, values, strict=True) if value != 0.0}
    first = system.states[0]
    return Problem(
        system,
        noises[0] if len(noises) == 1 else dict(zip(system.inputs, noises, strict=True)),
        initial=initial.get(first, 0.0) if initial.keys() <= {first} else initial,
        t0=description["t0"],
    )


def _as_stored(value: Any) -> Any:
    return json.loads(json.dumps(value))


def _without_origin(value: Any) -> Any:
    """Leave out the text that says where a noise came from, which is no part of its law."""
    if not isinstance(value, dict):
        return value
    return {
        key: _without_origin(item)
        for key, item in value.items()
        if not (key == "origin" and isinstance(item, str | None))
    }


def _is_alike(stored: Any, ours: Any, *, floor: float) -> bool:
    """Compare JSON values, and allow for another processor's rounding.

    An entry of a table may also be off by `floor` times the table's largest.
    """
    if isinstance(stored, dict) and isinstance(ours, dict):
        return stored.keys() == ours.keys() and all(
            _is_alike(stored[key], ours[key], floor=floor) for key in ours
        )
    if stored == ours:
        return True
    with suppress(ValueError):  # a ragged list is no table
        theirs, own = np.array(stored), np.array(ours)
        if theirs.dtype == own.dtype == float and theirs.shape == own.shape:
            allowed = floor * abs(own[np.isfinite(own)]).max(initial=0)
            return np.allclose(theirs, own, rtol=_ROUNDING, atol=allowed)
    return (
        isinstance(stored, list)
        and isinstance(ours, list)
        and len(stored) == len(ours)
        and all(_is_alike(*pair, floor=floor) for pair in zip(stored, ours, strict=True))
    )


def _is_system(stored: dict[str, Any], system: DynamicalSystem) -> bool:
    ours = _as_stored(system.describe())
    return (
        _is_alike(_as_stored(stored), ours, floor=_MATRIX_FLOOR) or rebuild_system(stored) == system
    )


def _is_noise(stored: dict[str, Any], noise: Noise) -> bool:
    ours = _without_origin(_as_stored(describe_noise(noise)))

    def is_ours(description: dict[str, Any]) -> bool:
        return _is_alike(_without_origin(_as_stored(description)), ours, floor=_NOISE_FLOOR)

    # An older file lacks the arguments that were added since, and rebuilding fills them in.
    return is_ours(stored) or is_ours(describe_noise(rebuild_noise(stored)))


def _has_moments(stored: list[Any], problem: Problem) -> bool:
    pairs = [(v["mean"], v["variance"]) if isinstance(v, dict) else (v, 0.0) for v in stored]
    (means, variances), (our_means, our_variances) = np.array(pairs).T, problem.initial_moments
    return bool(
        (abs(means - our_means) <= _MOMENT_TOLERANCE * (abs(means) + np.sqrt(variances))).all()
        and (abs(variances - our_variances) <= _MOMENT_TOLERANCE * variances).all()
    )


def differences(
    description: dict[str, Any], problem: Problem, *, moments_only: bool = False
) -> list[str]:
    """Name the parts, of "system", "noise", "initial" and "t0", in which the two differ.

    With `moments_only`, initial values are alike if their means and variances are, which is all
    that the closure sees of them. A noise's functions are told apart by their names alone.
    """
    noises, initial = _listed(description["noise"]), _listed(description["initial"])
    alike = {
        "system": _is_system(description["system"], problem.system),
        "noise": len(noises) == len(problem.noises) and all(map(_is_noise, noises, problem.noises)),
        "initial": len(initial) == len(problem.initial_values)
        and (
            _has_moments(initial, problem)
            if moments_only
            else all(map(is_description_of, initial, problem.initial_values))
        ),
        "t0": description["t0"] == problem.t0,
    }
    return [part for part, same in alike.items() if not same]
