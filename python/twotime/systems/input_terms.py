"""Doubts about the way the inputs enter: as factors of a state, or far from linearly."""

import functools
from collections.abc import Iterator

import numpy as np

from twotime.support.checks import Floats
from twotime.systems import expression as algebra
from twotime.systems.base import MOST_DROPPED, Doubt, Visited
from twotime.systems.calculus import pieces
from twotime.systems.compiler import compile_program
from twotime.systems.expression import Expression
from twotime.systems.model import Reading
from twotime.systems.terms import Form, Term

_TIMES = 8  # at which an input term is judged, besides the peaks of the inputs
_VALUES_AT_ONCE = 2**20  # of an input term, which bounds the memory
_SAMPLE_PAIRS = 2048  # of opposite points: a share of the variance then errs by a few percent
_GRID_POINTS = 96  # over all dimensions, which follow a corner to within a percent
_GRID_WIDTH = 14  # standard deviations, past which even a cube's square has no weight


class InputTerms:
    """Judges the terms of a system that hold its inputs."""

    def __init__(self, reading: Reading) -> None:
        self._names = names = reading.names
        self._size = size = len(names.states)
        # The gains through which each input multiplies each state, by their indices in z.
        self._gains: dict[tuple[int, int, Expression], None] = {}
        self._nonlinear: list[_NonlinearInput] = []
        for row, terms in enumerate(reading.terms()):
            for term, scale in terms.items():
                for state, input, weight in self._products(term):
                    self._gains[state, input, scale * weight] = None
            if any(map(self._is_nonlinear, terms)):
                driven = [
                    piece
                    for piece in pieces(reading.slopes[row])
                    if max(algebra.arguments_of(piece), default=0) > size
                ]
                self._nonlinear.append(_NonlinearInput(reading, row, algebra.total(driven)))
        self._gain_program = compile_program(
            [gain for _, _, gain in self._gains],
            arguments=[],
            parameter_count=len(names.parameters),
        )

    def _has_input(self, form: Form) -> bool:
        return form.direction[-1][0] >= self._size

    def _products(self, term: Term) -> Iterator[tuple[int, int, Expression]]:
        """Yield each input that multiplies a state. A function of y - v, as drag is, has none."""
        for form in filter(self._has_input, term.forms):
            for other in term.forms:
                if (
                    other.direction != form.direction
                    and (state := other.direction[0][0]) < self._size
                ):
                    yield from ((state, *each) for each in form.direction if each[0] >= self._size)

    def _is_nonlinear(self, term: Term) -> bool:
        degree = sum(exponent for form, exponent in term.powers if self._has_input(form))
        return degree > 1 or (term.function is not None and self._has_input(term.function.form))

    def doubts(self, parameters: Floats, visited: Visited) -> list[Doubt]:
        """Return at most one doubt of each kind."""
        if not self._nonlinear and not self._gains:
            return []
        visited = visited._replace(states=functools.cache(visited.states))
        with np.errstate(all="ignore"):  # the moments of a case that failed are not finite
            return [each for each in self._judge(parameters, visited) if each.cases.any()]

    def _judge(self, parameters: Floats, visited: Visited) -> Iterator[Doubt]:
        if self._nonlinear:
            shares = np.array([each.dropped_share(parameters, visited) for each in self._nonlinear])
            shares = np.nan_to_num(shares)
            yield Doubt(
                shares.max(axis=0) > MOST_DROPPED,
                lambda case: (
                    f"it drops {shares[:, case].max():.0%} of the variance of the input term in "
                    f"the equation for {self._nonlinear[shares[:, case].argmax()].state}, which is "
                    "far from Gaussian"
                ),
            )
        if self._gains:
            gains, variables = list(self._gains), self._names.variables
            times = visited.t if self._gain_program.depends_on_time else visited.t[:1]
            is_random = np.fmax.reduce(visited.input_variance, axis=1) > 0
            acts = abs(self._gain_program(times[None, :, None], parameters)).max(axis=1) > 0
            acts &= is_random[:, [input - self._size for _, input, _ in gains]]

            def reason(case: int) -> str:
                state, input, _ = gains[acts[case].argmax()]
                return (
                    f"the input {variables[input]} multiplies the state {variables[state]}, and "
                    "the closure cannot see parametric resonance"
                )

            yield Doubt(acts.any(axis=1), reason)


