"""`ClosureWarning`: asking a system whether Gaussian closure is known to fail on it."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from twotime import _core
from twotime.closure.inputs import input_levels
from twotime.support import sets
from twotime.support.checks import Floats
from twotime.support.errors import ClosureWarning, warn
from twotime.systems.base import Doubt, Visited

_EVEN_TIMES = np.linspace(0, 1, 17)  # shares of the span at which the moments are judged
_MOST_FEATURES = 500  # of the noises' means and envelopes, at which they are judged too


def visited(
    inputs: Sequence[Sequence[_core.Input]],
    *,
    t0: float,
    span: float,
    states_at: Callable[[Floats], tuple[Floats, Floats]],
    input_of: NDArray[np.int64] | None = None,
) -> Visited:
    """Return where some cases went. Case i has the inputs `inputs[input_of[i]]`.

    `states_at` gives the states' means and variances at times since t0.
    """
    offsets = span * _EVEN_TIMES
    if (stops := np.concatenate([each.excitation.stops for row in inputs for each in row])).size:
        stops = sets.distinct(stops[stops <= span])
        offsets = sets.distinct(offsets, stops[:: 1 + stops.size // _MOST_FEATURES])
    levels = np.array([input_levels(row, offsets, white_variance=np.inf) for row in inputs])
    if len(inputs) > 1:
        levels = levels[input_of]
    return Visited(t0 + offsets, levels[:, 0], levels[:, 1], lambda: states_at(offsets))


def reasons_for(doubts: Sequence[Doubt], case: int = 0) -> list[str]:
    """Return the reasons not to trust the closure on one case."""
    return [doubt.reason(case) for doubt in doubts if doubt.cases[case]]


def warn_of(reasons: list[str], where: str = "here") -> None:
    """Warn if there is any reason to."""
    if reasons:
        text = f"Gaussian closure is unreliable {where}: {', and '.join(reasons)}"
        warn(f"{text}; check the result with monte_carlo", ClosureWarning)
