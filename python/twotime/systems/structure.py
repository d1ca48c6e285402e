"""A structure of several degrees of freedom, given by its matrices."""

import dataclasses
import functools
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from typing_extensions import override

from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.frozen import FrozenMapping
from twotime.systems import expression as algebra
from twotime.systems import given
from twotime.systems.expression import Expression
from twotime.systems.model import MOST_STATES, Model, Names, equation_source
from twotime.systems.reader import Source
from twotime.systems.system import UserSystem

# Of the mass matrix, once units are scaled away. Past it, the accelerations have under four digits.
_WORST_CONDITION = 1e12
_MATRICES = ("mass", "damping", "stiffness", "load")
_MOST_STATES_IN_REPR = 12  # past which the matrices would fill the screen


@dataclasses.dataclass(frozen=True, init=False, repr=False, eq=False)
class Structure(UserSystem):
    """The equations of motion M x'' + C x' + K x + forces = load y.

    Its states are the displacements ``x1`` to ``xn``, the velocities ``v1`` to ``vn``, and then
    those of `internal`.

    Parameters
    ----------
    mass, damping, stiffness : array_like or SciPy sparse matrix, shape (n, n)
        M, C and K. M must not be singular.
    load : array_like or SciPy sparse matrix, shape (n,) or (n, inputs)
        The force on each degree of freedom from a unit of each input.
    forces : sequence of n expressions, optional
        Further restoring forces, written as the equations of a `System` are.
    internal : Mapping, optional
        Further states, such as hysteretic displacements, each with its derivative.
    inputs : sequence of str
        The names of the noises.
    parameters : Mapping, optional
        The value of every other name in `forces` and `internal`. A sweep can vary them.

    Attributes
    ----------
    mass, damping, stiffness, load : ndarray
        Dense and read-only. The load has shape (n, inputs).
    states, inputs, forces : tuple of str
    equations, internal, parameters : Mapping
        `equations` has the same system in first-order form, as text.
    """

    mass: Floats
    damping: Floats
    stiffness: Floats
    load: Floats
    forces: tuple[str, ...] | None
    internal: FrozenMapping[str]

    def __init__(
        self,
        mass: Any,
        damping: Any,
        stiffness: Any,
        load: Any,
        *,
        forces: Sequence[Any] | None = None,
        internal: Mapping[Any, Any] | None = None,
        inputs: Sequence[Any] = ("y",),
        parameters: Mapping[Any, float] | None = None,
    ) -> None:
        mass = _dense("mass", mass)
        if mass.ndim != 2 or not 0 < len(mass) == mass.shape[1]:
            hint = "; np.diag makes one from a list of masses" if mass.ndim == 1 else ""
            raise ValueError(f"mass must be a square matrix, got shape {mass.shape}{hint}")
        size, names = len(mass), given.input_names(inputs)
        internal_texts = given.equation_texts("internal", internal)
        motion = [f"{letter}{i + 1}" for letter in "xv" for i in range(size)]
        vars(self).update(
            states=(*motion, *internal_texts),
            inputs=names,
            _parameters=given.parameter_values(parameters),
            mass=mass,
            damping=_like_mass("damping", damping, mass),
            stiffness=_like_mass("stiffness", stiffness, mass),
            load=_load(load, size, names),
            forces=_force_texts(forces, size),
            internal=internal_texts,
        )
        self._model().check(self.parameters)

    @property
    @override
    def equations(self) -> Mapping[str, str]:
        size, variables = len(self.mass), self.states + self.inputs
        forces = [f"({text})" if text != "0" else "" for text in self.forces or ()]
        texts = dict(zip(self.states[:size], self.states[size : 2 * size], strict=True))
        for state, row in zip(self.states[size : 2 * size], self._accelerations(), strict=True):
            pairs = zip(row.tolist(), [*variables, *forces], strict=True)
            terms = " + ".join(f"{weight!r}*{name}" for weight, name in pairs if weight and name)
            texts[state] = terms.replace(" + -", " - ") or "0"
        return FrozenMapping({**texts, **self.internal})

    def _accelerations(self) -> Floats:
        """Return the weights of z, and then of any forces, in each acceleration."""
        size = len(self.mass)
        columns = [-self.stiffness, -self.damping, np.zeros((size, len(self.internal))), self.load]
        return _solve_mass(self.mass, np.hstack(columns + [-np.eye(size)] * bool(self.forces)))

    @override
    def _make_model(self) -> Model:
        names = Names(self.states, self.inputs, tuple(self.parameters))
        forces = [
            Source(text, label=f"force {i + 1}, on x{i + 1},")
            for i, text in enumerate(self.forces or ())
        ]
        return Model(
            names,
            [*forces, *(equation_source(*each) for each in self.internal.items())],
            assemble=functools.partial(_assemble, self._accelerations(), len(names.variables)),
            loaded=[
                name for name, column in zip(self.inputs, self.load.T, strict=True) if column.any()
            ],
        )

    @override
    def describe(self) -> dict[str, Any]:
        return {
            "kind": "Structure",
            **{name: getattr(self, name).tolist() for name in _MATRICES},
            "forces": None if self.forces is None else list(self.forces),
            "internal": [list(pair) for pair in self.internal.items()],
            **self._described_names(),
        }

    def _key(self) -> tuple[object, ...]:
        matrices = (getattr(self, name).tobytes() for name in _MATRICES)
        return self.states, self.inputs, self.parameters, self.forces, self.internal, *matrices

    @override
    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Structure) and self._key() == other._key())

    @override
    def __hash__(self) -> int:
        return hash(self._key())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in _MATRICES:  # a pickle does not keep the flag
            state[name].setflags(write=False)

    @override
    def __repr__(self) -> str:
        if len(self.states) > _MOST_STATES_IN_REPR:
            return (
                f"<Structure of {len(self.mass)} degrees of freedom and {len(self.states)} states"
                f"{self._keywords()}>"
            )
        arguments = [str(getattr(self, name).tolist()) for name in _MATRICES]
        arguments += [f"forces={self.forces!r}"] * bool(self.forces)
        arguments += [f"internal={self.internal!r}"] * bool(self.internal)
        return f"Structure({', '.join(arguments)}{self._keywords()})"


