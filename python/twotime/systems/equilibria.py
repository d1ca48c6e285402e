"""Finds where a system can rest once its inputs and its forcing are switched off.

Each linear form u inside a nonlinear term is pushed through a wide range while the rest of the
system follows linearly. Where the force that holds it there changes sign, Newton's method starts.
With one such form that finds every equilibrium the range resolves; with several it is a search.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime.support.checks import Floats
from twotime.systems import expression as algebra
from twotime.systems.compiler import compile_program
from twotime.systems.expression import ZERO, Expression, Kind, Stage
from twotime.systems.stability import Linearisation, growth_signs
from twotime.systems.terms import Direction, Expander, Term

# Values of u. Its unit is unknown, so they span many decades, unless it is an angle.
_MAGNITUDES = np.geomspace(1e-10, 1e8, 159)
_LENGTHS: Floats = np.concatenate([-_MAGNITUDES[::-1], [0], _MAGNITUDES])
_ANGLES: Floats = np.linspace(-51, 51, 255)  # some eight turns each way
_NEWTON_STEPS = 30
_CONVERGED = 1e-8  # the force that is left, as a share of those that cancel
# A state that should be zero keeps a trace of the others' rounding, so its size counts as at least
# this share of the largest. It is small enough for states in very different units.
_LEAST_SIZE = 1e-18


class Equilibria(NamedTuple):
    """Those found in some cases, each perhaps more than once."""

    cases: NDArray[np.intp]  # (found,)
    states: Floats  # (found, n)
    growth: Floats  # (found,): 1 if unstable, -1 if stable, 0 if neutral
    angles: Floats  # (cases, angles, n): the weights of each form inside a sine or a cosine


class Statics:
    """The equilibria of equations in t and the states alone."""

    def __init__(self, slopes: list[Expression], parameter_count: int) -> None:
        self._size = len(slopes)
        self._linearisation = Linearisation(slopes, parameter_count)
        balances = _balances(slopes)
        self._rows = list(balances)
        self._unknowns = [index - 1 for index in algebra.arguments_of(*balances.values())]

        # For each direction: its weights, then the share of its terms in each balance. The terms
        # are mixed by arbitrary numbers, so that a case may lack any one of them.
        shares: dict[Direction, list[list[Expression]]] = defaultdict(
            lambda: [[] for _ in balances]
        )
        mixture: dict[Term, float] = {}
        angles = set()
        expander = Expander()
        for row, balance in enumerate(balances.values()):
            for term, coefficient in expander.expand(balance).items():
                weight = mixture.setdefault(term, np.pi / (np.e + len(mixture)))
                for form in [] if term.is_linear else term.forms:
                    shares[form.direction][row].append(weight * coefficient)
                if term.function and term.function.kind in (Kind.SIN, Kind.COS):
                    angles.add(term.function.form.direction)
        self._is_angle = np.array([direction in angles for direction in shares], dtype=bool)
        self._borders = compile_program(
            [
                entry
                for direction, rows in shares.items()
                for entry in (
                    *(dict(direction).get(index, ZERO) for index in self._unknowns),
                    *map(algebra.total, rows),
                )
            ],
            arguments=[],
            parameter_count=parameter_count,
        )
        self._holding_force = compile_program(
            [_holding_force(list(balances.values()), self._unknowns, parameter_count)],
            arguments=[1],
            parameter_count=parameter_count + 2 * len(self._unknowns) + len(balances),
        )

    def find(self, t: float, parameters: Floats) -> Equilibria:
        """Return the equilibria of cases of shape (cases, parameters), with the equations at t."""
        count, unknowns, directions = len(parameters), len(self._unknowns), len(self._is_angle)
        borders = self._borders([[[t]]], parameters)
        borders = borders.reshape(count, directions, unknowns + len(self._rows))
        weights, shares = borders[..., :unknowns], borders[..., unknowns:]
        cases, starts = [np.arange(count)], [np.zeros((count, unknowns))]
        at_origin = self._balance(t, starts[0][:1], parameters) if directions else None
        for i, is_angle in enumerate(self._is_angle):
            assert at_origin is not None
            line = _line(*at_origin, weights[:, i], shares[:, i])
            case, u = self._crossings(t, _ANGLES if is_angle else _LENGTHS, [parameters, *line])
            start = line[0][case] + u[:, None] * line[1][case]
            is_new = start.any(axis=1)
            cases.append(case[is_new])
            starts.append(start[is_new])

        case, points = np.concatenate(cases), np.concatenate(starts)
        is_found = self._refine(t, points, parameters[case])
        case, states = case[is_found], self._spread_out(points[is_found])
        if self._size > 2 and len(case) > count:  # eigenvalues cost too much to find twice
            keys = np.column_stack([case, states]).astype(np.float32)
            distinct = np.unique(keys, axis=0, return_index=True)[1]
            case, states = case[distinct], states[distinct]
        growth = growth_signs(self._linearisation(t, states, parameters[case])[1])
        return Equilibria(case, states, growth, self._spread_out(weights[:, self._is_angle]))

    def _spread_out(self, unknowns: Floats) -> Floats:
        states = np.zeros((*unknowns.shape[:-1], self._size))
        states[..., self._unknowns] = unknowns
        return states

    def _balance(self, t: float, unknowns: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        forces, jacobians = self._linearisation(t, self._spread_out(unknowns), parameters)
        return forces[:, self._rows], jacobians[:, self._rows][:, :, self._unknowns]

    def _crossings(
        self, t: float, grid: Floats, parameters: list[Floats]
    ) -> tuple[NDArray[np.intp], Floats]:
        """Return the case and the value of u at each change of the holding force's sign."""
        force = self._holding_force.on_rows(t, grid[None, None], np.hstack(parameters))[:, 0]
        is_positive = force > 0
        changes = np.flatnonzero(is_positive[:, 1:] != is_positive[:, :-1])
        case, at = np.divmod(changes, grid.size - 1)
        before, after = force[case, at], force[case, at + 1]
        return case, (grid[at] * after - grid[at + 1] * before) / (after - before)

    def _refine(self, t: float, points: Floats, parameters: Floats) -> NDArray[np.bool_]:
        """Move the points by Newton's method, and tell which have come to an equilibrium."""
        is_found, left = np.zeros(len(points), dtype=bool), np.arange(len(points))
        for _ in range(_NEWTON_STEPS):
            forces, jacobians = self._balance(t, points[left], parameters[left])
            sizes = abs(points[left])
            sizes += _LEAST_SIZE * sizes.max(axis=1, keepdims=True, initial=0)
            cancelling = np.einsum("cij,cj->ci", abs(jacobians), sizes)
            is_finite = np.isfinite(forces + cancelling).all(axis=1)
            is_found[left] = is_finite & (abs(forces) <= _CONVERGED * cancelling).all(axis=1)
            goes_on = is_finite & ~is_found[left]
            if not (left := left[goes_on]).size or not self._unknowns:
                break
            points[left] -= np.einsum("cij,cj->ci", _inverse(jacobians[goes_on]), forces[goes_on])
        return is_found


