"""What is to be solved: a system, a noise and an initial value."""

import math
import reprlib
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any

from twotime.noise.base import Noise
from twotime.support import checks


@dataclass(frozen=True)
class HalfOscillator:
    """The system x' = mu1 x + mu3 x^3 + kappa1 y + kappa3 y^3, driven by the noise y.

    Parameters
    ----------
    mu1, mu3 : float
        The linear and the cubic restoring terms. Negative values restore.
    kappa1, kappa3 : float
        The linear and the cubic gain of the noise.
    """

    mu1: float
    mu3: float = 0.0
    kappa1: float = 1.0
    kappa3: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            object.__setattr__(self, name, checks.number(name, getattr(self, name)))

    @cached_property
    def _coefficients(self) -> tuple[float, float, float, float]:
        return self.mu1, self.mu3, self.kappa1, self.kappa3


@dataclass(frozen=True)
class Normal:
    """A Gaussian initial value.

    Parameters
    ----------
    mean, variance : float
        Note the variance, where SciPy takes the standard deviation.
    """

    mean: float
    variance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checks.number("mean", self.mean))
        object.__setattr__(self, "variance", checks.non_negative("variance", self.variance))


def is_distribution(initial: object) -> bool:
    """Tell a SciPy distribution, of the older or the newer interface, from other values."""
    return hasattr(initial, "support") and hasattr(initial, "mean") and not callable(initial)


@dataclass(frozen=True, repr=False, eq=False)
class Problem:
    """A system, the noise that drives it, and where it starts.

    Parameters
    ----------
    system : HalfOscillator
    noise : Noise
    initial : float, Normal or a frozen ``scipy.stats`` distribution
        x(t0), independent of the noise. `solve` uses its mean and variance alone.
    t0 : float
        The initial time.
    """

    system: HalfOscillator
    noise: Noise
    _: KW_ONLY
    initial: Any = 0.0
    t0: float = 0.0

    def __post_init__(self) -> None:
        checks.instance("system", self.system, HalfOscillator)
        checks.instance("noise", self.noise, Noise)  # type: ignore[type-abstract]
        object.__setattr__(self, "t0", checks.number("t0", self.t0))
        if not (isinstance(self.initial, Normal) or is_distribution(self.initial)):
            try:
                object.__setattr__(self, "initial", checks.number("initial", self.initial))
            except TypeError:
                raise TypeError(
                    "initial must be a number, a Normal or a frozen scipy.stats distribution, "
                    f"got {reprlib.repr(self.initial)}"
                ) from None
        if not all(map(math.isfinite, self._initial_moments)):
            raise ValueError(
                f"initial must have a finite mean and variance, got {self._initial_moments}"
            )

    @cached_property
    def _initial_moments(self) -> tuple[float, float]:
        initial = self.initial
        if isinstance(initial, float):
            return initial, 0.0
        if isinstance(initial, Normal):
            return initial.mean, initial.variance
        mean, variance = initial.mean(), (getattr(initial, "var", None) or initial.variance)()
        if getattr(mean, "size", 1) != 1:
            raise ValueError(f"initial must be one distribution, got an array of {mean.size}")
        return float(mean), float(variance)

    @property
    def _initial_text(self) -> str:
        initial = self.initial
        if not hasattr(initial, "kwds"):
            return repr(initial)
        named = [f"{name}={value}" for name, value in initial.kwds.items()]
        return f"{initial.dist.name}({', '.join([*map(str, initial.args), *named])})"

    def _key(self) -> tuple[object, ...]:
        return self.system, self.noise, self._initial_text, self._initial_moments, self.t0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"Problem({self.system}, {self.noise}, initial={self._initial_text}, t0={self.t0})"
