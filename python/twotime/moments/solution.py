"""The result of `solve`, and its two-time moments."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import override

from twotime import _core
from twotime.closure.packing import pack, unpack, unpack_covariance
from twotime.closure.panels import transient_panels
from twotime.closure.settings import Settings, memory_of, span_of
from twotime.noise.base import History
from twotime.noise.description import is_rebuilt
from twotime.noise.preparation import Prepared, make_input
from twotime.problems.description import rebuild_problem
from twotime.problems.problem import Problem
from twotime.results.base import MOMENT_NAMES, Fields, Moments, Result, pictures_of
from twotime.results.labelled import Labelled, Variable
from twotime.results.pictures import (
    Curve,
    Panel,
)
from twotime.sampling.result import Sampled
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.errors import from_failure
from twotime.support.progress import Progress


@dataclass(frozen=True, eq=False)
class SolveStats:
    """What a solve did.

    Attributes
    ----------
    method : {"direct", "two-scale"}
    history : {"modes", "quadrature"}
        How the history integral was computed.
    modes : int
        How many, or 0.
    fit_error : float
        The largest error of the covariance that was used, as a fraction of the variance.
    steps, rejected, implicit_steps, evaluations : int
        Steps kept, steps refused, kept steps that were stiff, and evaluations of the equations.
    cycles : ndarray
        For each coarse step of the two-scale method.
    coarse_times : ndarray
        Where each coarse step ends.
    """

    method: str
    history: str
    modes: int
    fit_error: float
    steps: int
    rejected: int
    implicit_steps: int
    evaluations: int
    cycles: NDArray[np.int64] = field(repr=False)
    coarse_times: Floats = field(repr=False)


def _check_out(out: Any, shape: tuple[int, ...]) -> Floats:
    if not isinstance(out, np.ndarray) or out.dtype != np.float64:
        found = getattr(out, "dtype", type(out).__name__)
        raise TypeError(f"out must be a float64 array, got {found}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if not out.flags.carray:
        raise ValueError("out must be writeable, aligned and C-contiguous, got one that is not")
    return out


class Solution(Result):
    """The moments of the response, from `solve`.

    Attributes
    ----------
    problem : Problem
    t, mean, variance : ndarray
    cross_covariance : ndarray
        Cxy(t, t), of the response with the noise.
    stats : SolveStats
    """

    kind = "solution"
    pictures = pictures_of(MOMENT_NAMES, "cxx", "cxy")

    def __init__(
        self,
        problem: Problem,
        t: Floats,
        moments: Floats,
        trajectory: _core.Trajectory,
        prepared: Prepared,
        settings: Settings,
        counts: tuple[int, int, int, list[float], list[int]],
    ) -> None:
        self.problem, self.t = problem, t
        self.mean: Floats = moments[0]
        self.variance: Floats = moments[1]
        self.cross_covariance: Floats = moments[2]
        self._trajectory, self._prepared = trajectory, prepared
        self._settings, self._counts = settings, counts

    @cached_property
    def stats(self) -> SolveStats:
        """What the solve did."""
        evaluations, rejected, implicit_steps, coarse_ends, cycles = self._counts
        modes = self._prepared.input.modes
        return SolveStats(
            method="two-scale" if cycles else "direct",
            history="quadrature" if modes is None else "modes",
            modes=len(modes or ()),
            fit_error=self._prepared.error,
            steps=len(self._trajectory.steps),
            rejected=rejected,
            implicit_steps=implicit_steps,
            evaluations=evaluations,
            cycles=np.array(cycles, dtype=np.int64),
            coarse_times=self.problem.t0 + np.array(coarse_ends),
        )

    def _offsets(self, name: str, times: Floats) -> Floats:
        t0, end = self.problem.t0, self.t[-1]
        slack = 4 * np.spacing(max(abs(t0), abs(end)))
        if (outside := times[(times < t0 - slack) | (times > end + slack)]).size:
            raise ValueError(f"{name} must lie in the solved span [{t0}, {end}], got {outside[0]}")
        return np.clip(times.ravel() - t0, 0.0, end - t0)

    def at(self, times: ArrayLike) -> Moments:
        """Return the one-time moments anywhere in the span.

        Parameters
        ----------
        times : float or array_like
            From ``problem.t0`` to the last output time, in any order and shape.

        Returns
        -------
        Moments
        """
        checked = checks.array("times", times)
        moments = self._trajectory.moments_at(
            self.problem.system._coefficients,
            self._prepared.input,
            self._settings.rtol,
            self._offsets("times", checked),
        )
        if checked.ndim == 0:
            return Moments(float(checked), *moments[:, 0].tolist())
        return Moments(checked, *moments.reshape(3, *checked.shape))

    def cxx(
        self,
        t: ArrayLike | None = None,
        s: ArrayLike | None = None,
        *,
        route: Literal["integral", "ode"] = "integral",
        out: Floats | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Return the covariance of x(t) with x(s).

        Parameters
        ----------
        t, s : float or array_like, optional
            Times in the span, in any order. `t` defaults to the output times and `s` to `t`.
        route : {"integral", "ode"}
            The ODE route is the paper's slower cross-check.
        out : ndarray, optional
            A C-contiguous float64 array to fill, such as an ``np.memmap``.
        threads : int, optional
        progress : bool, optional

        Returns
        -------
        ndarray or float
            Of shape ``(len(t), len(s))``, less the axis of an argument that is a number.
        """
        return self._two_time("cxx", t, s, route, out, threads, progress)

    def cxy(
        self,
        t: ArrayLike | None = None,
        s: ArrayLike | None = None,
        *,
        route: Literal["integral", "ode"] = "integral",
        out: Floats | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Return the covariance of x(t) with y(s). The arguments are those of `cxx`."""
        return self._two_time("cxy", t, s, route, out, threads, progress)

    def _two_time(
        self, name: str, t: Any, s: Any, route: str, out: Any, threads: Any, progress: Any
    ) -> Any:
        by_ode = checks.choice("route", route, ("integral", "ode")) == "ode"
        rows = self.t if t is None else checks.array("t", t)
        columns = rows if s is None else checks.array("s", s)
        for label, times in (("t", rows), ("s", columns)):
            if times.ndim:
                checks.vector(label, times)
        shape = rows.shape + columns.shape
        rows, columns = self._offsets("t", rows), self._offsets("s", columns)
        if out is None:
            checks.fits_in_memory(
                f"a {rows.size} x {columns.size} matrix",
                rows.size * columns.size,
                "pass fewer times as t and s, or an np.memmap as out",
            )
        matrix = np.zeros(shape) if out is None else _check_out(out, shape)
        longest_lag = max(rows.max() - columns.min(), columns.max() - rows.min())
        with Progress(name, progress) as bar:
            try:
                self._trajectory.fill_two_time(
                    self.problem.system._coefficients,
                    self._input_for(float(longest_lag), by_ode),
                    self._settings.rtol,
                    name == "cxy",
                    by_ode,
                    rows,
                    columns,
                    matrix,
                    out is None,
                    checks.thread_count(threads),
                    bar,
                )
            except _core.Failure as failure:
                raise from_failure(failure.args, self.problem.t0) from None
        return matrix if shape or out is not None else float(matrix)

    def _input_for(self, lag: float, tabulated: bool) -> _core.Input:
        """Return an input that holds at this lag, which the solve itself may not have needed."""
        system, t0, rtol = self.problem.system, self.problem.t0, self._settings.rtol
        span, solved = span_of(self.t, t0), self._prepared.input
        window = min(span, lag + memory_of(system.mu1, system.mu3, rtol))
        if window <= self._prepared.window and not (tabulated and solved.modes):
            return solved
        source = self.problem.noise.source
        history = (source.tabulate if tabulated else source.history)(t0, span, window, rtol)
        return make_input(solved.excitation, history)

    @override
    def stored(self) -> tuple[Fields, Fields]:
        (solved, error, window), problem = self._prepared, self.problem
        evaluations, rejected, implicit_steps, coarse_ends, cycles = self._counts
        span, source = span_of(self.t, problem.t0), problem.noise.source
        metadata = {
            "settings": self._settings._asdict(),
            "counts": [evaluations, rejected, implicit_steps],
            "fit_error": error,
            "window": min(window, span),
            "time_scale": solved.excitation.time_scale,
        }
        arrays = {"t": self.t, "coarse_ends": coarse_ends, "cycles": np.array(cycles, np.int64)}
        arrays |= pack("dense", self._trajectory) | pack(
            "history", solved.modes or solved.covariance
        )
        for name in ("mean", "envelope", "variance"):
            arrays |= pack(f"noise_{name}", getattr(solved.excitation, name))
        if not is_rebuilt(source) and (solved.modes or window < span):
            arrays |= pack(
                "table", source.tabulate(problem.t0, span, span, self._settings.rtol).form
            )
        return metadata, {name: getattr(self, name) for name in MOMENT_NAMES} | arrays

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        history = History(
            unpack_covariance("history", arrays), metadata["fit_error"], metadata["window"]
        )
        table = unpack_covariance("table", arrays)
        mean, envelope, variance = (
            unpack(f"noise_{name}", arrays) for name in ("mean", "envelope", "variance")
        )
        excitation = _core.Excitation(mean, envelope, variance, metadata["time_scale"])
        return cls(
            rebuild_problem(
                metadata["problem"], History(table, 0.0, math.inf) if table else history
            ),
            arrays["t"],
            np.stack([arrays[name] for name in MOMENT_NAMES]),
            _core.Trajectory(arrays["dense_edges"], arrays["dense_steps"]),
            Prepared(make_input(excitation, history), history.error, history.window),
            Settings(**metadata["settings"]),
            (*metadata["counts"], arrays["coarse_ends"].tolist(), arrays["cycles"].tolist()),
        )

    @override
    def labelled(self) -> Labelled:
        variables = {name: Variable(("t",), getattr(self, name)) for name in MOMENT_NAMES}
        return Labelled(("t",), {"t": self.t}, variables)

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        if (sampled := options.pop("sampled", None)) is not None:
            checks.instance("sampled", sampled, Sampled)
        start = self.t[0] if self.t.size > 1 else self.problem.t0
        dense = self.at(np.union1d(self.t, np.linspace(start, self.t[-1], 301)))
        return transient_panels(
            self,
            names,
            options,
            quantity="x",
            sampled=sampled,
            curve=lambda name: Curve(dense.t, getattr(dense, name), "moment equations"),
            map_times=np.linspace(start, self.t[-1], 400),
        )

    def __repr__(self) -> str:
        return (
            f"<Solution at {self.t.size} times from {self.t[0]:g} to {self.t[-1]:g}, ending with "
            f"mean {self.mean[-1]:.6g} and variance {self.variance[-1]:.6g}>"
        )
