"""The Gaussian closure of terms, by Stein's lemma.

For jointly Gaussian linear forms, a polynomial P in the forms w_j, and a function g of the form u,

    E[w P g] = E w E[P g] + sum_j Cov(w, w_j) E[dP/dw_j g] + Cov(w, u) E[P g'].

Each use lowers the degree, until only the expectations of g's derivatives are left.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from twotime.systems import expression as algebra
from twotime.systems.base import ClosureForm
from twotime.systems.compiler import compile_program
from twotime.systems.expression import ONE, ZERO, Expression, Kind
from twotime.systems.terms import Form, Function, OutsideRuleError, Powers, Term, Terms

_MOST_TANH_ORDERS = 16  # as in cpp/program/gaussian.hpp
MOST_MOMENTS = 4_000  # that the recursion may pass through for one term

# The values of Kind.GAUSSIAN_SIGN; see cpp/program/gaussian.hpp.
_SPREAD, _INVERSE_SPREAD, _SCORE, _MEAN_SIGN, _SCALED_SLOPE = range(5)


def check_size(term: Term) -> None:
    """Raise OutsideRuleError for a term whose expectation would take too much work."""
    if math.prod(exponent + 1 for _, exponent in term.powers) > MOST_MOMENTS:
        raise OutsideRuleError("it multiplies too many different factors")
    function = term.function
    # The Jacobian needs one derivative more than the lemma does.
    if (
        function
        and function.kind is Kind.TANH
        and term.degree + function.power >= _MOST_TANH_ORDERS
    ):
        raise OutsideRuleError(f"its degree, counting tanh, is above {_MOST_TANH_ORDERS - 1}")


def close(
    equations: Sequence[Terms], *, size: int, parameter_count: int, may_jump: bool
) -> ClosureForm:
    """Return the closure of equations in a vector z of `size` states and inputs."""
    gaussian = _Gaussian(size)
    derivatives = functools.cache(gaussian.derivatives)
    slopes, has_jumps = [], False
    jacobian: dict[tuple[int, int], list[Expression]] = defaultdict(list)
    for row, terms in enumerate(equations):
        slopes.append(
            algebra.total(scale * gaussian.moment(*term) for term, scale in terms.items())
        )
        for term, scale in terms.items():
            for form, derivative in derivatives(term):
                for column, weight in form.direction:
                    jacobian[row, column].append(algebra.multiply(scale, weight, derivative))
            if term.function and term.function.kind is Kind.SIGN:
                has_jumps |= may_jump and term.function.form not in dict(term.powers)

    entries = {at: algebra.total(jacobian[at]) for at in sorted(jacobian)}
    entries = {at: entry for at, entry in entries.items() if entry is not ZERO}
    results = [*slopes, *entries.values()]
    arguments = algebra.arguments_of(*results)
    pairs = [divmod(index - 1 - size, size) for index in arguments if index > size]
    return ClosureForm(
        program=compile_program(results, arguments=arguments, parameter_count=parameter_count),
        means=np.array([index - 1 for index in arguments if index <= size], dtype=np.int64),
        covariances=np.array(pairs, dtype=np.int64).reshape(-1, 2),
        entries=np.array(list(entries), dtype=np.int64).reshape(-1, 2),
        has_jumps=has_jumps,
    )


def _lowered(powers: Powers, form: Form, by: int = 1) -> Powers:
    lowered = ((each, exponent - by * (each == form)) for each, exponent in powers)
    return tuple(each for each in lowered if each[1])


class _Gaussian:
    """Expectations, in terms of the arguments E z_i (number 1 + i) and then Cov(z_i, z_j) by rows.

    The k-th derivative of sign(u) has an expectation that grows as spread^-k, and a system starts
    with no spread. So for sign, each derivative is taken with respect to u / spread.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._moments: dict[tuple[Powers, Function | None, int], Expression] = {}

    def moment(self, powers: Powers, function: Function | None, order: int = 0) -> Expression:
        """Return E[powers g], where g is the derivative of that order of the function."""
        if (key := (powers, function, order)) not in self._moments:
            self._moments[key] = self._derive(powers, function, order)
        return self._moments[key]

    def derivatives(self, term: Term) -> list[tuple[Form, Expression]]:
        """Return the expected derivative of a term with respect to each of its forms."""
        powers, function = term
        found = [
            (form, exponent * self.moment(_lowered(powers, form), function))
            for form, exponent in powers
        ]
        if function is not None:
            slope = self.moment(powers, function, 1)
            if function.kind is Kind.SIGN:
                slope *= self._of_sign(function.form, _INVERSE_SPREAD)
            found.append((function.form, slope))
        return found

    def _derive(self, powers: Powers, function: Function | None, order: int) -> Expression:
        if not powers:
            return ONE if function is None else self._of_function(function, order)
        if function and function.kind is Kind.SIGN and order:
            # sign' is a spike at u = 0, and u^p spike^(j) = (-1)^p j! / (j - p)! spike^(j - p).
            u, exponent = function.form, dict(powers).get(function.form, 0)
            if exponent >= order:
                return ZERO
            if exponent:
                rest = self.moment(_lowered(powers, u, exponent), function, order - exponent)
                scale = algebra.product([(-self._of_sign(u, _SPREAD), exponent)])
                return math.perm(order - 1, exponent) * (scale * rest)

        # The function's own form goes last, since the rule above can then drop the most.
        first = min(
            (form for form, _ in powers), key=lambda w: bool(function and w == function.form)
        )
        rest_powers = _lowered(powers, first)
        parts = [self._mean(first) * self.moment(rest_powers, function, order)]
        for other, exponent in rest_powers:
            lower = self.moment(_lowered(rest_powers, other), function, order)
            parts.append(exponent * (self._covariance(first, other) * lower))
        if function is not None:
            steeper = self.moment(rest_powers, function, order + 1)
            parts.append(self._coupling(first, function) * steeper)
        return algebra.total(parts)

    def _mean(self, form: Form) -> Expression:
        terms = (weight * algebra.argument(1 + index) for index, weight in form.direction)
        return algebra.total([*terms, form.offset])

    def _covariance(self, first: Form, second: Form) -> Expression:
        size = self._size
        first, second = sorted([first, second], key=Form.rank)
        return algebra.total(
            algebra.multiply(a, b, algebra.argument(1 + size + max(i, j) * size + min(i, j)))
            for i, a in first.direction
            for j, b in second.direction
        )

    def _coupling(self, form: Form, function: Function) -> Expression:
        """Return the covariance of a form with what the function's derivatives are taken by."""
        u = function.form
        if function.kind is not Kind.SIGN:
            return self._covariance(form, u)
        if form.direction == u.direction:
            return self._of_sign(u, _SPREAD)
        return algebra.call(
            Kind.REGRESSION,
            self._covariance(form, u),
            self._of_sign(u, _INVERSE_SPREAD),
            self._covariance(form, form),
        )

    def _of_sign(self, u: Form, which: int) -> Expression:
        values = algebra.call(Kind.GAUSSIAN_SIGN, self._mean(u), self._covariance(u, u))
        return algebra.part(values, which)

    def _of_function(self, function: Function, order: int) -> Expression:
        kind, u, power = function
        if kind is Kind.SIGN:
            if order < 2:
                return self._of_sign(u, _SCALED_SLOPE if order else _MEAN_SIGN)
            # The recurrence of Hermite's polynomials.
            last, before = (self.moment((), function, order - back) for back in (1, 2))
            return -(self._of_sign(u, _SCORE) * last) - (order - 2) * before
        mean, variance = self._mean(u), self._covariance(u, u)
        if kind is Kind.EXP:
            return algebra.call(Kind.EXP, mean + 0.5 * variance)
        if kind is Kind.TANH:
            if power == 0:
                return ZERO if order else ONE
            if power == 1:
                return algebra.part(algebra.call(Kind.GAUSSIAN_TANH, mean, variance), order)
            # tanh^p = tanh^(p - 2) - (tanh^(p - 1))' / (p - 1)
            slope = self.moment((), Function(kind, u, power - 1), order + 1)
            return self.moment((), Function(kind, u, power - 2), order) - 1 / (power - 1) * slope
        quarter_turns = order + (kind is Kind.COS)
        wave = algebra.call(Kind.COS if quarter_turns % 2 else Kind.SIN, mean)
        return (-1 if quarter_turns % 4 > 1 else 1) * (
            wave * algebra.call(Kind.EXP, -0.5 * variance)
        )
