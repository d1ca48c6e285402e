"""The two-time covariance of two linear quantities, as a sum of the core's parts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twotime import _core
from twotime.closure import cases
from twotime.closure.inputs import refuse_white
from twotime.closure.state_moments import StateMoments
from twotime.problems.problem import Problem
from twotime.support import checks
from twotime.support.checks import Floats

_NONE = np.zeros(0)


class Side(NamedTuple):
    """One axis of the matrix."""

    offsets: Floats  # times since t0
    weights: Floats  # of the quantity, on the states and then the inputs


class TwoTime(NamedTuple):
    """All that two-time covariances are made from."""

    problem: Problem
    trajectory: _core.Trajectory
    inputs: Sequence[_core.Input]  # in forms that hold at every lag that is asked for
    tables: Callable[[], Sequence[_core.Input]]  # the same as tables, for their own covariances
    moments_at: Callable[[Floats], StateMoments]
    rtol: float
    by_ode: bool = False
    threads: int = 0
    progress: Callable[[float], None] | None = None

    def fill(self, rows: Side, columns: Side, matrix: Floats, *, zeroed: bool) -> None:
        """Write the covariance of the rows' quantity with the columns'. `zeroed` is a promise."""
        self._check_size(rows.offsets.size + columns.offsets.size)
        is_first = True
        try:
            for part in self._parts(rows, columns):
                if is_first:
                    part(matrix, zeroed)
                else:
                    part(share := np.zeros(matrix.shape), True)
                    matrix += share
                is_first = False
        except _core.Failure as failure:
            raise cases.from_failure(failure.args, self.problem) from None
        if is_first:
            matrix[...] = 0

    def _check_size(self, times: int) -> None:
        states = len(self.problem.system.states)
        modes = sum(len(input.modes or ()) for input in self.inputs)
        checks.fits_in_memory(
            f"the propagators of {states} states between {times:,} times",
            times * (states + 2) * (states + 4.0 * modes),
            "pass fewer times as t and s",
        )

    def _parts(self, rows: Side, columns: Side) -> Iterator[Callable[[Floats, bool], None]]:
        """Yield functions that each write one term, given a matrix and whether it holds zeros."""
        states = len(self.problem.system.states)
        a, on_a = rows.weights[:states], rows.weights[states:]
        b, on_b = columns.weights[:states], columns.weights[states:]
        refuse_white(self.problem.system, self.inputs, on_a * on_b, "one of the two quantities")
        t, s = rows.offsets, columns.offsets
        has_a, has_b = np.count_nonzero(a), np.count_nonzero(b)
        if has_a and has_b:
            yield from self._of_states(Side(t, a), Side(s, b))
        for j in range(len(self.inputs)):
            if has_a and on_b[j]:
                yield self._core_part((t, on_b[j] * a, _NONE), (s, a, _NONE), j, with_input=True)
            if has_b and on_a[j]:
                part = self._core_part((s, on_a[j] * b, _NONE), (t, b, _NONE), j, with_input=True)
                yield _transposed(part)
            if on_a[j] and on_b[j]:
                yield self._of_input(j, t, s, on_a[j] * on_b[j])

    def _of_states(self, rows: Side, columns: Side) -> Iterator[Callable[[Floats, bool], None]]:
        """Yield one part for all inputs that have modes, and one for each table."""
        if rows.offsets is columns.offsets:
            at_rows = at_columns = self.moments_at(rows.offsets)
        else:
            both = self.moments_at(np.concatenate([rows.offsets, columns.offsets]))
            at_rows = both.at(slice(rows.offsets.size))
            at_columns = both.at(slice(rows.offsets.size, None))
        first = at_rows.with_quantity(rows.weights)
        second = at_columns.with_quantity(columns.weights)
        modal = [j for j, input in enumerate(self.inputs) if input.modes]
        tabulated = [j for j, input in enumerate(self.inputs) if input.modes is None]
        # White noise acts through the covariance alone, and only the first part carries that.
        for count, j in enumerate(modal[:1] + tabulated or [0]):
            if count == 1:
                first, second = np.zeros_like(first), np.zeros_like(second)
            yield self._core_part((*rows, first), (*columns, second), j, with_input=False)

    def _core_part(
        self,
        rows: tuple[Floats, Floats, Floats],
        columns: tuple[Floats, Floats, Floats],
        input: int,
        *,
        with_input: bool,
    ) -> Callable[[Floats, bool], None]:
        return lambda matrix, zeroed: cases.make_case(self.problem, self.inputs).fill_two_time(
            self.trajectory,
            rows,
            columns,
            with_input=with_input,
            input=input,
            by_ode=self.by_ode and self.inputs[input].modes is None,
            rtol=self.rtol,
            out=matrix,
            zeroed=zeroed,
            threads=self.threads,
            progress=self.progress,
        )

    def _of_input(
        self, index: int, t: Floats, s: Floats, factor: float
    ) -> Callable[[Floats, bool], None]:
        def write(matrix: Floats, zeroed: bool) -> None:
            input = self.tables()[index]
            assert input.covariance is not None
            matrix[...] = input.covariance.matrix(t, s)
            matrix *= factor * input.excitation.envelope(t)[:, None]
            matrix *= input.excitation.envelope(s)

        return write


def _transposed(part: Callable[[Floats, bool], None]) -> Callable[[Floats, bool], None]:
    def write(matrix: Floats, zeroed: bool) -> None:
        part(turned := np.zeros(matrix.shape[::-1]), True)
        matrix[...] = turned.T

    return write
