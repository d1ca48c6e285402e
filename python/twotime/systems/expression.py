"""Arithmetic expressions, as graphs in which equal parts are one object.

The functions that build them fold numbers and collect like terms. They never multiply a sum out, so
(x2 - x1)^3 stays a power of one difference. Folding raises ArithmeticError where it has no finite
real result.
"""

import enum
import functools
import math
import operator
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping


class Kind(enum.IntEnum):
    """What an expression is. Those up to GAUSSIAN_TANH have the numbers of cpp/program/code.hpp."""

    SUM = 0  # of the operands times `numbers`
    DIVIDE = 1
    POWER = 2  # with an exponent that is not a whole number
    MAX = 3
    MIN = 4
    ABS = 5
    SIGN = 6
    SQRT = 7
    SIN = 8
    COS = 9
    EXP = 10
    TANH = 11
    REGRESSION = 12
    GAUSSIAN_SIGN = 13
    GAUSSIAN_TANH = 14
    PART = 15  # one of the several values of its operand
    PRODUCT = 16  # of the operands to the whole powers `numbers`
    NUMBER = 17
    PARAMETER = 18
    ARGUMENT = 19  # number 0 is t


class Stage(enum.IntEnum):
    """What a value depends on: parameters alone, t too, or any argument."""

    FIXED = 0
    TIMED = 1
    VARYING = 2


class Expression:
    """A node of the graph. Make one with the functions of this module, and compare with `is`."""

    __slots__ = ("__weakref__", "kind", "numbers", "operands", "rank", "stage")

    def __init__(
        self, kind: Kind, operands: tuple["Expression", ...], numbers: tuple[float, ...]
    ) -> None:
        self.kind, self.operands, self.numbers = kind, operands, numbers
        self.stage: Stage = max((operand.stage for operand in operands), default=Stage.FIXED)
        if kind is Kind.ARGUMENT:
            self.stage = Stage.VARYING if numbers[0] else Stage.TIMED
        # An order that is the same in every process, so that the rounding is too.
        self.rank: int = hash((int(kind), numbers, *(operand.rank for operand in operands)))

    @property
    def index(self) -> int:
        """The number of an argument, a parameter or a part."""
        return int(self.numbers[0])

    @property
    def value(self) -> float | None:
        """The value, if this is a plain number."""
        return self.numbers[0] if self.kind is Kind.NUMBER else None

    def __add__(self, other: "Expression") -> "Expression":
        return weighted_sum([(self, 1.0), (other, 1.0)])

    def __sub__(self, other: "Expression") -> "Expression":
        return weighted_sum([(self, 1.0), (other, -1.0)])

    def __neg__(self) -> "Expression":
        return -1.0 * self

    def __mul__(self, other: "Expression") -> "Expression":
        if self is ONE or other is ONE:  # most products in a large linear part are such
            return other if self is ONE else self
        return product([(self, 1), (other, 1)])

    def __rmul__(self, weight: float) -> "Expression":
        return weighted_sum([(self, weight)])


_EXISTING: "weakref.WeakValueDictionary[object, Expression]" = weakref.WeakValueDictionary()
_MAKING = threading.Lock()


def _node(
    kind: Kind, operands: tuple[Expression, ...] = (), numbers: tuple[float, ...] = ()
) -> Expression:
    if (found := _EXISTING.get(key := (kind, operands, numbers))) is not None:
        return found
    if not all(map(math.isfinite, numbers)):
        raise OverflowError
    made = Expression(kind, operands, numbers)
    with _MAKING:
        return _EXISTING.setdefault(key, made)


def number(value: float) -> Expression:
    """Return a constant."""
    return _node(Kind.NUMBER, (), (float(value) + 0.0,))  # the sum turns -0 into 0


def argument(index: int) -> Expression:
    """Return an argument of a program."""
    return _node(Kind.ARGUMENT, (), (index,))


def parameter(index: int) -> Expression:
    """Return a parameter of a program."""
    return _node(Kind.PARAMETER, (), (index,))


def part(whole: Expression, index: int) -> Expression:
    """Return one value of a function that has several."""
    return _node(Kind.PART, (whole,), (index,))


ZERO, ONE, TIME = number(0), number(1), argument(0)


def summands(expression: Expression) -> Iterable[tuple[Expression, float]]:
    """Return any expression as (term, weight) pairs. A constant is a weight on ONE."""
    if expression.kind is Kind.SUM:
        return zip(expression.operands, expression.numbers, strict=True)
    if expression.kind is Kind.NUMBER:
        return [(ONE, expression.numbers[0])]
    return [(expression, 1.0)]


