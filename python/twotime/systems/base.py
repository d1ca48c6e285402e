"""The one interface between a system of equations and everything that solves or samples it.

A system is x' = f(t, x, y), with n states x and p inputs y. The joint vector z = (x, y) numbers
the states from 0 and the inputs from n.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from twotime.support.checks import Floats

if TYPE_CHECKING:
    from twotime._core import Program

# The closure is doubted where it leaves out more than this share of an input term's variance.
MOST_DROPPED = 0.25


class ClosureForm(NamedTuple):
    """E f, A = E df/dx and B = E df/dy, as functions of the moments of a Gaussian z.

    The program's arguments are t, the listed means, then the listed covariances. Its results are
    the n entries of E f, then the listed entries of the matrix [A B]. Its parameters are the
    system's. It gives finite results for zero variances, and for slightly negative ones.
    """

    program: "Program | None"  # None where the core has the formulas itself
    means: NDArray[np.int64]  # (means,): indices of z
    covariances: NDArray[np.int64]  # (covariances, 2): pairs i >= j of indices of z
    entries: NDArray[np.int64]  # (entries, 2): rows and columns of [A B], sorted
    builtin: str = ""  # the name under which the core has the formulas
    has_jumps: bool = False  # whether f jumps, as dry friction does, so that A grows as 1 / spread


class PathForm(NamedTuple):
    """Functions of a path. The program's arguments are t, then z; its parameters the system's."""

    program: "Program"
    builtin: str = ""  # the name of a quicker kernel for the same functions, if the core has one


class LinearForm(NamedTuple):
    """The quantity weights @ z + constant."""

    weights: Floats  # (n + p,)
    constant: float


class Visited(NamedTuple):
    """Where the solved moments of some cases went, at a few times.

    The states' moments cost time to gather, so they are only made when asked for.
    """

    t: Floats  # (times,)
    input_mean: Floats  # (cases or 1, times, p)
    input_variance: Floats  # (cases or 1, times, p); infinite for white noise
    states: Callable[[], tuple[Floats, Floats]]  # the means and variances, (cases, times, n)


class Doubt(NamedTuple):
    """A known way for the closure to fail."""

    cases: NDArray[np.bool_]  # (cases,): where it applies
    reason: Callable[[int], str]  # for one case, a clause that follows "unreliable here: "


class DynamicalSystem(ABC):
    """The base class of every system: a frozen value that pickles.

    Attributes
    ----------
    states, inputs : tuple of str
    parameters : Mapping
        The numbers that a sweep may vary, by name, in the order in which programs take them.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, float]:
        """The parameters' values, by name."""

    @abstractmethod
    def replace(self, /, **parameters: float) -> Self:
        """Return the system with other values of some parameters, checked as at construction."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return a JSON value from which `description.rebuild_system` makes the system again."""

    @abstractmethod
    def closure_form(self, varied: Sequence[str] = ()) -> ClosureForm:
        """Return the Gaussian expectations, or raise a ValueError that names a term with none.

        The form holds for any values of the `varied` parameters, and for the present values of the
        others. A repeated call costs about a microsecond.
        """

    @abstractmethod
    def path_form(self) -> PathForm:
        """Return f, whose n results are the states' derivatives."""

    @abstractmethod
    def observer(self, quantities: Sequence[str]) -> PathForm:
        """Return the program whose results are these expressions of t, z and the parameters."""

    @abstractmethod
    def linear_form(self, quantity: str, varied: Sequence[str] = ()) -> LinearForm:
        """Read a state, an input, or an expression that is linear in them, or raise ValueError.

        It may hold parameters, but none of the `varied` ones.
        """

    @abstractmethod
    def check_white(self, input: str, varied: Mapping[str, Floats] | None = None) -> None:
        """Refuse white noise on an input unless it enters linearly, with a gain free of z.

        `varied` has the values that a sweep gives to some parameters.
        """

    @abstractmethod
    def doubts(self, parameters: Floats, visited: Visited) -> list[Doubt]:
        """Return the known ways for the closure to fail, on cases of shape (cases, parameters)."""

    def least_decay(self, parameters: Floats) -> float | None:
        """Return a rate at which every case is sure to forget its past, without oscillating.

        The cases have shape (cases, parameters). The rate is 0 if some case may not forget, and
        None if only a solve can tell.
        """
        return None


def linear_form_or_none(system: DynamicalSystem, quantity: str) -> LinearForm | None:
    """Return the system's `linear_form` of a quantity, or None if it has none."""
    try:
        return system.linear_form(quantity)
    except ValueError:
        return None
