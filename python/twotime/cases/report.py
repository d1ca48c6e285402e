"""What `twotime run` prints of a case's results."""

from collections.abc import Sequence

from twotime.cases import columns
from twotime.cases.columns import Transient
from twotime.moments.solution import Solution
from twotime.results import tables
from twotime.sampling.result import Sampled
from twotime.support.printing import text_table

_DIGITS = 8  # as many as the default tolerance makes right


def _method_text(result: Transient) -> str:
    if not isinstance(result, Solution):
        return f"Monte Carlo, {result.paths:,} paths"
    stats = result.stats
    history = f"{stats.modes} mode{'s' * (stats.modes != 1)}" if stats.modes else "quadrature"
    return f"{stats.method} method, {stats.steps} steps, history by {history}"


def moments_text(result: Transient, quantities: Sequence[str]) -> str:
    """Return a few rows of these quantities' moments, or with none of the result's own."""
    found = (
        columns.named_columns(result, quantities) if quantities else columns.plain_columns(result)
    )
    if isinstance(result, Sampled) and len(quantities) > 1:  # too wide with the standard errors
        found = {name: values for name, values in found.items() if not name.endswith("_stderr")}
    cells = tables.shown_cells({"t": result.t} | found, _DIGITS)
    return f"{_method_text(result)}\n\n{text_table(cells)}"