def _assemble(accelerations: Floats, variables: int, written: list[Expression]) -> list[Expression]:
    """Return the derivatives of the states, from the forces and the internal derivatives."""
    size, force_count = len(accelerations), accelerations.shape[1] - variables
    columns = [*map(algebra.argument, range(1, 1 + variables)), *written[:force_count]]
    rows = [
        algebra.weighted_sum((columns[j], float(row[j])) for j in np.flatnonzero(row))
        for row in accelerations
    ]
    return [*columns[size : 2 * size], *rows, *written[force_count:]]


def _solve_mass(mass: Floats, right: Floats) -> Floats:
    """Return M^-1 right, or refuse a mass matrix that is singular."""
    if (empty := ~(mass.any(axis=0) & mass.any(axis=1))).any():
        raise ValueError(
            f"mass must not be singular, but x{empty.argmax() + 1} has no mass; condense such "
            "degrees of freedom out, or give them as internal states"
        )
    scales = np.sqrt(np.where(mass.diagonal(), abs(mass.diagonal()), abs(mass).max(axis=1)))
    scaled = mass / scales / scales[:, None]
    if not (condition := np.linalg.cond(scaled)) < _WORST_CONDITION:
        raise ValueError(f"mass must not be singular, got a condition number of {condition:.2g}")
    solved = np.linalg.solve(mass, right).astype(np.float64, copy=False)
    if not np.isfinite(solved).all():
        raise ValueError("mass is so small beside the other matrices that accelerations overflow")
    return solved


def _dense(name: str, matrix: Any) -> Floats:
    if max(getattr(matrix, "shape", ()), default=0) > MOST_STATES:  # before it is made dense
        raise ValueError(
            f"a system may have at most {MOST_STATES:,} states, two for each degree of freedom, "
            f"but {name} has shape {matrix.shape}; reduce the structure to its lower modes"
        )
    dense = checks.array(name, matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    dense += 0.0  # turns -0 into 0, so that equal matrices have equal bytes
    dense.setflags(write=False)
    return dense


def _like_mass(name: str, matrix: Any, mass: Floats) -> Floats:
    if (dense := _dense(name, matrix)).shape != mass.shape:
        raise ValueError(f"{name} must have the shape of mass, {mass.shape}, got {dense.shape}")
    return dense


def _load(load: Any, size: int, inputs: tuple[str, ...]) -> Floats:
    shapes = [(size,)] * (len(inputs) == 1) + [(size, len(inputs))]
    if (dense := _dense("load", load)).shape not in shapes:
        raise ValueError(
            f"load must have shape {' or '.join(map(str, shapes))}, a row for each degree of "
            f"freedom and a column for each of the inputs {inputs}, got {dense.shape}"
        )
    return dense.reshape(size, -1)


def _force_texts(forces: object, size: int) -> tuple[str, ...] | None:
    if forces is None:
        return None
    can_be_listed = isinstance(forces, Iterable) or given.is_sympy(forces, "MatrixBase")
    if not can_be_listed or isinstance(forces, str | Mapping | set | frozenset):
        raise TypeError(f"forces must be a list of expressions, got {reprlib.repr(forces)}")
    listed = list(forces)  # type: ignore[call-overload]
    if len(listed) != size:
        raise ValueError(
            f"forces must hold an expression for each of the {size} degrees of freedom, got "
            f"{len(listed)}; write 0 where there is none"
        )
    return tuple(given.text_of(f"force {i + 1}", each) for i, each in enumerate(listed))
