"""What every result can do."""

import os
from dataclasses import dataclass
from typing import Any

from twotime.problems.problem import Problem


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


MOMENT_NAMES = ("mean", "variance", "cross_covariance")


class Result:
    """The base class of results.

    Attributes
    ----------
    problem : Problem
    """

    problem: Problem

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one .npz file, which `load` and plain NumPy both open.

        A write that fails leaves an older file as it was.

        Parameters
        ----------
        path : path-like
            Used as given: no suffix is added.
        """
        from twotime.results.storage import save

        save(self, path)

    def to_xarray(self) -> Any:
        """Return the result as an ``xarray.Dataset``. Needs the extra ``xarray``."""
        from twotime.results.labelled import to_xarray

        return to_xarray(self)

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the result with Matplotlib. Needs the extra ``plot``.

        Parameters
        ----------
        kind : str, optional
            ``"moments"`` (the default), or one of ``"mean"``, ``"variance"`` and
            ``"cross_covariance"``; ``"cxx"`` or ``"cxy"`` for a two-time map; ``"density"`` for
            a Monte Carlo run. A long-time limit has ``"cxx"``, ``"cxy"`` and ``"spectrum"``, and
            draws all three by default.
        ax : Axes or sequence of Axes, optional
            Where to draw: three for the default kind, else one.
        **options
            ``sampled=`` adds a Monte Carlo run's bands to the moments, and ``limit=True`` their
            long-time limits. ``s=[...]`` draws slices at these times in place of a map.
            ``against=`` names the axis of a sweep to put along the bottom, at the last time.
            Anything else goes to Matplotlib.

        Returns
        -------
        Axes or ndarray of Axes
        """
        from twotime.results.plotting import plot

        return plot(self, kind, ax, options)
