"""Where Gaussian closure is known to fail."""

from typing import Any

import numpy as np

from twotime import _core
from twotime.problems.problem import HalfOscillator
from twotime.support.errors import ClosureWarning, warn

MOST_DROPPED = 0.25


def is_monostable(mu1: Any, mu3: Any) -> Any:
    """Tell whether the potential has one well, which holds every path. Takes arrays too."""
    return (mu1 <= 0) & (mu3 <= 0) & (mu1 + mu3 < 0)


def dropped_share(kappa1: Any, kappa3: Any, excitation: _core.Excitation) -> Any:
    """Return the share of the variance of kappa1 y + kappa3 y^3 that the closure leaves out.

    It keeps B^2 v and drops 18 kappa3^2 m^2 v^2 + 6 kappa3^2 v^3, for y of mean m and variance v.
    Under a noise that varies, these are taken at their peaks. The gains may be arrays.
    """
    times = np.append(excitation.stops[:: 1 + excitation.stops.size // 500], 0.0)
    square = excitation.mean(times) ** 2
    variance = excitation.envelope(times) ** 2 * excitation.variance(times)
    linear, cubic = np.asarray(kappa1)[..., None], np.asarray(kappa3)[..., None]
    kept = (linear + 3 * cubic * (square + variance)) ** 2 * variance
    dropped = 6 * (cubic * variance) ** 2 * (3 * square + variance)
    return dropped.max(axis=-1) / np.maximum((kept + dropped).max(axis=-1), 1e-300)


def doubts(system: HalfOscillator, share: float) -> list[str]:
    """Return the reasons not to trust the closure."""
    reasons = []
    if share > MOST_DROPPED:
        reasons.append(
            f"it drops {share:.0%} of the variance of the input kappa1 y + kappa3 y^3 "
            f"(kappa3 = {system.kappa3:g})"
        )
    if not is_monostable(system.mu1, system.mu3):
        reasons.append(
            f"the system is not monostable (mu1 = {system.mu1:g}, mu3 = {system.mu3:g}), so the "
            "response may be far from Gaussian"
        )
    return reasons


def warn_of(reasons: list[str], where: str = "here") -> None:
    """Warn if there is any reason to."""
    if reasons:
        text = f"Gaussian closure is unreliable {where}: {', and '.join(reasons)}"
        warn(f"{text}; check the result with monte_carlo", ClosureWarning)
