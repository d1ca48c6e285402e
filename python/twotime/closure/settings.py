"""The options that `solve` and `sweep` share."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from twotime import _core
from twotime.support import checks
from twotime.support.errors import LimitError
from twotime.support.memory import memory_size

MAX_STEPS = 20_000_000  # about 3 GB of a half-oscillator's dense output
MAX_CYCLES = 100
_MOST_CYCLES = 2**30  # which fits the core's int
_TRAJECTORY_SHARE = 0.4  # of the memory, since a growing trajectory is held twice for a moment


class Settings(NamedTuple):
    """A solve's checked options."""

    rtol: float
    atol: float = 0.0  # 0 derives it from the solution's own scales
    max_steps: int = MAX_STEPS
    two_scale: bool = False
    cycle_tol: float = 1e-8
    max_cycles: int = MAX_CYCLES
    coarse_grid: tuple[float, ...] = ()  # times since t0; empty for coarse steps that adapt

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "Settings":
        """Make the settings again from the JSON value of their fields."""
        return cls(**stored)._replace(coarse_grid=tuple(stored["coarse_grid"]))


@functools.cache
def _trajectory_bytes() -> float:
    return _TRAJECTORY_SHARE * memory_size()


@functools.lru_cache(maxsize=16)
def for_core(settings: Settings) -> _core.Settings:
    """Return the settings as the core takes them."""
    return _core.Settings(max_bytes=_trajectory_bytes(), **settings._asdict())


def _coarse_grid(coarse_step: Any, t0: float, span: float, max_steps: int) -> tuple[float, ...]:
    if np.ndim(coarse_step) > 0:
        grid = checks.increasing("coarse_step", coarse_step) - t0
        if grid[0] < 0:
            raise ValueError(f"coarse_step must start at or after t0 = {t0}, got {grid[0] + t0}")
    else:
        step = checks.positive("coarse_step", coarse_step)
        if span / step > max_steps:
            raise LimitError(
                f"coarse_step = {step:g} would take {span / step:.3g} steps, over max_steps = "
                f"{max_steps}; lengthen it, or leave it out"
            )
        grid = step * np.arange(1.0, math.ceil(span / step))
    return *grid[(grid > 0) & (grid < span * (1 - 1e-12))].tolist(), span


def check_settings(
    t0: float,
    span: float,
    *,
    method: object,
    rtol: object,
    atol: object,
    coarse_step: object,
    cycle_tol: object,
    max_steps: object,
    max_cycles: object,
) -> Settings:
    """Check a caller's options."""
    checks.choice("method", method, ("auto", "direct", "two-scale"))
    cycles_asked = coarse_step is not None or cycle_tol is not None
    if method == "direct" and cycles_asked:
        raise ValueError("coarse_step and cycle_tol need method='two-scale', got method='direct'")
    relative = checks.between("rtol", rtol, 1e-13, 0.1)
    steps = min(checks.integer("max_steps", max_steps, 1), checks.LARGEST_COUNT)
    return Settings(
        rtol=relative,
        atol=0.0 if atol is None else checks.non_negative("atol", atol),
        max_steps=steps,
        two_scale=method == "two-scale" or cycles_asked,
        cycle_tol=relative if cycle_tol is None else checks.positive("cycle_tol", cycle_tol),
        max_cycles=min(checks.integer("max_cycles", max_cycles, 2), _MOST_CYCLES),
        coarse_grid=() if coarse_step is None else _coarse_grid(coarse_step, t0, span, steps),
    )


def span_of(times: checks.Floats, t0: float) -> float:
    """Return the time from t0 to the last output."""
    return float(times[-1]) - t0 or checks.LEAST_SPAN
