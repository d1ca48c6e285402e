"""What a picture shows, as plain arrays and labels. plotting.py draws it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from twotime.support import checks
from twotime.support.checks import Floats

_SYMBOLS = {
    "mean": "mean  $m_x(t)$",
    "variance": "variance  $C_{xx}(t,t)$",
    "cross_covariance": "cross-covariance  $C_{xy}(t,t)$",
    "cxx": "$C_{xx}(t,s)$",
    "cxy": "$C_{xy}(t,s)$",
    "spectrum": r"$S_{xx}(\omega)$",
}
_WORDS = {
    "mean": "mean of {x}",
    "variance": "variance of {x}",
    "cross_covariance": "covariance of {x} with {y}",
    "cxx": "covariance of {x} at $t$ and at $s$",
    "cxy": "covariance of {x} at $t$ with {y} at $s$",
    "spectrum": "spectrum of {x}",
}


class Curve(NamedTuple):
    """A line, and what is drawn beside it in its colour."""

    x: Floats
    y: Floats
    label: str | None = None
    stderr: Floats | None = None  # of y, drawn as a band
    sampled: "Curve | None" = None  # the same quantity by Monte Carlo, drawn dashed
    limit: float | None = None  # the long-time value, drawn on the right edge
    mark: float | None = None  # an x to point out
    faint: bool = False  # one of too many lines to tell apart


class Surface(NamedTuple):
    """Values on a grid, drawn in colour."""

    x: Floats
    y: Floats
    values: Floats  # (len(x), len(y))
    label: str
    logarithmic: bool = False
    square: bool = False  # whether both axes have one scale


class Panel(NamedTuple):
    """One pair of axes. Panels with the same x label share that axis."""

    x_label: str
    y_label: str
    curves: Sequence[Curve] = ()
    surface: Surface | None = None


def literal(text: str) -> str:
    """Keep a user's text from being read as a formula, or hidden from a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def moment_label(moment: str, quantity: str, input: str) -> str:
    """Name a moment for an axis: by the usual symbols for x and y, and else in words."""
    if (quantity, input) == ("x", "y"):
        return _SYMBOLS[moment]
    return _WORDS[moment].format(x=literal(quantity), y=literal(input))


def two_time_map(covariance: Callable[[Floats], Floats], t: Floats, label: str) -> Panel:
    """Return a covariance over the square of these times."""
    return Panel("$t$", "$s$", surface=Surface(t, t, covariance(t), label, square=True))


def two_time_slices(
    covariance: Callable[[Floats, float], Floats],
    t: Floats,
    s: Any,
    label: str,
    sampled: Callable[[float], Curve] | None = None,
) -> Panel:
    """Return a covariance against t, for each of the times `s`."""
    curves = [
        Curve(t, covariance(t, at), f"$s$ = {at:g}", sampled=sampled and sampled(at), mark=at)
        for at in checks.vector("s", np.atleast_1d(s)).tolist()
    ]
    return Panel("$t$", label, curves)
