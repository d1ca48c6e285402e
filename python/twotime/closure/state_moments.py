"""The one-time moments of all states, and those of a linear quantity that follow from them."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twotime.results.base import MOMENT_NAMES
from twotime.results.labelled import Variable
from twotime.support.checks import Floats
from twotime.support.errors import warn
from twotime.systems.base import DynamicalSystem, LinearForm

_UNRESOLVED = 1e-13  # of its terms: the rounding of a sum is then about a percent of it


@functools.cache
def _places(states: int) -> NDArray[np.int64]:
    """Return the row of each covariance among the packed moments: shape (states, states)."""
    index = np.arange(states)
    later, earlier = np.maximum.outer(index, index), np.minimum.outer(index, index)
    places: NDArray[np.int64] = states + later * (later + 1) // 2 + earlier
    return places


_lower_triangle = functools.cache(np.tril_indices)


def _to_end(array: Floats, axes: int) -> Floats:
    """Move the first axes to the end. `np.moveaxis` takes ten times as long."""
    return array.transpose(*range(axes, array.ndim), *range(axes))


def moment_count(states: int, inputs: int) -> int:
    """Return how many one-time moments a system has."""
    return states * (states + 3) // 2 + states * inputs


def _warn_if_cancelled(variance: Floats, terms: Floats) -> None:
    """Warn of a variance that rounding hides at every time, which is the last axis."""
    peak, largest_term = (np.atleast_1d(each).max(axis=-1, initial=0) for each in (variance, terms))
    if (peak < _UNRESOLVED * largest_term).any():
        warn(
            f"the quantity's variance is below {_UNRESOLVED:g} of its terms', and is lost in "
            "rounding; if it is not zero, make the quantity a state of the equations",
            RuntimeWarning,
        )


class StateMoments(NamedTuple):
    """The moments in the core's order, on any further axes: `packed` has shape (moments, ...).

    The rows are the n means, the lower triangle of their covariance row by row, and then each
    state's covariance with each of the p inputs.
    """

    packed: Floats
    states: int

    @classmethod
    def of(cls, mean: Floats, covariance: Floats, with_inputs: Floats) -> "StateMoments":
        """Pack arrays of shapes (..., n), (..., n, n) and (..., n, p)."""
        states, rest = mean.shape[-1], mean.shape[:-1]
        parts = mean, covariance[..., *_lower_triangle(states)], with_inputs.reshape(*rest, -1)
        return cls(np.concatenate(parts, axis=-1).transpose(-1, *range(len(rest))), states)

    @property
    def mean(self) -> Floats:
        """Of shape (..., n)."""
        return _to_end(self.packed[: self.states], 1)

    @property
    def variance(self) -> Floats:
        """Of shape (..., n)."""
        return _to_end(self.packed[_places(self.states).diagonal()], 1)

    @property
    def covariance(self) -> Floats:
        """Of shape (..., n, n)."""
        return _to_end(self.packed[_places(self.states)], 2)

    @property
    def with_inputs(self) -> Floats:
        """The states' covariances with the inputs, of shape (..., n, p)."""
        rows = self.packed[moment_count(self.states, 0) :]
        shape = self.states, len(rows) // self.states, *rows.shape[1:]
        return _to_end(rows.reshape(shape), 2)

    def at(self, places: Any) -> "StateMoments":
        """Return the moments at some places along the last axis, which is time."""
        return StateMoments(self.packed[..., places], self.states)

    def with_quantity(self, weights: Floats) -> Floats:
        """Return the states' covariances with weights @ x, of shape (..., n)."""
        used = weights.nonzero()[0]
        rows = self.packed.take(_places(self.states).take(used, 0), 0)
        return np.asarray(np.einsum("j,ji...->...i", weights.take(used), rows))

    def of_first_state(self) -> tuple[Floats, Floats, Floats]:
        """Return its mean, its variance and its covariance with the first input."""
        packed, states = self
        return packed[0], packed[states], packed[states * (states + 3) // 2]

    def of_quantity(
        self, form: LinearForm, input_levels: tuple[Floats, Floats] | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Return the same for a linear quantity.

        One that holds an input needs `input_levels`: their means and variances, of shape (..., p).
        """
        a, c = np.split(form.weights, [self.states])
        used = np.flatnonzero(a)
        with_inputs = np.einsum("i,...ij->...j", a[used], self.with_inputs[..., used, :])
        mean = self.mean[..., used] @ a[used] + form.constant
        variance, cross = self.with_quantity(a)[..., used] @ a[used], with_inputs[..., 0]
        if input_levels is not None:
            means, variances = input_levels
            mean = mean + means @ c
            variance = variance + 2 * with_inputs @ c + variances @ c**2
            cross = cross + c[0] * variances[..., 0]
        if used.size > 1:
            _warn_if_cancelled(variance, terms=self.variance[..., used] @ a[used] ** 2)
        return mean, np.maximum(variance, 0), cross

    def warn_if_unresolved(self, first: Floats, second: Floats) -> None:
        """Warn if rounding hides the covariance of two quantities, which have these weights.

        The rounding of a covariance is a share of the product of the two quantities' terms, so a
        small difference still has a sound covariance with a quantity that is not small.
        """
        n = self.states
        if all(np.count_nonzero(each[:n]) < 2 for each in (first, second)):
            return
        if first[n:].any() or second[n:].any():
            return
        both = first[:n], second[:n]
        spreads = [np.sqrt(np.maximum(self.with_quantity(a) @ a, 0)) for a in both]
        terms = [np.sqrt(abs(self.variance) @ a**2) for a in both]
        _warn_if_cancelled(spreads[0] * spreads[1], terms=terms[0] * terms[1])

    def labelled(
        self, system: DynamicalSystem, rows: tuple[str, ...]
    ) -> tuple[dict[str, Any], dict[str, Variable]]:
        """Return the coordinates and variables that name the states, unless there is just one."""
        if self.states == 1:
            return {}, {}
        return {"state": list(system.states), "other_state": list(system.states)}, {
            "state_mean": Variable((*rows, "state"), self.mean),
            "state_variance": Variable((*rows, "state"), self.variance),
            "covariance": Variable(
                (*rows, "state", "other_state"), self.covariance, tabulated=False
            ),
        }

    def stored(self, of_quantity: tuple[Any, Any, Any]) -> dict[str, Any]:
        """Return a file's arrays: the three moments of a result's quantity, then the states'."""
        arrays = dict(zip(MOMENT_NAMES, of_quantity, strict=True))
        if len(self.packed) == len(arrays) and np.array_equal(
            self.packed, of_quantity, equal_nan=True
        ):
            return arrays
        return arrays | {
            "state_mean": self.mean,
            "covariance": self.covariance,
            "state_cross_covariance": self.with_inputs,
        }

    @classmethod
    def restore(cls, arrays: dict[str, Any], system: DynamicalSystem) -> "StateMoments":
        """Read what `stored` wrote for this system."""
        states = len(system.states)
        if "state_mean" in arrays:
            parts = arrays["state_mean"], arrays["covariance"], arrays["state_cross_covariance"]
            packed = cls.of(*parts).packed
        else:
            packed = np.stack([arrays[name] for name in MOMENT_NAMES])
        if len(packed) != moment_count(states, len(system.inputs)):
            raise ValueError(f"the moments of its {states} states")
        return cls(packed, states)
