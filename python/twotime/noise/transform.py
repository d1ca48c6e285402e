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
LEAST_ZETA = 1e-4  # a resonance's variance over |K|, which outside the band is below its zeta
_FASTEST = 1e4  # the rate of a part that does not oscillate, over the noise's rate or the damping
_SYSTEM_RATE = 25  # over the damping: a system's slowest rate is below this, if it set the window
_MOST_SLACK = 30  # by which a tail's relative error may grow; it saves the fastest modes
_PER_E_FOLD = 3  # samples on the real axis, where K is very smooth
TABLE_ERROR = 4e-13  # of |K|, below which a density's table shows its own error
_ROUNDING = 3e-14  # of a sum of modes, whose terms are about 1 / (1 + |s|) even where K is small


class Samples(NamedTuple):
    """K on the line. The arrays have one shape."""

    s: Complexes
    values: Complexes
    allowed: Floats  # the error that a fit may have

    def joined(self, other: Self) -> Self:
        """Return two rows of samples as one."""
        return type(self)(
            s=np.append(self.s, other.s),
            values=np.append(self.values, other.values),
            allowed=np.append(self.allowed, other.allowed),
        )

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
        size: Floats = np.abs(values)
        # An oscillator with a pole at s has a displacement and a velocity whose variances go as
        # Re K -+ Im K damping / frequency. In a tail or a stop band they are far below |K|.
        odd_part = abs(values.imag) * self.damping / np.maximum(frequencies, self.damping)
        resonant = np.maximum(values.real - odd_part, 0) + LEAST_ZETA * size
        # K falls as 1 / s. Above the system's rates the error must not grow, or Cxy would have a
        # spike at lag 0, but it need not fall either.
        known_rates = max(self.ringing, 1, _SYSTEM_RATE * self.damping)
        passing = size * np.clip(frequencies / known_rates, 1, _MOST_SLACK)
        felt = np.where(frequencies <= min(self.ringing, self.fastest), resonant, passing)
        s = self.damping + 1j * frequencies
        return Samples(s, values, self._allowed(s, felt=felt, size=size))

    def on_real_axis(self) -> Samples:
        """Sample K where the parts of a system that do not oscillate see it, however fast."""
        count = math.ceil(_PER_E_FOLD * math.log(self.fastest / max(self.damping, 1)))
        s = np.geomspace(max(self.damping, 1), self.fastest, count)
        values = np.concatenate([self.density.laplace_transform(rate, np.zeros(1)) for rate in s])
        points = s.astype(np.complex128)
        return Samples(points, values, self._allowed(points, felt=values.real, size=values.real))

    def _allowed(self, s: Complexes, *, felt: Floats, size: Floats) -> Floats:
        floor = TABLE_ERROR * size + _ROUNDING / (1 + abs(s))
        return np.asarray((self.tolerance * felt + floor) * np.maximum(abs(s) / self.fastest, 1))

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
