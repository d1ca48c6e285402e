"""Finding the columns that hold a record's times, and reading them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from twotime.noise import clock
from twotime.readers import cells, dates
from twotime.readers.table import Table, bare
from twotime.support.checks import Floats

_SEARCHED_COLUMNS = 40
_LONGEST_STAMP = 6  # cells, as in "Tue 4 Mar 2025 10:00 AM" between spaces
_PART_NAMES = {
    "year": "y|yy|yyyy|yr|year",
    "month": "mm|mo|mon|month",
    "day": "d|dd|dy|da|day",
    "hour": "hh|hr|hour",
    "minute": "mm|mi|mn|min|minute",
    "second": "ss|sec|second",
}
_PARTS = tuple(_PART_NAMES)
_SECONDS_IN = {"hour": 3600.0, "minute": 60.0, "second": 1.0}
_DATE_IN_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")
_RANGES = ((1900, 2100), (1, 12), (1, 31), (0, 24), (0, 59), (0, 59.999999))  # of the parts
_MOSTLY = 0.9  # of the rows advance, in a clock that sometimes repeats or steps back
_NEAR_STEP = 0.4  # of the usual step: as far as rounded times stray
_MOSTLY_EVEN = 0.75  # of the steps are that near, in a clock with no name, despite its gaps


class TimeColumns(NamedTuple):
    """The columns that together give each row's time."""

    stamp: Sequence[int] = ()  # whose text, joined by spaces, is a date or a time of day
    parts: Sequence[tuple[str, int]] = ()  # such as ("hour", 3)
    number: int | None = None  # or else a column of plain numbers
    date_format: str | None = None  # of the stamp

    @property
    def columns(self) -> list[int]:
        """All of them."""
        plain = [] if self.number is None else [self.number]
        return sorted([*self.stamp, *(column for _, column in self.parts), *plain])


def _named_parts(table: Table) -> dict[str, int]:
    """Return the columns named for parts of a date. Of two called "mm", the second is minutes."""
    for names in table.headers[:2]:
        found: dict[str, int] = {}
        for column, name in enumerate(names[:_SEARCHED_COLUMNS]):
            fitting = (p for p in _PARTS if re.fullmatch(_PART_NAMES[p], bare(name).lstrip("#")))
            if part := next((part for part in fitting if part not in found), None):
                found[part] = column
        if found.keys() & {"day", "hour"}:
            return found
    return {}


def _stamps(row: list[str]) -> list[list[int]]:
    """Return the runs of cells that make a date or a time of day."""
    runs, start = [], 0
    while start < min(len(row), _SEARCHED_COLUMNS):
        ends = range(min(start + _LONGEST_STAMP, len(row)), start, -1)
        end = next((end for end in ends if _is_one_stamp(row[start:end])), None)
        if end:
            runs.append(list(range(start, end)))
        start = end or start + 1
    return runs


def _is_one_stamp(run: list[str]) -> bool:
    numbers = [cell for cell in run if cells.is_number(cell)]
    if (
        len(numbers) == len(run)
        or not all(run)
        or not all(n.rstrip(".").isdigit() for n in numbers)
    ):
        return False
    return dates.is_stamp(" ".join(run))


def _unnamed_parts(table: Table) -> list[tuple[str, int]]:
    """Return leading columns of year, month, day, and as many more as tell the rows apart."""
    count = 0
    for cell, (least, most) in zip(table.typical[:-1], _RANGES, strict=False):
        if not least <= (cells.to_number(cell, ".") or 0) <= most or not cells.is_number(cell):
            break
        count += 1
    if count >= 3 and not any(table.name(column) for column in range(count)):
        for used in range(3, count + 1):
            parts = list(zip(_PARTS, range(used), strict=False))
            with suppress(ValueError):
                if np.mean(np.diff(read(table, TimeColumns(parts=parts))) != 0) > _MOSTLY:
                    return parts
    return []


