"""The options that `solve` and `sweep` share."""

import math
from typing import Any, NamedTuple

import numpy as np

from twotime.support import checks
from twotime.support.errors import LimitError

MAX_STEPS = 20_000_000  # about 3 GB of dense output
MAX_CYCLES = 100


class Settings(NamedTuple):
    """In the order that the core takes them."""

    rtol: float
    atol: float  # 0 derives it from the solution's own scales
    max_steps: int
    two_scale: bool
    cycle_tol: float
    max_cycles: int
    coarse_grid: list[float]  # times since t0; empty for coarse steps that adapt


def _coarse_grid(coarse_step: Any, t0: float, span: float, max_steps: int) -> list[float]:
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
    return [*grid[(grid > 0) & (grid < span * (1 - 1e-12))].tolist(), span]


def check_settings(
    t0: float,
    span: float,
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
    steps = min(checks.integer("max_steps", max_steps, 1), 2**62)
    return Settings(
        relative,
        0.0 if atol is None else checks.non_negative("atol", atol),
        steps,
        method == "two-scale" or cycles_asked,
        relative if cycle_tol is None else checks.positive("cycle_tol", cycle_tol),
        min(checks.integer("max_cycles", max_cycles, 2), 2**30),
        [] if coarse_step is None else _coarse_grid(coarse_step, t0, span, steps),
    )


def memory_of(mu1: float, mu3: float, rtol: float) -> float:
    """Return the lag past which the history cannot matter: A <= mu1 unless mu3 > 0."""
    return math.log(1e3 / rtol) / -mu1 if mu1 < 0 and mu3 <= 0 else math.inf


def span_of(times: checks.Floats, t0: float) -> float:
    """Return the time from t0 to the last output. The core needs some, even if none is asked."""
    return float(times[-1]) - t0 or 1e-100
