"""Text tables as people save them: any separator, with titles, headers, comments and footers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from twotime.readers import cells, dates
from twotime.readers.cells import Layout
from twotime.readers.options import Options
from twotime.readers.table import UNIT, Table, Text, from_rows

_HEADER_LINES = 500  # above the rows, that are searched for the columns' names
_DATE_COLUMNS = 4  # leading ones, of which one may hold the date
_WORD = re.compile(r"[^\W\d]{2}")
# A factor such as "1.0e-03 *", or code such as "x = [1 2".
_MATLAB = re.compile(r"\s*[\d.]+e[-+]\d+ \*\s*|.{0,200}=\s*\[\s*[-+.\d][^\]]*")
# A spreadsheet's failed cell, in any language, looks like a comment with no space.
_NO_VALUE = re.compile(r"""[\s,;|"]*(#\S+\s*)?""")
_WHOLE_NUMBER = re.compile(r"[-+]?\d+([eE].*)?")


def _is_label(cell: str) -> bool:
    return bool(_WORD.match(cell)) and not (cells.has_digit(cell) or cells.is_missing(cell))


def _is_name(cell: str) -> bool:
    return cell[:1].isalpha()


def _is_remark(row: list[str]) -> bool:
    """Tell a closing remark or a ruled line from a last row, even one with a fault."""
    text = "".join(row)
    if any(map(cells.is_number, row)):
        return False
    if text == "```":  # the end of a block copied from Markdown
        return True
    if not text.strip("-=_*"):
        return len(text) > 3 * len(row)
    return bool(_WORD.search(text)) and not any(cell and cells.is_missing(cell) for cell in row)


def _may_be_data(row: list[str], numeric: Sequence[bool]) -> bool:
    """Tell a row with a fault or a remark from a title, so that no row is skipped unseen."""
    if row == ["", *map(str, range(len(numeric) - 1))]:  # pandas' header for unnamed columns
        return False
    due = [cell for cell, is_numeric in zip(row, numeric, strict=False) if is_numeric]
    wordless = all(cells.is_missing(c) or not _WORD.search(c) for c in due)
    if due and all(map(cells.is_missing, due)):
        return any(cell.strip("-=*#.") for cell in due)  # NaN, not a ruled line
    if not any(map(cells.is_number, due)):
        return len(due) == 1 and bool(
            re.fullmatch(r"[-+.,]*\d[-+.,\d]*\S?", normalize("NFKC", due[0]))
        )
    fits = len(row) <= len(numeric)
    return wordless or (fits and (cells.is_number(due[0]) or all(map(cells.has_digit, due))))


def _is_dated_alike(row: list[str], typical: list[str]) -> bool:
    """Tell whether a row has a date where a typical row has, and in the same form."""
    if row == typical[:1]:  # a title that gives the start
        return False
    if row and typical and _is_label(row[0]) and not _is_label(typical[0]):  # "Start,2025-03-04"
        return False
    return any(
        re.sub(r"\w+", "0", cell) == re.sub(r"\w+", "0", usual) and dates.is_stamp(cell)
        for cell, usual in zip(row[:_DATE_COLUMNS], typical, strict=False)
        if not cells.is_number(usual)
    )


def _find_rows(lines: list[str], layout: Layout) -> tuple[int, int, int]:
    """Return the first row, the first past what may be a preamble, and the end of the rows."""

    def row(i: int) -> list[str]:
        return cells.split(lines[i], layout.delimiter)

    # Where rows start with a number or a date, one that starts with a word is no sample.
    starts = [row(i)[:1] for i in cells.spread(range(len(lines)), 1000)]
    counted = sum(any(map(cells.has_digit, start)) for start in starts) > len(starts) / 2

    def is_labelled(i: int) -> bool:
        return counted and any(map(_is_label, row(i)[:1]))

    typical = next(
        (
            i
            for i in range(len(lines))
            if tuple(map(cells.is_number, row(i))) == layout.numeric and not is_labelled(i)
        ),
        0,
    )

    def is_dated(i: int) -> bool:
        return _is_dated_alike(row(i), row(typical))

    first, end = typical, len(lines)
    while first and (
        is_dated(first - 1)
        or (not is_labelled(first - 1) and _may_be_data(row(first - 1), layout.numeric))
    ):
        first -= 1
    while (
        end > first + 1
        and not is_dated(end - 1)
        and (is_labelled(end - 1) or _is_remark(row(end - 1)))
    ):
        end -= 1
    # A row with a date, or with a place for every cell, is a sample with a fault and no preamble.
    places = (
        len(row(i)) if layout.delimiter == " " else lines[i].count(layout.delimiter) + 1
        for i in range(first, typical)
    )
    is_preamble = not is_dated(first) and len(layout.numeric) not in places
    return first, typical if is_preamble else first, end


