"""The times of a record: their step, their gaps and their unit."""

import re
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from twotime.support import checks
from twotime.support.checks import Floats

SECONDS_IN = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "day": 86400.0,
}
_PRINTED = 1e-3  # the rounding allowed in a step, since files print times to few digits
_SPELLINGS = {
    "ns": "ns|nsecs?|nanos|nanoseconds?",
    "us": "[u\u00b5\u03bc](?:s|secs?)|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "day": "d|days?|doy|m?jd",
}
# Where the counts of today's dates lie, in the systems that number them.
_DATE_COUNTS = (
    (2e4, 8e4, "day"),  # spreadsheets, and modified Julian dates
    (6.9e5, 7.7e5, "day"),  # MATLAB
    (2.4e6, 2.5e6, "day"),  # Julian dates
    (5e11, 5e12, "ms"),  # since 1970, as are the next two
    (5e14, 5e15, "us"),
    (5e17, 5e18, "ns"),
)
_TIME_WORD = re.compile(r"time\w*|\w*time|date\w*|elapsed|epoch|utc|zeit|datum|temps|tiempo|tempo")
_COUNT_WORD = re.compile(r"samples?|sequence|seq|index|idx|record|scan|frame|row|point|no|nr|n|i")
_GAP = 1.5  # usual steps; one lost sample makes two
_LOST_SAMPLE = 1.9  # shortest steps
_LATEST = 50  # times, in which the last printed digit is looked for
_WHOLE = 1e-4  # of that digit: what binary rounding may leave
_UNSEEN_LOSS = 0.8  # samples: a clock that agrees with dt this closely in all has lost none
_JITTERS = 8  # median deviations of a step, which jitter alone does not reach
_LEAST_SLACK, _MOST_SLACK = 0.01, 0.35  # of a step; more could hide a lost sample


class Fault(NamedTuple):
    """What is wrong at one row of a series. The caller knows the row's line or label."""

    row: int
    cause: str


def duration(name: str, value: object) -> float:
    """Return a positive number, or the seconds in a duration of Python, NumPy or pandas."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    elif hasattr(value, "to_timedelta64"):  # pandas keeps nanoseconds
        value = value.to_timedelta64()
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("generic", "Y", "M"):
            raise ValueError(f"{name} must have a unit of fixed length, got {value!r}")
        value = value / np.timedelta64(1, "s")
    elif isinstance(value, timedelta):
        value = value.total_seconds()
    return checks.positive(name, value)


def words_of(label: str) -> list[str]:
    """Return the lower-case words of a label such as "Time (ms)", "time_ms" or "timeMs"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower())


def unit_named(label: str) -> str | None:
    """Return the unit of time that a label names."""
    for word in reversed(words_of(label)):
        for unit, spellings in _SPELLINGS.items():
            if re.fullmatch(spellings, word):
                return unit
    return None


def names_time(label: str) -> bool:
    """Tell whether a label is that of times or dates."""
    words = words_of(label)
    return bool(words) and (words[0] == "t" or any(map(_TIME_WORD.fullmatch, words)))


def _counts_days(step: float, label: str) -> bool:
    """Tell a step in days from one in seconds, such as 0.25 or 1/128, by its fraction."""
    if step <= 1 and any(word.startswith("dat") for word in words_of(label)):
        return True
    seconds = step * SECONDS_IN["day"]
    if step >= 1 or not (_is_whole(seconds, _PRINTED) or _is_whole(1 / seconds, _PRINTED)):
        return False
    # The step divides a day, and an hour too.
    return _is_whole(1 / step, _PRINTED) and _is_whole(1 / (24 * step), _PRINTED)


def doubt_seconds(times: Floats, label: str) -> tuple[str, str | None] | None:
    """Return why evenly spaced times seem not to be seconds, and their unit if they have one."""
    step = mean_step(times)
    if unit := unit_named(label):
        return None if unit == "s" else (f"is labelled {label!r}", unit)
    for least, most, unit in _DATE_COUNTS:
        if least < times[0] < most and (unit != "day" or _counts_days(step, label)):
            return f"looks like dates counted in {unit}{'s' * (unit == 'day')}", unit
    counts = step == 1 and times[0].is_integer()
    if counts and not names_time(label) and (times[0] <= 1 or names_count(label)):
        return "holds sample numbers, not times", None
    return None


