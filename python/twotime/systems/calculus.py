"""Derivatives of expressions that the closure can take, and their additive pieces."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from twotime.systems import expression as algebra
from twotime.systems.expression import ONE, ZERO, Expression, Kind, Stage


def pieces(expression: Expression, scale: Expression = ONE) -> Iterator[Expression]:
    """Yield the summands, with sums such as (a + b) / m opened where the factor does not vary."""
    for summand, weight in algebra.summands(expression):
        powers = algebra.factors(summand)
        varying = [each for each in powers if each[0].stage is Stage.VARYING]
        if [(base.kind, exponent) for base, exponent in varying] == [(Kind.SUM, 1)]:
            constant = algebra.product(each for each in powers if each not in varying)
            yield from pieces(varying[0][0], weight * (scale * constant))
        else:
            yield weight * (scale * summand)


def gradients(expressions: Sequence[Expression]) -> list[dict[int, Expression]]:
    """Return the derivatives of each expression, by index of z. A jump has none."""
    known: dict[Expression, dict[int, Expression]] = defaultdict(dict)
    for part in algebra.parts_of(expressions):
        if part.stage is not Stage.VARYING:
            continue
        chained = defaultdict(list)
        if part.kind is Kind.ARGUMENT:
            chained[part.index - 1].append(ONE)
        for operand, partial in zip(part.operands, _partials(part), strict=True):
            for index, inner in known[operand].items():
                chained[index].append(partial * inner)
        known[part] = {index: algebra.total(each) for index, each in chained.items()}
    return [known[each] for each in expressions]


def _partials(part: Expression) -> list[Expression]:
    """Return the derivative with respect to each operand."""
    operands = part.operands
    match part.kind:
        case Kind.SUM:
            return [algebra.number(weight) for weight in part.numbers]
        case Kind.PRODUCT:
            return [
                exponent * algebra.product([(part, 1), (base, -1)])
                for base, exponent in algebra.factors(part)
            ]
        case Kind.MAX | Kind.MIN:
            lead = algebra.call(Kind.SIGN, operands[0] - operands[1])
            shares = [0.5 * (ONE + lead), 0.5 * (ONE - lead)]
            return shares if part.kind is Kind.MAX else shares[::-1]
        case Kind.ABS:
            return [algebra.call(Kind.SIGN, *operands)]
        case Kind.SIN:
            return [algebra.call(Kind.COS, *operands)]
        case Kind.COS:
            return [-algebra.call(Kind.SIN, *operands)]
        case Kind.EXP:
            return [part]
        case Kind.TANH:
            return [ONE - part * part]
        case Kind.SIGN | Kind.ARGUMENT:
            return [ZERO] * len(operands)
    raise ValueError(f"{part.kind.name} of a state is outside the closure")
