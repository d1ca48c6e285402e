"""The package's exceptions and warnings."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class DivergenceError(ArithmeticError):
    """The solution blows up.

    Attributes
    ----------
    time : float
        When it does.
    """

    def __init__(self, message: str, time: float) -> None:
        super().__init__(message, time)
        self.time = time

    def __str__(self) -> str:
        return str(self.args[0])


class ConvergenceError(RuntimeError):
    """An iteration or a step size could not meet its tolerance."""


class LimitError(ValueError, MemoryError):
    """A request needs more memory or more steps than is reasonable."""


class ClosureWarning(UserWarning):
    """Gaussian closure is known to fail on this problem."""


def from_failure(failure: tuple[str, float, str], t0: float) -> Exception:
    """Turn the core's (kind, time since t0, detail) into an exception."""
    kind, offset, detail = failure
    time = t0 + offset
    if kind == "divergence":
        return DivergenceError(f"the solution blows up at t = {time:.10g}", time)
    if kind == "limit":
        return LimitError(detail)
    return ConvergenceError(f"at t = {time:.10g}, {detail}")


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
