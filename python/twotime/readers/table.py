"""`Table`, which the reader of every format makes: columns of cells, and where each row stood."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from twotime.readers import cells
from twotime.readers.options import Column
from twotime.support.checks import Floats

Cells: TypeAlias = list[str] | Floats  # one column, as text or already as numbers

UNIT = r"\s{0,9}[(\[].{0,60}?[)\]]"  # after a column's name
_SAMPLE_ROWS = 3000  # that decide which columns are filled, and the decimal mark
_MOST_LISTED = 24  # names in a message


class Source(NamedTuple):
    """A file, or a part of one."""

    path: Path
    part: str = ""  # such as ", sheet 'Data'"
    line_word: str = "line"

    def __str__(self) -> str:
        return f"{self.path}{self.part}"

    def error(self, line: int, cause: str) -> ValueError:
        """Return an error about one line."""
        return ValueError(f"{self}, {self.line_word} {line}: {cause}")


class Text(NamedTuple):
    """The lines of a text file, or the rows of a sheet with tabs between their cells."""

    source: Source
    lines: list[str]
    delimiter: str | None = None  # if it is known


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def bare(name: str) -> str:
    """Return a column's name without its unit, case and padding."""
    return _folded(re.sub(UNIT, "", name))


def listing(names: Sequence[object]) -> str:
    """Return names for a message."""
    return ", ".join(map(repr, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)


@dataclass(frozen=True, kw_only=True)
class Table:
    """The rows of a file, past its titles, header, comments and blank lines.

    Rows and columns count from 0 here, and lines and columns from 1 in messages.
    """

    source: Source
    lines: Sequence[int]  # the line number of each row
    extract: Callable[[Sequence[int], int], list[Cells]]  # these columns, down to so many rows
    typical: list[str]  # the cells of a row in the middle
    filled: list[int]  # the columns that hold numbers or dates
    headers: Sequence[list[str]] = ()  # the columns' names or units, nearest to the rows first
    decimal: cells.Decimal = field(default_factory=cells.Decimal)

    # What only some formats know:
    step: float | None = None  # the seconds between rows
    codes: Mapping[int, float] = field(default_factory=dict)  # for no value, by column
    row_after_blank: int | None = None  # the first below a blank line that may be a lost sample
    preamble_rows: int = 0  # leading rows that may be a preamble, or else have gaps
    unsure_commas: bool = False  # whole numbers between commas, which may be decimal marks
    layout_note: str = ""  # how the values lay in the file, if not as columns

    def error(self, row: int, cause: str) -> ValueError:
        """Return an error about one row."""
        if row < self.preamble_rows:
            cause += advise_skip(self.lines[self.preamble_rows - 1])
        return self.source.error(self.lines[row], cause)

    def name(self, column: int) -> str:
        """Return what the nearest header calls a column, if anything."""
        return "".join(self.headers[0][column : column + 1]) if self.headers else ""

    def names(self, column: int) -> list[str]:
        """Return what each header calls a column, nearest first."""
        return [names[column] for names in self.headers if column < len(names) and names[column]]

    def describe(self, columns: Sequence[int]) -> str:
        """Say which file, lines and columns were read."""
        first, last, word = self.lines[0], self.lines[-1], self.source.line_word
        lines = f"{word} {first}" if first == last else f"{word}s {first} to {last}"
        named = (f"{c + 1} {self.name(c)!r}" if self.name(c) else str(c + 1) for c in columns)
        read = self.layout_note or f"column{'s' * (len(columns) > 1)} {', '.join(named)}"
        return f"{self.source.path.name}{self.source.part}, {lines}, {read}"

    def indices(self, wanted: Sequence[Column]) -> list[int]:
        """Return the columns with these names or numbers."""
        found = [self._index(column) for column in wanted]
        if len(set(found)) < len(found):
            raise ValueError(f"columns must differ, got {list(wanted)}")
        return found

    def _index(self, column: Column) -> int:
        if isinstance(column, int):
            width = max(len(self.typical), *(c + 1 for c in self.filled), 1)
            if not 1 <= column <= width:
                raise ValueError(f"columns of {self.source} count from 1 to {width}, got {column}")
            return column - 1

        for simplify in (str, _folded, bare):
            for names in self.headers:
                found = [
                    i for i, name in enumerate(names) if simplify(name) in (column, _folded(column))
                ]
                if len(found) > 1:
                    raise ValueError(
                        f"{self.source} has {len(found)} columns named {column!r}; choose by number"
                    )
                if found:
                    return found[0]
        known = "is missing, or lacks a name for some column; choose by number"
        if self.headers:
            known = f"names {listing(self.headers[0])}"
        raise ValueError(
            f"{self.source} has no column {column!r}: the header above {self.source.line_word} "
            f"{self.lines[0]} {known}"
        )

    def check_commas(self, columns_used: int) -> None:
        """Refuse to leave out columns that may be the decimals of others."""
        if self.unsure_commas and columns_used < len(self.typical):
            raise self.error(
                0,
                f"the commas in {','.join(self.typical)!r} may be decimal marks or separators; set "
                'decimal = "," or decimal = "."',
            )

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        """Return columns as text."""
        return [
            each if isinstance(each, list) else [f"{value:.17g}" for value in each]
            for each in self.extract(columns, len(self.lines))
        ]

    def numbers(self, columns: Sequence[int], roles: Sequence[str]) -> list[Floats]:
        """Return columns that have no gaps. `roles` say what each holds."""
        return list(map(self._numbers, self.extract(columns, len(self.lines)), columns, roles))

    def _numbers(self, found: Cells, column: int, role: str) -> Floats:
        if isinstance(found, list):
            values, plain = cells.to_numbers(found, self.decimal.mark)
            if not plain:
                self._check_marks(found)
        else:
            values = found
        if not (good := np.isfinite(values) & (values != self.codes.get(column, np.nan))).all():
            row = int(good.argmin())
            text = str(found[row])
            if np.isfinite(values[row]):
                raise self.error(row, f"{role} has a gap, got {text}, a code for no value")
            cause = "has a gap" if cells.is_missing(text) else "must be a finite number"
            where = "" if self.layout_note else f" (column {column + 1})"
            got = repr(text[:80]) if text else "an empty cell"
            raise self.error(row, f"{role}{where} {cause}, got {got}")
        return values

    def _check_marks(self, texts: list[str]) -> None:
        mark = self.decimal.mark
        other = "," if mark == "." else "."
        for row, cell in enumerate(texts):
            if other in cell and mark not in cell and cells.is_number(cell):
                if cells.to_number(cell, mark) is None:
                    raise self.error(
                        row, f"the decimal mark of {cell!r} must be {mark!r}, as elsewhere"
                    )
                if not self.decimal.groups:
                    raise self.error(
                        row,
                        f"the mark in {cell!r} may be decimal or may group thousands; set "
                        'decimal = "," or decimal = "."',
                    )


def advise_skip(last_line: int) -> str:
    """Return the end of a message about lines that may be a preamble."""
    return f"; if the lines up to {last_line} are a preamble, set skip = {last_line}"


def from_rows(
    source: Source, lines: Sequence[int], rows: Sequence[str], delimiter: str, decimal: str | None
) -> Table:
    """Make a table of rows of text. They are split only when asked for, which spares memory."""
    split = cells.splitter(rows, delimiter)

    def extract(columns: Sequence[int], count: int) -> list[Cells]:
        padding = [""] * (max(columns) + 1)
        padded = (split(row) + padding for row in rows[:count])
        flat = [row[column].strip() for row in padded for column in columns]
        return [flat[i :: len(columns)] for i in range(len(columns))]

    sample = [cells.split(row, delimiter) for row in cells.spread(rows, _SAMPLE_ROWS)]
    filled = {i for row in sample for i, cell in enumerate(row) if cells.has_digit(cell)}
    return Table(
        source=source,
        lines=lines,
        extract=extract,
        typical=sample[len(sample) // 2],
        filled=sorted(filled),
        decimal=cells.find_decimal(sample, delimiter, decimal),
    )


def from_columns(
    source: Source, lines: Sequence[int], columns: Sequence[Cells], names: Sequence[str] = ()
) -> Table:
    """Make a table of whole columns."""
    return Table(
        source=source,
        lines=lines,
        extract=lambda chosen, count: [columns[i][:count] for i in chosen],
        typical=[str(column[len(lines) // 2]) for column in columns],
        filled=list(range(len(columns))),
        headers=[list(names)] if names else [],
    )
