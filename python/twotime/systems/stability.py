"""The linearisation of a system, and whether it is stable."""

from collections.abc import Sequence

import numpy as np

from twotime.support.checks import Floats
from twotime.systems.calculus import gradients
from twotime.systems.compiler import compile_program
from twotime.systems.expression import Expression

# Growth slower than this share of the fastest rate is neutral. Rounding splits a double eigenvalue
# at zero, as a free body has, by about 1e-8.
_NEUTRAL = 1e-6


class Linearisation:
    """f and df/dx, for equations in t and the states alone."""

    def __init__(
        self,
        slopes: Sequence[Expression],
        parameter_count: int,
        rows: Sequence[dict[int, Expression]] | None = None,
    ) -> None:
        """Compile them. `rows` may stand in for the gradients of the slopes."""
        rows = gradients(slopes) if rows is None else rows
        self._size = size = len(slopes)
        self._entries = [i * size + j for i, row in enumerate(rows) for j in row]
        self._program = compile_program(
            [*slopes, *(entry for row in rows for entry in row.values())],
            arguments=range(1, 1 + size),
            parameter_count=parameter_count,
        )

    def __call__(self, t: float, states: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """Return shapes (cases, n) and (cases, n, n), for states of shape (cases or 1, n)."""
        size = self._size
        arguments = np.empty((len(states), 1, 1 + size))
        arguments[:, 0, 0], arguments[:, 0, 1:] = t, states
        values = self._program(arguments, parameters)[:, 0]
        jacobians = np.zeros((len(values), size * size))
        jacobians[:, self._entries] = values[:, size:]
        return values[:, :size], jacobians.reshape(-1, size, size)


def growth_signs(jacobians: Floats) -> Floats:
    """Return 1 for each unstable matrix, -1 for a stable one, and 0 if neutral or not finite."""
    size = jacobians.shape[-1]
    if size == 1:
        growth = jacobians[:, 0, 0]
        fastest = abs(growth)
    elif size == 2:  # by formula, which is ten times as quick for a sweep
        a, b, c, d = jacobians.reshape(-1, 4).T
        centre, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
        growth = centre + np.sqrt(np.maximum(discriminant, 0))
        fastest = abs(centre) + np.sqrt(abs(discriminant))
    else:
        is_finite = np.isfinite(jacobians).all(axis=(1, 2), keepdims=True)
        rates = np.linalg.eigvals(np.where(is_finite, jacobians, 0))
        growth, fastest = rates.real.max(axis=1), abs(rates).max(axis=1)
    return np.where(abs(growth) > _NEUTRAL * fastest, np.sign(growth), 0.0)
