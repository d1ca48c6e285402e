"""Labelled arrays as columns: in a CSV file, in a terminal and in a notebook."""

import csv
import html
import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twotime.results.labelled import Labelled
from twotime.support.files import replacing

Columns = Mapping[str, NDArray[Any]]

_SHOWN_ROWS = 11  # both ends, and every tenth of the way between
_NOTEBOOK_COLUMNS = 12  # more would scroll out of sight
_CELL_WIDTH = 17  # eight digits, their exponent, and a gap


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


def _shown_cells(table: Columns) -> list[list[str]]:
    count = len(next(iter(table.values())))
    rows = np.unique(np.linspace(0, count - 1, _SHOWN_ROWS).round().astype(int))
    return [
        [f"{v[row]:.8g}" if v.dtype.kind == "f" else str(v[row]) for v in table.values()]
        for row in rows
    ]


def as_text(table: Columns) -> str:
    """Return a header and a few evenly spread rows."""
    widths = [max(_CELL_WIDTH, len(name)) for name in table]
    return "\n".join(
        " ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in [list(table), *_shown_cells(table)]
    )


def as_html(caption: str, table: Columns) -> str:
    """Return the same rows for a notebook, under a caption."""
    shown = dict(list(table.items())[:_NOTEBOOK_COLUMNS])
    if len(shown) < len(table):
        caption += f" (the first {len(shown)} of {len(table)} columns)"

    def row(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in _shown_cells(shown))
    return f"<p>{html.escape(caption)}</p><table>{row('th', list(shown))}{body}</table>"
