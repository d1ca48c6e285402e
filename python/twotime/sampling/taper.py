"""A rough noise, made smooth at the scale of the step.

Steps that sample a rough noise take its fast part for a slow one, so that the bias falls only as
the square of the step. If the noise enters linearly, with a gain free of the state, the states
hardly feel that fast part. So the spectrum is tapered off about the frequency pi / step, and the
variance that it loses is put back in a bump at that frequency, where steps do not mistake it. The
variance stays exact, and so does the covariance at lags of STEPS_BETWEEN_OUTPUTS steps or more.
"""

import math
from dataclasses import replace

import numpy as np

from twotime.noise.base import Source
from twotime.sampling.synthesis import Lines
from twotime.support.checks import Floats

# Of the taper and the bump, as a share of pi / step. Both then end five widths from zero, and five
# from 2 pi / step, which the steps would take for zero.
_WIDTH = 0.2
STEPS_BETWEEN_OUTPUTS = 6  # at which the bump's own correlation has fallen below a thousandth
MOST_TURN = 3.0  # of the fastest mode in a step, in radians: it must lie below the bump
_POINTS_IN_STEP = 32  # of the grid that gives the spectrum, which leaves 1/300 of the bias


def can_taper(lines: Lines) -> bool:
    """Tell whether these lines are summed by FFT straight at the nodes."""
    return lines.period > 0 and lines.taps.size == 0


class Taper:
    """The true powers of some lines, whose own have the fast part folded into them."""

    def __init__(self, lines: Lines, source: Source, spacing: float, nodes_in_step: int) -> None:
        finer = _POINTS_IN_STEP // nodes_in_step
        points = finer * lines.period
        lags: Floats = spacing / finer * np.arange(points // 2 + 1, dtype=np.float64)
        covariance = source.between(lags, np.zeros(1))
        powers = np.fft.hfft(covariance, points)[lines.harmonics] / points
        self._lines, self._variance = lines, float(covariance[0])
        self._powers = np.maximum(powers, 0) * np.where(lines.harmonics > 0, 2, 1)
        self._places: Floats = 2 * nodes_in_step * lines.harmonics / lines.period  # of pi / step

    def lines(self, *, step_share: float = 1.0, bump: bool = True) -> Lines:
        """Return the lines for steps of this share of the whole."""
        scores = (step_share * self._places - 1) / _WIDTH
        grid = np.linspace(-8, 8, 1025)
        window = np.interp(scores, grid, [math.erfc(each / math.sqrt(2)) / 2 for each in grid])
        powers, shape = self._powers * window, np.exp(-(scores**2) / 2)
        if bump:
            powers += max(self._variance - powers.sum(), 0) * shape / shape.sum()
        return replace(self._lines, amplitudes=np.sqrt(powers))
