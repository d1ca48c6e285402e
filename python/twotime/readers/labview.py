"""LabVIEW measurement files (.lvm).

A file header is followed by segments, of which each or only the first has a header. A header is
lines of a tag and its values, one for each column, and the line "X_Value ..." names the columns.
With "X_Columns No" the first column is empty, and x is X0 + Delta_X times the row.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from twotime.readers import cells, dates
from twotime.readers.options import Options
from twotime.readers.table import Cells, Source, Table, Text, from_rows
from twotime.support.checks import Floats

_FIRST_LINE = "LabVIEW Measurement"
_TAG = re.compile(r"(?!NaN|Inf)[A-Za-z*]")
_DELTA_ROUNDING = 5e-7  # Delta_X has six decimals


@dataclass
class _Segment:
    """The rows under one header."""

    line: int  # of the columns' names
    tags: dict[str, list[str]]
    numbers: list[int] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)

    def first(self, tag: str) -> str:
        """Return a tag's first value."""
        return next(filter(None, self.tags.get(tag, [])), "")

    def number(self, source: Source, tag: str) -> float:
        """Return a tag's first value as a number."""
        if (value := cells.to_number(self.first(tag).replace(",", "."), ".")) is None:
            raise source.error(self.line, f"{tag} must be a number, got {self.first(tag)!r}")
        return value


def _segments(lines: list[str], delimiter: str) -> list[_Segment]:
    segments: list[_Segment] = []
    tags: dict[str, list[str]] = {}
    in_rows = in_special_block = False
    for number, line in enumerate(lines, 1):
        if line.startswith(("***Start_Special***", "***End_Special***")):
            in_special_block = "Start" in line
        elif in_special_block or not line.strip(delimiter + " "):
            continue
        elif _TAG.match(line):
            tag, *values = cells.split(line, delimiter)
            tags[tag], in_rows = values, tag == "X_Value"
            if in_rows:
                segments.append(_Segment(number, dict(tags)))
        elif in_rows:
            segments[-1].numbers.append(number)
            segments[-1].rows.append(line)
    return [segment for segment in segments if segment.rows]


def _x_values(source: Source, segments: Sequence[_Segment], step: float) -> Floats:
    """Return the x of each row. A segment follows on directly if its X0 or its time says so."""
    origins = np.array([segment.number(source, "X0") for segment in segments])
    clocks = np.zeros(len(segments))
    if len(segments) > 1 and all(segment.first("Time") for segment in segments):
        stamps = [f"{segment.first('Date')} {segment.first('Time')}" for segment in segments]
        clocks = dates.seconds(stamps, lambda i, cause: source.error(segments[i].line, cause))
    pieces, start = [], origins[0]
    for i, segment in enumerate(segments):
        if i:
            count, moved = len(segments[i - 1].rows), origins[i] - origins[i - 1]
            told = (moved, moved + clocks[i] - clocks[i - 1])
            slack = step / 2 + count * min(_DELTA_ROUNDING, 0.01 * step)
            follows = any(abs(each - count * step) < slack for each in told)
            start += count * step if follows else told[1]
        pieces.append(start + step * np.arange(len(segment.rows)))
    return np.concatenate(pieces)


def _check_steps(source: Source, segments: Sequence[_Segment]) -> None:
    steps = set()
    for segment in segments:
        counts, deltas = segment.tags.get("Samples", []), segment.tags.get("Delta_X", [])
        steps |= {delta for count, delta in zip(counts, deltas, strict=False) if count != "0"}
        if len(steps) > 1:
            raise source.error(
                segment.line,
                f"all channels must have one Delta_X, got {' and '.join(sorted(steps))}; save the "
                "file with an X column for each channel",
            )


def read(text: Text, options: Options) -> Table | None:
    """Return the channels with their x column, or None if the text has another format."""
    if not text.lines[0].startswith(_FIRST_LINE):
        return None
    # A spreadsheet may have saved the file anew, so the tag "Separator" is not asked.
    marks = (re.match(r"X_Value([\t,;])", line) for line in text.lines)
    delimiter = next((mark[1] for mark in marks if mark), "\t")
    if not (segments := _segments(text.lines, delimiter)):
        raise ValueError(f"{text.source} must hold rows of numbers under X_Value, got none")
    head = segments[0]
    for segment in segments:
        if segment.tags["X_Value"] != head.tags["X_Value"]:
            raise text.source.error(segment.line, "the columns change here; split the file")
    if head.first("X_Columns") != "Multi":
        _check_steps(text.source, segments)
    numbers = [number for segment in segments for number in segment.numbers]
    rows = [row for segment in segments for row in segment.rows]
    decimal = options.decimal or ("," if re.search(r"\d,\d", head.first("X0")) else None)
    table = from_rows(text.source, numbers, rows, delimiter, decimal)
    names = ["X_Value", *head.tags["X_Value"]]
    axis = f"{head.first('X_Dimension') or 'Time'} {head.first('X_Unit_Label')}".strip()
    filled = [i for i in table.filled if i < len(names) and names[i] != "Comment"]
    table = replace(table, filled=filled, headers=[names, [axis * (n == "X_Value") for n in names]])
    if 0 in filled:
        return table
    step = head.number(text.source, "Delta_X")
    x_values, extract_written = _x_values(text.source, segments, step), table.extract

    def extract(columns: Sequence[int], count: int) -> list[Cells]:
        written = extract_written(columns, count)
        return [each if i else x_values[:count] for i, each in zip(columns, written, strict=True)]

    table = replace(table, extract=extract, filled=[0, *filled])
    if step == 1:  # what LabVIEW writes for values that came with no timing
        return replace(table, headers=[names, ["sample number"]])
    return replace(table, step=step)
