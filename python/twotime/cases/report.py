"""What `twotime run` prints of a problem and its results."""

import textwrap
from collections.abc import Sequence

from twotime.cases import columns
from twotime.cases.columns import Transient
from twotime.moments.solution import Solution
from twotime.problems.problem import Problem
from twotime.results import tables
from twotime.sampling.extremes import Extremes
from twotime.sampling.result import Sampled

_MOST_SYSTEM_LINES = 12  # a large model would push its results out of sight
_LONGEST_LINE = 200  # characters


def problem_text(problem: Problem) -> str:
    """Return the system and its noises, so that a reader sees how the file was understood."""
    lines = [
        line if len(line) <= _LONGEST_LINE else textwrap.shorten(line, _LONGEST_LINE)
        for line in str(problem.system).splitlines()
    ]
    if len(lines) > _MOST_SYSTEM_LINES:
        lines[_MOST_SYSTEM_LINES:] = [f"[... {len(lines) - _MOST_SYSTEM_LINES} more lines]"]
    for name, noise in zip(problem.system.inputs, problem.noises, strict=True):
        lines.append(str(noise) if problem.system.inputs == ("y",) else f"{name}: {noise}")
    return "\n".join(lines)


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
    return f"{_method_text(result)}\n\n{tables.as_text({'t': result.t} | found)}"


def extremes_text(extremes: Extremes) -> str:
    """Return a few rows of the running peak and of each level's probability."""
    found = {"t": extremes.t, "peak_mean": extremes.mean, "peak_variance": extremes.variance}
    for level, probability in zip(extremes.levels.tolist(), extremes.probability, strict=True):
        found[f"probability_{level}"] = probability
    if extremes.escaped.any():
        found["escaped"] = extremes.escaped
    return f"{repr(extremes)[1:-1]}\n\n{tables.as_text(found)}"