def names_count(label: str) -> bool:
    """Tell whether a label is that of sample numbers."""
    return any(map(_COUNT_WORD.fullmatch, words_of(label)[:2]))


def _is_whole(value: float, tolerance: float) -> bool:
    return abs(value - round(value)) < tolerance * value


def _span(time: float, in_seconds: bool) -> str:
    if not in_seconds:
        return f"{time:.6g}"
    for size, word in ((86400, "day"), (3600, "hour"), (60, "minute")):
        if (count := time / size) >= 1 and _is_whole(count, 1e-6):
            return f"{count:.0f} {word}{'s' * (round(count) > 1)}"
    return f"{time:.6g} s"


def _gap(row: int, step: float, usual: float, in_seconds: bool) -> Fault:
    return Fault(
        row,
        f"the record has a gap of {_span(step - usual, in_seconds)}: time must advance evenly, by "
        f"{_span(usual, in_seconds)}, got a step of {_span(step, in_seconds)}",
    )


@np.errstate(over="ignore", invalid="ignore")
def _last_digit(times: Floats, usual: float) -> float:
    """Return the power of ten that the times were rounded to, or 0."""
    units = 10.0 ** np.arange(9, -16, -1)
    latest = times[-_LATEST:, None] / units
    whole = (abs(latest - latest.round()) < _WHOLE).all(axis=0)
    return float(units[whole & (units <= usual)][:1].sum())


def mean_step(times: Floats) -> float:
    """Return the time between samples."""
    return float(times[-1] - times[0]) / (times.size - 1)


def find_gap(times: Floats, dt: float | None, *, in_seconds: bool) -> Fault | None:
    """Find lost samples by a clock that may be coarse, jittery or in another unit than `dt`."""
    steps = np.diff(times)
    if np.sign(steps).sum() < 0:  # newest first
        times, steps = -times, -steps
    ticks = np.flatnonzero(steps > 0)
    if ticks.size < 3 or (dt and abs(mean_step(times) / dt - 1) * steps.size < _UNSEEN_LOSS):
        return None
    usual = float(np.median(steps[ticks]))
    jitter = float(np.median(abs(steps[ticks] - usual)))
    excess = steps[ticks] - usual
    # A late stamp is made up for by the next step, and a lost sample is not.
    lasting = (
        excess + np.minimum(np.append(excess[1:], 0), 0) + np.minimum(np.append(0, excess[:-1]), 0)
    )
    if not (gaps := lasting > (_GAP - 1) * usual + _JITTERS * jitter).any():
        return None
    row = int(ticks[gaps.argmax()])
    return _gap(row + 1, steps[row], usual, in_seconds)


def find_unevenness(times: Floats, *, in_seconds: bool) -> Fault | None:
    """Find where times fail to advance by one step, but for the rounding of their digits."""
    steps = np.diff(times)
    usual = float(np.median(steps))
    way_out = "if the samples are evenly spaced and only the clock is at fault, give dt"
    if usual <= 0:
        row = int((steps <= 0).argmax())
        advice = f"; {way_out}" if steps.min() == 0 else ""
        return Fault(row + 1, f"time must increase, got a step of {steps[row]:.6g}{advice}")
    digit = _last_digit(times, usual)
    slack = min(digit + _LEAST_SLACK * (digit + usual), _MOST_SLACK * usual)
    jumps = abs(steps - usual)
    drift = abs(times - times[0] - mean_step(times) * np.arange(times.size))
    if jumps.max() <= slack and drift.max() <= 2 * slack:
        return None
    if gap := find_gap(times, None, in_seconds=in_seconds):
        return gap
    row = int((jumps > slack).argmax()) + 1 if jumps.max() > slack else int(drift.argmax())
    # Rows that are lost, repeated, out of order or at another rate are not mended by dt.
    is_clock_fault = steps.max() < _LOST_SAMPLE * steps.min() and drift.max() < usual
    advice = f"; {way_out}" if is_clock_fault else ""
    return Fault(
        row,
        f"the record has uneven sampling: time must advance evenly, by {_span(usual, in_seconds)}, "
        f"got a step of {_span(steps[row - 1], in_seconds)}{advice}",
    )
