"""Dates and times of day, as spreadsheets and loggers write them, in seconds.

A stamp is cut into its time of day and its date. Few dates are distinct, so `strptime` can try
every order of day, month and year on them.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np

from twotime.noise import clock
from twotime.support.checks import Floats

Complain: TypeAlias = Callable[[int, str], Exception]  # makes the error about a row

_DAY = 86400
_LONGEST_STAMP = 64
_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d))?"
    r"(?:[.,](?P<fraction>\d+))?(?![\d:])\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*"
    r"(?:z\b|(?-i:[A-Z]{1,3}T|UTC)\b)?(?:(?P<ahead>[-+]\d\d):?(?P<ahead_minutes>\d\d)?$)?",
    re.I,
)
_NO_PART_OF_DATE = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|t)\b|(?<=sep)t\b", re.I
)
_ORDERS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%m %d %y", "%d %m %y", "%y %m %d", "%Y%m%d"),
    *(
        order.replace("%b", month)
        for month in ("%b", "%B")
        for order in ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")
    ),
)
_NANOSECONDS = re.compile(r"[.,]\d{7}")  # which datetime would cut off
_ADVICE = 'describe it in date_format, such as "%d.%m.%Y %H:%M"'


def _date_words(text: str) -> str:
    return " ".join(re.findall(r"\d+|[^\W\d_]+", _NO_PART_OF_DATE.sub("", text)))


def _ordinal(words: str, order: str) -> int | None:
    if order == "%Y%m%d" and len(words) != 8:
        return None
    try:
        return datetime.strptime(words, order).toordinal()
    except ValueError:
        return None


def is_stamp(text: str) -> bool:
    """Tell whether a text is a date, a time of day or both, and no mere number."""
    if len(text) > _LONGEST_STAMP or not re.search(
        r"\d[-/:. ]+\w+[-/:., ]+\d|\d:\d|\d\w* \d{4}", text
    ):
        return False
    words = _date_words(_TIME_OF_DAY.sub(" ", text, 1))
    return not words or any(_ordinal(words, order) for order in _ORDERS)


def _since_first(stamps: Sequence[datetime]) -> Floats:
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        stamps = [stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC) for stamp in stamps]
    first = stamps[0]
    return np.array([(stamp - first).total_seconds() for stamp in stamps])


def _unwrap(times: Floats, period: float) -> Floats:
    """Undo the return to zero of a clock that shows no date."""
    return np.unwrap(times, period=period) if times.max() < period else times


def _by_format(texts: Sequence[str], date_format: str, complain: Complain) -> Floats:
    stamps = []
    for row, text in enumerate(texts):
        try:
            stamps.append(datetime.strptime(text, date_format))
        except (ValueError, re.error) as error:
            raise complain(row, f"time must follow date_format, but {error}") from None
    times = _since_first(stamps)
    return times if re.search("%[djcx]", date_format) else np.unwrap(times, period=_DAY)


def _cut(texts: Sequence[str], complain: Complain) -> tuple[list[str], Floats]:
    """Return each stamp's date, and its time of day less the first's fraction of a second."""
    days, wholes, fractions = [], [], []
    period, lacks_seconds = _DAY, False
    for text in texts:
        whole, fraction = 0, None
        if found := _TIME_OF_DAY.search(text):
            hours, minutes, seconds, fraction, half, ahead, ahead_minutes = found.groups()
            hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
            whole = 3600 * hour + 60 * int(minutes) + int(seconds or 0)
            if fraction and not seconds:  # a spreadsheet's mm:ss.0
                whole, period = whole // 60, 3600
            if ahead:
                whole -= 3600 * int(ahead) + 60 * int(ahead[0] + (ahead_minutes or "0"))
            lacks_seconds |= not (seconds or fraction or half)
            text = f"{text[: found.start()]} {text[found.end() :]}"
        days.append(text)
        wholes.append(whole)
        fractions.append(float(f".{fraction}") if fraction else 0.0)
    times = np.array(wholes, float)
    if found and not days[-1].strip():
        if lacks_seconds:
            raise complain(
                0,
                f"the time {texts[0]!r} may be hours and minutes, or minutes and seconds; set "
                'date_format = "%H:%M" or "%M:%S"',
            )
        times = _unwrap(times, period)
    return days, times - times[0] + (np.array(fractions) - fractions[0])


def _is_even(times: Floats) -> bool:
    return clock.find_unevenness(times * np.sign(times[-1]), in_seconds=True) is None


def _by_any_order(texts: Sequence[str], complain: Complain) -> Floats:
    days, times_of_day = _cut(texts, complain)
    words = {day: _date_words(day[:_LONGEST_STAMP]) for day in dict.fromkeys(days)}
    if not any(words.values()) and "" not in texts:
        return times_of_day
    readings: dict[str, Floats] = {}
    furthest = 0
    for order in _ORDERS:
        ordinals = {}
        for day, date in words.items():
            if (ordinal := _ordinal(date, order)) is None:
                furthest = max(furthest, days.index(day))
                break
            ordinals[day] = ordinal
        else:
            counts = np.array([ordinals[day] for day in days])
            readings[order] = _DAY * (counts - counts[0]) + times_of_day
    if not readings:
        if not texts[furthest].strip():
            raise complain(furthest, "time has a gap, got an empty cell")
        raise complain(
            furthest, f"time must be a number or a date, got {texts[furthest]!r}; {_ADVICE}"
        )
    # In a wrong order a day passes for a month or a year, which breaks the even step.
    even = {order: times for order, times in readings.items() if _is_even(times)}
    if len({times[-1] for times in even.values()}) > 1:
        raise complain(
            0, f"the order of day, month and year in {texts[0]!r} changes the time step; {_ADVICE}"
        )
    return min((even or readings).values(), key=lambda times: float(abs(np.diff(times)).max()))


def seconds(texts: Sequence[str], complain: Complain, date_format: str | None = None) -> Floats:
    """Return two or more stamps as seconds since the first."""
    if date_format is not None:
        return _by_format(texts, date_format, complain)
    if not any(map(_NANOSECONDS.search, texts[:100])):
        with suppress(ValueError):
            return _since_first(list(map(datetime.fromisoformat, texts)))
    return _by_any_order(texts, complain)


def days_of(years: Floats, months: Floats, days: Floats, complain: Complain) -> Floats:
    """Return dates that are split over columns as seconds since the first."""
    years = np.where(years < 100, years + np.where(years < 69, 2000, 1900), years)  # as %y
    parts = np.column_stack([years, months, days])
    starts = np.flatnonzero(np.diff(parts, axis=0, prepend=np.nan).any(axis=1))  # of each day
    ordinals = []
    for row in starts:
        words = " ".join(f"{part:g}" for part in parts[row])
        if (ordinal := _ordinal(words, "%Y %m %d")) is None:
            raise complain(int(row), f"year, month and day must make a date, got {words}")
        ordinals.append(float(ordinal))
    since_first: Floats = _DAY * (np.array(ordinals) - ordinals[0])
    return np.repeat(since_first, np.diff(starts, append=len(parts)))
