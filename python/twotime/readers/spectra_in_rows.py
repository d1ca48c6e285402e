"""Tables with the frequencies in their first line, and a spectrum in each line below."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from twotime.readers import cells
from twotime.readers.options import Options
from twotime.readers.table import Cells, Source, Table, Text, from_columns

_TITLE_LINES = 100  # that may stand above the frequencies
_FEWEST_UNASKED = 8  # ascending numbers in a line, for it to be frequencies if `row` is not given


def choose(source: Source, count: int, row: int | None, otherwise: str = "") -> int:
    """Return the index of the spectrum that `row` asks for."""
    if row is None and count > 1:
        raise ValueError(
            f"{source} has {count} rows of spectra; choose one with row, from 1 to "
            f"{count}{otherwise}"
        )
    if row is not None and row > count:
        raise ValueError(f"row must be from 1 to {count}, the spectra in {source}, got {row}")
    return (row or 1) - 1


def as_table(source: Source, line: int, frequencies: Cells, density: Cells) -> Table:
    """Return one line's spectrum as columns."""
    table = from_columns(source, [line] * len(density), [frequencies, density])
    return replace(table, layout_note="along the row")


def _longest_numbers(row: list[str]) -> slice:
    groups = groupby(range(len(row)), lambda i: cells.is_number(row[i]))
    longest = max((list(run) for numeric, run in groups if numeric), key=len, default=None)
    return slice(longest[0], longest[-1] + 1) if longest else slice(0, 0)


def _is_name(cell: str) -> bool:
    """Tell the name of another column, such as "Hm0", from a frequency with a fault."""
    return not cells.is_missing(cell) and not re.search(r"^\W*\d|\d[.,]\d", cell)


def read(text: Text, options: Options) -> Table | None:
    """Return the chosen spectrum, or None if the first line of full width is no frequencies."""
    numbers, lines = cells.content(text.lines, options.skip)
    if (layout := cells.find_layout(lines, options.decimal, text.delimiter)) is None:
        return None
    top = text.lines[options.skip : options.skip + _TITLE_LINES]
    for number, line in enumerate(top, options.skip + 1):
        comment = cells.COMMENT.match(line)
        header = cells.split(line[comment.end() if comment else 0 :], layout.delimiter)
        span = _longest_numbers(header)
        if len(header) >= len(layout.numeric) and not (comment and span.stop - span.start < 2):
            below = [i for i, each in enumerate(numbers) if each > number]
            break
    else:
        return None
    decimal = cells.find_decimal([header], layout.delimiter, options.decimal)
    steps = np.diff(cells.to_numbers(header[span], decimal.mark)[0])
    fewest = _FEWEST_UNASKED if options.row is None else 2
    if not below or steps.size + 1 < fewest or not ((steps > 0).all() or (steps < 0).all()):
        return None
    if options.row is None and len(header) != len(layout.numeric):  # a title with many numbers
        return None
    otherwise = (
        f", if line {number} holds the frequencies; if the spectra are columns, give columns and "
        f"skip = {number}"
    )
    chosen = below[choose(text.source, len(below), options.row, otherwise)]
    row = cells.split(lines[chosen], layout.delimiter)
    if len(row) != len(header):
        raise text.source.error(
            numbers[chosen],
            f"a gap or a stray separator: the row has {len(row)} cells, and line {number} has "
            f"{len(header)}",
        )
    for column, name in enumerate(header):
        # The corner above the rows' labels may be empty.
        is_other = span.start <= column < span.stop or (column == 0 and cells.is_missing(name))
        if not is_other and not _is_name(name):
            raise text.source.error(number, f"frequency must be a finite number, got {name!r}")
    return replace(
        as_table(text.source, numbers[chosen], header[span], row[span]),
        headers=[[" ".join(header[: span.start]), " ".join(row[: span.start])]],
        decimal=cells.find_decimal([header, row], layout.delimiter, options.decimal),
        layout_note=f"at the frequencies of {text.source.line_word} {number}",
    )
