"""How a table file separates its cells and writes its numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

DELIMITERS = (";", "\t", ",", "|", " ")  # a space stands for any run of white space

# Spreadsheets write failed cells such as #N/A, or #### if too narrow, with the comment sign.
_FAILED = r"#(?:N/A|NV|[A-Z/0]+[!?]|#+(?=\s*[,;\t]\s*[-+.\d]))"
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


def without_remark(line: str) -> str:
    """Cut a comment that follows the cells."""
    return _REMARK.sub("", line)


def to_number(cell: str, decimal: str) -> float | None:
    """Return a cell's value, or None if it is no number with this decimal mark."""
    if not (match := _NUMBERS[decimal].fullmatch(cell)):
        return None
    return float(f"{match[1].translate(_GROUPING[decimal])}e{match[2] or match[3] or 0}")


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


def _separates(delimiter: str, lines: list[str]) -> bool:
    rows = ([cell for cell in split(line, delimiter) if cell] for line in lines)
    return sum(len(row) > 1 and any(map(is_number, row)) for row in rows) > len(lines) / 2


def find_layout(lines: Iterable[str], decimal: str | None) -> Layout | None:
    """Return the layout under which most cells are numbers, or None if none is."""
    lines, scores = list(lines), {}
    for delimiter in DELIMITERS:
        if delimiter == " " and any(_separates(each, lines) for each in ";\t|"):
            continue  # then spaces are within cells, as in "Gauge 1" or "3 799,5"
        if delimiter == decimal and not any('"' in line for line in lines):
            continue
        forms = Counter(tuple(map(is_number, split(line, delimiter))) for line in lines)
        for form, count in forms.items():
            # Commas cut decimal numbers in two, so a delimiter that leaves whole ones comes first.
            whole = delimiter != "," and sum(form) > 1
            scores[Layout(delimiter, form)] = count * sum(form) * (2 if whole else 1)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] else None
