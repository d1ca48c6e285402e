"""Reads the text of an expression. The text is data: it is parsed, and never run."""

import ast
import difflib
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from twotime.systems import expression as algebra
from twotime.systems.expression import Expression, Kind, Stage

# Far above what real models need, and low enough that no text takes long to refuse.
MOST_CHARACTERS = 100_000
MOST_CHAINED = 2_000  # operands of one sum, product or function
MOST_NESTING = 64
MOST_EXPONENT = 1_000

FUNCTIONS = {
    name: Kind[name.upper()]
    for name in ("abs", "sign", "max", "min", "sin", "cos", "tanh", "exp", "sqrt")
}
RESERVED = {"t": algebra.TIME, "pi": algebra.number(math.pi)}
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<operator>\*\*|[-+*/^(),])|\S"
)
_QUOTED_MARGIN = 60  # characters shown on each side of a fault
_MOST_LISTED_NAMES = 4  # as few as a formula of time has, where a parameter is a likely mistake
_SIGNS: dict[type, int] = {ast.Add: 1, ast.Sub: -1}
_EXPONENTS: dict[type, int] = {ast.Mult: 1, ast.Div: -1}


class Source(NamedTuple):
    """A text, and how errors speak of it."""

    text: str
    label: str  # such as "the equation for v"
    prefix: str = ""  # such as "v' = "


class Place(NamedTuple):
    """A stretch of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        """What is written there, on one line, shortened if it is long."""
        text = " ".join(self.source.text[self.start : self.end].split())
        return text if len(text) <= 2 * _QUOTED_MARGIN else f"{text[:_QUOTED_MARGIN]} ..."

    def error(self, complaint: str) -> ValueError:
        """Return an error that continues the source's label, quotes it, and marks this place."""
        text = "".join(each if each.isprintable() else " " for each in self.source.text)
        end = min(self.end, self.start + 2 * _QUOTED_MARGIN)
        first, last = max(self.start - _QUOTED_MARGIN, 0), end + _QUOTED_MARGIN
        before = self.source.prefix + "... " * (first > 0) + text[first : self.start]
        quoted = before + text[self.start : last] + " ..." * (last < len(text))
        marks = " " * len(before) + "^" * max(end - self.start, 1)
        return ValueError(f"{self.source.label} {complaint}\n    {quoted}\n    {marks}")


