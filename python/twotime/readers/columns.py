"""Choosing the two columns of a spectrum or a covariance."""

from collections.abc import Sequence

from twotime.readers.options import Column
from twotime.readers.table import Table, bare

_ABSCISSAS = {"frequency", "frequencies", "freq", "freqs", "omega", "f", "lag", "lags", "tau"}
_ABSCISSAS |= {"time", "times", "t"}
_ORDINATES = {"density", "psd", "asd", "spectrum", "s", "covariance", "autocovariance", "value"}


def is_abscissa(name: str) -> bool:
    """Tell whether a name is plainly that of frequencies, lags or times."""
    return bare(name) in _ABSCISSAS


def count_of(columns: Sequence[int]) -> str:
    """Return "1 column" or "3 columns"."""
    return f"{len(columns)} column{'s' * (len(columns) != 1)}"


def choose_pair(
    table: Table, wanted: Sequence[Column] | None, roles: tuple[str, str], advice: str = ""
) -> list[int]:
    """Return the columns for two roles. `advice` is another way out of too many columns."""
    table.check_commas(2)
    if wanted is not None:
        if len(wanted) != 2:
            raise ValueError(f"columns must name {' and '.join(roles)}, got {list(wanted)}")
        return table.indices(wanted)
    if len(table.filled) != 2:
        advice = f"; choose them with the key columns{advice}" if len(table.filled) > 2 else ""
        raise table.error(
            0, f"expected {' and '.join(roles)}, got {count_of(table.filled)}{advice}"
        )
    first, second = table.filled
    is_reversed = bare(table.name(first)) in _ORDINATES and is_abscissa(table.name(second))
    return [second, first] if is_reversed else [first, second]
