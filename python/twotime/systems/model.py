"""Equations apart from their parameters' values, so that systems can share their programs."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence

from twotime._core import Program
from twotime.support.cache import remembered
from twotime.systems import expectations
from twotime.systems import expression as algebra
from twotime.systems.base import ClosureForm, PathForm
from twotime.systems.compiler import compile_program
from twotime.systems.expression import Expression, Kind, Stage
from twotime.systems.reader import Place, Reader, Source
from twotime.systems.terms import Expander, OutsideRuleError, Terms

MOST_STATES = 1_000
_KEPT = 64  # models, and readings of each, that stay at hand

# Makes the derivatives of the states from the expressions of the sources.
Assemble = Callable[[list[Expression]], list[Expression]]
_LONGEST_QUOTATION = 800  # characters, about ten lines of a terminal
_LINE_COST = 40  # characters that a line counts for, however short it is


@contextlib.contextmanager
def _refusing_overflow() -> Iterator[None]:
    try:
        yield
    except ArithmeticError:
        raise ValueError(
            "the equations hold numbers so large that their products overflow; use other units"
        ) from None


class Names:
    """The names of a system. In its expressions, z_i is argument i + 1."""

    def __init__(
        self, states: Sequence[str], inputs: Sequence[str], parameters: Sequence[str]
    ) -> None:
        if max(len(states), len(inputs)) > MOST_STATES:
            raise ValueError(
                f"a system may have at most {MOST_STATES:,} states and as many inputs, got "
                f"{len(states):,} and {len(inputs):,}"
            )
        self.states, self.inputs, self.parameters = tuple(states), tuple(inputs), tuple(parameters)
        self.variables = self.states + self.inputs
        roles: dict[str, str] = {}
        for role, names in (("a state", states), ("an input", inputs), ("a parameter", parameters)):
            for name in names:
                if name in roles:
                    raise ValueError(
                        f"the name {name!r} is used twice, for {roles[name]} and for {role}"
                        + "; name the inputs with inputs=" * (roles[name] != role == "an input")
                    )
                roles[name] = role

    def reader(self, values: Mapping[str, float]) -> Reader:
        """Return a reader to which the parameters in `values` are plain numbers."""
        meanings = {name: algebra.argument(1 + at) for at, name in enumerate(self.variables)}
        for at, name in enumerate(self.parameters):
            meanings[name] = (
                algebra.number(values[name]) if name in values else algebra.parameter(at)
            )
        return Reader(meanings)


class Reading:
    """The derivatives of the states, with some parameters read as numbers, and their programs."""

    def __init__(
        self,
        names: Names,
        sources: Sequence[Source],
        assemble: Assemble,
        values: Mapping[str, float],
    ) -> None:
        self.names, self.reader = names, names.reader(values)
        self.written = [self.reader.read(source) for source in sources]
        with _refusing_overflow():
            self.slopes = assemble(self.written)

    def place_of(self, part: Expression | None) -> Place:
        """Return where a nonlinear part of the derivatives was written."""
        places = self.reader.places
        if part is not None and part in places:
            return places[part]
        # It is unwritten, as the square root in x**1.5 is.
        return next(place for whole, place in places.items() if part in algebra.parts_of([whole]))

    @remembered
    def path_form(self) -> PathForm:
        """Return the program of the derivatives."""
        return PathForm(program_of(self.slopes, self.names))

    @remembered
    @_refusing_overflow()
    def terms(self) -> list[Terms]:
        """Return each derivative as terms, or raise a ValueError that names one with no closure."""
        expander = Expander(check=expectations.check_size)
        try:
            return [expander.expand(slope) for slope in self.slopes]
        except OutsideRuleError as error:
            place = self.place_of(error.part)
            raise place.error(
                f"has {place.text}, which the Gaussian closure cannot take, since {error}. A term "
                "must be a polynomial times at most one function of one linear expression. "
                "monte_carlo takes any equation"
            ) from None

    @remembered
    @_refusing_overflow()
    def closure_form(self) -> ClosureForm:
        """Return the Gaussian expectations."""
        parts = algebra.parts_of(self.written)
        return expectations.close(
            self.terms(),
            size=len(self.names.variables),
            parameter_count=len(self.names.parameters),
            may_jump=any(each.kind is Kind.SIGN and each.stage is Stage.VARYING for each in parts),
        )

    def check_white(self, name: str) -> None:
        """Refuse an input that enters other than as a summand times a gain free of z."""
        affected = {algebra.argument(1 + self.names.variables.index(name))}
        for part in algebra.parts_of(self.written):
            if affected.isdisjoint(part.operands):
                continue
            affected.add(part)
            varying = [each for each in algebra.factors(part) if each[0].stage is Stage.VARYING]
            is_scaling = part.kind is Kind.PRODUCT and [times for _, times in varying] == [1]
            if part.kind is not Kind.SUM and not is_scaling:
                place = self.place_of(part)
                raise place.error(
                    f"has {place.text}, but {name} is white noise, which must enter linearly, with "
                    "a gain free of the states and inputs; use a coloured noise"
                )


@_refusing_overflow()
def program_of(expressions: Sequence[Expression], names: Names) -> Program:
    """Return the program of expressions, whose arguments are t and z."""
    return compile_program(
        expressions,
        arguments=range(1, 1 + len(names.variables)),
        parameter_count=len(names.parameters),
    )


class Model:
    """Checked equations. `assemble` may bring in the inputs named in `loaded` without any text."""

    def __init__(
        self,
        names: Names,
        sources: Sequence[Source],
        *,
        assemble: Assemble = list,
        loaded: Sequence[str] = (),
    ) -> None:
        @functools.lru_cache(_KEPT)
        def read(values: tuple[tuple[str, float], ...]) -> Reading:
            return Reading(names, sources, assemble, dict(values))

        self.names, self._sources, self._read = names, sources, read
        general = read(())
        for role, listed in (("input", names.inputs), ("parameter", names.parameters)):
            for name in listed:
                if name not in general.reader.used and name not in loaded:
                    raise ValueError(
                        f"the {role} {name!r} is unused: it appears in no equation"
                        + _quotation(sources)
                    )
        self._in_exponents = set(_parameters_in(general.reader.exponents, names))
        self._singular = [
            risk for each in algebra.parts_of(general.written) for risk in _singular_parts(each)
        ]

    def check(self, values: Mapping[str, float]) -> None:
        """Refuse parameters that make a constant infinite or complex, as m = 0 does in k / m."""
        if not self._singular:
            return
        numbers = {
            algebra.parameter(at): algebra.number(values[name])
            for at, name in enumerate(self.names.parameters)
        }
        for constant in self._singular:
            try:
                algebra.substitute([constant], numbers)
            except ArithmeticError:
                culprits = _parameters_in([constant], self.names)
                reader = self.names.reader({name: values[name] for name in culprits})
                stated = ", ".join(f"{name} = {values[name]:g}" for name in culprits)
                try:
                    for source in self._sources:  # for an error that points to the place
                        reader.read(source)
                except ValueError as error:
                    raise ValueError(f"with {stated}, {error}") from None

    def reading(self, values: Mapping[str, float], varied: Sequence[str] = ()) -> Reading:
        """Return the equations for these values, and any values of the `varied` parameters.

        A parameter that is zero drops its terms, and one in an exponent can make it a whole power.
        """
        return self._read(
            tuple(
                (name, value)
                for name, value in values.items()
                if (value == 0 or name in self._in_exponents) and name not in varied
            )
        )


def _parameters_in(expressions: Sequence[Expression], names: Names) -> list[str]:
    parts = algebra.parts_of(expressions)
    return [names.parameters[each.index] for each in parts if each.kind is Kind.PARAMETER]


def _singular_parts(part: Expression) -> list[Expression]:
    """Return the constants in an operation that some values of the parameters leave undefined."""
    if part.kind in (Kind.POWER, Kind.SQRT, Kind.EXP):
        return [part] if part.stage is Stage.FIXED else []
    divisors = (each for each in algebra.factors(part) if each[1] < 0)
    return [algebra.product([each]) for each in divisors if each[0].stage is Stage.FIXED]


def _quotation(sources: Sequence[Source]) -> str:
    """Return the sources, one a line, if they are few enough to read."""
    if sum(len(source.text) + _LINE_COST for source in sources) > _LONGEST_QUOTATION:
        return ""
    return "".join(f"\n    {source.prefix}{' '.join(source.text.split())}" for source in sources)


def equation_source(state: str, text: str) -> Source:
    """Return the source of one state's derivative."""
    return Source(text, label=f"the equation for {state}", prefix=f"{state}' = ")


@functools.lru_cache(_KEPT)
def model_of(
    equations: tuple[tuple[str, str], ...], inputs: tuple[str, ...], parameters: tuple[str, ...]
) -> Model:
    """Return the model of (state, derivative) pairs."""
    names = Names([state for state, _ in equations], inputs, parameters)
    return Model(names, [equation_source(*each) for each in equations])
