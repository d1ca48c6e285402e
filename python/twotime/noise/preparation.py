"""From a noise to the core's input for one span."""

import math
from typing import NamedTuple

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History, Noise, Signal
from twotime.noise.stationary import StationaryNoise
from twotime.support.checks import Floats


class Prepared(NamedTuple):
    """The core's input, and how good its covariance is. See `History`."""

    input: _core.Input
    error: float
    window: float


def make_input(excitation: _core.Excitation, history: History) -> _core.Input:
    """Pair a one-time description with a covariance."""
    if isinstance(history.form, _core.Modes):
        return _core.Input(excitation, history.form, None)
    return _core.Input(excitation, None, history.form)


def is_steady(noise: Noise) -> bool:
    """Tell whether a noise is the same at all times."""
    varies = callable(noise.mean_signal) or callable(noise.envelope_signal)
    return not varies and isinstance(noise.source, StationaryNoise)


def excitation(
    noise: Noise, t0: float, span: float, offsets: Floats, rtol: float
) -> _core.Excitation:
    """Tabulate the mean, the envelope and the variance against the time since t0."""
    variance, time_scale = noise.source.level(t0, span)

    def tabulate(name: str, signal: Signal) -> _core.Piecewise:
        if not callable(signal):
            return functions.constant(signal)
        return functions.sample_in_time(
            name,
            signal,
            t0,
            span,
            tolerance=max(1e-3 * rtol, 1e-14),
            time_scale=time_scale,
            breakpoints=noise.declared_times,
            offsets=offsets,
        )

    mean, envelope = (
        tabulate("mean", noise.mean_signal),
        tabulate("envelope", noise.envelope_signal),
    )
    return _core.Excitation(mean, envelope, variance, time_scale)


def prepare(
    noise: Noise, t0: float, span: float, offsets: Floats, memory: float, rtol: float
) -> Prepared:
    """Return the input for a system that forgets after `memory`. A steady noise keeps it."""
    window = min(span, memory)
    key = "input", math.frexp(window)[1], rtol
    prepared: Prepared | None = noise._cache.get(key)
    if prepared is None:
        levels = excitation(noise, t0, span, offsets, rtol)
        history = noise.source.history(t0, span, window, rtol)
        prepared = Prepared(make_input(levels, history), history.error, history.window)
        if is_steady(noise):
            noise._cache[key] = prepared
    return prepared
