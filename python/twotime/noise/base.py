"""The one interface between a noise and everything that solves, samples or saves it.

Every noise is y(t) = mean(t) + envelope(t) n(t), where the source n is Gaussian with mean zero.
`Noise` holds the mean and the envelope, and `Source` the covariance of n. `StationaryNoise` adds
what only a stationary source has. Names with no underscore are the interface; caches of tables and
fits stand beside a noise, in `support.cache`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import FrozenInstanceError
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.support import checks
from twotime.support.checks import Floats

Signal: TypeAlias = float | Callable[[Floats], Floats]


class History(NamedTuple):
    """The source's covariance as the core reads it: modes, or else a table."""

    form: _core.Modes | _core.Covariance
    error: float  # the largest relative error that the form's check found
    window: float  # the longest lag that it holds for

    @property
    def modes(self) -> int:
        """How many there are, or 0 for a table."""
        return len(self.form) if isinstance(self.form, _core.Modes) else 0


def _rebuild(kind: type["Noise"], arguments: dict[str, Any]) -> "Noise":
    return kind(**arguments)


def _show(value: object) -> str:
    return f"<{value.size} values>" if isinstance(value, np.ndarray) else repr(value)


def power_above(value: float) -> float:
    """Round up to a power of two, so that one cached fit serves many calls. 0 and infinity stay."""
    fraction, exponent = math.frexp(value)
    return math.ldexp(1.0, exponent) if 0.5 < fraction < 1 else value


def origin_argument(origin: str) -> dict[str, str]:
    """Return the entry of `Noise.arguments` for a text that says what was read, if there is one."""
    return {"origin": origin} if checks.instance("origin", origin, str) else {}


class Noise(ABC):
    """The base class of every noise: a frozen, picklable value.

    Attributes
    ----------
    arguments : dict
        The keywords from which the constructor makes the noise again. They are what is compared,
        pickled and saved. One named ``origin`` is a label, and is not compared.
    mean_signal, envelope_signal : float or callable
        Numbers, or vectorised functions of time.
    declared_times : tuple of float
        The times at which the user declared that something changes abruptly.
    """

    arguments: dict[str, Any]
    mean_signal: Signal = 0.0
    envelope_signal: Signal = 1.0
    declared_times: tuple[float, ...] = ()

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    @property
    @abstractmethod
    def source(self) -> "Source":
        """The noise n, whose own mean does not count."""

    def parameter_names(self) -> tuple[str, ...]:
        """Name the numbers that `replace` can change."""
        return ()

    def replace(self, **changes: Any) -> Self:
        """Return the noise with some arguments changed, checked as at construction."""
        return type(self)(**{**self.arguments, **changes})

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {name!r}: a noise is frozen")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name!r}: a noise is frozen")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self.arguments)

    def _key(self) -> tuple[object, ...]:
        return type(self), *(
            (name, value.tobytes() if isinstance(value, np.ndarray) else value)
            for name, value in self.arguments.items()
            if name != "origin"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={_show(value)}" for name, value in self.arguments.items())
        return f"{type(self).__name__}({listed})"


class Source(Noise):
    """A noise with a covariance of its own. Spans count from t0.

    Attributes
    ----------
    white_intensity : float
        The covariance has the term ``white_intensity * delta(t - s)``. `between`, `level` and
        `tabulate` leave that term out, and `history` holds it.
    """

    white_intensity: float = 0.0

    @property
    @override
    def source(self) -> "Source":
        return self

    @abstractmethod
    def between(self, t: Floats, s: Floats) -> Floats:
        """Return the covariance at pairs of times, in the shape that t and s broadcast to."""

    @abstractmethod
    def level(self, t0: float, span: float) -> tuple[_core.Piecewise, float]:
        """Return the variance against the time since t0, and the covariance's time scale.

        The time scale is the lag over which the covariance first changes markedly.
        """

    @abstractmethod
    def tabulate(self, t0: float, span: float, window: float, rtol: float) -> History:
        """Return the covariance as a table, for lags up to `window`."""

    def history(
        self, t0: float, span: float, window: float, rtol: float, ringing: float = 0.0
    ) -> History:
        """Return the quickest form of the covariance that serves `rtol` at lags up to `window`.

        `ringing` is the highest angular frequency at which the system oscillates. A resonance
        magnifies the error of a fit, so up to that frequency the fit is held tighter. A stationary
        source's answer depends on the span only through `power_above(span)`.
        """
        return self.tabulate(t0, span, window, rtol)
