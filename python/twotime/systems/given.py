"""Turns the names and expressions that users give, as text, numbers or SymPy objects, into text."""

import numbers
import reprlib
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from twotime.support import checks
from twotime.support.frozen import FrozenMapping
from twotime.systems.reader import FUNCTIONS, NAME, RESERVED


def is_sympy(value: object, class_name: str) -> bool:
    """Tell whether a value is of one of SymPy's classes, without importing SymPy."""
    sympy = sys.modules.get("sympy")  # whoever has such an object has imported it
    return sympy is not None and isinstance(value, getattr(sympy, class_name))


def text_of(label: str, value: Any) -> str:
    """Return an expression as text."""
    if isinstance(value, str):
        return str(value)
    if is_sympy(value, "Expr"):
        return _print_sympy(label, value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(checks.number(label, value)).removesuffix(".0")
    raise TypeError(
        f"{label} must be text, a number or a SymPy expression, got {reprlib.repr(value)}"
    )


def quantity_text(label: str, value: Any) -> str:
    """Return a quantity as text. A number would be a constant, where an index was surely meant."""
    if isinstance(value, str) or is_sympy(value, "Expr"):
        return text_of(label, value)
    raise TypeError(
        f"{label} must be a state's name or an expression, as text or from SymPy, got "
        f"{reprlib.repr(value)}"
    )


def _print_sympy(label: str, expression: Any) -> str:
    import sympy
    from sympy.printing.str import StrPrinter

    # SymPy prints these as names, which a parameter such as I could share.
    if expression.has(sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
        raise ValueError(f"{label} must be real and finite, got {reprlib.repr(expression)}")

    class Printer(StrPrinter):  # type: ignore[misc]
        def _print(self, part: Any, **settings: Any) -> str:
            if isinstance(part, sympy.Float | sympy.NumberSymbol) and part is not sympy.pi:
                return repr(float(part))  # with all its digits
            if isinstance(part, sympy.Abs | sympy.Max | sympy.Min):
                return f"{type(part).__name__.lower()}({self.stringify(part.args, ', ')})"
            return str(super()._print(part, **settings))

    try:
        return str(Printer().doprint(expression))
    except RecursionError:
        raise ValueError(f"{label} nests operations too deeply") from None


def _name_of(role: str, value: Any) -> str:
    """Return the name of a state, an input or a parameter."""
    name = value.name if is_sympy(value, "Symbol") else value
    if not isinstance(name, str):
        raise TypeError(f"the name of {role} must be text, got {reprlib.repr(value)}")
    if not NAME.fullmatch(name):
        raise ValueError(
            f"the name of {role} must be letters, digits and underscores, and not start with a "
            f"digit, got {reprlib.repr(name)}"
        )
    if name in RESERVED or name in FUNCTIONS:
        meaning = "the time" if name == "t" else "built in"
        raise ValueError(f"{name!r} is {meaning}, so it cannot be the name of {role}")
    return str(name)


def _named(argument: str, role: str, mapping: object) -> dict[str, Any]:
    """Return a mapping with checked names as its keys. None is an empty one."""
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping):
        raise TypeError(f"{argument} must be a mapping from names, got {reprlib.repr(mapping)}")
    values: dict[str, Any] = {}
    for key, value in mapping.items():
        if (name := _name_of(role, key)) in values:  # as text and as a symbol
            raise ValueError(f"the name {name!r} is used twice in {argument}")
        values[name] = value
    return values


def equation_texts(argument: str, equations: object) -> FrozenMapping[str]:
    """Return the derivative of each state."""
    named = _named(argument, "a state", equations)
    return FrozenMapping({s: text_of(f"the equation for {s}", each) for s, each in named.items()})


def parameter_values(parameters: object) -> FrozenMapping[float]:
    """Return the value of each parameter."""
    named = _named("parameters", "a parameter", parameters)
    return FrozenMapping({p: checks.number(f"the parameter {p}", v) for p, v in named.items()})


def input_names(inputs: object) -> tuple[str, ...]:
    """Return one or more names. A lone name stands for itself."""
    if isinstance(inputs, str) or is_sympy(inputs, "Symbol"):
        inputs = [inputs]
    if not isinstance(inputs, Iterable) or isinstance(inputs, set | frozenset):  # it has no order
        raise TypeError(f"inputs must be a sequence of names, got {reprlib.repr(inputs)}")
    if not (names := tuple(_name_of("an input", name) for name in inputs)):
        raise ValueError("inputs must name at least one input, got none")
    return names
