"""Columns of numbers from a table file, as people save them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from twotime.readers import cells
from twotime.readers.text import read_lines
from twotime.support.checks import Floats

_SAMPLE = 300  # lines that decide the layout
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[^\W\d]{2}")
_ABSCISSAS = {"frequency", "freq", "omega", "f", "lag", "tau", "time", "t"}
_ORDINATES = {"density", "psd", "spectrum", "s", "covariance", "autocovariance", "value"}
_MATLAB = re.compile(r"\s*[\d.]+e[-+]\d+ \*\s*|.*=\s*\[\s*[-+.\d][^\]]*")  # a factor, or x = [1
_UNIT = r"\s*[(\[].*?[)\]]"


def _is_label(cell: str) -> bool:
    return bool(_WORD.match(cell)) and not (_DIGIT.search(cell) or cells.is_missing(cell))


def _is_remark(row: list[str]) -> bool:
    """Tell a closing remark or a ruled line from a last row, even one with a fault."""
    text = "".join(row)
    if any(map(cells.is_number, row)):
        return False
    if not text.strip("-=_*"):
        return len(text) > 3 * len(row)
    return bool(_WORD.search(text)) and not any(cell and cells.is_missing(cell) for cell in row)


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _bare(name: str) -> str:
    """Return a column's name without its unit, case and padding."""
    return _folded(re.sub(_UNIT, "", name))


