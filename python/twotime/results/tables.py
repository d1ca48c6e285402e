"""Labelled arrays as columns: in a CSV file, in a terminal and in a notebook."""

import csv
import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twotime.results.labelled import Labelled
from twotime.support import sets
from twotime.support.files import replacing

Columns = Mapping[str, NDArray[Any]]

_SHOWN_ROWS = 11  # both ends, and every tenth of the way between
_SHOWN_DIGITS = 6


def columns(labelled: Labelled) -> dict[str, NDArray[Any]]:
    """Return the coordinates of the rows, then each tabulated variable, as columns of one length.

    A variable with one more dimension has a column for each label along it. The label replaces the
    dimension in the variable's name, so that ``state_mean`` gives ``x_mean``, or else follows it.
    """
    grids = np.meshgrid(*(labelled.coordinates[name] for name in labelled.rows), indexing="ij")
    found = {name: grid.ravel() for name, grid in zip(labelled.rows, grids, strict=True)}
    for name, (dimensions, values, tabulated) in labelled.variables.items():
        if not tabulated:
            continue
        if dimensions == labelled.rows:
            found[name] = np.ravel(values)
            continue
        (extra,) = set(dimensions) - set(labelled.rows)
        parts = np.moveaxis(values, dimensions.index(extra), 0)
        for label, part in zip(labelled.coordinates[extra], parts, strict=True):
            title = name.replace(extra, str(label)) if extra in name else f"{name}_{label}"
            found[title] = np.ravel(part)
    return found


def write_csv(path: str | os.PathLike[str], table: Columns) -> None:
    """Write every row, with all the digits of each number."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(table)
        writer.writerows(zip(*(values.tolist() for values in table.values()), strict=True))
        text.detach()


def shown_cells(table: Columns, digits: int = _SHOWN_DIGITS) -> list[list[str]]:
    """Return a header and a few evenly spread rows."""
    count = len(next(iter(table.values())))
    rows = sets.distinct(np.linspace(0, count - 1, _SHOWN_ROWS).round().astype(int))
    return [list(table)] + [
        [f"{v[row]:z.{digits}g}" if v.dtype.kind == "f" else str(v[row]) for v in table.values()]
        for row in rows
    ]
