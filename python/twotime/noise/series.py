"""One series of values from an array, or from pandas or xarray with its index.

Neither library is imported: a value of theirs is known by the module that is already loaded.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from twotime.support import checks
from twotime.support.checks import Floats


class Index(NamedTuple):
    """The times or frequencies that a series carries."""

    values: Floats
    label: str  # its name and unit
    in_seconds: bool  # it held dates or durations, and counts from the first


def _is_a(value: object, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, c) for c in classes))


def as_vector(name: str, values: object, least: int) -> Floats:
    """Return a copy of finite numbers that lie in one row or one column."""
    array = checks.array(name, values)
    is_line = array.ndim > 1 and array.size == max(array.shape)
    return checks.vector(name, array.ravel() if is_line else array, least)


def index_of(name: str, series: Any) -> Index | None:
    """Return the index of a Series or DataArray, unless it only numbers the rows by default."""
    if _is_a(series, "xarray", "DataArray"):
        series = series.squeeze()
        if series.ndim != 1 or series.dims[0] not in series.coords:
            return None
        axis = series[series.dims[0]]
        index, label = axis.to_index(), f"{axis.name} {axis.attrs.get('units', '')}".strip()
    elif _is_a(series, "pandas", "Series", "DataFrame"):
        index, label = series.index, str(series.index.name or "")
        if _is_a(index, "pandas", "RangeIndex") and not label:
            return None
    else:
        return None
    if _is_a(index, "pandas", "PeriodIndex"):
        index = index.to_timestamp()
    if in_seconds := index.dtype.kind in "mM":
        index = (index - index[0]).to_numpy() / np.timedelta64(1, "s")
    return Index(checks.vector(f"the index of {name}", index), label, in_seconds)
