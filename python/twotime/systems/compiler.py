"""Turns expressions into a program of the core. cpp/program/program.hpp gives the rules."""

import enum
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from twotime._core import Program
from twotime.systems import expression as algebra
from twotime.systems.expression import ONE, Expression, Kind, Stage

GAUSSIAN_SIGN_VALUES = 5  # as in cpp/program/gaussian.hpp
_MOST_FACTORS = 3  # of a term, besides its coefficient
# A sum that several others use is written out in each if it has no more terms than this: storing
# it and reading it back would cost as much.
_MOST_REPEATED = 4

_Powers = tuple[tuple[Expression, int], ...]
_Row = tuple[int, ...]  # of the table of terms or of operations


class _Shape(enum.IntEnum):
    """What multiplies a term's coefficient. Up to A_B_C, the value is the number of factors."""

    ONE = 0
    A = 1
    A_B = 2
    A_B_C = 3
    A_ABS_B = 4


def compile_program(
    results: Sequence[Expression], *, arguments: Sequence[int], parameter_count: int
) -> Program:
    """Return the program that takes t, then the arguments with these numbers."""
    return _Compiler(results, [0, *arguments], parameter_count).program()


class _Compiler:
    """Emits the operations. Until the constants are counted, number i has the register ~i."""

    def __init__(
        self, results: Sequence[Expression], arguments: list[int], parameter_count: int
    ) -> None:
        self._sizes = len(arguments), len(results), parameter_count
        self._registers = {algebra.argument(index): at for at, index in enumerate(arguments)}
        first_parameter = len(arguments) + len(results)
        for index in range(parameter_count):
            self._registers[algebra.parameter(index)] = first_parameter + index
        self._next_register = sum(self._sizes)
        self._constants: list[float] = []
        self._operations: list[_Row] = []
        self._terms: list[_Row] = []
        self._emitted: dict[object, int] = {}
        self._written_out: dict[Expression, dict[_Powers, Expression]] = {}

        parts = algebra.parts_of(results)
        self._uses = Counter([*results, *(operand for each in parts for operand in each.operands)])
        self._values_wanted: dict[Expression, int] = defaultdict(int)
        for each in parts:
            if each.kind is Kind.PART:
                whole = each.operands[0]
                self._values_wanted[whole] = max(self._values_wanted[whole], each.index + 1)
        for at, result in enumerate(results, start=len(arguments)):
            self._write_sum(at, self._term_rows(result))

    def program(self) -> Program:
        """Place the constants after the parameters, and return the program."""
        first, count = sum(self._sizes), len(self._constants)
        operations = np.array(self._operations, dtype=np.int32).reshape(-1, 5)
        terms = np.array(self._terms, dtype=np.int32).reshape(-1, 5)
        is_register = np.ones(operations.shape, dtype=bool)
        is_register[:, 0] = False
        is_register[operations[:, 0] == Kind.SUM, 2:] = False
        is_register[operations[:, 0] == Kind.GAUSSIAN_TANH, 4] = False

        def final(registers: Any) -> Any:
            return np.where(
                registers < 0, first + ~registers, registers + count * (registers >= first)
            )

        operations[is_register] = final(operations[is_register])
        terms[:, 1:] = final(terms[:, 1:])
        return Program(*self._sizes, constants=self._constants, operations=operations, terms=terms)

    def _register(self, expression: Expression) -> int:
        if (found := self._registers.get(expression)) is not None:
            return found
        if expression.kind is Kind.NUMBER:
            register = ~len(self._constants)
            self._constants.append(expression.numbers[0])
        elif expression.kind is Kind.PART:
            register = self._register(expression.operands[0]) + expression.index
        elif expression.kind in (Kind.SUM, Kind.PRODUCT):
            register = self._sum(self._term_rows(expression))
        else:
            operands = [self._register(operand) for operand in expression.operands]
            values = 1
            if expression.kind is Kind.GAUSSIAN_SIGN:
                values = GAUSSIAN_SIGN_VALUES
            elif expression.kind is Kind.GAUSSIAN_TANH:
                operands.append(values := self._values_wanted[expression])
            register = self._function(expression.kind, operands, values)
        self._registers[expression] = register
        return register

    def _allocate(self, count: int) -> int:
        self._next_register += count
        return self._next_register - count

    def _function(self, kind: Kind, operands: list[int], values: int = 1) -> int:
        if (key := (kind, *operands)) not in self._emitted:
            self._emitted[key] = self._allocate(values)
            self._operations.append((kind, self._emitted[key], *operands, 0, 0)[:5])
        return self._emitted[key]

    def _sum(self, terms: tuple[_Row, ...]) -> int:
        if terms not in self._emitted:
            self._emitted[terms] = self._allocate(1)
            self._write_sum(self._emitted[terms], terms)
        return self._emitted[terms]

    def _write_sum(self, register: int, terms: tuple[_Row, ...]) -> None:
        self._operations.append((Kind.SUM, register, len(self._terms), len(terms), 0))
        self._terms += terms

    def _term_rows(self, expression: Expression) -> tuple[_Row, ...]:
        if expression.stage is Stage.VARYING:
            terms = list(self._write_out(expression).items())
        else:
            terms = [
                (() if term is ONE else tuple(algebra.factors(term)), algebra.number(weight))
                for term, weight in algebra.summands(expression)
            ]
        rows = [self._term_row(self._register(scale), powers) for powers, scale in terms]
        return tuple(sorted(rows, key=lambda row: row[0]))  # like shapes help branch prediction

    def _write_out(self, expression: Expression) -> dict[_Powers, Expression]:
        """Return the coefficient, which does not vary, of each product of varying factors."""
        if expression in self._written_out:
            return self._written_out[expression]
        collected: dict[_Powers, list[tuple[Expression, float]]] = defaultdict(list)
        for term, weight in algebra.summands(expression):
            if term.kind is not Kind.PRODUCT and term.stage is Stage.VARYING:
                collected[((term, 1),)].append((ONE, weight))
                continue
            powers = algebra.factors(term)
            varying = tuple(each for each in powers if each[0].stage is Stage.VARYING)
            scale = algebra.product(each for each in powers if each not in varying)
            if len(varying) == 1 and varying[0][1] == 1 and varying[0][0].kind is Kind.SUM:
                inner = self._write_out(varying[0][0])
                is_shared = self._uses[term] > 1 or self._uses[varying[0][0]] > 1
                if not is_shared or len(inner) <= _MOST_REPEATED:
                    for inner_powers, inner_scale in inner.items():
                        collected[inner_powers].append((scale * inner_scale, weight))
                    continue
            collected[varying].append((scale, weight))
        terms = {powers: algebra.weighted_sum(scales) for powers, scales in collected.items()}
        self._written_out[expression] = terms
        return terms

    def _term_row(self, coefficient: int, powers: _Powers) -> _Row:
        if [exponent for _, exponent in powers] == [1, 1]:
            (plain, _), (last, _) = sorted(powers, key=lambda each: each[0].kind is Kind.ABS)
            if last.kind is Kind.ABS:
                both = self._register(plain), self._register(last.operands[0])
                return (_Shape.A_ABS_B, coefficient, *both, 0)
        above = self._factor_registers([(base, times) for base, times in powers if times > 0])
        below = self._factor_registers([(base, -times) for base, times in powers if times < 0])
        if below:
            above = [self._function(Kind.DIVIDE, [self._product(above), self._product(below)])]
        return (_Shape(len(above)), coefficient, *above, 0, 0, 0)[:5]

    def _factor_registers(self, powers: list[tuple[Expression, int]]) -> list[int]:
        """Return at most three registers whose product is that of these positive powers."""
        registers: list[int] = []
        for base, exponent in powers:
            register = self._register(base)
            while exponent > _MOST_FACTORS:
                registers += [register] * (exponent % 2)
                register, exponent = self._product([register, register]), exponent // 2
            registers += [register] * exponent
        while len(registers) > _MOST_FACTORS:
            registers = [*registers[_MOST_FACTORS:], self._product(registers[:_MOST_FACTORS])]
        return registers

    def _product(self, registers: list[int]) -> int:
        if len(registers) <= 1:
            return registers[0] if registers else self._register(ONE)
        return self._sum(((_Shape(len(registers)), self._register(ONE), *registers, 0)[:5],))
