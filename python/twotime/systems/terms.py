"""Writes an expression as a sum of terms that have exact Gaussian expectations.

Such a term is a coefficient, which may depend on t and the parameters, times powers of linear
forms of z, times at most one function of one linear form. The functions are sign, sin, cos, exp
and the powers of tanh; abs, max and min are written with sign.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from twotime.systems import expression as algebra
from twotime.systems.expression import ONE, ZERO, Expression, Kind, Stage

MOST_DEGREE = 32
MOST_PRODUCTS = 4_000  # of two terms, in multiplying out one summand of an equation
_MOST_JUMPS = 8  # in the argument of a function; each doubles the work

Direction = tuple[tuple[int, Expression], ...]  # sorted indices of z, each with its weight


class Form(NamedTuple):
    """The linear form direction @ z + offset."""

    direction: Direction
    offset: Expression

    def rank(self) -> tuple[object, ...]:
        """Return a key that sorts forms alike in every process."""
        return [(index, weight.rank) for index, weight in self.direction], self.offset.rank


class Function(NamedTuple):
    """A function of a linear form, to a power that only tanh needs."""

    kind: Kind
    form: Form
    power: int = 1


Powers = tuple[tuple[Form, int], ...]


class Term(NamedTuple):
    """A term without its coefficient."""

    powers: Powers = ()
    function: Function | None = None

    @property
    def degree(self) -> int:
        """The degree of its polynomial."""
        return sum(exponent for _, exponent in self.powers)

    @property
    def is_linear(self) -> bool:
        """Whether it is a constant or one form."""
        return self.function is None and self.degree <= 1

    @property
    def forms(self) -> list[Form]:
        """The forms in it."""
        return [form for form, _ in self.powers] + ([self.function.form] if self.function else [])


Terms = dict[Term, Expression]  # with their coefficients
CONSTANT = Term()


class OutsideRuleError(Exception):
    """A part of an expression cannot be written as such terms. The text says why."""

    part: Expression | None = None


def combine(parts: Iterable[tuple[Terms, Expression]]) -> Terms:
    """Return the sum of terms times coefficients."""
    collected: dict[Term, list[Expression]] = defaultdict(list)
    for terms, scale in parts:
        for term, coefficient in terms.items():
            collected[term].append(scale * coefficient)
    sums = ((term, algebra.total(each)) for term, each in collected.items())
    return {term: coefficient for term, coefficient in sums if coefficient is not ZERO}


def _add_forms(parts: Iterable[tuple[Form, Expression]]) -> Form:
    weights: dict[int, list[Expression]] = defaultdict(list)
    offsets = []
    for form, scale in parts:
        offsets.append(scale * form.offset)
        for index, weight in form.direction:
            weights[index].append(scale * weight)
    sums = ((index, algebra.total(weights[index])) for index in sorted(weights))
    return Form(tuple(each for each in sums if each[1] is not ZERO), algebra.total(offsets))


def as_form(terms: Terms) -> Form | None:
    """Return terms as one linear form, if they are linear."""
    if not all(term.is_linear for term in terms):
        return None
    return _add_forms(
        (term.powers[0][0] if term.powers else Form((), ONE), coefficient)
        for term, coefficient in terms.items()
    )


def normalise(form: Form) -> tuple[float, Form]:
    """Take a number out of a form, so that its multiples, such as x - v and 2 v - 2 x, are one."""
    _, scale = next(iter(algebra.summands(form.direction[0][1])))

    def divided(weight: Expression) -> Expression:
        return algebra.weighted_sum((term, w / scale) for term, w in algebra.summands(weight))

    direction = tuple((index, divided(weight)) for index, weight in form.direction)
    return scale, Form(direction, divided(form.offset))


def _linear(form: Form) -> Terms:
    if not form.direction:
        return {CONSTANT: form.offset}
    scale, unit = normalise(form)
    return {Term(((unit, 1),)): algebra.number(scale)}


def _function(kind: Kind, form: Form) -> Terms:
    if not form.direction:
        return {CONSTANT: algebra.call(kind, form.offset)}
    if kind not in (Kind.ABS, Kind.SIGN):
        return {Term((), Function(kind, form)): ONE}
    scale, unit = normalise(form)
    powers = ((unit, 1),) if kind is Kind.ABS else ()
    return {Term(powers, Function(Kind.SIGN, unit)): algebra.call(kind, algebra.number(scale))}


def _with_whole_form(terms: Terms) -> Terms:
    """Gather the linear terms into one form, so that a product does not multiply them out."""
    linear = {term: coefficient for term, coefficient in terms.items() if term.is_linear}
    if len(linear) < 2 or (form := as_form(linear)) is None:
        return terms
    return {term: value for term, value in terms.items() if term not in linear} | _linear(form)


_MINUS_ONE, _HALF = algebra.number(-1), algebra.number(0.5)


def _multiply_functions(first: Function | None, second: Function | None) -> Terms:
    if first is None or second is None:
        return {Term((), first or second): ONE}
    kinds, u, w = {first.kind, second.kind}, first.form, second.form
    if kinds == {Kind.SIGN} and u.direction == w.direction:
        if u.offset is w.offset:
            return {CONSTANT: ONE}
        # The product is -1 between the two jumps, and 1 elsewhere.
        lower, upper = (
            Term((), Function(Kind.SIGN, Form(u.direction, algebra.call(end, *offsets))))
            for offsets in [sorted([u.offset, w.offset], key=lambda offset: offset.rank)]
            for end in (Kind.MAX, Kind.MIN)
        )
        return {CONSTANT: ONE, lower: _MINUS_ONE, upper: ONE}
    if kinds == {Kind.TANH} and u == w:
        return {Term((), Function(Kind.TANH, u, first.power + second.power)): ONE}
    added, subtracted = (_add_forms([(u, ONE), (w, sign)]) for sign in (ONE, _MINUS_ONE))
    if kinds == {Kind.EXP}:
        return _function(Kind.EXP, added)
    if kinds <= {Kind.SIN, Kind.COS}:  # the product-to-sum formulas
        kind = Kind.COS if len(kinds) == 1 else Kind.SIN
        of_sum = -_HALF if kinds == {Kind.SIN} else _HALF
        of_difference = -_HALF if (first.kind, second.kind) == (Kind.COS, Kind.SIN) else _HALF
        return combine(
            [(_function(kind, added), of_sum), (_function(kind, subtracted), of_difference)]
        )
    raise OutsideRuleError("it multiplies functions that do not reduce to one")


class Expander:
    """Expands expressions whose argument i + 1 is z_i, and shares work on their common parts.

    `check` sees each term that a product makes, and may raise OutsideRuleError.
    """

    def __init__(self, check: Callable[[Term], None] = lambda term: None) -> None:
        self._check = check
        self._known: dict[Expression, Terms] = {}
        self._products = 0

    def expand(self, expression: Expression) -> Terms:
        """Return the terms, or raise OutsideRuleError."""
        parts = []
        for summand, weight in algebra.summands(expression):
            self._products = 0
            parts.append((self._terms(summand), algebra.number(weight)))
        return combine(parts)

    def _terms(self, expression: Expression) -> Terms:
        if expression not in self._known:
            try:
                self._known[expression] = self._derive(expression)
            except OutsideRuleError as error:
                error.part = error.part or expression
                raise
        return self._known[expression]

    def _derive(self, expression: Expression) -> Terms:
        kind = expression.kind
        if expression.stage is not Stage.VARYING:
            return {CONSTANT: expression}
        if kind is Kind.ARGUMENT:
            return _linear(Form(((expression.index - 1, ONE),), ZERO))
        if kind in (Kind.POWER, Kind.SQRT):
            raise OutsideRuleError("it is not a whole power")
        operands = [self._terms(operand) for operand in expression.operands]
        if kind is Kind.SUM:
            return combine(zip(operands, map(algebra.number, expression.numbers), strict=True))
        if kind in (Kind.MAX, Kind.MIN):  # (a + b +- abs(a - b)) / 2
            a, b = operands
            distance = self._apply(Kind.ABS, combine([(a, ONE), (b, _MINUS_ONE)]))
            share = _HALF if kind is Kind.MAX else -_HALF
            return combine([(a, _HALF), (b, _HALF), (distance, share)])
        if kind is not Kind.PRODUCT:
            return self._apply(kind, operands[0])

        powers = algebra.factors(expression)
        varying = [each for each in powers if each[0].stage is Stage.VARYING]
        if any(exponent < 0 for _, exponent in varying):
            raise OutsideRuleError("it divides by a state or an input")
        bases = [self._terms(base) for base, exponent in varying for _ in range(exponent)]
        result = bases[0]
        for base in bases[1:]:
            result = self._multiply(result, base)
        return combine([(result, algebra.product(each for each in powers if each not in varying))])

    def _multiply(self, left: Terms, right: Terms) -> Terms:
        left, right = _with_whole_form(left), _with_whole_form(right)
        self._products += max(len(left) * len(right), 1)
        if self._products > MOST_PRODUCTS:
            raise OutsideRuleError(f"it takes over {MOST_PRODUCTS:,} products to multiply out")
        parts = []
        for first, first_scale in left.items():
            for second, second_scale in right.items():
                if first.degree + second.degree > MOST_DEGREE:
                    raise OutsideRuleError(f"its degree is above {MOST_DEGREE}")
                exponents = Counter(dict(first.powers)) + Counter(dict(second.powers))
                powers = tuple(sorted(exponents.items(), key=lambda each: each[0].rank()))
                functions = _multiply_functions(first.function, second.function)
                terms = {Term(powers, term.function): value for term, value in functions.items()}
                for term in terms:
                    self._check(term)
                parts.append((terms, first_scale * second_scale))
        return combine(parts)

    def _apply(self, kind: Kind, inner: Terms) -> Terms:
        """Return a function of terms, which must be linear between the jumps of their signs."""
        if (form := as_form(inner)) is not None:
            return _function(kind, form)
        jumps = [term.function for term in inner if term.function]
        directions = {jump.form.direction for jump in jumps}
        if len(directions) != 1 or any(jump.kind is not Kind.SIGN for jump in jumps):
            raise OutsideRuleError("its argument is not linear in the states and inputs")
        if len(set(jumps)) > _MOST_JUMPS:
            raise OutsideRuleError(f"its argument has more than {_MOST_JUMPS} corners")

        def on_side(sign: Expression) -> Terms:
            side = combine(
                ({Term(term.powers): value}, sign)
                if term.function == jumps[0]
                else ({term: value}, ONE)
                for term, value in inner.items()
            )
            return self._apply(kind, side)

        above, below = on_side(ONE), on_side(_MINUS_ONE)
        change = combine([(above, ONE), (below, _MINUS_ONE)])
        jump = self._multiply(change, {Term((), jumps[0]): ONE})
        return combine([(above, _HALF), (below, _HALF), (jump, _HALF)])