def factors(expression: Expression) -> list[tuple[Expression, int]]:
    """Return any expression as (base, whole exponent) pairs."""
    if expression.kind is Kind.PRODUCT:
        return list(zip(expression.operands, map(int, expression.numbers), strict=True))
    return [(expression, 1)]


def weighted_sum(terms: Iterable[tuple[Expression, float]]) -> Expression:
    """Return the sum of expressions times numbers."""
    weights: dict[Expression, float] = {}
    for term, scale in terms:
        for inner, weight in summands(term):
            weights[inner] = weights.get(inner, 0.0) + scale * weight
    kept = {term: weight for term, weight in weights.items() if weight}
    if not kept:
        return ZERO
    if len(kept) == 1:
        ((term, weight),) = kept.items()
        if term is ONE:
            return number(weight)
        if weight == 1:
            return term
    return _node(Kind.SUM, tuple(kept), tuple(kept.values()))


def total(terms: Iterable[Expression]) -> Expression:
    """Return the sum of expressions."""
    listed = list(terms)
    return listed[0] if len(listed) == 1 else weighted_sum((term, 1.0) for term in listed)


def product(powers: Iterable[tuple[Expression, int]]) -> Expression:
    """Return the product of expressions to whole powers."""
    scale = 1.0
    exponents: dict[Expression, int] = {}
    for base, exponent in powers:
        if base.kind is Kind.NUMBER or (base.kind is Kind.SUM and len(base.operands) == 1):
            ((base, weight),) = summands(base)
            scale = scale * weight**exponent if exponent > 0 else scale / weight**-exponent
        if base is not ONE:
            for inner, times in factors(base):
                exponents[inner] = exponents.get(inner, 0) + exponent * times
    bases = sorted((base for base in exponents if exponents[base]), key=lambda base: base.rank)
    if not bases:
        return number(scale)
    if len(bases) == 1 and exponents[bases[0]] == 1:
        result = bases[0]
    else:
        result = _node(Kind.PRODUCT, tuple(bases), tuple(exponents[base] for base in bases))
    return result if scale == 1 else scale * result


def multiply(*expressions: Expression) -> Expression:
    """Return the product of expressions."""
    return functools.reduce(operator.mul, expressions)


def power(base: Expression, exponent: Expression) -> Expression:
    """Return any power. Whole and half exponents become products, which are far quicker."""
    value = exponent.value
    if value is None or (2 * value) % 1:
        return call(Kind.POWER, base, exponent)
    if value % 1:
        whole = math.trunc(value)
        return product([(base, whole), (call(Kind.SQRT, base), 1 if value > 0 else -1)])
    return product([(base, int(value))])


_ON_NUMBERS: dict[Kind, Callable[..., float]] = {
    Kind.POWER: math.pow,
    Kind.MAX: max,
    Kind.MIN: min,
    Kind.ABS: abs,
    Kind.SIGN: lambda value: (value > 0) - (value < 0),
    Kind.SQRT: math.sqrt,
    Kind.SIN: math.sin,
    Kind.COS: math.cos,
    Kind.EXP: math.exp,
    Kind.TANH: math.tanh,
}


def call(function: Kind, *operands: Expression) -> Expression:
    """Return a function of expressions."""
    values = [operand.value for operand in operands]
    if function not in _ON_NUMBERS or None in values:
        return _node(function, operands)
    try:
        return number(_ON_NUMBERS[function](*values))
    except ValueError:
        raise ArithmeticError from None


def parts_of(roots: Iterable[Expression]) -> list[Expression]:
    """Return every distinct part of some expressions, each after its operands."""
    ordered: dict[Expression, None] = {}

    def visit(expression: Expression) -> None:
        for operand in expression.operands:
            if operand not in ordered:
                visit(operand)
        ordered[expression] = None

    for root in roots:
        visit(root)
    return list(ordered)


def arguments_of(*roots: Expression) -> list[int]:
    """Return the sorted numbers of the arguments, other than t, that expressions depend on."""
    found = (each for each in parts_of(roots) if each.kind is Kind.ARGUMENT and each is not TIME)
    return sorted(each.index for each in found)


def substitute(
    roots: list[Expression], replacements: Mapping[Expression, Expression]
) -> list[Expression]:
    """Return expressions with some of their parts replaced."""
    new = dict(replacements)
    for old in parts_of(roots):
        if old in replacements:
            continue
        operands = tuple(new[operand] for operand in old.operands)
        if operands == old.operands:
            new[old] = old
        elif old.kind is Kind.SUM:
            new[old] = weighted_sum(zip(operands, old.numbers, strict=True))
        elif old.kind is Kind.PRODUCT:
            new[old] = product(zip(operands, map(int, old.numbers), strict=True))
        else:
            new[old] = call(old.kind, *operands)
    return [new[root] for root in roots]
