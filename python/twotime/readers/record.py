"""Which column of a table is the record, and the time between its samples."""

from typing import NamedTuple

import numpy as np

from twotime.noise import clock
from twotime.readers import time_columns, wrapped
from twotime.readers.columns import count_of
from twotime.readers.options import Options
from twotime.readers.table import Table, advise_skip
from twotime.readers.time_columns import TimeColumns
from twotime.support.checks import Floats
from twotime.support.errors import warn

_MOSTLY = 0.95  # of the values have decimals, so that a whole number stands out
_SAME_STEP = 0.01  # how far dt may differ from a header's rounded step


class Timing(NamedTuple):
    """What the user says about a record's times."""

    dt: float | None
    time_unit: str | None
    date_format: str | None


def _clock_beside(table: Table, value: int, timing: Timing) -> TimeColumns | None:
    """Return the time that goes with a column, if the table shows one."""
    for found in time_columns.find_dates(table):
        if value not in found.columns:
            return time_columns.as_given(table, found.columns, timing.date_format)
    others = [column for column in table.filled if column != value]
    named = [c for c in others if any(map(clock.names_time, table.names(c)[:2]))]
    # A file may have a time for each channel, to the left of it.
    candidates = [c for c in named if c < value][-1:] or named[:1]
    if timing.dt is not None or table.step is not None or not named:
        candidates = [c for c in candidates or others[:1] if time_columns.counts_up(table, c)]
    return time_columns.as_given(table, candidates, timing.date_format) if candidates else None


def _is_row_number(table: Table, column: int) -> bool:
    """Tell a column that advances by one, and is not named as a time."""
    if not time_columns.counts_up(table, column) or any(map(clock.names_time, table.names(column))):
        return False
    return bool(np.median(np.diff(table.numbers([column], ["row number"])[0])) == 1)


def _guess_columns(table: Table, timing: Timing) -> list[int]:
    """Return the value's column, after the time's if that is one of two."""
    dated = {column for found in time_columns.find_dates(table) for column in found.columns}
    others = [column for column in table.filled if column not in dated]
    has_time = dated or any(clock.names_time(table.name(column)) for column in others)
    if has_time and len(others) > (1 if dated else 2) and _is_row_number(table, others[0]):
        del others[0]
    if len(others) == 1:
        return others
    if len(others) == 2 and not dated:
        first, second = others
        is_time = any(map(clock.names_time, table.names(second)[:2]))
        is_time = is_time and time_columns.counts_up(table, second)
        if is_time and not time_columns.counts_up(table, first):
            return [second, first]
        if timing.dt is None or time_columns.counts_up(table, first):
            return others
    wanted = "the value" if dated or timing.dt or table.step else "time and value"
    advice = f"; choose {'it' if wanted == 'the value' else 'them'} with the key columns"
    if not dated and not table.headers:
        advice += " if each is a channel, or set wrapped = true if one record runs along the lines"
    raise table.error(0, f"expected {wanted}, got {count_of(others)}{advice * bool(others)}")


def choose_columns(
    table: Table, options: Options, timing: Timing
) -> tuple[TimeColumns | None, int]:
    """Return the time, if the table has one, and the value's column."""
    if options.columns is not None and not options.columns:
        raise ValueError("columns must name the value, got []")
    table.check_commas(max(len(options.columns or ()), 1 if timing.dt else 2))
    is_named = any(isinstance(column, str) for column in options.columns or ())
    if options.wrapped is None and not is_named and wrapped.seems_wrapped(table):
        raise table.error(
            0,
            "each line seems to continue the one above, so a column would hold only some of the "
            "samples; set wrapped = true to read along the lines, or wrapped = false if the "
            "columns are channels",
        )
    *time, value = (
        table.indices(options.columns) if options.columns else _guess_columns(table, timing)
    )
    if not time:
        return _clock_beside(table, value, timing), value
    given = time_columns.as_given(table, time, timing.date_format)
    if value in given.columns:
        raise ValueError(f"columns must name a value beside the time, got {options.columns}")
    if timing.dt and given.number is not None and not time_columns.counts_up(table, given.number):
        raise table.error(
            0, f"column {given.number + 1} must hold times, or be left out of columns"
        )
    return given, value


def refuse_count(table: Table, values: Floats) -> None:
    """Refuse a first value that is the number of samples, alone or above their step."""
    above = values.size - values[0]
    if above in (1, 2) and (values[2:] % 1 != 0).mean() > _MOSTLY:
        raise table.error(
            0,
            f"a stray number: {values[0]:g} seems to count the samples"
            + advise_skip(table.lines[int(above) - 1]),
        )


def in_seconds(table: Table, column: int, times: Floats, time_unit: str | None) -> Floats:
    """Return times or lags in seconds, or as they are with a warning if their unit is in doubt."""
    if time_unit is not None:
        return times * clock.SECONDS_IN[time_unit]
    if doubt := clock.doubt_seconds(times, time_columns.label(table, column)):
        cause, unit = doubt
        advice = 'give dt, or time_unit = "s" if they are seconds'
        if unit is not None:
            advice = f'set time_unit = "{unit}" to count in seconds, or "s" to keep the numbers'
        warn(
            f"{table.source}: column {column + 1} {cause}, and its step is read as "
            f"{clock.mean_step(times):.6g}; {advice}",
            UserWarning,
        )
    return times


def _check_given_step(table: Table, time: TimeColumns | None, timing: Timing, dt: float) -> None:
    """Refuse a gap that `dt` would hide. A clock that cannot be read is why `dt` is given."""
    if table.step is not None and abs(dt / table.step - 1) > _SAME_STEP:
        warn(
            f"{table.source} has the step {table.step:g}, but is read with dt = {dt:g}", UserWarning
        )
    if table.row_after_blank is not None:
        raise table.error(
            table.row_after_blank,
            "the line above holds no value, and may be a gap in the record; if no sample is lost, "
            "delete that line",
        )
    if time is None:
        return
    try:
        times = time_columns.read(table, time)
    except ValueError:
        if timing.date_format is not None:
            raise
        return
    readings = [times]
    if time.number is not None and (times % 100 < 60).all():  # perhaps 1430, or 143059
        readings.append(times % 100 + 60 * (times // 100 % 100) + 3600 * (times // 10_000))
    faults = [clock.find_gap(each, dt, in_seconds=time.number is None) for each in readings]
    if all(faults) and faults[0]:
        raise table.error(*faults[0])


def find_step(table: Table, time: TimeColumns | None, timing: Timing) -> tuple[float, bool]:
    """Return the time between samples, and whether the newest comes first."""
    if timing.dt is not None:
        _check_given_step(table, time, timing, timing.dt)
        return timing.dt, False
    if timing.time_unit not in (None, "s") and (time is None or time.number is None):
        raise ValueError(f"time_unit must be left out, as {table.source} has no times as numbers")
    if time is None:
        if table.step is None:
            raise table.error(
                0, "the value has no time beside it; give the key dt, or name a time in columns"
            )
        return table.step, False
    times = time_columns.read(table, time)
    newest_first = time.number is None and bool(times[-1] < times[0])
    times = -times if newest_first else times
    if fault := clock.find_unevenness(times, in_seconds=time.number is None):
        alone_on_top = fault.row == 1 and times[1] < times[0] and time.number is not None
        raise table.error(fault.row, fault.cause + advise_skip(table.lines[0]) * bool(alone_on_top))
    if time.number is None:
        return clock.mean_step(times), newest_first
    scaled = in_seconds(table, time.number, times, timing.time_unit)
    return (table.step if table.step and scaled is times else clock.mean_step(scaled)), False
