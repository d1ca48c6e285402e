from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Complexes: TypeAlias = NDArray[np.complex128]
_Integers: TypeAlias = NDArray[np.int64]
_Progress: TypeAlias = Callable[[float], None] | None
POWERS: list[tuple[int, int]]

def simulate(
    plan: Any,
    key: Sequence[int],
    first_path: int,
    paths: int,
    initial: _Floats,
    two_time: bool,
    keep: int,
    threads: int,
    progress: _Progress,
    /,
) -> tuple[_Floats, _Floats, _Floats, _Integers, _Floats, _Floats]: ...
def draw_normals(key: Sequence[int], first_path: int, lines: int, /) -> NDArray[np.float32]: ...