def find_dates(table: Table) -> list[TimeColumns]:
    """Return each group of columns that gives dates or times of day."""
    named, runs = _named_parts(table), _stamps(table.typical)
    found = []
    of_day = [(part, named[part]) for part in _SECONDS_IN if part in named and "hour" in named]
    if named.keys() >= {"year", "month", "day"}:
        calendar = [(part, named[part]) for part in _PARTS[:3]]
        clocks = [run[-1:] for run in runs if ":" in table.typical[run[-1]] and not of_day]
        found.append(TimeColumns(clocks[0] if clocks else (), calendar + of_day))
    for run in runs:
        has_time_of_day = any(":" in table.typical[column] for column in run)
        found.append(TimeColumns(run, () if has_time_of_day else of_day))
    if not found and (parts := _unnamed_parts(table)):
        found.append(TimeColumns(parts=parts))
    return found


def as_given(table: Table, columns: Sequence[int], date_format: str | None) -> TimeColumns:
    """Return the time in the columns that the user chose, with the rest of a split date."""
    if date_format is not None:
        return TimeColumns(stamp=columns, date_format=date_format)
    for found in find_dates(table):
        if set(columns) <= set(found.columns) and (
            len(columns) == 1 or len(columns) == len(found.columns)
        ):
            return found
    typical = [table.typical[c] if c < len(table.typical) else "" for c in columns]
    if any(re.search(r"\d[-/:]\d|\.\d+\.", cell) and not cells.is_number(cell) for cell in typical):
        return TimeColumns(stamp=columns)
    if len(columns) == 1:
        is_date = _DATE_IN_DIGITS.fullmatch
        if is_date(typical[0]) and all(map(is_date, table.texts(columns)[0])):
            return TimeColumns(columns, date_format="%Y%m%d%H%M%S"[: len(typical[0]) - 2])
        return TimeColumns(number=columns[0])
    if not 3 <= len(columns) <= len(_PARTS):
        raise ValueError(
            "columns must name the time and then the value, or year, month, day and any of hour, "
            f"minute and second before the value, got {len(columns) + 1} columns"
        )
    return TimeColumns(parts=list(zip(_PARTS, columns, strict=False)))


def label(table: Table, column: int) -> str:
    """Return the header of a column that says most about its unit of time."""
    names = table.names(column)[:3]
    units = [name for name in names if len(clock.words_of(name)) == 1 and clock.unit_named(name)]
    telling = [name for name in names[:2] if clock.names_time(name) or clock.names_count(name)]
    nearest = [name for name in names[:1] if clock.unit_named(name)]
    return next(iter(nearest + units + telling + names), "")


def counts_up(table: Table, column: int) -> bool:
    """Tell whether a column holds numbers that mostly advance, as times and counters do."""
    try:
        steps = np.diff(table.numbers([column], ["time"])[0])
    except ValueError:
        return False
    usual = np.median(steps)
    if any(clock.names_time(name) or clock.names_count(name) for name in table.names(column)[:2]):
        return bool(np.mean(steps >= 0) > _MOSTLY and steps.any())
    return bool(usual > 0 and np.mean(abs(steps - usual) < _NEAR_STEP * usual) > _MOSTLY_EVEN)


def read(table: Table, time: TimeColumns) -> Floats:
    """Return the times: the plain numbers, or dates as seconds since the first."""
    if time.number is not None:
        return table.numbers([time.number], ["time"])[0]
    seconds = np.zeros(len(table.lines))
    if time.stamp:
        texts = table.texts(time.stamp)
        stamps = texts[0] if len(texts) == 1 else list(map(" ".join, zip(*texts, strict=True)))
        if time.parts and time.parts[0][0] == "year":  # the day comes from the parts
            stamps = [f"2000-01-01 {stamp}" for stamp in stamps]
        seconds += dates.seconds(stamps, table.error, time.date_format)
    if time.parts:
        names, columns = zip(*time.parts, strict=True)
        parts = dict(zip(names, table.numbers(columns, names), strict=True))
        if "year" in parts:
            seconds += dates.days_of(parts["year"], parts["month"], parts["day"], table.error)
        if "hour" in parts and "minute" not in parts and parts["hour"].max() > 24:  # as 1430
            parts["hour"], parts["minute"] = np.divmod(parts["hour"], 100)
        for name in parts.keys() & _SECONDS_IN.keys():
            seconds += _SECONDS_IN[name] * (parts[name] - parts[name][0])
    return seconds
