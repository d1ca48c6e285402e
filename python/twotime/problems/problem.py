"""What is to be solved: a system, its noises and its initial values."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from twotime.noise.base import Noise
from twotime.problems.initial import Distribution, InitialValue, initial_value, moments_of
from twotime.problems.laws import same_initial
from twotime.problems.scipy_laws import text_of
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.frozen import FrozenMapping
from twotime.support.printing import Printable
from twotime.systems.base import DynamicalSystem


def _check_names(argument: str, given: Mapping[Any, Any], what: str, names: Sequence[str]) -> None:
    known = set(names)
    for name in given:
        if name not in known:
            advice = f"; did you mean {checks.nearest(str(name), names)!r}?" if names else ""
            raise ValueError(
                f"{argument} must name the system's {what} ({checks.listed(names)}), "
                f"got {name!r}{advice}"
            )


def _noise_for_each(inputs: Sequence[str], noise: Any) -> tuple[Noise, ...]:
    if not isinstance(noise, Mapping):
        checks.instance("noise", noise, Noise)  # type: ignore[type-abstract]
        if len(inputs) != 1:
            raise ValueError(
                f"noise must map each of the system's inputs, {list(inputs)}, to a noise, got the "
                f"single {reprlib.repr(noise)}"
            )
        return (noise,)
    _check_names("noise", noise, "inputs", inputs)
    for name in inputs:
        if name not in noise:
            raise ValueError(f"noise must have a noise for each input, got none for {name!r}")
        checks.instance(f"noise[{name!r}]", noise[name], Noise)  # type: ignore[type-abstract]
    return tuple(noise[name] for name in inputs)


def _as_given(value: InitialValue) -> Any:
    return value.given if isinstance(value, Distribution) else value


def _text(value: InitialValue) -> str:
    return text_of(value.given) if isinstance(value, Distribution) else repr(value)


def _unpickle(system: DynamicalSystem, noise: Any, initial: Any, t0: float) -> "Problem":
    return Problem(system, noise, initial=initial, t0=t0)


@dataclass(frozen=True, repr=False, eq=False)
class Problem(Printable):
    """A system, the noises that drive it, and where it starts.

    Parameters
    ----------
    system : HalfOscillator, Oscillator, Structure or System
    noise : Noise, or a mapping from each input to a Noise
        The noises of different inputs are independent.
    initial : float, Normal or a frozen ``scipy.stats`` distribution, or a mapping of them
        The states at `t0`, by name, independent of each other and of the noises. A bare value is
        the first state's, and a state that is left out starts at 0. `solve` uses the means and
        the variances alone.
    t0 : float
        The initial time.

    Attributes
    ----------
    noises : tuple of Noise
        One for each of ``system.inputs``, in order.
    initial_values : tuple
        One for each of ``system.states``: a float, a Normal, or a distribution, of which
        ``.given`` is SciPy's object.
    initial_moments : ndarray, shape (2, states)
        The initial means, then the initial variances. It is read-only.
    """

    system: DynamicalSystem
    noise: Any
    _: KW_ONLY
    initial: Any = 0.0
    t0: float = 0.0

    if TYPE_CHECKING:  # set by __post_init__, and no fields, since the fields settle them

        @property
        def noises(self) -> tuple[Noise, ...]: ...  # noqa: D102
        @property
        def initial_values(self) -> tuple[InitialValue, ...]: ...  # noqa: D102
        @property
        def initial_moments(self) -> Floats: ...  # noqa: D102

    def __post_init__(self) -> None:
        system, noise, initial = self.system, self.noise, self.initial
        if not isinstance(system, DynamicalSystem):
            raise TypeError(
                "system must be a HalfOscillator, an Oscillator, a Structure or a System, got "
                f"{reprlib.repr(system)}"
            )
        noises = _noise_for_each(system.inputs, noise)
        for name, each in zip(system.inputs, noises, strict=True):
            if each.source.white_intensity > 0:
                system.check_white(name)

        states = system.states
        if isinstance(initial, Mapping):
            _check_names("initial", initial, "states", states)
            values = tuple(initial_value(f"initial[{s!r}]", initial.get(s, 0.0)) for s in states)
            named = zip(states, values, strict=True)
            initial = FrozenMapping({s: _as_given(value) for s, value in named if s in initial})
        elif isinstance(initial, list | tuple):
            raise TypeError(
                "initial must be a number, a Normal or a frozen scipy.stats distribution, or a "
                f"mapping from states such as {{{states[0]!r}: 1.0}}, got {reprlib.repr(initial)}"
            )
        else:
            values = (initial_value("initial", initial),) + (0.0,) * (len(states) - 1)
            initial = _as_given(values[0])
        moments = np.array([moments_of(value) for value in values]).T.copy()
        moments.setflags(write=False)

        vars(self).update(
            noise=FrozenMapping(noise) if isinstance(noise, Mapping) else noise,
            initial=initial,
            t0=checks.number("t0", self.t0),
            noises=noises,
            initial_values=values,
            initial_moments=moments,
        )

    def _named_initial(self) -> dict[str, InitialValue]:
        """Return the checked values of the states that the mapping `initial` names."""
        named = zip(self.system.states, self.initial_values, strict=True)
        return {state: value for state, value in named if state in self.initial}

    def __reduce__(self) -> tuple[Any, ...]:
        is_named = isinstance(self.initial, Mapping)
        initial = self._named_initial() if is_named else self.initial_values[0]
        return _unpickle, (self.system, self.noise, initial, self.t0)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Problem)
            and (self.system, self.noises, self.t0) == (other.system, other.noises, other.t0)
            and all(map(same_initial, self.initial_values, other.initial_values))
        )

    def __hash__(self) -> int:
        return hash((self.system, self.noises, self.t0, *self.initial_moments.ravel().tolist()))

    def __str__(self) -> str:
        """Return the equations, the noise of each input, and the start."""
        system = self.system
        noises = [
            f"{name}: {noise}" for name, noise in zip(system.inputs, self.noises, strict=True)
        ]
        values = zip(system.states, self.initial_values, strict=True)
        start = [f"{state} = {_text(value)}" for state, value in values if any(moments_of(value))]
        if len(start) < len(system.states):
            start.append("every other state 0" if start else "every state 0")
        return "\n".join(
            [str(system), *noises, f"from t = {self.t0:.10g}, with {', '.join(start)}"]
        )

    def __repr__(self) -> str:
        if isinstance(self.initial, Mapping):
            listed = (
                f"{state!r}: {_text(value)}" for state, value in self._named_initial().items()
            )
            initial = f"{{{', '.join(listed)}}}"
        else:
            initial = _text(self.initial_values[0])
        return f"Problem({self.system!r}, {self.noise!r}, initial={initial}, t0={self.t0})"
