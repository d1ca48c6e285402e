"""`read_spectrum`, `read_covariance` and `read_record`: noises from files."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from twotime.noise import clock, measured, screening
from twotime.noise.covariance import CovarianceTable
from twotime.noise.measured import Duration, Interpolation, Sided, Unit
from twotime.noise.stationary import StationaryNoise
from twotime.readers import record, time_columns
from twotime.readers.columns import choose_pair
from twotime.readers.formats import open_table
from twotime.readers.options import Codes, Columns, PathLike, check_options, check_path
from twotime.readers.table import Table, advise_skip
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.errors import warn

DecimalMark: TypeAlias = Literal[".", ","]
TimeUnit: TypeAlias = Literal["ns", "us", "ms", "s", "min", "h", "day"]

_SINGLE_PRECISION = 1e-7  # a code in a binary file may have been rounded to it
_MIRRORED = 1e-6  # how closely the two sides of a covariance must agree


def _refuse_codes(
    table: Table,
    values: Floats,
    role: str,
    missing: Sequence[float] | None,
    is_record: bool = False,
) -> None:
    """Refuse the codes that the user names, and, unless told that there are none, likely ones."""
    for code in missing or ():
        if (found := abs(values - code) <= _SINGLE_PRECISION * abs(code)).any():
            raise table.error(
                int(found.argmax()), f"{role} has a gap, got {code}, a code for no value"
            )
    if missing != []:
        fault = screening.find_code(values, role, is_record=is_record)
        if fault := fault or (screening.find_stray(values) if is_record else None):
            raise table.error(fault.row, f"{fault.cause}; if it is a true value, set missing = []")


def _check_order(table: Table, values: Floats, role: str) -> None:
    steps = np.sign(np.diff(values))
    if (wrong := steps != (1 if steps.sum() >= 0 else -1)).any():
        row = int(wrong.argmax()) + 1
        alone_on_top = row == 1 and wrong.sum() == 1 and table.lines[0] < table.lines[1]
        raise table.error(
            row,
            f"{role} must ascend or descend without repeats, got {values[row]:.10g} after "
            f"{values[row - 1]:.10g}{advise_skip(table.lines[0]) * bool(alone_on_top)}",
        )


def _check_time_unit(time_unit: object) -> str | None:
    if time_unit is None:
        return None
    spelt = (
        clock.unit_named(time_unit) if isinstance(time_unit, str) and time_unit.isalpha() else None
    )
    return checks.choice("time_unit", spelt or time_unit, clock.SECONDS_IN)


def read_spectrum(
    path: PathLike,
    *,
    unit: Unit,
    sided: Sided,
    interpolation: Interpolation | None = None,
    columns: Columns | None = None,
    row: int | None = None,
    missing: Codes | None = None,
    skip: int = 0,
    decimal: DecimalMark | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
) -> StationaryNoise:
    """Read a table of frequency and spectral density.

    Parameters
    ----------
    path : path-like
        A text table, a NOAA buoy or LabVIEW file, a workbook, or a .npy, .npz or .mat file. Any
        of them may be compressed with gzip.
    unit, sided, interpolation : str
        As in `from_spectrum`.
    columns : pair of str or int, optional
        The frequency's and the density's, by name or by number from 1.
    row : int, optional
        Which spectrum, from 1, if the first line has the frequencies and each row a spectrum.
    missing : float or sequence of float, optional
        Codes for no value, which are refused. Usual ones such as 999 are refused without it, if
        they stand out; ``[]`` says that the file has none.
    skip : int
        The number of leading lines that are no data, if they look like data.
    decimal : {".", ","}, optional
        The decimal mark, if the file does not show it.
    sheet : str or int, optional
        Of a workbook, by name or by number from 1.
    variable : str, optional
        Of a .mat or .npz file. A struct's field is ``"name.field"``.

    Returns
    -------
    StationaryNoise
        Its repr says what was read.

    Raises
    ------
    ValueError
        If the file has a gap or could be read in several ways. It names the line.
    """
    checked_unit, sides = measured.check_convention(unit, sided, interpolation)
    options = check_options(
        columns=columns,
        row=row,
        missing=missing,
        skip=skip,
        decimal=decimal,
        sheet=sheet,
        variable=variable,
    )
    table, roles = open_table(check_path(path), options, "spectrum"), ("frequency", "density")
    by_row = ", or with row if the first line holds the frequencies" * (not table.headers)
    chosen = choose_pair(table, options.columns, roles, by_row)
    frequencies, density = table.numbers(chosen, roles)
    if density.size < 2:
        raise table.error(0, "a spectrum must have 2 or more rows, got 1")
    if not measured.is_in_fft_order(frequencies):
        _check_order(table, frequencies, "frequency")
    _refuse_codes(table, density, "density", options.missing)
    if density.min() < -1e-12 * density.max():
        raise table.error(
            int(density.argmin()), f"density must not be negative, got {density.min()}"
        )
    if doubt := screening.doubt_units(*map(table.name, chosen), unit=checked_unit, sides=sides):
        warn(f"{table.source} {doubt}", UserWarning)
    return measured.table_noise(
        frequencies,
        density,
        unit=checked_unit,
        sides=sides,
        interpolation=interpolation,
        source=table.describe(chosen),
    )


def read_covariance(
    path: PathLike,
    *,
    columns: Columns | None = None,
    time_unit: TimeUnit | None = None,
    missing: Codes | None = None,
    skip: int = 0,
    decimal: DecimalMark | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
) -> StationaryNoise:
    """Read a table of lag and covariance, as `from_covariance` takes it or with lags of both signs.

    Parameters
    ----------
    path : path-like
    columns : pair of str or int, optional
        The lag's and the covariance's, by name or by number from 1.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "day"}, optional
        Of the lags, which are then turned into seconds.
    missing, skip, decimal, sheet, variable
        As in `read_spectrum`.

    Returns
    -------
    StationaryNoise
        Its repr says what was read.
    """
    checked_unit = _check_time_unit(time_unit)
    options = check_options(
        columns=columns, missing=missing, skip=skip, decimal=decimal, sheet=sheet, variable=variable
    )
    table, roles = open_table(check_path(path), options, "covariance"), ("lag", "covariance")
    chosen = choose_pair(table, options.columns, roles)
    lags, values = table.numbers(chosen, roles)
    if lags.size < 4:
        raise table.error(0, f"a covariance must have 4 or more rows, got {lags.size}")
    _check_order(table, lags, "lag")
    _refuse_codes(table, values, "covariance", options.missing)
    order = np.argsort(lags)
    lags, values = lags[order], values[order]
    sides = ((lags, -lags[::-1]), (values, values[::-1]))
    if all(abs(a - b).max() <= _MIRRORED * abs(a).max() for a, b in sides):
        lags, values = lags[lags.size // 2 :], values[lags.size // 2 :]
    label = time_columns.label(table, chosen[0])
    if checked_unit or clock.unit_named(label) or clock.names_count(label):
        lags = record.in_seconds(table, chosen[0], lags, checked_unit)
    origin = f"{table.describe(chosen)}: {lags.size} lags from {lags[0]:g} to {lags[-1]:g}"
    return CovarianceTable(values, lags, origin=origin)


def read_record(
    path: PathLike,
    *,
    dt: Duration | None = None,
    columns: Columns | None = None,
    time_unit: TimeUnit | None = None,
    date_format: str | None = None,
    wrapped: bool | None = None,
    missing: Codes | None = None,
    skip: int = 0,
    decimal: DecimalMark | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
) -> StationaryNoise:
    """Read a measured series, and estimate its noise as `from_record` does.

    Parameters
    ----------
    path : path-like
        A text table, a PEER AT2, NOAA buoy or LabVIEW file, a workbook, or a .npy, .npz or .mat
        file. Any of them may be compressed with gzip.
    dt : float or timedelta, optional
        The time between samples, if the file gives none or a wrong one. Its times are still
        searched for gaps.
    columns : str, int or sequence of them, optional
        The value's, by name or by number from 1, after the time's if the file does not show it.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "day"}, optional
        Of times that are plain numbers, which are then turned into seconds. Dates always are.
    date_format : str, optional
        For `datetime.strptime`, if the dates have an unusual form or their order changes the step.
    wrapped : bool, optional
        True if one series runs along each line and on to the next. False if the columns are
        channels, although they seem to be wrapped.
    missing, skip, decimal, sheet, variable
        As in `read_spectrum`.

    Returns
    -------
    StationaryNoise
        Its repr says what was read.

    Raises
    ------
    ValueError
        If the record has a gap, is unevenly sampled or could be read in several ways. It names the
        line.

    Warns
    -----
    UserWarning
        If the times seem not to be seconds, or the record is plainly not stationary.
    """
    timing = record.Timing(
        dt=None if dt is None else clock.duration("dt", dt),
        time_unit=_check_time_unit(time_unit),
        date_format=None
        if date_format is None
        else checks.instance("date_format", date_format, str),
    )
    if dt is not None and timing.time_unit not in (None, "s"):
        raise ValueError("give dt, in seconds, or time_unit for the file's times, got both")
    options = check_options(
        columns=columns,
        wrapped=wrapped,
        missing=missing,
        skip=skip,
        decimal=decimal,
        sheet=sheet,
        variable=variable,
    )
    table = open_table(check_path(path), options, "record")
    if (count := len(table.lines)) < measured.FEWEST_SAMPLES:
        may_wrap = count * len(table.filled) >= measured.FEWEST_SAMPLES and not table.headers
        raise ValueError(
            f"{table.source} must hold {measured.FEWEST_SAMPLES} or more samples, one in each row, "
            f"got {count}" + "; if one record runs along the lines, set wrapped = true" * may_wrap
        )
    time, column = record.choose_columns(table, options, timing)
    (values,) = table.numbers([column], ["value"])
    if time is None and options.missing != []:
        record.refuse_count(table, values)
    step, newest_first = record.find_step(table, time, timing)
    _refuse_codes(table, values, "value", options.missing, is_record=True)
    source = table.describe([*(time.columns if time else ()), column])
    if newest_first:
        values, source = values[::-1].copy(), f"{source}, newest first"
    return measured.record_noise(values, step, source)
