"""Checks on measured values. A file's reader refuses a `Fault`, and a Python call warns of it."""

import math
import re

import numpy as np

from twotime.noise.clock import Fault
from twotime.support import sets
from twotime.support.checks import Floats

# What loggers and archives write, with either sign, where they have no value.
_NINES = [float("9" * digits + end) for digits in range(2, 9) for end in ("", ".9", ".99", ".999")]
_NINES += [float(np.float32(code)) for code in _NINES if code < 1e4]  # as binary files hold them
_OTHER_CODES = [9.99, 9.999, 6999.0, 7999.0, 8888.0, 32767.0, 32768.0, 65535.0]
_ALL_CODES = np.sort(_NINES + _OTHER_CODES)
_FILL_VALUE = 1e30  # and above, as netCDF's and instruments' 9.9e37, in data far smaller
_FAR_CODE = 3  # times the largest other value
_STRAY = 8  # times as far from the middle as the next value
_FEWEST_TO_JUDGE = 12  # values that are no code, to tell how far the series moves by itself

_BLOCKS = 8  # in which a record's level is measured
_PLAIN_CHANGE = 3.0  # from the quietest block's standard deviation to the loudest's
# Kuiper's statistic of a stationary series passes this about once in a million records.
_BEYOND_CHANCE = 3.0
_PLAIN_TREND = 0.7  # of the variance lies in a straight line; a step in the middle gives 0.75
_CERTAIN_TREND = 12  # standard errors of its slope
_PREDICTORS = 4  # past samples, enough to whiten two resonances
_PREDICTION_FLOOR = 1e-4  # of the amplitude; below it lies rounding, which has no envelope
_LONE_JUMP = 1.5  # times the series' own largest step
_REPEATED_JUMP = 6  # standard deviations of a step, which is no chance if a code comes back
_FAR_FILL = 1e12  # times the median: a fill value is that far above data


@np.errstate(over="ignore")
def _is_isolated(values: Floats, code: float, *, is_record: bool) -> bool:
    """Tell whether a series comes to a value only by jumps that it makes nowhere else."""
    at = values == code
    rest = values[~at]
    if rest.size < _FEWEST_TO_JUDGE or sets.distinct(rest[:1000]).size < 3:
        return False
    if is_record and abs(rest - code).min() > np.ptp(rest) / 2:
        return True
    steps = abs(np.diff(values))
    own, jumps = steps[~at[1:] & ~at[:-1]], steps[at[1:] != at[:-1]]
    if own.size < _FEWEST_TO_JUDGE / 2:
        return False
    if jumps.min() > _LONE_JUMP * own.max():
        return True
    return bool(
        is_record and jumps.size > 2 and jumps.min() > _REPEATED_JUMP * np.sqrt(np.mean(own**2))
    )


def find_code(values: Floats, role: str, *, is_record: bool = False) -> Fault | None:
    """Find a sign for no value, such as 999 or -99.9, that does not belong among the rest."""
    size = abs(values)
    listed = _ALL_CODES.take(np.searchsorted(_ALL_CODES, size), mode="clip") == size
    if not listed.any() and size.max() < _FILL_VALUE:
        return None
    known = np.isin(size, _NINES) | ((size >= _FILL_VALUE) & (size / _FAR_FILL > np.median(size)))
    found = known & (size > _FAR_CODE * size[~known].max(initial=0))
    suspects = listed if is_record else np.isin(size, _NINES)
    for code in sets.distinct(values[suspects]):
        if _is_isolated(values, code, is_record=is_record):
            found |= values == code
    if not found.any():
        return None
    row = int(found.argmax())
    return Fault(row, f"{role} has a gap, got {float(values[row])}, a code for no value")


def find_stray(values: Floats) -> Fault | None:
    """Find up to three values that lie far from all the others: codes, counts or totals."""
    distinct = sets.distinct(values)
    middle = np.median(distinct)
    distances = np.sort(abs(distinct - middle))[-4:]
    if distinct.size < 10 or not (leaps := distances[1:] > _STRAY * distances[:-1]).any():
        return None
    row = int((abs(values - middle) >= distances[1:][leaps][0]).argmax())
    return Fault(
        row, f"value has a gap or a stray number, got {values[row]:g}, far from all the others"
    )


