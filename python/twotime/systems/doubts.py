"""The known ways for the closure to fail on general equations. docs/closure.md describes them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from twotime._core import Program
from twotime.support.cache import remembered
from twotime.support.checks import Floats
from twotime.systems import expression as algebra
from twotime.systems.base import Doubt, Visited
from twotime.systems.calculus import gradients, pieces
from twotime.systems.compiler import compile_program
from twotime.systems.equilibria import Equilibria, Statics
from twotime.systems.expression import ONE, ZERO, Expression, Kind, Stage
from twotime.systems.input_terms import InputTerms
from twotime.systems.model import Names, Reading
from twotime.systems.stability import Linearisation, growth_signs
from twotime.systems.terms import Expander

# A pendulum whose barrier is this many spreads away passes it about once in a thousand swings.
_NEAR_SPREADS = 6
_FAR = 1e12  # a state at which the highest powers rule, in any usual unit
_DISTINCT = 1e-3  # the relative distance at which two equilibria are not one
_ANY_TIME = np.zeros((1, 1, 1))
_ENTRIES_AT_ONCE = 2**18  # of the cases' Jacobians, which bounds the memory


def find_doubts(reading: Reading, parameters: Floats, visited: Visited) -> list[Doubt]:
    """Return those that apply to any of the cases, which have shape (cases, parameters)."""
    return [each for judge in _judges(reading) for each in judge(parameters, visited)]


@remembered
def _judges(reading: Reading) -> list[Callable[[Floats, Visited], list[Doubt]]]:
    if all(term.is_linear for terms in reading.terms() for term in terms):
        return []  # the closure is exact
    return [InputTerms(reading).doubts, _FreeMotion(reading).doubts]


class _FreeMotion:
    """Judges the system with its inputs at zero and its forcing by time left out."""

    def __init__(self, reading: Reading) -> None:
        self._names = names = reading.names
        count, size = len(names.parameters), len(names.states)
        silence = {algebra.argument(1 + i): ZERO for i in range(size, len(names.variables))}
        summands = [
            [piece for piece in pieces(slope) if piece.stage is not Stage.TIMED]
            for slope in algebra.substitute(reading.slopes, silence)
        ]
        slopes = [algebra.total(each) for each in summands]
        self._statics = Statics(slopes, count)
        self._far_field = _far_field(summands, count)
        self._depends_on_time = algebra.TIME in algebra.parts_of(slopes)
        nonlinear = {
            scale: None
            for terms in reading.terms()
            for term, scale in terms.items()
            if not term.is_linear
        }
        self._strengths = compile_program(list(nonlinear), arguments=[], parameter_count=count)
        self._restoring = _restoring_gains(slopes, count)
        # The last search, so that solving one system again costs little.
        self._last: tuple[object, Equilibria, NDArray[np.bool_]] | None = None

    def doubts(self, parameters: Floats, visited: Visited) -> list[Doubt]:
        """Return the doubts about equilibria and escape."""
        is_timed = self._depends_on_time or self._strengths.depends_on_time
        times = visited.t[None, :, None] if is_timed else _ANY_TIME
        if self._restoring is not None and self._restoring(times, parameters).min(initial=0) >= 0:
            return []
        t = float(times[0, times.size // 2, 0])
        key, last = (parameters.tobytes(), len(parameters), t), self._last
        if last is None or last[0] != key:
            with np.errstate(all="ignore"):  # a search that overflows finds nothing there
                last = self._last = (key, *self._search(t, parameters))
        _, found, is_unstable_far = last
        is_nonlinear = abs(self._strengths(times, parameters)).max(axis=(1, 2)) > 0
        counts = is_nonlinear[found.cases]
        with np.errstate(all="ignore"):  # the moments of a case that failed are not finite
            if found.angles.shape[1]:
                counts &= _is_near(found, visited)
            doubts = _verdicts(found, counts, is_unstable_far & is_nonlinear, self._names)
        return [doubt for doubt in doubts if doubt.cases.any()]

    def _search(self, t: float, parameters: Floats) -> tuple[Equilibria, NDArray[np.bool_]]:
        size = len(self._names.states)
        far = _FAR * np.sqrt(np.arange(2.0, 2 + size))[None] ** 3  # no usual form cancels here
        is_unstable_far, found = np.zeros(len(parameters), dtype=bool), []
        step = max(_ENTRIES_AT_ONCE // max(size, 16) ** 2, 1)
        for first in range(0, len(parameters), step):
            some = parameters[first : first + step]
            equilibria = self._statics.find(t, some)
            found.append(equilibria._replace(cases=equilibria.cases + first))
            if self._far_field is not None:
                for states in (far, -far):
                    growth = growth_signs(self._far_field(t, states, some)[1])
                    is_unstable_far[first : first + step] |= growth > 0
        return Equilibria(*map(np.concatenate, zip(*found, strict=True))), is_unstable_far


def _restoring_gains(slopes: list[Expression], parameter_count: int) -> Program | None:
    """Return gains that settle the matter with no search if none is negative, where there are such.

    That is so for x' = -f(x) and x'' = -f(x) - g(x'), when f and g are sums of gains times
    increasing functions: odd powers, and even powers with a sign, as x abs(x) is.
    """
    if slopes[:-1] not in ([], [algebra.argument(2)]):
        return None
    gains = []
    for term, scale in Expander().expand(slopes[-1]).items():
        if not term.forms:
            continue
        (form, *others), function = set(term.forms), term.function
        is_increasing = (
            function.kind is Kind.SIGN and term.degree % 2 == 0
            if function
            else term.degree % 2 == 1
        )
        if others or [weight for _, weight in form.direction] != [ONE] or not is_increasing:
            return None
        gains.append(-scale)
    return compile_program(gains, arguments=[], parameter_count=parameter_count)


def _far_field(summands: list[list[Expression]], parameter_count: int) -> Linearisation | None:
    """Return the linearisation of the terms that rule far from rest, if any grow faster than x.

    They are the piecewise polynomials of one form. A product of several forms, such as x^2 v, only
    counts as damping, on the diagonal: elsewhere its slope can be unstable in a stable system.
    """
    expander, rows, has_growth = Expander(), [], False
    for row, equation in enumerate(summands):
        single, mixed = [], []
        for piece in equation:
            terms = expander.expand(piece)
            kinds = {term.function.kind for term in terms if term.function}
            directions = {form.direction for term in terms for form in term.forms}
            degree = max((term.degree for term in terms), default=0)
            if len(directions) == 1 and kinds <= {Kind.SIGN}:
                single.append(piece)
            elif not kinds and degree % 2:
                mixed.append(piece)
            else:
                continue
            has_growth |= degree > 1
        gradient, damping = gradients([algebra.total(single), algebra.total(mixed)])
        rows.append({**gradient, row: gradient.get(row, ZERO) + damping.get(row, ZERO)})
    return Linearisation([ZERO] * len(rows), parameter_count, rows) if has_growth else None


def _is_near(found: Equilibria, visited: Visited) -> NDArray[np.bool_]:
    """Tell which equilibria have all their angles within the range that the solution covered."""
    means, variances = visited.states()
    centres = means @ found.angles.mT  # (cases, times, angles)
    margins = _NEAR_SPREADS * np.sqrt(np.maximum(variances, 0) @ found.angles.mT**2)
    lowest, highest = np.fmin.reduce(centres - margins, 1), np.fmax.reduce(centres + margins, 1)
    angles = np.einsum("fan,fn->fa", found.angles[found.cases], found.states)
    is_within = (lowest[found.cases] <= angles) & (angles <= highest[found.cases])
    return np.asarray(is_within.all(axis=1))


def _verdicts(
    found: Equilibria, counts: NDArray[np.bool_], is_unstable_far: NDArray[np.bool_], names: Names
) -> list[Doubt]:
    """Return one doubt for each case that has any, the most telling first."""
    case_count = len(is_unstable_far)

    def first_of(chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Return, for each case, the chosen equilibrium nearest the origin, or -1."""
        first, order = np.full(case_count, -1), np.flatnonzero(chosen)
        order = order[np.argsort(-abs(found.states[order]).sum(axis=1), kind="stable")]
        first[found.cases[order]] = order
        return first

    def where(index: int) -> str:
        states = found.states[index]
        shown = np.flatnonzero(abs(states) > _DISTINCT**3 * abs(states).max())[:3]
        return ", ".join(
            f"{names.states[i]} = {states[i]:.4g}" for i in (shown if shown.size else [0])
        )

    unstable = first_of(counts & (found.growth > 0))
    # A neutral one beside an unstable one is a well without damping, or with hysteresis.
    is_well = counts & (found.growth < np.where(unstable[found.cases] < 0, 0, 1))
    well = first_of(is_well)
    reference = found.states[well[found.cases]]
    distance, size = abs(found.states - reference).sum(axis=1), abs(found.states).sum(axis=1)
    other_well = first_of(is_well & (distance > _DISTINCT * size))

    is_multiple = other_well >= 0
    has_unstable = (unstable >= 0) & ~is_multiple
    return [
        Doubt(
            is_multiple,
            lambda case: (
                f"the system is not monostable: it has several stable equilibria (at "
                f"{where(well[case])} and at {where(other_well[case])}), so the response may be "
                "far from Gaussian"
            ),
        ),
        Doubt(
            has_unstable,
            lambda case: (
                f"the system is not monostable: it has an unstable equilibrium (at "
                f"{where(unstable[case])}), from which paths may escape or settle on a cycle"
            ),
        ),
        Doubt(
            is_unstable_far & ~is_multiple & ~has_unstable,
            lambda case: "the system is unstable at large amplitudes, so some paths may escape",
        ),
    ]
