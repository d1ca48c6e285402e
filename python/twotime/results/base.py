"""What every result can do, and the three descriptions of itself that it gives in return."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from typing_extensions import override

from twotime.problems.description import describe_problem
from twotime.problems.problem import Problem
from twotime.results import archive, plotting, tables
from twotime.results.labelled import Labelled, to_xarray
from twotime.results.pictures import Panel
from twotime.support import checks, printing
from twotime.support.version import __version__

Fields = dict[str, Any]

MOMENT_NAMES = ("mean", "variance", "cross_covariance")


@dataclass(frozen=True, eq=False)
class Moments:
    """The one-time moments, as arrays in the shape of `t` or as floats.

    Attributes
    ----------
    t, mean, variance
    cross_covariance
        Cxy(t, t), of the response with the noise.
    """

    t: Any
    mean: Any
    variance: Any
    cross_covariance: Any


class Result(printing.Printable, ABC):
    """The base class of results.

    A subclass names its `kind`, and describes itself by `labelled`, `stored` and `panels`. Tables,
    files and pictures are made from those alone.

    Attributes
    ----------
    problem : Problem
    """

    kind: ClassVar[str]  # as a saved file names it
    pictures: ClassVar[dict[str, tuple[str, ...]]]  # each kind's panels; the first is the default
    problem: Problem

    __iter__ = None  # or Python would try result[0], result[1] and so on

    @abstractmethod
    def labelled(self) -> Labelled:
        """Return the result's arrays, with the names of their axes."""

    @abstractmethod
    def stored(self) -> tuple[Fields, Fields]:
        """Return the JSON values and the arrays that a file needs, besides the problem."""

    @classmethod
    @abstractmethod
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        """Make the result again from a file of any format version. `metadata` has the problem."""

    @abstractmethod
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        """Return the named panels, and remove from `options` those that they use."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one .npz file, which `load` and plain NumPy both open.

        A write that fails leaves an older file as it was.

        Parameters
        ----------
        path : path-like
            Used as given: no suffix is added.
        """
        metadata, arrays = self.stored()
        archive.write(
            path, self.kind, {"problem": describe_problem(self.problem), **metadata}, arrays
        )

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the one-time values as a table, with a header that names each column.

        Parameters
        ----------
        path : path-like
        """
        tables.write_csv(path, tables.columns(self.labelled()))

    def to_xarray(self) -> Any:
        """Return the result as an ``xarray.Dataset``. Needs the extra ``xarray``."""
        labelled = self.labelled()
        origin = {"problem": repr(self.problem), "twotime_version": __version__}
        return to_xarray(replace(labelled, attributes=origin | labelled.attributes))

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the result with Matplotlib. Needs the extra ``plot``.

        Parameters
        ----------
        kind : str, optional
            ``"moments"`` (the default), or one of ``"mean"``, ``"variance"`` and
            ``"cross_covariance"``; ``"cxx"`` or ``"cxy"`` for a two-time map; ``"density"`` for
            a Monte Carlo run. A long-time limit has ``"cxx"``, ``"cxy"`` and ``"spectrum"``, and
            draws all three by default. The attribute ``pictures`` lists a result's kinds.
        ax : Axes or sequence of Axes, optional
            Where to draw: three for ``"moments"``, and one for a single moment.
        **options
            ``sampled=`` adds a Monte Carlo run's bands to the moments, and ``limit=True`` their
            long-time limits. ``s=[...]`` draws slices at these times in place of a map.
            ``against=`` names the axis of a sweep to put along the bottom, at the last time.
            Anything else goes to Matplotlib.

        Returns
        -------
        Axes or ndarray of Axes
        """
        default = next(iter(self.pictures))
        names = self.pictures[
            checks.choice("kind", default if kind is None else kind, self.pictures)
        ]
        return plotting.draw(self.panels(names, options), ax, options)

    def summary(self) -> tables.Columns:
        """Return the columns of which printing shows a few rows."""
        found = tables.columns(self.labelled())
        return {name: found[name] for name in ("t", *MOMENT_NAMES)}

    @override
    def __str__(self) -> str:
        return f"{repr(self)[1:-1]}\n{printing.text_table(tables.shown_cells(self.summary()))}"

    @override
    def _repr_html_(self) -> str:
        return printing.html_table(repr(self)[1:-1], tables.shown_cells(self.summary()))


def times_text(t: checks.Floats) -> str:
    """Describe a result's output times."""
    return f"t = {t[0]:g}" if t.size == 1 else f"{t.size:,} times from {t[0]:g} to {t[-1]:g}"


def pictures_of(together: tuple[str, ...], *alone: str) -> dict[str, tuple[str, ...]]:
    """Return the kinds of picture: "moments" for those drawn together, and each by itself."""
    return {"moments": together} | {name: (name,) for name in (*together, *alone)}
