"""The distinct values of arrays.

From NumPy 2.3, a plain `np.unique` hashes in C++ and takes the GIL back in a destructor. That
aborts the process if Python exits while a daemon thread is there. Asked for indices, counts or an
axis, it sorts instead, and is safe.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def distinct(*arrays: ArrayLike) -> NDArray[Any]:
    """Return the values that are in any of the arrays, once each and ascending. None may be NaN."""
    values: NDArray[Any] = np.sort(np.concatenate(arrays, axis=None))
    is_first = np.ones(values.size, bool)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first]
