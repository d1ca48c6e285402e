"""Quantities that users ask of a result: expressions of t, the states, inputs and parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from twotime.systems import given
from twotime.systems.base import LinearForm, PathForm
from twotime.systems.model import Names, program_of
from twotime.systems.reader import Place, Source
from twotime.systems.terms import Expander, OutsideRuleError, as_form


def _source(quantity: object) -> Source:
    return Source(given.quantity_text("a quantity", quantity), label="the quantity")


def read_observer(quantities: Sequence[str], names: Names, values: Mapping[str, float]) -> PathForm:
    """Return the program of any expressions."""
    reader = names.reader(values)
    return PathForm(program_of([reader.read(_source(each)) for each in quantities], names))


def read_linear(
    quantity: str, names: Names, values: Mapping[str, float], varied: Sequence[str]
) -> LinearForm:
    """Return the weights of an expression that is linear, or raise a ValueError."""
    source, reader = _source(quantity), names.reader(values)
    whole = Place(source, 0, len(source.text))
    expression = reader.read(source)
    if changing := [name for name in varied if name in reader.used]:
        raise whole.error(f"must not hold {changing[0]}, which varies from case to case")
    try:
        form = as_form(Expander().expand(expression))
    except (OutsideRuleError, ArithmeticError):
        form = None
    if form is None or "t" in reader.used:
        raise whole.error(
            "must be linear in the states and inputs, and free of t; "
            "monte_carlo(..., observe=...) takes any expression"
        )
    weights = np.zeros(len(names.variables))
    for index, weight in form.direction:
        weights[index] = weight.numbers[0]
    weights.setflags(write=False)
    return LinearForm(weights, form.offset.numbers[0])
