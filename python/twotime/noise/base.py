"""What every noise is: y(t) = mean(t) + envelope(t) n(t), with n a zero-mean Gaussian source."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.support.checks import Floats

Signal: TypeAlias = float | Callable[[Floats], Floats]


class History(NamedTuple):
    """The source's covariance as the core reads it: modes, or else a table."""

    form: _core.Modes | _core.Covariance
    error: float  # the largest error of the covariance, as a fraction of the variance
    window: float  # the longest lag that it holds for


def _rebuild(kind: type["Noise"], arguments: dict[str, Any]) -> "Noise":
    return kind(**arguments)


def _show(value: object) -> str:
    return f"<{value.size} values>" if isinstance(value, np.ndarray) else repr(value)


class Noise(ABC):
    """The base class of every noise: a frozen, picklable value."""

    arguments: dict[str, Any]  # those that the constructor rebuilds it from
    mean_signal: Signal = 0.0
    envelope_signal: Signal = 1.0
    declared_times: tuple[float, ...] = ()

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    @property
    @abstractmethod
    def source(self) -> "Source":
        """The noise n, whose own mean does not count."""

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        """Tables and fits. Each depends on its key alone, so threads may race to make it."""
        return {}

    def parameter_names(self) -> tuple[str, ...]:
        """Name the numbers that `replace` can change."""
        return ()

    @override
    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**self.arguments, **changes})

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {name!r}: a noise is frozen")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name!r}: a noise is frozen")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.arguments)

    def _key(self) -> tuple[object, ...]:
        values = self.arguments.values()
        plain = (value.tobytes() if isinstance(value, np.ndarray) else value for value in values)
        return type(self), *self.arguments, *plain

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={_show(value)}" for name, value in self.arguments.items())
        return f"{type(self).__name__}({listed})"


class Source(Noise):
    """A noise with a covariance of its own. Spans count from t0."""

    @property
    @override
    def source(self) -> "Source":
        return self

    @abstractmethod
    def between(self, t: Floats, s: Floats) -> Floats:
        """Return the covariance at these pairs of times."""

    @abstractmethod
    def level(self, t0: float, span: float) -> tuple[_core.Piecewise, float]:
        """Return the variance over the span, and the lag over which the covariance changes."""

    @abstractmethod
    def tabulate(self, t0: float, span: float, window: float, rtol: float) -> History:
        """Return the covariance as a table, for lags up to `window`."""

    def history(self, t0: float, span: float, window: float, rtol: float) -> History:
        """Return the fastest form of the covariance that serves this tolerance."""
        return self.tabulate(t0, span, window, rtol)
