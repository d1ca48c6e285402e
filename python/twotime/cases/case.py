"""`load_case`: a problem, its times and its options, from a TOML file."""

import os
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

import numpy as np

from twotime.moments.solution import Solution
from twotime.moments.solve import solve
from twotime.noise.base import Noise
from twotime.noise.builtin import GaussianFilter, OrnsteinUhlenbeck
from twotime.noise.varying import Modulated
from twotime.problems.problem import HalfOscillator, Normal, Problem
from twotime.readers import noises
from twotime.readers.text import read_lines
from twotime.sampling.result import Sampled
from twotime.sampling.run import monte_carlo
from twotime.support import checks
from twotime.support.checks import Floats

Keys = dict[str, Any]

_NOISES: dict[str, Callable[..., Noise]] = {
    "ornstein-uhlenbeck": OrnsteinUhlenbeck,
    "gaussian-filter": GaussianFilter,
    "spectrum": noises.read_spectrum,
    "covariance": noises.read_covariance,
    "record": noises.read_record,
}
_SECTIONS = ("system", "noise", "times", "initial", "solve", "monte_carlo")
_BACKSLASH = "; write / in a path, since TOML reads a backslash as an escape"
_MODULATION = ("mean", "envelope")


@dataclass(frozen=True, eq=False)
class Case:
    """What a case file describes, from `load_case`.

    Attributes
    ----------
    problem : Problem
    t : ndarray
    solve_options : dict
    monte_carlo_options : dict or None
        None if the file asks for no Monte Carlo check.
    files : tuple of Path
        The case file, and any checkpoint and table that it names.
    """

    problem: Problem
    t: Floats
    solve_options: Keys
    monte_carlo_options: Keys | None
    files: tuple[Path, ...]

    def solve(self, **options: Any) -> Solution:
        """Call `solve` with the file's options, and these in their place."""
        return solve(self.problem, self.t, **self.solve_options | options)

    def monte_carlo(self, **options: Any) -> Sampled:
        """Call `monte_carlo` with the file's options, and these in their place."""
        return monte_carlo(self.problem, self.t, **(self.monte_carlo_options or {}) | options)


def _check_keys(keys: Keys, valid: Collection[str], required: Collection[str] = ()) -> Keys:
    for key in keys:
        if key not in valid:
            raise ValueError(
                f"unknown key {key!r}; did you mean {checks.nearest(key, valid)!r}? "
                f"The keys are {', '.join(valid)}"
            )
    for key in required:
        if key not in keys:
            raise ValueError(f"the key {key!r} is missing")
    return keys


def _arguments(keys: Keys, function: Callable[..., Any], also: Collection[str] = ()) -> Keys:
    """Check keys against the parameters of a function, but those that a file cannot give."""
    parameters = dict(signature(function).parameters)
    for name in ("problem", "t", "executor"):
        parameters.pop(name, None)
    if "path" in parameters:  # a reader's first argument
        parameters = {"file": parameters.pop("path"), **parameters}
    required = [name for name, each in parameters.items() if each.default is Parameter.empty]
    return _check_keys(keys, [*parameters, *also], required)


def _beside(folder: Path, name: str, value: object) -> Path:
    if not (text := checks.instance(name, value, str)).isprintable():
        raise ValueError(f"{name} must be a path, got {text!r}{_BACKSLASH}")
    return folder / Path(text.replace("\\", "/")).expanduser()


def _noise(keys: Keys, folder: Path) -> tuple[Noise, list[Path]]:
    if "kind" not in keys:
        every = (name for make in _NOISES.values() for name in signature(make).parameters)
        _check_keys(keys, dict.fromkeys(("kind", *every, *_MODULATION)), ["kind"])
    if (kind := checks.instance("kind", keys["kind"], str)) not in _NOISES:
        raise ValueError(
            f"unknown kind {kind!r}; did you mean {checks.nearest(kind, _NOISES)!r}? "
            f"The kinds are {', '.join(_NOISES)}"
        )
    keys = dict(_arguments(keys, _NOISES[kind], ("kind", *_MODULATION)))
    del keys["kind"]
    modulation = {name: keys.pop(name) for name in _MODULATION if name in keys}
    if "file" in keys:
        keys["file"] = _beside(folder, "file", keys["file"])
    if isinstance(keys.get("unit"), str):
        keys["unit"] = keys["unit"].lower()  # Hz
    if "decimal" in keys:
        checks.choice("decimal", keys["decimal"], (".", ","))
    if "columns" in keys:
        columns = keys["columns"] if isinstance(keys["columns"], list) else [keys["columns"]]
        if any(type(column) not in (str, int) for column in columns):
            raise ValueError(f"columns must be names or whole numbers, got {keys['columns']!r}")
        keys["columns"] = columns
    files = [keys.pop("file")] if "file" in keys else []
    noise = _NOISES[kind](*files, **keys)
    return Modulated(noise, **modulation) if modulation else noise, files


def _times(keys: Keys) -> tuple[float, Floats]:
    _check_keys(keys, ("start", "stop", "count", "values"), () if "values" in keys else ["stop"])
    start = checks.number("start", keys.get("start", 0.0))
    if "values" in keys:
        if extra := keys.keys() & {"stop", "count"}:
            raise ValueError(f"give values or else stop and count, got values and {min(extra)}")
        return start, checks.output_times(checks.increasing("values", keys["values"]), start)
    stop, count = (
        checks.number("stop", keys["stop"]),
        checks.integer("count", keys.get("count", 301), 2),
    )
    if stop <= start:
        raise ValueError(f"stop must be after start = {start}, got {stop}")
    checks.fits_in_memory(f"count = {count:,}", 6.0 * count, "ask for fewer times")
    return start, np.linspace(start, stop, count)


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read a TOML case file, and the table file that it names. No code in them is run.

    Parameters
    ----------
    path : path-like
        docs/command-line.md describes the format.

    Returns
    -------
    Case

    Raises
    ------
    ValueError
        If either file is at fault. It names the key or the line.
    """
    path = Path(path)
    try:
        content = tomllib.loads("\n".join(read_lines(path)))
    except tomllib.TOMLDecodeError as error:
        advice = _BACKSLASH if "hex" in str(error) or "escape" in str(error) else ""
        raise ValueError(f"{path} is not valid TOML: {error}{advice}") from None

    @contextmanager
    def section(name: str) -> Iterator[Keys]:
        try:
            keys = content.get(name, {}) if name else content
            if not isinstance(keys, dict):
                raise ValueError(f"this must be a section with keys, got {keys!r}")
            yield keys
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}{name and f', [{name}]'}: {error}") from None

    with section("") as keys:
        _check_keys(keys, _SECTIONS, _SECTIONS[:3])
    with section("system") as keys:
        system = HalfOscillator(**_arguments(keys, HalfOscillator))
    with section("times") as keys:
        t0, times = _times(keys)
    with section("initial") as keys:
        initial = Normal(**_arguments({"mean": 0.0, "variance": 0.0} | keys, Normal))
    with section("solve") as keys:
        solve_options = _arguments(keys, solve)
    with section("monte_carlo") as keys:
        sampling = _arguments(keys, monte_carlo) if "monte_carlo" in content else None
        own = [path]
        if "checkpoint" in keys:
            keys["checkpoint"] = _beside(path.parent, "checkpoint", keys["checkpoint"])
            own.append(keys["checkpoint"])
    with section("noise") as keys:
        noise, files = _noise(keys, path.parent)
    problem = Problem(system, noise, initial=initial, t0=t0)
    return Case(problem, times, solve_options, sampling, (*own, *files))
