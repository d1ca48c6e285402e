"""Stepping a problem's moments, and reading them afterwards at any time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from twotime import _core
from twotime.closure import cases
from twotime.closure.packing import input_prefix, pack, unpack, unpack_covariance
from twotime.closure.response import Response, corrected, guess_response
from twotime.closure.settings import Settings, for_core
from twotime.closure.state_moments import StateMoments
from twotime.noise.base import History
from twotime.noise.description import is_rebuilt
from twotime.noise.preparation import Prepared, input_for_lag, is_steady, make_input, prepare
from twotime.problems.description import rebuild_problem
from twotime.problems.problem import Problem
from twotime.support.cache import cache_of
from twotime.support.checks import Floats

Fields = dict[str, Any]

_LEVELS = ("mean", "envelope", "variance")


class Counts(NamedTuple):
    """What the core counted in a solve."""

    evaluations: int
    rejected: int
    implicit_steps: int
    coarse_ends: list[float]  # times since t0
    cycles: list[int]


class Course(NamedTuple):
    """A solved problem. Times count from its t0."""

    problem: Problem
    span: float
    settings: Settings
    response: Response  # that the noises were prepared for
    prepared: list[Prepared]  # for each input
    trajectory: _core.Trajectory
    counts: tuple[int, int, int, list[float], list[int]]  # the fields of Counts

    def case(self) -> _core.Case:
        """Return the problem as it was solved."""
        return cases.make_case(self.problem, [each.input for each in self.prepared])

    def is_quick_to_read(self, *, with_inputs: bool) -> bool:
        """Tell whether `moments_at` needs neither a second solve nor quadrature."""
        is_modal = all(each.input.modes is not None for each in self.prepared)
        return self.trajectory.whole and (is_modal or not with_inputs)

    def moments_at(self, offsets: Floats, *, with_inputs: bool = True) -> StateMoments:
        """Return the moments at any times. Those with the inputs may be left unfinished."""
        if self.trajectory.whole:
            packed = self.case().moments_at(
                self.trajectory, offsets, self.settings.rtol, with_inputs
            )
        else:  # a large system's trajectory lacks most moments, so the same steps are taken again
            times, places = np.unique(offsets, return_inverse=True)
            packed, _, _ = self.case().solve(self.span, times, for_core(self.settings), None)
            packed = packed[:, places]
        return StateMoments(packed, len(self.problem.system.states))

    def inputs_for_lag(self, lag: float, *, tabulated: bool) -> list[_core.Input]:
        """Return the noises in forms that hold up to this lag, which the solve need not reach."""
        return [
            input_for_lag(
                noise,
                prepared,
                t0=self.problem.t0,
                span=self.span,
                memory=self.response.memory,
                lag=lag,
                rtol=self.settings.rtol,
                tabulated=tabulated,
                ringing=self.response.ringing,
            )
            for noise, prepared in zip(self.problem.noises, self.prepared, strict=True)
        ]

    def stored(self) -> tuple[Fields, Fields]:
        """Return the JSON values and the arrays from which `restore` makes the course again."""
        counts, trajectory = Counts(*self.counts), self.trajectory
        metadata: Fields = {"settings": self.settings._asdict(), "counts": counts[:3]}
        metadata["dense_whole"] = trajectory.whole
        arrays = {
            "coarse_ends": counts.coarse_ends,
            "cycles": np.array(counts.cycles, np.int64),
            "response": np.array(self.response[:2]),  # JSON has no infinity
            **{f"dense_{n}": getattr(trajectory, n) for n in ("edges", "steps", "scales", "blur")},
        }
        for index, (noise, (solved, error, window)) in enumerate(
            zip(self.problem.noises, self.prepared, strict=True)
        ):
            prefix, modes = input_prefix(index), solved.modes
            metadata[f"{prefix}fit_error"] = error
            metadata[f"{prefix}window"] = min(window, self.span)
            metadata[f"{prefix}time_scale"] = solved.excitation.time_scale
            metadata[f"{prefix}white"] = noise.source.white_intensity
            arrays |= pack(f"{prefix}history", solved.covariance if modes is None else modes)
            for name in _LEVELS:
                arrays |= pack(f"{prefix}noise_{name}", getattr(solved.excitation, name))
            if not is_rebuilt(noise.source) and (modes is not None or window < self.span):
                table = noise.source.tabulate(
                    self.problem.t0, self.span, self.span, self.settings.rtol
                )
                arrays |= pack(f"{prefix}table", table.form)
        return metadata, arrays

    @classmethod
    def restore(cls, metadata: Fields, arrays: Fields) -> "Course":
        """Read what `stored` wrote, in any format version."""
        prepared: list[Prepared] = []
        tables = []
        while f"{(prefix := input_prefix(len(prepared)))}window" in metadata:
            if (form := unpack_covariance(f"{prefix}history", arrays)) is None:
                raise KeyError(f"{prefix}history")
            if white := metadata.get(f"{prefix}white"):
                form = _core.Modes(form.weights, form.rates, white)
            history = History(form, metadata[f"{prefix}fit_error"], metadata[f"{prefix}window"])
            mean, envelope, variance = (unpack(f"{prefix}noise_{n}", arrays) for n in _LEVELS)
            levels = _core.Excitation(mean, envelope, variance, metadata[f"{prefix}time_scale"])
            prepared.append(Prepared(make_input(levels, history), history.error, history.window))
            table = unpack_covariance(f"{prefix}table", arrays)
            tables.append(history if table is None else History(table, 0.0, math.inf))
        problem = rebuild_problem(metadata["problem"], tables)
        settings = Settings.restore(metadata["settings"])
        trajectory = _core.Trajectory(
            arrays["dense_edges"],
            arrays["dense_steps"],
            scales=arrays.get("dense_scales", np.ones(1)),
            blur=arrays.get("dense_blur", np.zeros(0)),
            whole=metadata.get("dense_whole", True),
        )
        stored = arrays.get("response")  # format 1 has only systems whose response is sure
        response = (
            guess_response(problem, settings.rtol) if stored is None else Response(*stored.tolist())
        )
        counts = *metadata["counts"], arrays["coarse_ends"].tolist(), arrays["cycles"].tolist()
        course = cls(
            problem,
            span=float(trajectory.edges[-1]),
            settings=settings,
            response=response,
            prepared=prepared,
            trajectory=trajectory,
            counts=counts,
        )
        course.case().linearise(trajectory, np.zeros(1))  # refuses parts that do not fit together
        return course


class _Posed(NamedTuple):
    """A problem with its noises prepared for one response."""

    response: Response
    prepared: list[Prepared]
    case: _core.Case


def _pose(
    problem: Problem, span: float, offsets: Floats, rtol: float, response: Response
) -> _Posed:
    prepared = [
        prepare(
            noise,
            offsets,
            t0=problem.t0,
            span=span,
            memory=response.memory,
            rtol=rtol,
            ringing=response.ringing,
        )
        for noise in problem.noises
    ]
    if all(each.error == 0 and each.window == math.inf for each in prepared):
        response = response._replace(is_sure=True)  # exact modes serve any system
    return _Posed(response, prepared, cases.make_case(problem, [each.input for each in prepared]))


def follow(
    problem: Problem,
    span: float,
    offsets: Floats,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
) -> tuple[Course, StateMoments]:
    """Solve over a span, and return the course and the moments at the ascending `offsets`.

    If the solution shows that a noise's fit did not serve the system, it is solved again.
    """
    cache, rtol = cache_of(problem), settings.rtol
    last: tuple[tuple[float, float], _Posed] | None = cache.get("last posed")
    if last and last[0] == (span, rtol):
        posed = last[1]
    else:
        posed, last = _pose(problem, span, offsets, rtol, guess_response(problem, rtol)), None
    while True:
        try:
            packed, trajectory, counts = posed.case.solve(
                span, offsets, for_core(settings), progress
            )
        except _core.Failure as failure:
            raise cases.from_failure(failure.args, problem) from None
        if last or posed.response.is_sure:
            break
        if (response := corrected(posed.response, posed.case, trajectory, rtol)) == posed.response:
            break
        posed = _pose(problem, span, offsets, rtol, response)
    if not last and all(map(is_steady, problem.noises)):
        cache["last posed"] = (span, rtol), posed
    course = Course(
        problem=problem,
        span=span,
        settings=settings,
        response=posed.response,
        prepared=posed.prepared,
        trajectory=trajectory,
        counts=counts,
    )
    return course, StateMoments(packed, len(problem.system.states))
