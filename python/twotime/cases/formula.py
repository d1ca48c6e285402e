"""A function of time that a case file gives as text. The text is read as equations are: not run."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twotime.support.checks import Floats
from twotime.systems.compiler import compile_program
from twotime.systems.reader import Reader, Source


class Formula:
    """An expression of t, to call on a time or on an array of them. `read_formula` makes one."""

    def __init__(self, key: str, text: str) -> None:
        expression = Reader({}).read(Source(text, label=key, prefix=f"{key} = "))
        self._program = compile_program([expression], arguments=[], parameter_count=0)
        self._key = key
        self.__name__ = text  # by which a noise prints and describes its functions

    def __call__(self, t: ArrayLike) -> Floats:
        """Return the values, in the shape of `t`."""
        times = np.asarray(t, float)
        return self._program(times.reshape(1, -1, 1), np.empty((1, 0))).reshape(times.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return read_formula, (self._key, self.__name__)


@functools.lru_cache(maxsize=1024)
def read_formula(key: str, text: str) -> Formula:
    """Return one object for one text, since noises are equal only if their functions are one."""
    return Formula(key, text)