class _NonlinearInput:
    """The part of one equation that holds inputs, as a function of them with the states held."""

    def __init__(self, reading: Reading, row: int, term: Expression) -> None:
        size, arguments = len(reading.names.states), algebra.arguments_of(term)
        self.state = reading.names.states[row]
        self._states = [index - 1 for index in arguments if index <= size]
        self._inputs = [index - 1 - size for index in arguments if index > size]
        self._program = compile_program(
            [term], arguments=arguments, parameter_count=len(reading.names.parameters)
        )

    def dropped_share(self, parameters: Floats, visited: Visited) -> Floats:
        """Return the share of the term's variance that is not linear in the inputs, for each case.

        The states are held at their means. Both variances are taken at their peaks over time.
        """
        variances = visited.input_variance[..., self._inputs]
        variances = np.where(np.isfinite(variances), variances, 0)  # white noise enters linearly
        centres, spreads = visited.input_mean[..., self._inputs], np.sqrt(variances)
        if self._states:
            held = visited.states()[0][..., self._states]
            centres = np.dstack(
                [held, np.broadcast_to(centres, (*held.shape[:2], spreads.shape[2]))]
            )
        centres, spreads = (
            np.broadcast_to(each, (len(parameters), *each.shape[1:])) for each in (centres, spreads)
        )
        is_steady = (centres == centres[:, :1]).all() and (spreads == spreads[:, :1]).all()
        times = {0}
        if self._program.depends_on_time or not is_steady:
            times.update(np.linspace(0, len(visited.t) - 1, _TIMES).astype(int).tolist())
            times.update(variances.argmax(axis=1).ravel().tolist())

        nodes, weights = _normal_rule(len(self._inputs))
        dropped, whole = np.zeros((2, len(parameters)))
        step = max(_VALUES_AT_ONCE // (weights.size * centres.shape[2]), 1)
        for first in range(0, len(parameters), step):
            some = slice(first, first + step)
            for at in times:
                points = np.repeat(centres[some, at, :, None], weights.size, axis=2)
                points[:, len(self._states) :] += spreads[some, at, :, None] * nodes
                values = self._program.on_rows(visited.t[at], points, parameters[some])[:, 0]
                values -= values[:, [weights.argmax()]]  # so that a constant has no variance at all
                variance = values**2 @ weights - (values @ weights) ** 2
                kept = ((values @ (nodes * weights).T) ** 2).sum(axis=1)
                whole[some] = np.fmax(whole[some], variance)
                dropped[some] = np.fmax(dropped[some], variance - kept)
        share: Floats = dropped / np.where(whole > 0, whole, 1)
        return share


@functools.cache
def _normal_rule(dimensions: int) -> tuple[Floats, Floats]:
    """Return nodes (dimensions, points) and weights for independent standard normals.

    The integrand may have corners, so a fine even grid serves better than Gauss's rule. Past two
    dimensions the nodes are a fixed sample, made to have exactly the right covariance.
    """
    if dimensions > 2:
        half = np.random.default_rng(0).standard_normal((dimensions, _SAMPLE_PAIRS))
        half = np.linalg.solve(np.linalg.cholesky(half @ half.T / _SAMPLE_PAIRS), half)
        return np.hstack([half, -half]), np.full(2 * _SAMPLE_PAIRS, 0.5 / _SAMPLE_PAIRS)
    count = _GRID_POINTS // dimensions
    line = (np.arange(count) - (count - 1) / 2) * (_GRID_WIDTH / count)
    nodes = np.reshape(np.meshgrid(*[line] * dimensions), (dimensions, -1))
    weights = np.exp(-0.5 * (nodes**2).sum(axis=0))
    return nodes, weights / weights.sum()
