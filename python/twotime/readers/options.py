"""The options that say where a file holds its values, checked."""

import os
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from twotime.support import checks

PathLike: TypeAlias = str | os.PathLike[str]
Column: TypeAlias = str | int
Columns: TypeAlias = Column | Sequence[Column]
Codes: TypeAlias = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the reader of a format needs to know. docs/data-files.md describes each key."""

    columns: Sequence[Column] | None = None
    decimal: str | None = None
    skip: int = 0
    sheet: str | int | None = None
    variable: str | None = None
    row: int | None = None
    wrapped: bool | None = None
    missing: Sequence[float] | None = None


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _name_or_number(name: str, value: object) -> Column:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ValueError(f"{name} must be names or whole numbers, got {reprlib.repr(value)}")
    return int(value)


def check_path(path: object) -> Path:
    """Return the path of a file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's path, got {reprlib.repr(path)}")
    return Path(path).expanduser()


def check_options(**given: Any) -> Options:
    """Return the options, of which those that are None are not given."""
    check: dict[str, Callable[[str, Any], Any]] = {
        "columns": lambda name, value: [_name_or_number(name, each) for each in _listed(value)],
        "decimal": lambda name, value: checks.choice(name, value, (".", ",")),
        "skip": lambda name, value: checks.integer(name, value, 0),
        "sheet": lambda name, value: (
            value if type(value) is str else checks.integer(name, value, 1)
        ),
        "variable": lambda name, value: checks.instance(name, value, str),
        "row": lambda name, value: checks.integer(name, value, 1),
        "wrapped": checks.flag,
        "missing": lambda name, value: [checks.number(name, each) for each in _listed(value)],
    }
    return Options(**{n: check[n](n, value) for n, value in given.items() if value is not None})
