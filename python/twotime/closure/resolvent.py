"""Solving with (s - A) for many s at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from twotime.support.checks import Floats

Complexes = NDArray[np.complexfloating[Any, Any]]


class Resolvent:
    """A matrix in its Schur form, after balancing the units of its rows."""

    def __init__(self, matrix: Floats) -> None:
        from scipy.linalg import lapack

        # LAPACK is called directly, since a search for a limit does this often on a small matrix.
        balanced, _, _, self._scales, _ = lapack.dgebal(matrix, scale=1, permute=0)
        self._triangle, _, _, self._basis, _, failed = lapack.zgees(lambda _: None, balanced)
        if failed:
            raise np.linalg.LinAlgError("the Schur form of the system's matrix was not found")

    @property
    def eigenvalues(self) -> Complexes:
        """Of the matrix."""
        return np.asarray(self._triangle.diagonal())

    def apply(self, shifts: Complexes, vector: Floats) -> Complexes:
        """Return (s - A)^-1 vector for each shift s, of shape (shifts, n)."""
        triangle = self._triangle
        rotated = self._basis.conj().T @ (vector / self._scales)
        solved = np.zeros((shifts.size, vector.size), complex)
        for i in reversed(range(vector.size)):
            known = solved[:, i + 1 :] @ triangle[i, i + 1 :]
            solved[:, i] = (rotated[i] + known) / (shifts - triangle[i, i])
        return np.asarray(solved @ self._basis.T * self._scales)

    def lyapunov(self, source: Floats) -> Floats:
        """Return the symmetric C with A C + C A^T + source = 0."""
        from scipy.linalg import lapack

        units, basis = self._scales[:, None] * self._scales, self._basis
        rotated = basis.conj().T @ (-source / units) @ basis
        solved, factor, _ = lapack.ztrsyl(self._triangle, self._triangle, rotated, tranb="C")
        found = (basis @ solved @ basis.conj().T).real * (units / factor)
        return np.asarray((found + found.T) / 2)