def _find_headers(above: Sequence[str], layout: Layout) -> list[list[str]]:
    """Return the lines above the rows that have a cell for each column, nearest first."""
    headers, width = [], len(layout.numeric)
    for line in reversed(above[-_HEADER_LINES:]):
        if comment := cells.COMMENT.match(line):
            line = line[comment.end() :]
        splits = [
            cells.split(line, layout.delimiter),
            re.split(r"\s{2,}|\t", line.strip()),
            re.findall(rf"[^\s,;]+(?:{UNIT})?", line),
        ]
        exact = [names for names in splits if len(names) == width]
        headers += exact[:1] or ([splits[0]] if layout.delimiter != " " else [])
    return [names for names in headers if len(names) >= width and any(names)]


def _check_widths(table: Table, rows: list[str], layout: Layout) -> None:
    width = len(layout.numeric)
    named = max(width, len(table.headers[0]) if table.headers else 0)
    split = cells.splitter(rows, layout.delimiter)
    for i, row in enumerate(map(split, rows)):
        if len(row) == width:
            continue
        shifted = layout.delimiter == " " and len(row) < width  # which cell is gone?
        if shifted or any(cell and cells.is_number(cell.strip()) for cell in row[named:]):
            cause = "a gap" if shifted else "a stray separator"
            cause += f": the row has {len(row)} cells, and others have {width}"
            if shifted and i == len(rows) - 1 and width > 2:
                cause += "; if one record runs on from line to line, set wrapped = true"
            raise table.error(i, cause)


def _row_after_blank(lines: list[str], numbers: list[int]) -> int | None:
    """Return the first row that has more valueless lines above it than others have."""
    skipped = np.diff(numbers) - 1
    blanks = np.zeros_like(skipped)
    for i in np.flatnonzero(skipped):
        between = lines[numbers[i] : numbers[i + 1] - 1]
        blanks[i] = sum(bool(_NO_VALUE.fullmatch(line)) for line in between)
    extra = blanks > blanks.min(initial=len(lines))
    return int(extra.argmax()) + 1 if extra.any() else None


def read(text: Text, options: Options) -> Table:
    """Return the rows of numbers in a text."""
    numbers, lines = cells.content(text.lines, options.skip)
    if (layout := cells.find_layout(lines, options.decimal, text.delimiter)) is None:
        after = f" after skip = {options.skip}" if options.skip else ""
        raise ValueError(f"{text.source} must hold rows of numbers, got none{after}")
    first, past_preamble, end = _find_rows(lines, layout)
    for number, line in zip(numbers, lines[: first + 1], strict=False):
        if _MATLAB.fullmatch(line):
            raise text.source.error(
                number,
                f"{line.strip()[:80]!r} is MATLAB's display or code; save the plain numbers, as "
                "writematrix does",
            )
    numbers, rows = numbers[first:end], lines[first:end]
    table = from_rows(text.source, numbers, rows, layout.delimiter, options.decimal)
    headers = _find_headers(text.lines[: numbers[0] - 1], layout)
    table = replace(
        table,
        filled=[column for column in table.filled if column < len(layout.numeric)],
        headers=headers,
        row_after_blank=_row_after_blank(text.lines, numbers),
        preamble_rows=past_preamble - first,
        unsure_commas=layout.delimiter == ","
        and options.decimal is None
        and not (
            headers and len(headers[0]) == len(layout.numeric) and all(map(_is_name, headers[0]))
        )
        and all(_WHOLE_NUMBER.fullmatch(cell) for row in rows for cell in cells.split(row, ",")),
    )
    _check_widths(table, rows, layout)
    return table
