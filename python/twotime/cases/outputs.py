"""The files that `twotime run` writes.

A case's first result takes the name that was asked for. Each later one that needs a file of its
own takes that name with a tag, as ``roll_extremes.csv``.
"""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from twotime.cases import columns
from twotime.cases.columns import Transient
from twotime.closure.stationary import stationary
from twotime.moments.solution import Solution
from twotime.problems.problem import Problem
from twotime.results import tables
from twotime.sampling.extremes import Extremes
from twotime.support.errors import ClosureWarning, ConvergenceError, DivergenceError
from twotime.support.extras import require
from twotime.support.files import replacing, sibling

DATA_SUFFIXES = (".npz", ".csv")
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")

_SAMPLED_TAG, _EXTREMES_TAG = "_monte_carlo", "_extremes"
_FIGURE_SIZE = (6.4, 7.0)  # inches, for a column of panels
_PANEL_SIZE = (4.8, 2.3)  # inches, in a grid
_DOTS_PER_INCH = 150


def _is_same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def check_target(option: str, path: Path, suffixes: Sequence[str], inputs: Sequence[Path]) -> None:
    """Refuse, before the work, a name that cannot be written or that would replace an input."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{option} must end in one of {', '.join(suffixes)}, got {path}")
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"{option} must be a file in a folder that exists, got {path}")
    for target in (path, sibling(path, _SAMPLED_TAG), sibling(path, _EXTREMES_TAG)):
        if any(_is_same(target, each) for each in inputs):
            raise ValueError(f"{option} must not overwrite the case's own file {target}")


def write_data(
    path: Path, moments: Sequence[Transient], extremes: Extremes | None, shown: Sequence[str]
) -> list[Path]:
    """Write the solution, the Monte Carlo run and the extremes, of which any may be missing."""
    written, is_table = [], path.suffix.lower() == ".csv"
    if moments and is_table:
        tables.write_csv(path, columns.all_columns(moments, shown))
        written.append(path)
    for result in () if is_table else moments:
        written.append(sibling(path, _SAMPLED_TAG) if written else path)
        result.save(written[-1])
    if extremes is not None:
        written.append(sibling(path, _EXTREMES_TAG) if written else path)
        (extremes.to_csv if is_table else extremes.save)(written[-1])
    return written


def new_figure(size: tuple[float, float] = _FIGURE_SIZE) -> Any:
    """Return a figure that needs no display, or say how to install Matplotlib."""
    return require("matplotlib.figure", "plot", "--plot").Figure(size, layout="constrained")


def _has_sound_limit(problem: Problem) -> bool:
    try:
        with warnings.catch_warnings(action="error", category=ClosureWarning):
            stationary(problem)
    except (ClosureWarning, ConvergenceError, DivergenceError, TypeError, ValueError):
        return False
    return True


def _draw_moments(moments: Sequence[Transient], quantities: Sequence[str]) -> Any:
    """Draw each quantity's mean and variance in a row, or with none the three moments of x."""
    first, sampled = moments[0], moments[1] if len(moments) > 1 else None
    if not quantities:
        figure = new_figure()
        limit = isinstance(first, Solution) and _has_sound_limit(first.problem)
        first.plot(ax=figure.subplots(3, sharex=True), sampled=sampled, limit=limit)
        return figure
    figure = new_figure((2 * _PANEL_SIZE[0], len(quantities) * _PANEL_SIZE[1]))
    grid = figure.subplots(len(quantities), 2, sharex=True, squeeze=False)
    for row, quantity in zip(grid, quantities, strict=True):
        beside = sampled and columns.part(sampled, quantity)
        for axes, moment in zip(row, ("mean", "variance"), strict=True):
            first[quantity].plot(moment, ax=axes, sampled=beside)
            if axes is not grid[0, 0] and (legend := axes.get_legend()):
                legend.remove()
            if axes not in grid[-1]:
                axes.set_xlabel("")
    return figure


def _draw_extremes(extremes: Extremes) -> Any:
    figure = new_figure()
    extremes.plot(ax=figure.subplots(2 if extremes.levels.size else 1, sharex=True))
    return figure


def write_pictures(
    path: Path, moments: Sequence[Transient], extremes: Extremes | None, quantities: Sequence[str]
) -> list[Path]:
    """Draw the moments in one file, and the extremes in another."""
    figures = {path: _draw_moments(moments, quantities)} if moments else {}
    if extremes is not None:
        figures[sibling(path, _EXTREMES_TAG) if figures else path] = _draw_extremes(extremes)
    for target, figure in figures.items():
        with replacing(target) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    return list(figures)
