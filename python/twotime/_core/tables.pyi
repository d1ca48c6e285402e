from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Complexes: TypeAlias = NDArray[np.complex128]
_Integers: TypeAlias = NDArray[np.int64]
_Progress: TypeAlias = Callable[[float], None] | None

class Piecewise:
    edges: _Floats
    coefficients: _Floats
    def __init__(self, edges: _Floats, coefficients: _Floats, /) -> None: ...
    def __call__(self, points: _Floats, /) -> _Floats: ...
    def cosine_transform(self, frequencies: _Floats, /) -> _Floats: ...
    def laplace_transform(self, damping: float, frequencies: _Floats, /) -> _Complexes: ...

def sample(
    function: Callable[[_Floats], _Floats],
    edges: _Floats,
    probes: _Floats,
    tolerance: float,
    scale: float = ...,
    origin: float = ...,
    max_pieces: float = ...,
) -> Piecewise: ...
