from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

POWERS: list[tuple[int, int]]
AXES_TOGETHER: int

def simulate(
    plan: Any,
    key: Sequence[int],
    first_path: int,
    tasks: NDArray[np.uint64],  # (tasks, 3): the replicate, its first point, and the paths
    sobol_directions: NDArray[np.uint32],
    initial: NDArray[np.float64],
    sums: Any,  # added to in place
    threads: int,
    progress: Callable[[float], None] | None,
) -> int: ...
def draw_normals(key: Sequence[int], first_path: int, lines: int, /) -> NDArray[np.float32]: ...
def draw_sobol_normals(
    key: Sequence[int],
    directions: NDArray[np.uint32],
    replicate: int,
    first_point: int,
    points: int,
) -> NDArray[np.float64]: ...
