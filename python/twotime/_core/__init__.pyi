from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .monte_carlo import *
from .program import *
from .tables import *

_Floats: TypeAlias = NDArray[np.float64]
_Complexes: TypeAlias = NDArray[np.complex128]
_Integers: TypeAlias = NDArray[np.int64]
_Progress: TypeAlias = Callable[[float], None] | None
# rtol, atol, max_steps, two_scale, cycle_tol, max_cycles, coarse grid
_Options: TypeAlias = tuple[float, float, int, bool, float, int, Sequence[float]]

class Failure(Exception):
    args: tuple[str, float, str]

class Excitation:
    mean: Piecewise
    envelope: Piecewise
    variance: Piecewise
    time_scale: float
    stops: _Floats
    def __init__(
        self, mean: Piecewise, envelope: Piecewise, variance: Piecewise, time_scale: float, /
    ) -> None: ...

class Modes:
    weights: _Complexes
    rates: _Complexes
    white: float
    def __init__(self, weights: _Complexes, rates: _Complexes, white: float = 0.0) -> None: ...
    def __len__(self) -> int: ...

class Covariance: ...

class LagCovariance(Covariance):
    table: Piecewise
    def __init__(self, table: Piecewise, /) -> None: ...

class TiledCovariance(Covariance):
    boxes: _Floats
    links: _Integers
    polynomials: _Floats
    def __init__(self, boxes: _Floats, links: _Integers, polynomials: _Floats, /) -> None: ...

class Input:
    excitation: Excitation
    modes: Modes | None
    covariance: Covariance | None
    def __init__(
        self, excitation: Excitation, modes: Modes | None, covariance: Covariance | None, /
    ) -> None: ...

class Trajectory:
    edges: _Floats
    steps: _Floats
    def __init__(self, edges: _Floats, steps: _Floats, /) -> None: ...
    def moments_at(
        self, system: Sequence[float], input: Input, rtol: float, times: _Floats, /
    ) -> _Floats: ...
    def fill_two_time(
        self,
        system: Sequence[float],
        input: Input,
        rtol: float,
        cross: bool,
        by_ode: bool,
        t: _Floats,
        s: _Floats,
        out: _Floats,
        zeroed: bool,
        threads: int,
        progress: _Progress,
        /,
    ) -> None: ...

def instruction_set() -> str: ...
def has_openmp() -> bool: ...
def available_threads(requested: int, /) -> int: ...
def is_finite_and_increasing(values: _Floats, /) -> bool: ...
def solve(
    parameters: Sequence[float],
    input: Input,
    span: float,
    times: _Floats,
    options: _Options,
    progress: _Progress,
    /,
) -> tuple[_Floats, Trajectory, tuple[int, int, int, list[float], list[int]]]: ...
def sweep(
    parameters: _Floats,
    inputs: Sequence[Input],
    input_of: _Integers,
    span: float,
    times: _Floats,
    options: _Options,
    threads: int,
    progress: _Progress,
    /,
) -> tuple[_Floats, dict[int, tuple[str, float, str]]]: ...
def settled_history(
    kernel: LagCovariance, rate: float, cutoff: float, lags: _Floats, /
) -> _Floats: ...
def take_step(
    slope: Callable[[float, float], float],
    jacobian: Callable[[float, float], float],
    t: float,
    end: float,
    y: float,
    implicit: bool,
    /,
) -> _Floats: ...