def _innovations(values: Floats) -> Floats:
    """Return what the last few samples do not predict of each."""
    past = np.lib.stride_tricks.sliding_window_view(values - values.mean(), _PREDICTORS + 1)
    weights = np.linalg.lstsq(past[:, :-1], past[:, -1], rcond=_PREDICTION_FLOOR)[0]
    return np.asarray(past[:, -1] - past[:, :-1] @ weights)


def _level_changes(centred: Floats) -> bool:
    """Tell whether the sizes of the values change with time by more than chance.

    The running sum of their ranks, less its mean, is a Brownian bridge if they do not. Its variance
    is the ranks' times the sum of the squared autocorrelation, or a little less.
    """
    from scipy.signal import welch

    sizes = abs(centred)
    ordered = np.sort(sizes)
    ranks = np.searchsorted(ordered, sizes) + np.searchsorted(ordered, sizes, side="right")
    bridge = np.cumsum(ranks - ranks.mean())
    _, power = welch(centred, nperseg=centred.size // 4, detrend=False, return_onesided=False)
    if not power.any():
        return False
    squared_correlation = np.mean((power / power.mean()) ** 2)  # Parseval
    chance = math.sqrt(centred.size * ranks.var() * squared_correlation)
    return bool(np.ptp(bridge) > _BEYOND_CHANCE * chance > 0)


def _trend_share(values: Floats) -> float:
    """Return the share of the variance in a straight line, or 0 if a slow swing may explain it."""
    ramp, centred = np.linspace(-1, 1, values.size), values - values.mean()
    line = ramp * (ramp @ centred) / (ramp @ ramp)
    rest = centred - line
    # Samples with lag-one correlation r count as (1 - r) / (1 + r) independent ones each.
    differences, sums = np.mean(np.diff(rest) ** 2), np.mean((rest[1:] + rest[:-1]) ** 2)
    certain = (line @ line) * differences >= _CERTAIN_TREND**2 * rest.var() * sums
    return float(line @ line / (centred @ centred)) if certain else 0.0


def doubt_stationary(values: Floats) -> str | None:
    """Return a warning if a record's level or mean plainly changes with time."""
    centred = values - np.median(values)
    if values.size < _BLOCKS**2 or not centred.any():
        return None
    centred /= abs(centred).max()
    if (trend := _trend_share(centred)) > _PLAIN_TREND:
        return (
            f"the record is not stationary: a trend holds {trend:.0%} of its variance; take the "
            "trend out, and give it to Modulated as the mean"
        )
    levels = [math.sqrt(np.mean(block**2)) for block in np.array_split(centred, _BLOCKS)]
    quietest = min(levels) / max(levels)
    # A narrow band swells and fades by chance, but the innovations that drive it do not.
    if quietest < 1 / _PLAIN_CHANGE and (
        _level_changes(centred) or _level_changes(_innovations(centred))
    ):
        return (
            f"the record is not stationary: its quietest eighth has {quietest:.0%} of the "
            "amplitude of its loudest, and this noise spreads the variance evenly over time; "
            "divide the record by its envelope, and give that to Modulated"
        )
    return None


def doubt_units(*labels: str, unit: str, sides: int) -> str | None:
    """Return a warning if the labels of frequency and density contradict how they are read."""
    other_unit = "rad" if unit == "hz" else "hz"
    other_sides = "(two|double)" if sides == 1 else "(one|single)"
    patterns = (rf"period|[km]hz|rpm|\b{other_unit}\b", rf"\bdb\b|{other_sides}.?sided")
    for label, pattern in zip(labels, patterns, strict=False):
        if re.search(pattern, label.replace("_", " "), re.IGNORECASE):
            return (
                f"has a column {label!r}, but it is read as frequencies in {unit} and linear "
                f"densities, {'one' if sides == 1 else 'two'}-sided"
            )
    return None
