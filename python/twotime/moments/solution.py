"""The result of `solve`, and its two-time moments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import override

from twotime.closure.course import Counts, Course
from twotime.closure.crossings import crossing_rate
from twotime.closure.inputs import input_levels, input_weights, refuse_white
from twotime.closure.panels import transient_panels
from twotime.closure.state_moments import StateMoments
from twotime.closure.two_time import Side, TwoTime
from twotime.moments.closure_error import Comparison, measure
from twotime.results.base import MOMENT_NAMES, Fields, Moments, Result, pictures_of, times_text
from twotime.results.labelled import Labelled, Variable
from twotime.results.pictures import Curve, Panel
from twotime.sampling.result import Sampled
from twotime.sampling.run import sample_within_budget
from twotime.support import checks, sets
from twotime.support.checks import Floats
from twotime.support.errors import LimitError
from twotime.support.progress import Progress

_CURVE_POINTS = 301  # at least, along a curve from dense output
_MAP_POINTS = 400  # along a side


@dataclass(frozen=True, eq=False)
class SolveStats:
    """What a solve did.

    Attributes
    ----------
    method : {"direct", "two-scale"}
    history : {"modes", "quadrature"}
        How the history integral was computed: by quadrature if any input needed it.
    modes : int
        How many, over all inputs.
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

    It speaks of the first state, and ``solution[q]`` of any other state or linear expression.

    Attributes
    ----------
    problem : Problem
    quantity : str
        What the moments are of.
    t, mean, variance : ndarray
    cross_covariance : ndarray
        Cxy(t, t), of the quantity with the first input.
    """

    kind = "solution"
    pictures = pictures_of(MOMENT_NAMES, "cxx", "cxy")

    def __init__(
        self, course: Course, t: Floats, moments: StateMoments, quantity: str | None = None
    ) -> None:
        self.problem, self.t = course.problem, t
        self.quantity = self.problem.system.states[0] if quantity is None else quantity
        self._course, self._moments = course, moments
        self.mean, self.variance, self.cross_covariance = self._of_quantity(moments, t)

    def __getitem__(self, quantity: str) -> "Solution":
        """Return the solution for a state, or for a linear expression such as ``"x2 - x1"``."""
        self.problem.system.linear_form(quantity)
        return Solution(self._course, self.t, self._moments, str(quantity))

    def _of_quantity(self, moments: StateMoments, times: Floats) -> tuple[Floats, Floats, Floats]:
        system = self.problem.system
        if self.quantity == system.states[0]:
            return moments.of_first_state()
        form = system.linear_form(self.quantity)
        inputs = [each.input for each in self._course.prepared]
        refuse_white(system, inputs, input_weights(system, form), "the quantity")
        return moments.of_quantity(form, input_levels(inputs, times - self.problem.t0))

    @property
    def covariance(self) -> Floats:
        """The covariance of the states, of shape ``(len(t), n, n)``."""
        return self._moments.covariance

    @property
    def stats(self) -> SolveStats:
        """What the solve did."""
        counts, prepared = Counts(*self._course.counts), self._course.prepared
        return SolveStats(
            method="two-scale" if counts.cycles else "direct",
            history="quadrature" if any(p.input.modes is None for p in prepared) else "modes",
            modes=sum(len(each.input.modes or ()) for each in prepared),
            fit_error=max(each.error for each in prepared),
            steps=len(self._course.trajectory.steps),
            rejected=counts.rejected,
            implicit_steps=counts.implicit_steps,
            evaluations=counts.evaluations,
            cycles=np.array(counts.cycles, dtype=np.int64),
            coarse_times=self.problem.t0 + np.array(counts.coarse_ends),
        )

    def _offsets(self, name: str, times: Floats) -> Floats:
        t0, end = self.problem.t0, float(self.t[-1])
        slack = 4 * math.ulp(max(abs(t0), abs(end)))
        if np.count_nonzero(outside := (times < t0 - slack) | (times > end + slack)):
            raise ValueError(
                f"{name} must lie in the solved span [{t0}, {end}], got {times[outside][0]}"
            )
        return np.minimum(np.maximum(times.ravel() - t0, 0.0), end - t0)

    def _moments_at(self, offsets: Floats, *, with_inputs: bool = True) -> StateMoments:
        """Return the states' moments, from the outputs where working them out would be slow."""
        if not self._course.is_quick_to_read(with_inputs=with_inputs):
            outputs = self.t - self.problem.t0
            places = outputs.searchsorted(offsets).clip(max=outputs.size - 1)
            if np.array_equal(outputs[places], offsets):
                return self._moments.at(places)
        return self._course.moments_at(offsets, with_inputs=with_inputs)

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
        moments = self._moments_at(self._offsets("times", checked))
        values = np.array(self._of_quantity(moments, checked.ravel()))
        if checked.ndim == 0:
            return Moments(float(checked), *values[:, 0].tolist())
        return Moments(checked, *values.reshape(3, *checked.shape))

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
        """Return the covariance of the quantity at t with itself at s.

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
        return self._two_time(
            "cxx",
            self._weights(),
            self._weights(),
            t,
            s,
            route=route,
            out=out,
            threads=threads,
            progress=progress,
        )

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
        """Return the covariance of the quantity at t with the first input at s, as `cxx` does."""
        noise = self._weights(self.problem.system.inputs[0])
        return self._two_time(
            "cxy",
            self._weights(),
            noise,
            t,
            s,
            route=route,
            out=out,
            threads=threads,
            progress=progress,
        )

    def cov(
        self,
        a: str,
        b: str,
        t: ArrayLike | None = None,
        s: ArrayLike | None = None,
        *,
        route: Literal["integral", "ode"] = "integral",
        out: Floats | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Return the covariance of a(t) with b(s).

        Parameters
        ----------
        a, b : str
            States, inputs, or linear expressions of them.
        t, s, route, out, threads, progress
            As for `cxx`.

        Returns
        -------
        ndarray or float
        """
        first, second = (self.problem.system.linear_form(each).weights for each in (a, b))
        self._moments.warn_if_unresolved(first, second)
        return self._two_time(
            "cov", first, second, t, s, route=route, out=out, threads=threads, progress=progress
        )

    def _weights(self, quantity: str | None = None) -> Floats:
        return self.problem.system.linear_form(quantity or self.quantity).weights

    def _two_time(
        self,
        label: str,
        a: Floats,
        b: Floats,
        t: Any,
        s: Any,
        *,
        route: str,
        out: Any,
        threads: Any,
        progress: Any,
    ) -> Any:
        by_ode = checks.choice("route", route, ("integral", "ode")) == "ode"
        rows = self.t if t is None else checks.array("t", t)
        columns = rows if s is None else checks.array("s", s)
        for name, times in (("t", rows), ("s", columns)):
            if times.ndim:
                checks.vector(name, times)
        shape, rows = rows.shape + columns.shape, self._offsets("t", rows)
        columns = rows if s is None else self._offsets("s", columns)
        if out is None:
            checks.fits_in_memory(
                f"a {rows.size} x {columns.size} matrix",
                rows.size * columns.size,
                "pass fewer times as t and s, or an np.memmap as out",
            )
        matrix = np.zeros(shape) if out is None else _check_out(out, shape)
        course = self._course
        lag = float(max(rows.max() - columns.min(), columns.max() - rows.min()))
        with Progress(label, progress) as bar:
            TwoTime(
                problem=self.problem,
                trajectory=course.trajectory,
                inputs=course.inputs_for_lag(lag, tabulated=by_ode),
                tables=lambda: course.inputs_for_lag(lag, tabulated=True),
                moments_at=lambda offsets: self._moments_at(offsets, with_inputs=False),
                rtol=course.settings.rtol,
                by_ode=by_ode,
                threads=checks.thread_count(threads),
                progress=bar,
            ).fill(
                Side(rows, a),
                Side(columns, b),
                matrix.reshape(rows.size, columns.size),
                zeroed=out is None,
            )
        return matrix if shape or out is not None else float(matrix)

    def check(
        self, *, accuracy: float = 3e-3, seed: int = 0, observe: str | Sequence[str] = ()
    ) -> Comparison:
        """Measure the closure's error against a Monte Carlo run, which has no closure.

        The work is bounded to a few seconds. If that is too little, the result says so and is not
        ``conclusive``; `monte_carlo` with ``accuracy=`` has no such bound.

        Parameters
        ----------
        accuracy : float
            The standard errors to reach, as a share of each moment's peak.
        seed : int
        observe : str or sequence of str, optional
            Further linear quantities to compare, such as ``"x2 - x1"``.

        Returns
        -------
        Comparison
            Of the solution's quantity, of every state and of those observed, at up to 301 of the
            output times.

        Raises
        ------
        LimitError
            If even a few paths would take too long.
        DivergenceError
            If a path blows up, which the closure cannot show.
        """
        is_several = isinstance(observe, Sequence) and not isinstance(observe, str)
        listed: Any = observe if is_several else [observe]
        for quantity in listed:
            self.problem.system.linear_form(quantity)  # refuses a nonlinear one
        observe = [self.quantity, *self.problem.system.states, *map(str, listed)]
        every = math.ceil((self.t.size - 1) / (_CURVE_POINTS - 1)) or 1
        times = self.t[::-every][::-1]  # counted from the end, which matters most
        sampled = sample_within_budget(
            self.problem, times, accuracy=accuracy, seed=seed, observe=observe
        )
        if sampled is None:
            raise LimitError(
                "the check had too little time to judge the closure: even a few paths would take "
                "more than its few seconds; run monte_carlo with accuracy= and compare"
            )
        return self.compared_with(sampled)

    def compared_with(self, sampled: Sampled) -> Comparison:
        """Return what `compare` does, without checking that the run is of the same problem."""
        moments = self._moments_at(self._offsets("sampled.t", sampled.t))
        at_samples = Solution(self._course, sampled.t, moments)

        def closed_at(quantity: str) -> Moments:
            closed = at_samples[quantity]
            return Moments(closed.t, closed.mean, closed.variance, closed.cross_covariance)

        return measure(self.quantity, closed_at, sampled)

    def crossing_rate(self, level: ArrayLike) -> Floats:
        """Return Rice's rate at which the quantity crosses a level upwards, per unit time.

        It takes the response as Gaussian, which matters most far out in the tail. Where the
        quantity has no spread, as at a start from rest, the rate is given as zero.

        Parameters
        ----------
        level : float or array_like

        Returns
        -------
        ndarray
            Of shape ``(len(t),)`` for one level, and ``(len(level), len(t))`` for several.
        """
        return crossing_rate(
            level,
            self.quantity,
            problem=self.problem,
            inputs=[each.input for each in self._course.prepared],
            trajectory=self._course.trajectory,
            offsets=self.t - self.problem.t0,
            moments=self._moments,
        )

    @override
    def labelled(self) -> Labelled:
        coordinates, of_states = self._moments.labelled(self.problem.system, ("t",))
        variables = {name: Variable(("t",), getattr(self, name)) for name in MOMENT_NAMES}
        return Labelled(
            ("t",), {"t": self.t} | coordinates, variables | of_states, {"quantity": self.quantity}
        )

    @override
    def stored(self) -> tuple[Fields, Fields]:
        metadata, arrays = self._course.stored()
        moments = self._moments.stored((self.mean, self.variance, self.cross_covariance))
        return metadata | {"quantity": self.quantity}, {"t": self.t} | moments | arrays

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        course = Course.restore(metadata, arrays)
        moments = StateMoments.restore(arrays, course.problem.system)
        return cls(course, arrays["t"], moments, metadata.get("quantity"))

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        if (sampled := options.pop("sampled", None)) is not None:
            sampled = checks.instance("sampled", sampled, Sampled)[self.quantity]
        start = self.t[0] if self.t.size > 1 else self.problem.t0
        is_dense = self.t.size >= _CURVE_POINTS
        dense = self.at(
            self.t
            if is_dense
            else sets.distinct(self.t, np.linspace(start, self.t[-1], _CURVE_POINTS))
        )
        return transient_panels(
            self,
            names,
            options,
            quantity=self.quantity,
            sampled=sampled,
            curve=lambda name: Curve(dense.t, getattr(dense, name), "moment equations"),
            map_times=np.linspace(start, self.t[-1], _MAP_POINTS),
        )

    def __repr__(self) -> str:
        return (
            f"<Solution for {self.quantity} at {times_text(self.t)}, ending with mean "
            f"{self.mean[-1]:.6g} and variance {self.variance[-1]:.6g}>"
        )