class Table:
    """The rows of a file, past its titles, header, comments and blank lines.

    Attributes
    ----------
    lines : list of int
        The line number of each row.
    """

    def __init__(self, path: Path, decimal: str | None = None, words: Sequence[str] = ()) -> None:
        self.path, self._decimal = path, decimal
        self._text = read_lines(path, words)
        content = {
            number: cells.without_remark(line)
            for number, line in enumerate(self._text, 1)
            if line.strip(' \t,;|"\u00a0') and not cells.COMMENT.match(line)
        }
        sample = list(content.values())[:: 1 + len(content) // _SAMPLE]
        if (layout := cells.find_layout(sample, decimal)) is None:
            raise ValueError(f"{path} must hold rows of numbers, got none")
        self._delimiter, self._numeric = layout
        rows = {number: cells.split(line, layout.delimiter) for number, line in content.items()}
        lines = list(rows)
        # Where rows start with a number or a date, one that starts with a word is no sample.
        counted = sum(bool(_DIGIT.search(row[0])) for row in rows.values() if row) > len(rows) / 2
        labelled = {n for n, row in rows.items() if counted and row and _is_label(row[0])}
        first = next(
            (i for i, n in enumerate(lines) if self._is_typical(rows[n]) and n not in labelled), 0
        )
        while (
            first and lines[first - 1] not in labelled and self._may_be_data(rows[lines[first - 1]])
        ):
            first -= 1
        while len(lines) > first + 1 and (lines[-1] in labelled or _is_remark(rows[lines[-1]])):
            lines.pop()
        for number in lines[: first + 1]:
            if _MATLAB.fullmatch(content[number]):
                raise ValueError(
                    f"{path}, line {number}: {content[number].strip()!r} is MATLAB's display or "
                    "code; save the plain numbers, as writematrix does"
                )
        self.lines = lines[first:]
        self._rows = [rows[number] for number in self.lines]
        self._headers = self._find_headers()
        self._check_widths()

    def error(self, row: int, cause: str) -> ValueError:
        """Return an error about one row."""
        return ValueError(f"{self.path}, line {self.lines[row]}: {cause}")

    def _is_typical(self, row: list[str]) -> bool:
        return tuple(map(cells.is_number, row)) == self._numeric

    def _may_be_data(self, row: list[str]) -> bool:
        """Tell a row with a fault or a remark from a title, so that no row is skipped unseen."""
        due = [cell for cell, numeric in zip(row, self._numeric, strict=False) if numeric]
        fits = len(row) <= len(self._numeric)
        wordless = all(cells.is_missing(c) or not _WORD.search(c) for c in due)
        if due and all(map(cells.is_missing, due)):
            return any(cell.strip("-=*#.") for cell in due)  # NaN, not a ruled line
        if not any(map(cells.is_number, due)):
            return len(due) == 1 and bool(re.fullmatch(r"[-+.,]*\d[-+.,\d]*\S?", due[0]))
        return wordless or (fits and (cells.is_number(due[0]) or all(map(_DIGIT.search, due))))

    def _find_headers(self) -> list[list[str]]:
        """Return the lines above the rows that have a cell for each column, nearest first."""
        headers = []
        for line in reversed(self._text[: self.lines[0] - 1]):
            if comment := cells.COMMENT.match(line):
                line = line[comment.end() :]
            splits = [
                cells.split(line, self._delimiter),
                re.split(r"\s{2,}|\t", line.strip()),
                re.findall(rf"[^\s,;]+(?:{_UNIT})?", line),
            ]
            exact = [names for names in splits if len(names) == len(self._numeric)]
            headers += exact[:1] or ([splits[0]] if self._delimiter != " " else [])
        return [names for names in headers if len(names) >= len(self._numeric) and any(names)]

    def _check_widths(self) -> None:
        width = len(self._numeric)
        named = max(width, len(self._headers[0]) if self._headers else 0)
        for i, row in enumerate(self._rows):
            shifted = self._delimiter == " " and len(row) < width  # which cell is gone?
            if shifted or any(map(cells.is_number, row[named:])):
                cause = "a gap" if shifted else "a stray separator"
                raise self.error(
                    i, f"{cause}: the row has {len(row)} cells, and others have {width}"
                )

    def select(self, wanted: Sequence[str | int] | None, roles: Sequence[str]) -> list[int]:
        """Return the indices of the columns with these names or numbers, one for each role."""
        in_pairs = (
            self._delimiter == "," and self._decimal is None and len(roles) < len(self._numeric)
        )
        if in_pairs and all(
            re.fullmatch(r"[-+]?\d+([eE].*)?", c) for row in self._rows for c in row
        ):
            raise self.error(
                0,
                f"the commas in {self._text[self.lines[0] - 1].strip()!r} may be decimal marks or "
                'separators; set decimal = "," or decimal = "."',
            )
        if wanted is None:
            return self._guess(roles)
        if len(wanted) != len(roles):
            raise ValueError(f"columns must name {' and '.join(roles)}, got {list(wanted)}")
        indices = [self._index(column) for column in wanted]
        if len(set(indices)) < len(indices):
            raise ValueError(f"columns must differ, got {list(wanted)}")
        return indices

    def _guess(self, roles: Sequence[str]) -> list[int]:
        """Return the columns that hold digits, if there is one for each role."""
        used = [i for i in range(len(self._numeric)) if any(map(_DIGIT.search, self._cells(i)))]
        if len(used) != len(roles):
            advice = "; choose them with the key columns" if len(used) > len(roles) else ""
            if len(used) > 20:
                advice += ", or transpose the table, which needs a row for each point"
            found = f"{len(used)} column{'s' * (len(used) != 1)}"
            raise self.error(0, f"expected {' and '.join(roles)}, got {found}{advice}")
        names = [_bare(self.name(i)) for i in used]
        return used[::-1] if names[0] in _ORDINATES and names[-1] in _ABSCISSAS else used

    def name(self, column: int) -> str:
        """Return what the nearest header calls a column, if anything."""
        return "".join(self._headers[0][column : column + 1]) if self._headers else ""

    def _index(self, column: str | int) -> int:
        if isinstance(column, int):
            width = max(map(len, self._rows))
            if not 1 <= column <= width:
                raise ValueError(f"columns of {self.path} count from 1 to {width}, got {column}")
            return column - 1

        for simplify in (str, _folded, _bare):
            for names in self._headers:
                found = [
                    i for i, name in enumerate(names) if simplify(name) in (column, _folded(column))
                ]
                if len(found) > 1:
                    raise ValueError(
                        f"{self.path} has {len(found)} columns named {column!r}; choose by number"
                    )
                if found:
                    return found[0]
        known = "is missing, or lacks a name for some column; choose by number"
        if self._headers:
            known = f"names {', '.join(map(repr, self._headers[0]))}"
        raise ValueError(
            f"{self.path} has no column {column!r}: the header above line {self.lines[0]} {known}"
        )

    def _cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self._rows]

    def _decimal_mark(self, column: int) -> str:
        """Return the mark that the file's numbers prove. "1,234" alone proves none."""
        if self._decimal:
            return self._decimal
        proofs: dict[str, str] = {}
        grouped = False
        for cell in (c for row in self._rows[:: 1 + len(self._rows) // 3000] for c in row):
            marks = [mark for mark in ".," if cells.to_number(cell, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], cell)
                grouped |= "." in cell and "," in cell
        # With no proof: decimal commas go with semicolons, and points with the rest.
        mark = next(iter(proofs), "," if self._delimiter == ";" else ".")
        other = "," if mark == "." else "."
        for i, cell in enumerate(self._cells(column)):
            if other in cell and mark not in cell and cells.is_number(cell):
                if cells.to_number(cell, mark) is None:
                    raise self.error(
                        i, f"the decimal mark of {cell!r} is not that of other numbers"
                    )
                if not grouped:
                    raise self.error(
                        i,
                        f"the mark in {cell!r} may be decimal or may group thousands; set "
                        'decimal = "," or decimal = "."',
                    )
        return mark

    def numbers(self, column: int, role: str) -> Floats:
        """Return a column that has no gaps."""
        texts, mark = self._cells(column), self._decimal_mark(column)
        values = np.array([cells.to_number(cell, mark) for cell in texts], dtype=float)
        if not (finite := np.isfinite(values)).all():
            row = int(finite.argmin())
            cause = "has a gap" if cells.is_missing(texts[row]) else "must be a finite number"
            found = repr(texts[row]) if texts[row] else "an empty cell"
            raise self.error(row, f"{role} (column {column + 1}) {cause}, got {found}")
        return values

    def seconds(self, column: int) -> Floats:
        """Return a column of numbers, or of ISO 8601 dates as seconds since the first."""
        texts = self._cells(column)
        if not re.search(r"\d[-/:]\d|\.\d+\.", texts[0]):
            return self.numbers(column, "time")
        dates = []
        for row, text in enumerate(texts):
            try:
                date = datetime.fromisoformat(text)
            except ValueError:
                raise self.error(
                    row,
                    f"time must be a number or a date such as 2024-03-01T12:00:00, got {text!r}; "
                    "or name the value alone in columns, and give dt",
                ) from None
            dates.append(date if date.tzinfo else date.replace(tzinfo=UTC))
        return np.array([(date - dates[0]).total_seconds() for date in dates])

    def refuse_skipped_rows(self) -> None:
        """Refuse what may be a lost sample, for a series whose only clock is the row count."""
        # A spreadsheet's failed cell, in any language, looks like a comment with no space.
        skipped = re.compile(r"""[\s,;|"]*(#\S+\s*)?""")
        counts = np.cumsum([bool(skipped.fullmatch(line)) for line in self._text])
        between = np.diff(counts[np.array(self.lines) - 1])
        if between.size and (extra := between > between.min()).any():
            raise self.error(
                int(extra.argmax()) + 1,
                "the line above holds no value, and may be a gap in the record; delete it, or add "
                "a time column",
            )
