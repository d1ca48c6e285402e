import numpy as np
from numpy.typing import ArrayLike, NDArray

class Program:
    argument_count: int
    result_count: int
    parameter_count: int
    depends_on_time: bool
    constants: list[float]
    operations: NDArray[np.int32]
    terms: NDArray[np.int32]
    def __init__(
        self,
        argument_count: int,
        result_count: int,
        parameter_count: int,
        constants: ArrayLike,
        operations: ArrayLike,
        terms: ArrayLike,
    ) -> None: ...
    # (cases or 1, points, arguments) and (cases or 1, parameters) give (cases, points, results).
    def __call__(self, arguments: ArrayLike, parameters: ArrayLike) -> NDArray[np.float64]: ...
    # By the vector kernels: (cases or 1, arguments - 1, points) to (cases, results, points).
    def on_rows(self, t: float, rows: ArrayLike, parameters: ArrayLike) -> NDArray[np.float64]: ...
