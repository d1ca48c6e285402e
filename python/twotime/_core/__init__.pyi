from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .monte_carlo import *
from .program import *
from .tables import *

_Floats: TypeAlias = NDArray[np.float64]
_Complexes: TypeAlias = NDArray[np.complex128]
_Integers: TypeAlias = NDArray[np.int64]
_Progress: TypeAlias = Callable[[float], None] | None
_Side: TypeAlias = tuple[_Floats, _Floats, _Floats]  # times, weights, covariances at those times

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
    def mean_and_variance(self, times: _Floats, /) -> _Floats: ...

class Modes:
    weights: _Complexes
    rates: _Complexes
    white: float
    def __init__(self, weights: _Complexes, rates: _Complexes, white: float = 0.0) -> None: ...
    def __len__(self) -> int: ...

class Covariance:
    def matrix(self, t: _Floats, s: _Floats, /) -> _Floats: ...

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

class Settings:
    def __init__(
        self,
        rtol: float,
        atol: float,
        max_steps: int,
        max_bytes: float,
        two_scale: bool,
        cycle_tol: float,
        max_cycles: int,
        coarse_grid: Sequence[float],
    ) -> None: ...

class Trajectory:
    edges: _Floats
    steps: _Floats
    scales: _Floats
    blur: _Floats
    whole: bool
    def __init__(
        self, edges: _Floats, steps: _Floats, scales: _Floats, blur: _Floats, whole: bool
    ) -> None: ...

class Solver:
    def __init__(self, form: Any, states: int, inputs: int, parameters: int) -> None: ...
    def sweep(
        self,
        parameters: _Floats,
        initial: _Floats,
        inputs: Sequence[Sequence[Input]],
        input_of: _Integers,
        t0: float,
        span: float,
        times: _Floats,
        settings: Settings,
        threads: int,
        progress: _Progress,
    ) -> tuple[_Floats, dict[int, tuple[str, float, str]]]: ...

class Case:
    def __init__(
        self,
        solver: Solver,
        parameters: _Floats,
        initial: _Floats,
        inputs: Sequence[Input],
        t0: float,
    ) -> None: ...
    def solve(
        self, span: float, times: _Floats, settings: Settings, progress: _Progress, /
    ) -> tuple[_Floats, Trajectory, tuple[int, int, int, list[float], list[int]]]: ...
    def moments_at(
        self, trajectory: Trajectory, times: _Floats, rtol: float, with_inputs: bool
    ) -> _Floats: ...
    def linearise(
        self, trajectory: Trajectory, times: _Floats, /
    ) -> tuple[_Floats, _Floats, _Floats]: ...
    def propagators(self, trajectory: Trajectory, times: _Floats, rtol: float) -> _Floats: ...
    def fill_two_time(
        self,
        trajectory: Trajectory,
        rows: _Side,
        columns: _Side,
        with_input: bool,
        input: int,
        by_ode: bool,
        rtol: float,
        out: _Floats,
        zeroed: bool,
        threads: int,
        progress: _Progress,
    ) -> None: ...

def instruction_set() -> str: ...
def has_openmp() -> bool: ...
def available_threads(requested: int, /) -> int: ...
def is_finite_and_increasing(values: _Floats, /) -> bool: ...
def take_step(
    slope: Callable[[float, float], float],
    jacobian: Callable[[float, float], float],
    t: float,
    end: float,
    y: float,
    order: int,
    /,
) -> _Floats: ...
