"""Columns of numbers from a table file, as people save them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from twotime.cases import cells
from twotime.cases.text import read_lines
from twotime.checks import Floats

_SAMPLE = 300  # lines that decide the layout
_DIGIT = re.compile(r"\d")
_ABSCISSA = re.compile(r"\s*(freq|omega|lag|tau|time|date|[ftw\u03c4\u03c9]\b)", re.IGNORECASE)
_UNIT = r"\s*[(\[].*?[)\]]"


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
        first = next(i for i, n in enumerate(lines) if self._is_typical(rows[n]))
        while first and self._may_be_data(rows[lines[first - 1]]):
            first -= 1
        while not any(cells.is_number(c) or (c and cells.is_missing(c)) for c in rows[lines[-1]]):
            lines.pop()  # a closing remark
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
        wordless = all(cells.is_missing(c) or not re.search(r"[^\W\d]{2}", c) for c in due)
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
            found = f"{len(used)} column{'s' * (len(used) != 1)}"
            raise self.error(0, f"expected {' and '.join(roles)}, got {found}{advice}")
        # The frequency, lag or time comes first, unless the header puts it second.
        return sorted(used, key=lambda i: not any(_ABSCISSA.match(n[i]) for n in self._headers[:2]))

    def _index(self, column: str | int) -> int:
        if isinstance(column, int):
            if not 1 <= column <= (width := max(map(len, self._rows))):
                raise ValueError(f"columns of {self.path} count from 1 to {width}, got {column}")
            return column - 1

        def folded(name: str) -> str:
            return " ".join(name.casefold().split())

        for simplify in (str, folded, lambda name: folded(re.sub(_UNIT, "", name))):
            for names in self._headers:
                found = [
                    i for i, name in enumerate(names) if simplify(name) in (column, folded(column))
                ]
                if len(found) > 1:
                    raise ValueError(
                        f"{self.path} has {len(found)} columns named {column!r}; choose by number"
                    )
                if found:
                    return found[0]
        known = f"names {', '.join(map(repr, self._headers[0]))}" if self._headers else "is missing"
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
        # Loggers write 999 or -9999 for no value.
        filler = np.isin(np.trunc(abs(values)), [10.0**digits - 1 for digits in range(2, 9)])
        outlying = filler & (abs(values) > 10 * abs(values[~filler]).max(initial=0))
        if outlying.any() and not filler.all() and role not in ("frequency", "lag"):
            row = int(outlying.argmax())
            raise self.error(row, f"{role} has a gap, got {texts[row]}, a code for no value")
        return values

    def seconds(self, column: int) -> Floats:
        """Return a column of numbers, or of ISO 8601 dates as seconds since the first."""
        if not cells.is_number(self._cells(column)[0]):
            with suppress(ValueError):
                dates = [datetime.fromisoformat(cell) for cell in self._cells(column)]
                dates = [date if date.tzinfo else date.replace(tzinfo=UTC) for date in dates]
                return np.array([(date - dates[0]).total_seconds() for date in dates])
        return self.numbers(column, "time")

    def refuse_blank_rows(self) -> None:
        """Refuse a blank line among the rows, for a series whose only clock is the row count."""
        blank = np.cumsum([not line.strip(' \t,;|"') for line in self._text])
        counts = np.diff(blank[np.array(self.lines) - 1])
        if counts.size and (extra := counts > counts.min()).any():
            raise self.error(
                int(extra.argmax()) + 1,
                "the blank line above may be a gap in the record; delete it, or add a time column",
            )
