"""A result as labelled arrays, and the xarray dataset that is made of them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from twotime.support.extras import require

_LARGEST_INTEGER = 2**31 - 1  # that every NetCDF format holds


class Variable(NamedTuple):
    """An array, and the name of each of its axes."""

    dimensions: tuple[str, ...]
    values: Any
    tabulated: bool = True  # False keeps it out of tables, as for a matrix over two times


@dataclass(frozen=True)
class Labelled:
    """All that xarray, CSV files and printed tables need to know of a result.

    Attributes
    ----------
    rows : tuple of str
        The dimensions along which a table has its rows.
    coordinates : dict
        The values along each dimension that has any.
    variables : dict of Variable
    attributes : dict
        Single numbers and texts.
    """

    rows: tuple[str, ...]
    coordinates: dict[str, Any]
    variables: dict[str, Variable]
    attributes: dict[str, Any] = field(default_factory=dict)


def free_name(name: str, taken: Collection[str], prefix: str) -> str:
    """Return a user's name for a dimension, with the prefix if the result uses it otherwise."""
    while name in taken:
        name = f"{prefix}_{name}"
    return name


class _Digits(str):
    """An integer too large for NetCDF. It is written as text, and still acts as its value."""

    def __index__(self) -> int:
        return int(str(self))

    def __eq__(self, other: object) -> bool:
        return other in (str(self), int(self))

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def _attribute(value: Any) -> Any:
    """Return a value in a form that NetCDF can write."""
    if value is None or isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer) and abs(int(value)) > _LARGEST_INTEGER:
        return _Digits(value)
    return value


def to_xarray(labelled: Labelled) -> Any:
    """Return an ``xarray.Dataset``."""
    return require("xarray", "xarray", "to_xarray").Dataset(
        {name: (each.dimensions, each.values) for name, each in labelled.variables.items()},
        labelled.coordinates,
        {name: _attribute(value) for name, value in labelled.attributes.items()},
    )
