"""Users' functions: calling them safely, and sampling them into piecewise polynomials."""

import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from twotime import _core
from twotime.support import checks, sets
from twotime.support.checks import Floats
from twotime.support.errors import LimitError

# The tolerances that are tried in turn on a function with rounding noise: that of a long formula,
# and that of single precision.
_LOOSER = 1e-10, 1e-6
_PROBES_PER_TIME_SCALE = 1024  # in the search for pulses; docs/noises.md promises these limits
_FEWEST_PROBES, _MOST_PROBES = 2**16, 2**20
OFF_GRID = 0.381966  # the golden section, which is far from any simple ratio


def _unpickle(name: str, pickled: bytes, overflow: float) -> "UserFunction":
    import cloudpickle

    return UserFunction(name, cloudpickle.loads(pickled), overflow)


class UserFunction:
    """A user's function of one or two times, vectorised or not, whose faults get its name.

    `overflow` stands for the value when `math` overflows, as it does far out in a tail.
    """

    def __init__(self, name: str, function: Any, overflow: float = math.inf) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {reprlib.repr(function)}")
        self.name = name
        self.function: Any = function.function if isinstance(function, UserFunction) else function
        self._overflow = overflow

    def __call__(self, *points: Floats) -> Floats:
        """Return finite values, in the points' common shape."""
        points = np.broadcast_arrays(*points)
        values = self.unchecked(*points)
        if not (finite := np.isfinite(values)).all():
            at = int(finite.argmin())
            where = ", ".join(f"{axis.flat[at]:.10g}" for axis in points)
            raise ValueError(
                f"{self.name} must return finite values, with no NaN or infinity, got "
                f"{values.flat[at]} at ({where})"
            )
        return values

    def unchecked(self, *points: Floats) -> Floats:
        """Return the values at points of one shape, finite or not."""
        size = points[0].size
        with np.errstate(all="ignore"):
            try:
                result = self.function(*(axis.flatten() for axis in points))
            except Exception:  # written for numbers; a real fault shows again below
                result = 0.0
            if result is None or np.isscalar(result) or getattr(result, "shape", None) == ():
                result = list(map(self._at, *(axis.ravel().tolist() for axis in points)))
        values = np.asarray(result)
        if values.dtype.kind not in "fiub":
            raise TypeError(f"{self.name} must return real numbers, got {reprlib.repr(result)}")
        if values.shape != (size,):
            raise ValueError(
                f"{self.name} must return one value for each point, shape {(size,)}, got shape "
                f"{values.shape}"
            )
        return values.astype(np.float64, copy=False).reshape(points[0].shape)

    def _at(self, *point: float) -> Any:
        try:
            return self.function(*point)
        except OverflowError:
            return self._overflow
        except Exception as error:
            where = ", ".join(f"{value:.10g}" for value in point)
            raise ValueError(
                f"{self.name} raised {type(error).__name__} at ({where}): {error}"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # unlike pickle, it takes lambdas

        return _unpickle, (self.name, cloudpickle.dumps(self.function), self._overflow)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserFunction) and self.function is other.function

    def __hash__(self) -> int:
        return id(self.function)

    @property
    def label(self) -> str:
        """The function's own name."""
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    def __repr__(self) -> str:
        return f"<function {self.label}>"


def as_signal(name: str, value: object) -> float | UserFunction:
    """Return a number or a function of time."""
    if not callable(value):
        try:
            return checks.number(name, value)
        except TypeError:
            raise TypeError(
                f"{name} must be a number or a function of time, got {reprlib.repr(value)}"
            ) from None
    return UserFunction(name, value)


def constant(value: float) -> _core.Piecewise:
    """Return a table that is the same everywhere."""
    return _core.Piecewise(np.array([0.0, 1.0]), np.array([[value]]))


def sample(
    name: str,
    function: Callable[[Floats], Floats],
    edges: Floats,
    probes: Floats,
    tolerance: float,
    *,
    scale: float = 0.0,
    origin: float = 0.0,
    max_pieces: float = 4e6,
) -> tuple[_core.Piecewise, float]:
    """Tabulate a function, and return the tolerance met.

    That is looser than the one asked for only if the function's own rounding noise is larger.
    """
    for attempt in (tolerance, *(looser for looser in _LOOSER if looser > tolerance)):
        try:
            table = _core.sample(
                function, edges, probes, attempt, scale=scale, origin=origin, max_pieces=max_pieces
            )
        except _core.Failure as failure:
            detail = failure.args[2]
        else:
            return table, attempt
    raise LimitError(
        f"{name} is too rough or too fast to tabulate from {origin + edges[0]:g} to "
        f"{origin + edges[-1]:g}: it {detail}; smooth it, or shorten the span"
    )


def join(tables: Sequence[_core.Piecewise]) -> _core.Piecewise:
    """Return one table for several that follow each other."""
    edges = np.concatenate([tables[0].edges[:1], *(table.edges[1:] for table in tables)])
    blocks = [table.coefficients for table in tables]
    coefficients = np.zeros((edges.size - 1, max(block.shape[1] for block in blocks)))
    row = 0
    for block in blocks:
        coefficients[row : row + len(block), : block.shape[1]] = block
        row += len(block)
    return _core.Piecewise(edges, coefficients)


def points_within(edges: Floats, count: int) -> Floats:
    """Return `count` ascending points inside each interval, off any regular grid."""
    fractions = (np.arange(count) + OFF_GRID) / count
    return (edges[:-1, None] + np.diff(edges)[:, None] * fractions).ravel()


def sample_in_time(
    name: str,
    function: Callable[[Floats], Floats],
    t0: float,
    span: float,
    *,
    tolerance: float,
    time_scale: float,
    breakpoints: Sequence[float],
    offsets: Floats | None = None,
) -> _core.Piecewise:
    """Tabulate a function of time against the offset from t0, searching it for short pulses."""
    inside = [time - t0 for time in breakpoints if 0 < time - t0 < span]
    edges = sets.distinct([0.0, *inside, span])
    count = int(np.clip(_PROBES_PER_TIME_SCALE * span / time_scale, _FEWEST_PROBES, _MOST_PROBES))
    probes = points_within(np.array([0.0, span]), count)
    if offsets is not None:
        probes = np.sort(np.concatenate([probes, offsets]), kind="stable")
    return sample(name, lambda x: function(t0 + x), edges, probes, tolerance=tolerance, origin=t0)[
        0
    ]
