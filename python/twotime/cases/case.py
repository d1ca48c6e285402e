"""`load_case`: a problem, its times and its options, from a TOML file."""

import os
import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from twotime.cases.keys import (
    BACKSLASH_ADVICE,
    Keys,
    NamedFiles,
    SectionError,
    check_arguments,
    check_keys,
    section,
)
from twotime.cases.noise_section import named_inputs, read_noise
from twotime.cases.system_section import OUTER_KEYS, read_system
from twotime.moments.solution import Solution
from twotime.moments.solve import solve
from twotime.problems.initial import Normal
from twotime.problems.problem import Problem
from twotime.readers.text import read_lines
from twotime.sampling.extremes import Extremes, extremes
from twotime.sampling.result import Sampled
from twotime.sampling.run import monte_carlo
from twotime.support import checks
from twotime.support.checks import Floats

_SECTIONS = ("system", *OUTER_KEYS, "noise", "times", "initial", "solve", "monte_carlo", "extremes")
_LONGEST_QUOTE = 100  # characters of a faulty line
_DEFAULT_COUNT = 301  # output times, enough for a smooth plot
_DOUBLES_PER_TIME = 6.0  # the times and the moments, at the least


@dataclass(frozen=True, eq=False)
class Case:
    """What a case file describes, from `load_case`.

    Attributes
    ----------
    problem : Problem
    t : ndarray
    solve_options : dict
    monte_carlo_options : dict or None
        None if the file has no such section.
    files : tuple of Path
        The case file, and each table, matrix and checkpoint that it names.
    extremes_options : dict or None
        None if the file has no such section.
    """

    problem: Problem
    t: Floats
    solve_options: Keys
    monte_carlo_options: Keys | None
    files: tuple[Path, ...]
    extremes_options: Keys | None = None

    def solve(self, **options: Any) -> Solution:
        """Call `solve` with the file's options, and these in their place."""
        return solve(self.problem, self.t, **self.solve_options | options)

    def monte_carlo(self, **options: Any) -> Sampled:
        """Call `monte_carlo` with the file's options, and these in their place."""
        return monte_carlo(self.problem, self.t, **(self.monte_carlo_options or {}) | options)

    def extremes(self, **options: Any) -> Extremes:
        """Call `extremes` with the file's options, and these in their place."""
        return extremes(self.problem, self.t, **(self.extremes_options or {}) | options)


def _read_times(keys: Keys) -> tuple[float, Floats]:
    check_keys(keys, ("start", "stop", "count", "values"), () if "values" in keys else ["stop"])
    start = checks.number("start", keys.get("start", 0.0))
    if "values" in keys:
        if extra := keys.keys() & {"stop", "count"}:
            raise ValueError(f"give values or else stop and count, got values and {min(extra)}")
        return start, checks.output_times(checks.increasing("values", keys["values"]), start)
    stop = checks.number("stop", keys["stop"])
    count = checks.integer("count", keys.get("count", _DEFAULT_COUNT), 2)
    if stop <= start:
        raise ValueError(f"stop must be after start = {start}, got {stop}")
    checks.fits_in_memory(f"count = {count:,}", _DOUBLES_PER_TIME * count, "ask for fewer times")
    return start, np.linspace(start, stop, count)


def _read_normal(keys: Keys) -> Normal:
    return Normal(**check_arguments({"mean": 0.0, "variance": 0.0} | keys, Normal))


def _read_initial(keys: Keys, states: Sequence[str]) -> Normal | dict[str, float | Normal]:
    """Return what `Problem` takes as `initial`. A bare mean and variance are the first state's."""
    check_keys(keys, dict.fromkeys(("mean", "variance", *states)))
    bare = {key: keys.pop(key) for key in list(keys) if key not in states}
    if not keys:
        return _read_normal(bare)
    if bare and states[0] in keys:
        raise ValueError(
            f"{states[0]} must be given once, got it by name and as the bare {min(bare)}"
        )
    initial: dict[str, float | Normal] = {states[0]: _read_normal(bare)} if bare else {}
    for state, value in keys.items():
        if isinstance(value, dict):
            with section(f"initial.{state}", value) as own_keys:
                initial[state] = _read_normal(own_keys)
        elif isinstance(value, list):
            raise ValueError(
                f"{state} must be a number or {{mean = ..., variance = ...}}, got {value}"
            )
        else:
            initial[state] = checks.number(state, value)
    return initial


def _read_options(content: Keys, function: Callable[..., Any], files: NamedFiles) -> Keys | None:
    """Return the keys of the section that has the function's name, if the file has one."""
    if function.__name__ not in content:
        return None
    with section(function.__name__, content[function.__name__]) as keys:
        if "checkpoint" in check_arguments(keys, function):
            keys["checkpoint"] = files.add("checkpoint", keys["checkpoint"])
        return keys


def _read_case(content: Keys, files: NamedFiles) -> Case:
    check_keys(content, _SECTIONS)
    if not content.keys() & {"system", "equations"}:
        raise ValueError("the key 'system' is missing: give [system] or [equations]")
    check_keys(content, _SECTIONS, required=("noise", "times"))
    system = read_system(content, named_inputs(content["noise"]), files)
    with section("times", content["times"]) as keys:
        t0, times = _read_times(keys)
    with section("initial", content.get("initial", {})) as keys:
        initial = _read_initial(keys, system.states)
    solve_options = _read_options(content, solve, files) or {}
    monte_carlo_options = _read_options(content, monte_carlo, files)
    extremes_options = _read_options(content, extremes, files)
    noise = read_noise(content["noise"], system.inputs, files)  # last, since a table may be long
    return Case(
        problem=Problem(system, noise, initial=initial, t0=t0),
        t=times,
        solve_options=solve_options,
        monte_carlo_options=monte_carlo_options,
        files=tuple(files.paths),
        extremes_options=extremes_options,
    )


def _read_toml(path: Path) -> Keys:
    lines = read_lines(path)
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        # The line's repr shows what the eye misses, such as a no-break space.
        place = re.search(r"at line (\d+)", str(error))
        quoted = f" in {lines[int(place[1]) - 1][:_LONGEST_QUOTE]!r}" if place else ""
        advice = BACKSLASH_ADVICE if "hex" in str(error) or "escape" in str(error) else ""
        raise ValueError(f"{path} is not valid TOML: {error}{quoted}{advice}") from None
    except RecursionError:
        raise ValueError(f"{path} nests its lists or tables too deeply to be read") from None


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read a TOML case file, and the files that it names. No code in them is run.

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
        If a file is at fault. It names the key or the line.
    """
    path = Path(path)
    content = _read_toml(path)
    try:
        return _read_case(content, NamedFiles(path))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{path}{',' if isinstance(error, SectionError) else ':'} {error}"
        ) from None
