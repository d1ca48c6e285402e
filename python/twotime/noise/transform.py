"""Samples of a covariance's Laplace transform K(s) on a vertical line, and the error each may have.

A linear system whose response falls as exp(-damping u) sees the covariance k only through K(s), the
integral of k(u) exp(-s u), at Re s >= damping. K is analytic there, so a fit that holds on the line
Re s = damping holds for every such system. All is in units that make the variance, and the
covariance's time scale, about 1.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from twotime import _core
from twotime.noise.fitting import Complexes
from twotime.support.checks import Floats

POINTS = 12  # Chebyshev points in a panel
_NODES = -np.cos(np.pi * (np.arange(POINTS) + 0.5) / POINTS)
_LAST_TERMS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, POINTS - 1))[-2:].T
_WIDEST = 1.5  # panel, in the logarithm of the frequency
# A panel need only show K's features, so its series may end this far above the allowed error.
_COARSENESS = 10
_ROUGH = 0.75  # share of failing panels; beside a lone corner only every second one fails

# Past these two limits a system's error grows, in proportion.
LEAST_ZETA = 2e-3  # the damping ratio of a resonance outside the noise's band
_FASTEST = 1e4  # the rate of a part that does not oscillate, over the noise's rate or the damping
TABLE_ERROR = 4e-13  # of |K|, below which a density's table shows its own error
_ROUNDING = 3e-14  # of a sum of modes, whose terms are about 1 / (1 + |s|) even where K is small


class Samples(NamedTuple):
    """K on the line. The arrays have one shape."""

    s: Complexes
    values: Complexes
    allowed: Floats  # the error that a fit may have

    def pick(self, index: slice | tuple[slice, ...]) -> Self:
        """Return some of the samples, in a row."""
        return type(self)(
            self.s[index].ravel(), self.values[index].ravel(), self.allowed[index].ravel()
        )


class Line(NamedTuple):
    """The transform of a one-sided density on Re s = damping, and how well it must be fitted."""

    density: _core.Piecewise
    damping: float
    tolerance: float
    ringing: float  # the highest frequency at which the system may resonate

    @property
    def fastest(self) -> float:
        """The largest |s| at which the fit keeps its relative accuracy."""
        return max(_FASTEST * max(self.damping, 1), self.ringing if self.ringing < math.inf else 0)

    def at(self, frequencies: Floats) -> Samples:
        """Sample the line at these imaginary parts."""
        values = self.density.laplace_transform(self.damping, frequencies)
        size = abs(values)
        # A resonance at s has a variance in proportion to Re K(s), the smoothed spectrum, which
        # in a tail or a stop band is far below |K|.
        felt = np.where(frequencies <= self.ringing, values.real + LEAST_ZETA * size, size)
        # K falls as 1 / s. Past `fastest` the error must not grow, or Cxy would have a spike at
        # lag 0, but it need not fall either.
        excess = np.maximum(frequencies / self.fastest, 1)
        floor = TABLE_ERROR * size + _ROUNDING / (1 + self.damping + frequencies)
        allowed = excess * (self.tolerance * np.where(excess > 1, size, felt) + floor)
        return Samples(self.damping + 1j * frequencies, values, allowed)

    def on_panels(self, starts: Floats, ends: Floats) -> Samples:
        """Return samples of shape (panels, POINTS). Panels count in asinh(frequency / damping)."""
        places = starts[:, None] + (ends - starts)[:, None] * (1 + _NODES) / 2
        return self.at(self.damping * np.sinh(places))

    def resolve(self, most_panels: int) -> Floats | None:
        """Return the edges of panels that show every feature of K, unless there are too many."""
        # Far enough for a tail as heavy as w^(-3/2) to fall below the allowed error.
        top = math.asinh(self.fastest / self.tolerance ** (2 / 3) / self.damping)
        edges = np.linspace(0, top, math.ceil(top / _WIDEST) + 1)
        starts, ends, is_rough = edges[:-1], edges[1:], False
        while starts.size:
            # Give up early on a jagged table, whose panels go on doubling.
            if edges.size + (starts.size if is_rough else 0) > most_panels:
                return None
            samples = self.on_panels(starts, ends)
            left_out = abs(samples.values @ _LAST_TERMS).max(axis=1)
            coarse = left_out > _COARSENESS * samples.allowed.min(axis=1)
            is_rough = bool(coarse.mean() > _ROUGH)
            middles = (starts[coarse] + ends[coarse]) / 2
            starts, ends = np.append(starts[coarse], middles), np.append(middles, ends[coarse])
            edges = np.append(edges, middles)
        return np.sort(edges)
