"""Noises from table files. Faults are reported by line."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from twotime.noise.covariance import from_covariance
from twotime.noise.measured import from_record, from_spectrum
from twotime.noise.stationary import StationaryNoise
from twotime.readers.table import Table
from twotime.support.checks import Floats
from twotime.support.errors import warn

Columns = Sequence[str | int] | None


def _open(file: Path, columns: Columns, decimal: str | None) -> Table:
    return Table(file, decimal, [name for name in columns or () if isinstance(name, str)])


def _refuse_codes(table: Table, values: Floats, role: str) -> None:
    """Refuse a logger's sign for no value, such as 999 or -99.9, that is far above the rest."""
    size = abs(values)
    nines = [
        float("9" * digits + end) for digits in range(2, 9) for end in ("", ".9", ".99", ".999")
    ]
    code = np.isin(size, nines) | ((size >= 1e30) & (size > 1e12 * np.median(size)))
    if (outlying := code & (size > 3 * size[~code].max(initial=0))).any():
        row = int(outlying.argmax())
        raise table.error(row, f"{role} has a gap, got {values[row]:g}, a code for no value")


def _refuse_spikes(table: Table, values: Floats) -> None:
    """Refuse up to three values that lie far from all the others: codes, counts or totals."""
    distinct = np.unique(values)
    middle = np.median(distinct)
    distances = np.sort(abs(distinct - middle))[-4:]
    if distinct.size >= 10 and (leaps := distances[1:] > 8 * distances[:-1]).any():
        row = int((abs(values - middle) >= distances[1:][leaps][0]).argmax())
        raise table.error(
            row, f"value has a gap or a stray number, got {values[row]:g}, far from all the others"
        )


def _check_units(table: Table, columns: list[int], unit: str) -> None:
    other = r"rad" if unit == "hz" else r"hz"
    for column, pattern in zip(
        columns, (rf"period|[km]hz|rpm|\b{other}\b", r"\bdb\b"), strict=True
    ):
        if re.search(pattern, name := table.name(column), re.IGNORECASE):
            reading = f"it is read as frequencies in {unit} and linear densities"
            warn(f"{table.path} has a column {name!r}, but {reading}", UserWarning)


def _ordered_pairs(table: Table, columns: list[int], roles: tuple[str, str]) -> list[Floats]:
    """Return two columns, the first of which ascends or descends."""
    pair = list(map(table.numbers, columns, roles))
    steps = np.sign(np.diff(pair[0]))
    if (wrong := steps != (1 if steps.sum() >= 0 else -1)).any():
        row = int(wrong.argmax()) + 1
        raise table.error(
            row,
            f"{roles[0]} must ascend or descend without repeats, got {pair[0][row]:.10g} after "
            f"{pair[0][row - 1]:.10g}",
        )
    _refuse_codes(table, pair[1], roles[1])
    return pair


def read_spectrum(
    *,
    file: Path,
    unit: Literal["hz", "rad/s"],
    sided: Literal["one", "two"],
    columns: Columns = None,
    decimal: str | None = None,
) -> StationaryNoise:
    """Read columns of frequency and density."""
    table, roles = _open(file, columns, decimal), ("frequency", "density")
    chosen = table.select(columns, roles)
    frequencies, density = _ordered_pairs(table, chosen, roles)
    if density.min() < -1e-12 * density.max():
        raise table.error(
            int(density.argmin()), f"density must not be negative, got {density.min()}"
        )
    noise = from_spectrum(density, frequencies=frequencies, unit=unit, sided=sided)
    _check_units(table, chosen, unit)
    return noise


def read_covariance(
    *, file: Path, columns: Columns = None, decimal: str | None = None
) -> StationaryNoise:
    """Read columns of lag and covariance."""
    table, roles = _open(file, columns, decimal), ("lag", "covariance")
    lags, values = _ordered_pairs(table, table.select(columns, roles), roles)
    order = np.argsort(lags)
    lags, values = lags[order], values[order]
    if all(
        abs(a - b).max() <= 1e-6 * abs(a).max()
        for a, b in ((lags, -lags[::-1]), (values, values[::-1]))
    ):
        lags, values = lags[lags.size // 2 :], values[lags.size // 2 :]  # both sides are given
    return from_covariance(values, lags=lags)


def _even_step(table: Table, times: Floats) -> float:
    """Return the time between samples, if it is constant but for the rounding of the digits."""
    gaps = np.diff(times)
    usual = float(np.median(gaps))
    if usual <= 0:
        row = int((gaps <= 0).argmax()) + 1
        raise table.error(
            row, f"time must increase, got {times[row]:.10g} after {times[row - 1]:.10g}"
        )
    units = 10.0 ** np.arange(9, -16, -1)
    latest = times[-50:, None] / units
    last_digit = units[(abs(latest - latest.round()) < 1e-4).all(axis=0) & (units <= usual)][
        :1
    ].sum()
    slack = min(1.01 * last_digit + 0.01 * usual, 0.35 * usual)
    step = float(times[-1] - times[0]) / gaps.size
    jumps, drift = abs(gaps - usual), abs(times - times[0] - step * np.arange(times.size))
    if jumps.max() > slack or drift.max() > 2 * slack:
        row = int((jumps > slack).argmax()) + 1 if jumps.max() > slack else int(drift.argmax())
        cause = "a gap" if gaps[row - 1] > 1.5 * usual else "uneven sampling"
        raise table.error(
            row,
            f"the record has {cause}: time must advance evenly, by {usual:.6g}, got "
            f"{times[row]:.10g} after {times[row - 1]:.10g}",
        )
    return step


def read_record(
    *, file: Path, dt: float | None = None, columns: Columns = None, decimal: str | None = None
) -> StationaryNoise:
    """Read columns of time and value, or values alone that are `dt` apart."""
    table = _open(file, columns, decimal)
    if len(table.lines) < 16:
        raise ValueError(
            f"{file} must hold 16 or more samples, one in each row, got {len(table.lines)}"
        )
    if dt is not None:
        (value,) = table.select(columns, ("the value alone, as dt is given",))
        table.refuse_skipped_rows()
    else:
        time, value = table.select(columns, ("time", "value (or the value alone, and the key dt)"))
        dt = _even_step(table, table.seconds(time))
    values = table.numbers(value, "value")
    _refuse_codes(table, values, "value")
    _refuse_spikes(table, values)
    return from_record(values, dt=dt)
