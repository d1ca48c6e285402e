"""How a table file separates its cells and writes its numbers."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from twotime.readers import dates
from twotime.support.checks import Floats

T = TypeVar("T")

DELIMITERS = (";", "\t", ",", "|", " ")  # a space stands for any run of white space

# Spreadsheets write failed cells such as #N/A, or #### if too narrow, with the comment sign.
_FAILED = r"#(?:N/A|NV|[A-Z/0]+[!?]|#{1,255}(?=\s*[,;\t]\s*[-+.\d]))"
COMMENT = re.compile(rf"""\s*"?(?!{_FAILED})(?:[#%!]|//)+""")
_REMARK = re.compile(rf"(?<=\s)(?!{_FAILED})(?:[#!]|//|% *[^\W\d]).*")
_MISSING = re.compile(
    rf"|[-?.*#\u2013\u2014]+|[-+]?(nan|inf|infinity)|n/?a|null|none|mm|{_FAILED}", re.I
)
# Fortran writes D for E, and leaves the letter out of an exponent of three digits.
_EXPONENT = r"(?:[eEdD]([-+]?[0-9]+)|(?<=[.,0-9]{3})([-+][0-9]{3}))?"
_NUMBERS = {
    mark: re.compile(
        rf"([-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '\u2019\u00a0\u202f][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]+|(?<=[0-9]){point})?|[{mark}][0-9]+)){_EXPONENT}"
    )
    for mark, other, point in ((".", ",", r"\."), (",", ".", ""))
}
_PLAIN_NUMBERS = {mark: re.compile(rf"[-+0-9eE{mark}\n]*") for mark in ".,"}
_DIGIT = re.compile(r"\d")
_PROOF_CELLS = 60_000  # that decide the decimal mark
_LAYOUT_LINES = 300  # that decide the layout
_GROUPING = {
    mark: str.maketrans(mark, ".", other + " '\u2019\u00a0\u202f") for mark, other in (".,", ",.")
}


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes, padding or empty cells at the end."""
    if '"' in line and len(line) < csv.field_size_limit():
        spaced = " ".join(line.split()) if delimiter == " " else line
        cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == " ":
        cells = re.split("[ \t]+", line.strip())
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().replace("\u2212", "-") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def splitter(lines: Iterable[str], delimiter: str) -> Callable[[str], list[str]]:
    """Return the quickest way to split these lines. It may leave padding and empty last cells."""
    text = "\n".join(lines)
    if "\u2212" in text or (delimiter == " " and ('"' in text or not text.isascii())):
        return lambda line: split(line, delimiter)
    if '"' in text:
        mark = re.escape(delimiter)
        plainly_quoted = rf'(?<![^{mark}\n])"[^"{mark}\n]*"(?![^{mark}\n])'
        if '"' in re.sub(plainly_quoted, "", text):
            return lambda line: split(line, delimiter)
        return lambda line: line.replace('"', "").split(delimiter)
    return str.split if delimiter == " " else lambda line: line.split(delimiter)


def content(lines: Sequence[str], skip: int = 0) -> tuple[list[int], list[str]]:
    """Return the numbers and the text of the lines that are neither blank nor comments."""
    numbers, kept = [], []
    for number, line in enumerate(islice(lines, skip, None), skip + 1):
        may_comment = "#" in line or "%" in line or "!" in line or "//" in line
        if line.strip(' \t,;|"\u00a0') and not (may_comment and COMMENT.match(line)):
            numbers.append(number)
            kept.append(_REMARK.sub("", line) if may_comment else line)
    return numbers, kept


def spread(items: Sequence[T], most: int) -> Sequence[T]:
    """Return a sample from all over a sequence."""
    return items[:: 1 + len(items) // most]


def has_digit(cell: str) -> bool:
    """Tell a number, a date or a faulty one of them from a word."""
    return bool(_DIGIT.search(cell))


def to_number(cell: str, decimal: str) -> float | None:
    """Return a cell's value, or None if it is no number with this decimal mark."""
    if not (match := _NUMBERS[decimal].fullmatch(cell)):
        return None
    return float(f"{match[1].translate(_GROUPING[decimal])}e{match[2] or match[3] or 0}")


def to_numbers(texts: Sequence[str], decimal: str) -> tuple[Floats, bool]:
    """Return the values, with NaN for what is no number, and whether all were written plainly."""
    joined = "\n".join(texts)
    if _PLAIN_NUMBERS[decimal].fullmatch(joined):
        with suppress(ValueError):
            plain = texts if decimal == "." else joined.replace(",", ".").split("\n")
            return np.fromiter(map(float, plain), float, len(texts)), True
    return np.array([to_number(cell, decimal) for cell in texts], dtype=float), False


class Decimal(NamedTuple):
    """A file's decimal mark."""

    mark: str = "."
    groups: bool = True  # the other mark is known to group thousands


def find_decimal(rows: Iterable[list[str]], delimiter: str, given: str | None) -> Decimal:
    """Return the mark that the numbers prove. "1,234" alone proves none."""
    if given:
        return Decimal(given)
    proven, groups = None, False
    marked = (cell for row in rows for cell in row if "." in cell or "," in cell)
    for cell in islice(marked, _PROOF_CELLS):
        marks = [mark for mark in ".," if _NUMBERS[mark].fullmatch(cell)]
        if len(marks) == 2 and "e" in cell.lower():  # thousands are not grouped before an exponent
            marks = [mark for mark in marks if mark in cell]
        if len(marks) == 1:
            proven = proven or marks[0]
            groups |= "." in cell and "," in cell
    # With no proof: decimal commas go with semicolons, and points with the rest.
    return Decimal(proven or ("," if delimiter == ";" else "."), groups)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or one of the usual signs for no value."""
    return bool(_MISSING.fullmatch(cell))


class Layout(NamedTuple):
    """The form of a typical row."""

    delimiter: str
    numeric: tuple[bool, ...]  # for each cell


def _separates(delimiter: str, lines: Sequence[str]) -> bool:
    rows = ([cell for cell in split(line, delimiter) if cell] for line in lines)
    return sum(len(row) > 1 and any(map(is_number, row)) for row in rows) > len(lines) / 2


def _spaces_are_within_cells(lines: Sequence[str]) -> bool:
    """Tell cells such as "Gauge 1", "3 799,5" or "4 Mar 2025" from cells between spaces."""
    typical = lines[len(lines) // 2]
    return any(_separates(each, lines) for each in ";\t|") or (
        "," in typical and any(" " in c and dates.is_stamp(c) for c in split(typical, ",")[:4])
    )


def find_layout(
    lines: Sequence[str], decimal: str | None, delimiter: str | None = None
) -> Layout | None:
    """Return the layout under which most cells are numbers, or None if none is."""
    lines, scores = spread(lines, _LAYOUT_LINES), {}
    for each in [delimiter] if delimiter else DELIMITERS:
        if each == " " and (not lines or _spaces_are_within_cells(lines)):
            continue
        if each == decimal and not any('"' in line for line in lines):
            continue
        forms = Counter(tuple(map(is_number, split(line, each))) for line in lines)
        for form, count in forms.items():
            # Commas cut decimal numbers in two, so a delimiter that leaves whole ones comes first.
            whole = each != "," and sum(form) > 1
            scores[Layout(each, form)] = count * sum(form) * (2 if whole else 1)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] else None
