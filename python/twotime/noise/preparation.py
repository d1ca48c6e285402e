"""From a noise to the core's input, for a solver.

A solver describes its system by two numbers:

memory
    ln(1e3 / rtol) / epsilon, if the system decays at the rate epsilon or faster, or else infinity.
    The covariance at longer lags cannot matter to the moments at one time.
ringing
    The highest angular frequency at which the system oscillates, the largest |Im eigenvalue| of A:
    0 if it does not oscillate, and infinity if that is not known. A lower value gives fewer and
    slower modes. An estimate within a factor of two is enough.
"""

import math
from typing import NamedTuple

from twotime import _core
from twotime.noise import functions
from twotime.noise.base import History, Noise, Signal, Source, power_above
from twotime.noise.stationary import StationaryNoise
from twotime.support.cache import cache_of
from twotime.support.checks import Floats

_SIGNAL_MARGIN = 1e-3  # the share of rtol for the tables of the mean and the envelope
_FINEST = 1e-14  # tolerance that the rounding of their polynomials allows


class Prepared(NamedTuple):
    """The core's input, and how good its covariance is."""

    input: _core.Input
    error: float  # see `History`
    window: float  # it serves a solve if min(span, memory) is no longer; infinite if it serves all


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
            tolerance=max(_SIGNAL_MARGIN * rtol, _FINEST),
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
    noise: Noise,
    offsets: Floats,
    *,
    t0: float,
    span: float,
    memory: float,
    rtol: float,
    ringing: float = math.inf,
) -> Prepared:
    """Return the input for the moments at one time. That of a steady noise is cached."""
    cache, request = cache_of(noise), (span, memory, rtol, ringing)
    last: tuple[object, Prepared] | None = cache.get("last input")
    if last and last[0] == request:  # spares a small solve the time that rounding takes
        return last[1]
    window, ringing = power_above(min(span, memory)), power_above(ringing)
    key = "input", power_above(span), window, rtol, ringing
    prepared: Prepared | None = cache.get(key)
    if prepared is None:
        levels = excitation(noise, t0, span, offsets, rtol)
        history = noise.source.history(t0, span, window=window, rtol=rtol, ringing=ringing)
        prepared = Prepared(make_input(levels, history), history.error, history.window)
        if not is_steady(noise):
            return prepared
    cache[key], cache["last input"] = prepared, (request, prepared)
    return prepared


def input_for_lag(
    noise: Noise,
    prepared: Prepared,
    *,
    t0: float,
    span: float,
    memory: float,
    lag: float,
    rtol: float,
    tabulated: bool = False,
    ringing: float = math.inf,
) -> _core.Input:
    """Return an input for two-time moments up to this lag, which the solve may not have needed.

    `prepared` is what the solve used, perhaps loaded from a file. `tabulated` asks for a table.
    """
    solved, window = prepared.input, min(span, lag + memory)
    if noise.source.white_intensity:
        return solved  # it has no table
    if window <= prepared.window and not (tabulated and solved.modes is not None):
        return solved
    if tabulated:
        history = noise.source.tabulate(t0, span, window, rtol)
    else:
        history = noise.source.history(
            t0, span, window=power_above(window), rtol=rtol, ringing=power_above(ringing)
        )
    return make_input(solved.excitation, history)


def settled_history(
    source: Source, *, memory: float, lag: float, rtol: float, ringing: float = math.inf
) -> History:
    """Return a stationary source's covariance, for the long-time limit at lags up to `lag`."""
    window = power_above(memory + lag)
    return source.history(t0=0.0, span=0.0, window=window, rtol=rtol, ringing=power_above(ringing))
