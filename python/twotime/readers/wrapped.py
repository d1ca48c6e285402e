"""One record whose values run on from line to line, as Fortran programs write them."""

import math
import re
from dataclasses import replace

import numpy as np

from twotime.readers import cells
from twotime.readers.options import Options
from twotime.readers.table import Table, Text, advise_skip, from_columns
from twotime.readers.text import check_lines
from twotime.support.checks import Floats

# A minus sign may fill the space before a number. Three digits with no point are an exponent.
_TOUCHING = re.compile(r"(?<=[\d.])(?=-(?:\d*\.|(?!\d{3}\b)\d))")
_TOUCHING_WHOLE = re.compile(r"(?<=\d)(?=-\d)")
_ROWS_TO_JUDGE = 2000
_LONG_LINE = 16  # values, which may be a whole series
_ROUGHLY, _EXACTLY = 0.4, 0.02  # even steps: rounded times, and ones that no signal resembles
_FEWEST_STEPS = 5  # fewer rise evenly by chance
_MIDDLE = 0.2, 0.8  # quantiles of the steps, between which gaps do not count
_SMOOTHER = 0.92  # along the lines than down the columns, by more than unequal channels are
_BEYOND_CHANCE = 1.8  # times the scatter of that ratio's logarithm, which is about 1 / sqrt(rows)


def _apart(line: str) -> str:
    return (_TOUCHING if "." in line or "," in line else _TOUCHING_WHOLE).sub(" ", line)


def _holds_values(row: list[str]) -> bool:
    return any(map(cells.is_number, row)) and all(
        cells.is_number(cell) or cells.is_missing(cell) for cell in row
    )


def read(text: Text, options: Options) -> Table:
    """Return the values in reading order as one column, or as two if they are times and values."""
    numbers, lines = cells.content(text.lines, options.skip)
    lines = list(map(_apart, lines))
    layout = cells.find_layout(lines, options.decimal, text.delimiter)
    delimiter = layout.delimiter if layout else " "
    holding = (i for i, line in enumerate(lines) if _holds_values(cells.split(line, delimiter)))
    if layout is None or (first := next(holding, None)) is None:
        raise ValueError(f"{text.source} must hold rows of numbers, got none")
    while not cells.has_digit(lines[-1]) and not cells.is_missing(lines[-1].strip()):
        lines.pop()  # such as "END"
    width = max(
        len(layout.numeric), len(cells.split(lines[(first + len(lines) - 1) // 2], delimiter))
    )
    values: list[str] = []
    places: list[int] = []
    for i in range(first, len(lines)):
        row = cells.split(lines[i], delimiter)
        if len(row) > width or (len(row) < width and i < len(lines) - 1):
            cause = f"a gap or a stray number: the line has {len(row)} values, and others {width}"
            raise text.source.error(numbers[i], cause + advise_skip(numbers[i]) * (i == first))
        values += row
        places += [numbers[i]] * len(row)
        check_lines(text.source, len(values), "values")
    decimal = cells.find_decimal([values], delimiter, options.decimal)
    start = cells.to_numbers(values[: width * _ROWS_TO_JUDGE], decimal.mark)[0]
    if width >= _LONG_LINE and _ascends(start[:width], _EXACTLY) and len(values) > width:
        if len(values) != 2 * width:
            raise text.source.error(numbers[first], "one line of values must follow that of times")
        table = from_columns(text.source, places[width:], [values[:width], values[width:]])
        note = f"at the times of {text.source.line_word} {numbers[first]}"
    elif width % 2 == 0 and len(values) % 2 == 0 and _ascends(start[::2]):
        table = from_columns(text.source, places[::2], [values[::2], values[1::2]])
        note = f"{width // 2} pairs of time and value to a line"
    elif width > 1 and _ascends(start[::width]):
        raise text.source.error(
            numbers[first], "wrapped values must stand alone, got a first column of times or counts"
        )
    else:
        table, note = from_columns(text.source, places, [values]), f"{width} values to a line"
    return replace(table, decimal=decimal, layout_note=note)


def _ascends(values: Floats, spread: float = _ROUGHLY) -> bool:
    """Tell times or counts from a signal that happens to rise, by the spread of the steps."""
    steps = np.diff(values)
    if steps.size < _FEWEST_STEPS or not steps.min() > 0:
        return False
    # np.quantile would call np.unique; see support/sets.py.
    middle = np.interp(_MIDDLE, np.linspace(0, 1, steps.size), np.sort(steps))
    return bool(np.ptp(middle) < spread * np.median(steps))


def seems_wrapped(table: Table) -> bool:
    """Tell whether the rows of a table continue each other, so that a column is every nth sample.

    Then a row's last value is as near to the next row's first as to its neighbour, and both are
    nearer than a value is to the one below it, or to one far away. Channels that are alike pass
    only one of the tests.
    """
    if len(table.filled) < 2:
        return False
    block = np.column_stack(
        [
            cells.to_numbers(each, table.decimal.mark)[0] if isinstance(each, list) else each
            for each in table.extract(table.filled, _ROWS_TO_JUDGE)
        ]
    )
    if not np.isfinite(block[:-1]).all():
        return False
    block = block[:-1]
    if block.shape[1] % 2 == 0 and block.shape[1] > 2 and _ascends(block[:, ::2].ravel()):
        return True
    if _ascends(block[:, 0]):  # the time of each line
        block = block[:, 1:]
    if min(block.shape) < 2:
        return False
    across, below = abs(np.diff(block, axis=1)).mean(), abs(np.diff(block, axis=0)).mean()
    onward = abs(block[1:, 0] - block[:-1, -1]).mean()
    below = min(below, abs(block - np.roll(block, len(block) // 2, axis=0)).mean())
    ratio = min(_SMOOTHER, math.exp(-_BEYOND_CHANCE / math.sqrt(len(block))))
    return bool(max(across, onward) < below * ratio)