def _balances(slopes: list[Expression]) -> dict[int, Expression]:
    """Return the equations that are left, by row, once the states that must be zero are.

    x' = v makes v zero. A state whose own equation then vanishes, as a hysteretic one's does, could
    rest anywhere, and is put at zero too.
    """
    balances = dict(enumerate(slopes))
    while True:
        zeros = {}
        for row, balance in list(balances.items()):
            if balance is ZERO:
                zeros[algebra.argument(1 + row)] = ZERO
                del balances[row]
                continue
            (summand, _), *others = algebra.summands(balance)
            varying = [each for each in algebra.factors(summand) if each[0].stage is Stage.VARYING]
            if not others and len(varying) == 1 and varying[0][0].kind is Kind.ARGUMENT:
                zeros[varying[0][0]] = ZERO
                del balances[row]
        if not zeros:
            return balances
        balances = dict(zip(balances, algebra.substitute([*balances.values()], zeros), strict=True))


def _holding_force(
    balances: list[Expression], unknowns: Sequence[int], parameter_count: int
) -> Expression:
    """Return mix @ f(origin + u heading), where u is argument 1.

    The three vectors of `_line` follow the system's parameters.
    """
    count, u = len(unknowns), algebra.argument(1)
    line = [algebra.parameter(parameter_count + i) for i in range(2 * count + len(balances))]
    moved = {
        algebra.argument(1 + index): line[i] + line[count + i] * u
        for i, index in enumerate(unknowns)
    }
    forces = algebra.substitute(balances, moved)
    return algebra.total(mix * force for mix, force in zip(line[2 * count :], forces, strict=True))


def _line(forces: Floats, jacobians: Floats, weights: Floats, shares: Floats) -> list[Floats]:
    """Return the origin and heading of the states as u grows, and the mix of f that holds them.

    They solve forces + jacobians @ x + shares * held = 0, with weights @ x = u.
    """
    count, rows, unknowns = jacobians.shape
    if rows == unknowns == 1:
        return [np.zeros((count, 1)), 1 / weights, np.ones((count, 1))]
    bordered = np.block(
        [[jacobians, shares[..., None]], [weights[:, None], np.zeros((count, 1, 1))]]
    )
    inverse = _inverse(bordered)
    origin = -np.einsum("cij,cj->ci", inverse[:, :-1, :-1], forces)
    return [origin, inverse[:, :-1, -1], inverse[:, -1, :-1]]


def _inverse(matrices: Floats) -> Floats:
    """Return pseudo-inverses, taken once each row and column is scaled to a largest entry of 1."""
    if matrices.shape[1:] == (1, 1):
        return 1 / matrices
    scaled, scales = np.nan_to_num(matrices, posinf=0, neginf=0), []
    for axis in (2, 1):
        largest = abs(scaled).max(axis=axis, keepdims=True)
        scales.append(np.where(largest > 0, largest, 1))
        scaled = scaled / scales[-1]
    inverse: Floats = np.linalg.pinv(scaled) / scales[0].mT / scales[1].mT
    return inverse