class Reader:
    """Reads texts in which `names` have a meaning, and notes what it meets in them.

    Attributes
    ----------
    used : set of str
        The names that were read.
    places : dict
        Where each part of an expression was first written.
    exponents : list of Expression
        Those to which something that varies is raised.
    """

    def __init__(self, names: Mapping[str, Expression]) -> None:
        self._names = {**names, **RESERVED}
        self.used: set[str] = set()
        self.places: dict[Expression, Place] = {}
        self.exponents: list[Expression] = []

    def read(self, source: Source) -> Expression:
        """Return the expression, or raise a ValueError that points to the fault."""
        if len(source.text) > MOST_CHARACTERS:
            raise ValueError(
                f"{source.label} must have at most {MOST_CHARACTERS:,} characters, got "
                f"{len(source.text):,}"
            )
        self._source = source
        self._tokens = list(_TOKEN.finditer(source.text))
        _check_order(source, self._tokens)
        # Python parses only the shape, with each token in three columns. So `lambda` can be a
        # name, `^` binds as a power does, and a column tells its token.
        shape = "".join(
            f"{token[0].replace('^', '**') if token.lastgroup == 'operator' else 'a':3}"
            for token in self._tokens
        )
        try:
            tree = ast.parse(shape, mode="eval")
        except (SyntaxError, RecursionError, MemoryError):  # the order is right, so it is the size
            raise Place(source, 0, len(source.text)).error(
                f"is too large: a sum or product may have {MOST_CHAINED:,} operands, and "
                f"operations may nest {MOST_NESTING} deep"
            ) from None
        return self._convert(tree.body, depth=0)

    def _place(self, node: ast.expr) -> Place:
        last = ((node.end_col_offset or 1) - 1) // 3
        return Place(
            self._source, self._tokens[node.col_offset // 3].start(), self._tokens[last].end()
        )

    def _convert(self, node: ast.expr, depth: int) -> Expression:
        place = self._place(node)
        if depth > MOST_NESTING:
            raise place.error(f"nests operations more than {MOST_NESTING} deep")
        try:
            result = self._combine(node, place, depth + 1)
        except ZeroDivisionError:
            raise place.error(f"divides by zero in {place.text}") from None
        except ArithmeticError:
            raise place.error(f"has {place.text}, which is not a finite real number") from None
        is_scaled = result.kind is Kind.SUM and len(result.operands) == 1
        bare = result.operands[0] if is_scaled else result
        if bare.kind is Kind.PRODUCT and max(map(abs, bare.numbers)) > MOST_EXPONENT:
            raise place.error(f"has an exponent above {MOST_EXPONENT:,} in {place.text}")
        self.places.setdefault(bare, place)
        return result

    def _combine(self, node: ast.expr, place: Place, depth: int) -> Expression:
        match node:
            case ast.Name():
                return self._look_up(place)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                operand = self._convert(node.operand, depth)
                return -operand if isinstance(sign, ast.USub) else operand
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return algebra.weighted_sum(self._chain(node, _SIGNS, depth))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return algebra.product(self._chain(node, _EXPONENTS, depth))
            case ast.BinOp(op=ast.Pow()):
                base, exponent = self._convert(node.left, depth), self._convert(node.right, depth)
                if abs(exponent.value or 0) > MOST_EXPONENT:
                    raise place.error(f"has an exponent above {MOST_EXPONENT:,} in {place.text}")
                if base.stage is Stage.VARYING:
                    self.exponents.append(exponent)
                return algebra.power(base, exponent)
            case ast.Call(func=ast.Name()):
                return self._call(node, place, depth)
        raise place.error(f"has {place.text}, which is not arithmetic")

    def _chain(
        self, node: ast.expr, roles: Mapping[type, int], depth: int
    ) -> list[tuple[Expression, int]]:
        """Return the operands of a - b + c or a / b * c, each with its sign or exponent."""
        place, links = self._place(node), []
        while isinstance(node, ast.BinOp) and type(node.op) in roles:
            links.append((node.right, roles[type(node.op)]))
            node = node.left
        if len(links) >= MOST_CHAINED:
            raise place.error(f"has a sum or product of more than {MOST_CHAINED:,} operands")
        return [(self._convert(link, depth), role) for link, role in [(node, 1), *links[::-1]]]

    def _look_up(self, place: Place) -> Expression:
        word = place.source.text[place.start : place.end]
        if not NAME.match(word):
            return algebra.number(float(word))
        if word in FUNCTIONS:
            raise place.error(f"has the function {word} with no argument; write {word}(...)")
        if word not in self._names:
            # A name that the text lacks is the likelier one to have been meant.
            written = {token[0] for token in self._tokens}
            options = sorted(self._names, key=lambda name: name in written)
            known = ""
            if len(options) <= _MOST_LISTED_NAMES:
                known = f" The only names here are {', '.join(map(repr, self._names))}."
            raise place.error(
                f"has the unknown name {place.text!r}; did you mean {_nearest(word, options)!r}?"
                + known
            )
        self.used.add(word)
        return self._names[word]

    def _call(self, node: ast.Call, place: Place, depth: int) -> Expression:
        called = self._place(node.func)
        name = called.text
        if name in self._names:
            raise called.error(f"calls {name}, which is not a function; a product is {name}*(...)")
        if name not in FUNCTIONS:
            alike = difflib.get_close_matches(name[:_QUOTED_MARGIN].lower(), FUNCTIONS, 1)
            hint = f"; did you mean {alike[0]!r}?" if alike else "."
            raise called.error(
                f"has the unknown function {name!r}{hint} The functions are {', '.join(FUNCTIONS)}"
            )
        function, count = FUNCTIONS[name], len(node.args)
        is_extreme = function in (Kind.MAX, Kind.MIN)
        if not (2 <= count <= MOST_CHAINED if is_extreme else count == 1):
            wanted = f"2 to {MOST_CHAINED:,} arguments" if is_extreme else "one argument"
            raise place.error(f"must give {name} {wanted}, got {count}")
        operands = [self._convert(operand, depth) for operand in node.args]

        def extreme(some: list[Expression]) -> Expression:  # by halves, to keep the graph shallow
            if not (half := len(some) // 2):
                return some[0]
            result = algebra.call(function, extreme(some[:half]), extreme(some[half:]))
            self.places.setdefault(result, place)
            return result

        return extreme(operands) if is_extreme else algebra.call(function, *operands)


def _nearest(word: str, options: list[str]) -> str:
    """Return the first of the options that are most like a word, whatever its case."""
    start = word[:_QUOTED_MARGIN].lower()
    return max(options, key=lambda name: difflib.SequenceMatcher(None, start, name.lower()).ratio())


def _check_order(source: Source, tokens: list[re.Match[str]]) -> None:
    """Refuse tokens that do not alternate between operands and operators in matched brackets."""
    if not tokens:
        raise ValueError(f"{source.label} must not be empty")
    opened: list[Place] = []
    last = tokens[0]
    wants_operand = True
    for token in tokens:
        word, place = token[0], Place(source, *token.span())
        is_operand = token.lastgroup in ("number", "name")
        if token.lastgroup is None:
            raise place.error(f"has {word!r}, which is not a number, a name or one of + - * / ^ ()")
        if wants_operand and not is_operand and word not in ("+", "-", "("):
            raise place.error(f"has {word!r} where a number or a name should be")
        if not wants_operand and (is_operand or (word == "(" and last.lastgroup != "name")):
            both = Place(source, last.start(), token.end())
            raise both.error(
                f"lacks an operator in {both.text!r}; a product is written "
                f"{Place(source, *last.span()).text}*{place.text}"
            )
        if word == "(":
            opened.append(place)
            if len(opened) > MOST_NESTING:
                raise place.error(f"nests brackets more than {MOST_NESTING} deep")
        elif word == ")":
            if not opened:
                raise place.error("closes a bracket that was never opened")
            opened.pop()
        wants_operand, last = not is_operand and word != ")", token
    if wants_operand:
        raise Place(source, *last.span()).error(f"ends with {last[0]!r}")
    if opened:
        raise opened[-1].error("opens a bracket that is never closed")
