"""Checks of arguments. Each error names the argument, the requirement and the value."""

import math
import numbers
import operator
import reprlib
from collections.abc import Collection
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.support.errors import LimitError
from twotime.support.memory import memory_size

Floats: TypeAlias = NDArray[np.float64]
T = TypeVar("T")

LARGEST_COUNT = 2**62  # stands for no limit, and leaves the core's 64-bit integers room to add
LEAST_SPAN = 1e-100  # the core needs some span, even where the only output is at t0

_ALWAYS_FITS = 1e7  # doubles; below this, reading the limits would take a good part of the call
_USABLE_SHARE = 0.9  # of the memory, which leaves some to Python and the system
_MOST_LISTED = 40  # names: all the keys of any section, but not all the states of a large model
_MOST_THREADS = 1 << 20  # which fits the core's int; the core has a lower cap of its own


def number(name: str, value: object) -> float:
    """Return a finite real number."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item() if value.dtype.kind not in "mM" else value[()]
        # NumPy counts a duration as an integer, whatever its unit.
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
        value = float(value)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return value


def non_negative(name: str, value: object) -> float:
    """Return a finite number, zero or more."""
    if (checked := number(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, got {checked}")
    return checked


def positive(name: str, value: object) -> float:
    """Return a finite number above zero."""
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, got {checked}")
    return checked


def between(name: str, value: object, least: float, most: float) -> float:
    """Return a number within closed bounds."""
    if not least <= (checked := number(name, value)) <= most:
        raise ValueError(f"{name} must be between {least:g} and {most:g}, got {checked}")
    return checked


def integer(name: str, value: object, least: int) -> int:
    """Return an integer no smaller than `least`. A whole float such as 1e6 counts as one."""
    if type(value) is not int:
        given: Any = int(value) if isinstance(value, float) and value.is_integer() else value
        try:
            value = operator.index(None if isinstance(given, bool) else given)  # type: ignore[arg-type]
        except TypeError:
            raise TypeError(f"{name} must be an integer, got {reprlib.repr(given)}") from None
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return value


def flag(name: str, value: object) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Return one of the options."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, got {reprlib.repr(value)}")
    return value


def nearest(word: str, options: Collection[str]) -> str:
    """Return the option that a misspelt word is most like."""
    from difflib import get_close_matches

    by_lower_case = {option.lower(): option for option in options}
    return by_lower_case[get_close_matches(word.lower(), by_lower_case, 1, 0)[0]]


def listed(names: Collection[str]) -> str:
    """Return the names for a message, leaving out the middle of a long list."""
    shown = list(names)
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED - 1 : -1] = ["..."]
    return ", ".join(shown)


def instance(name: str, value: object, kind: type[T]) -> T:
    """Return a value of this class."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {reprlib.repr(value)}")
    return value


def thread_count(threads: object) -> int:
    """Return the core's thread count, where 0 is OpenMP's default."""
    return 0 if threads is None else min(integer("threads", threads, 1), _MOST_THREADS)


def _real_copy(name: str, values: Any) -> Floats:
    if type(values) is np.ndarray and values.dtype.kind == "f":  # most calls, and some are short
        return values.astype(np.float64, order="C")
    if type(values) is float:
        return np.array(values)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} must have no masked entries, got {reprlib.repr(values)}")
    with suppress(ValueError):  # a ragged list
        if (given := np.asarray(values)).dtype.kind in "fiu":
            return given.astype(np.float64, order="C")
    raise TypeError(f"{name} must hold real numbers, got {reprlib.repr(values)}")


def array(name: str, values: object) -> Floats:
    """Return a copy of finite real numbers, of any shape."""
    copy = _real_copy(name, values)
    if np.count_nonzero(finite := np.isfinite(copy)) < copy.size:
        at = int(finite.argmin())
        where = f" at index {at}" if copy.ndim else ""
        raise ValueError(
            f"{name} must be finite, with no NaN or infinity, got {copy.flat[at]}{where}"
        )
    return copy


def vector(name: str, values: object, least: int = 1) -> Floats:
    """Return a copy of at least `least` finite numbers in a row."""
    copy = array(name, values)
    if copy.ndim != 1:
        raise ValueError(f"{name} must be a one-dimensional array, got shape {copy.shape}")
    if copy.size < least:
        found = copy.size or "an empty array"
        raise ValueError(f"{name} must hold {least} or more values, got {found}")
    return copy


def increasing(name: str, values: object, least: int = 1) -> Floats:
    """Return a copy of a strictly increasing vector."""
    copy = _real_copy(name, values)
    if copy.ndim != 1 or copy.size < least or not _core.is_finite_and_increasing(copy):
        at = int(np.argmax(np.diff(vector(name, copy, least)) <= 0)) + 1
        raise ValueError(
            f"{name} must be strictly increasing, got {copy[at]} after {copy[at - 1]} at index {at}"
        )
    return copy


def output_times(t: object, t0: float) -> Floats:
    """Return a read-only copy of increasing times from `t0` on."""
    times = increasing("t", t)
    if times[0] < t0:
        raise ValueError(f"t must start at or after t0 = {t0}, got {times[0]}")
    times.setflags(write=False)
    return times


def fits_in_memory(what: str, doubles: float, way_out: str) -> None:
    """Refuse work that needs more memory than this process may use."""
    if doubles > _ALWAYS_FITS and 8 * doubles > _USABLE_SHARE * (size := memory_size()):
        raise LimitError(
            f"{what} would need {8 * doubles / 1e9:,.1f} GB of memory, and this process may use "
            f"{size / 1e9:,.1f} GB; {way_out}"
        )
