"""Ground acceleration: white noise through one or two linear filters, whose modes are exact."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from twotime import _core
from twotime.noise.base import History
from twotime.noise.fitting import Complexes, evaluate_modes
from twotime.noise.stationary import NEGLIGIBLE_E_FOLDS, StationaryNoise, positive_scale
from twotime.support import checks
from twotime.support.checks import Floats

# Poles that are close, as a share of their decay rate, have large residues that cancel, and are
# better taken as one group. These shares are tried in turn until the cancellation is small.
_CROWDED = (0.0, 0.02, 0.06, 0.2, 0.6)
_MOST_CANCELLATION = 400  # the sum of the weights' sizes, over the variance
_CLEARANCE = 4  # the least distance from a group's centre to another pole, over the group's radius
_ROUNDING = 1e-15


def _filter_poles(omega: float, zeta: float) -> list[complex]:
    """Return the roots of s^2 + 2 zeta omega s + omega^2."""
    root = zeta + cmath.sqrt((zeta - 1) * (zeta + 1))
    return [-omega * root, -omega * (root.conjugate() if zeta < 1 else 1 / root)]


class _Group(NamedTuple):
    poles: Complexes
    radius: float
    room: float  # from its centre to any other pole, or to the imaginary axis


def _groups(poles: Complexes, crowded: float) -> list[_Group]:
    """Join the poles that a chain of close ones links."""
    decays = np.minimum.outer(-poles.real, -poles.real)
    close = abs(np.subtract.outer(poles, poles)) <= crowded * decays
    groups = []
    for members in np.unique(np.linalg.matrix_power(close, poles.size), axis=0):
        centre = poles[members].mean()
        room = abs(poles[~members] - centre).min(initial=-centre.real)
        groups.append(_Group(poles[members], abs(poles[members] - centre).max(), room))
    return groups


def _residues(numerator: Callable[[Complexes], Complexes], groups: list[_Group]) -> _core.Modes:
    """Return the modes of the two-sided density numerator(s) / prod (s - p)(s + p), at s = i omega.

    The covariance is 2 pi times the sum of the residues of density(s) exp(s u) at the poles p,
    on the left. A group's share is the integral round it, by the trapezoid rule on a circle.
    """
    poles = np.concatenate([group.poles for group in groups])

    def density(s: Complexes, left: Complexes) -> Complexes:
        """With the factors s - p for the poles in `left` alone."""
        factors = np.subtract.outer(s, left).prod(axis=1) * np.add.outer(s, poles).prod(axis=1)
        return np.asarray(numerator(s) / factors)

    nodes, residues = [], []
    for members, radius, room in groups:
        if members.size == 1:
            nodes.append(members)
            residues.append(density(members, left=poles[poles != members]))
        else:
            ratio = max(math.sqrt(radius / room), 0.1)  # a smaller circle has larger weights
            count = 2 * math.ceil(math.log(_ROUNDING) / math.log(ratio) / 2 + members.size - 2)
            spokes = ratio * room * np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
            nodes.append(members.mean() + spokes)
            residues.append(density(nodes[-1], left=poles) * spokes / count)
    rates, weights = -np.concatenate(nodes), 2 * np.pi * np.concatenate(residues)
    weights = np.where(rates.imag > 0, 2 * weights, weights.real)  # a conjugate pair is one mode
    return _core.Modes(weights[rates.imag >= 0], rates[rates.imag >= 0])


def _rational_modes(numerator: Callable[[Complexes], Complexes], poles: Complexes) -> _core.Modes:
    """Return `_residues` for the least grouping that keeps the weights small."""
    found = []
    for crowded in _CROWDED:
        groups = _groups(poles, crowded)
        if all(_CLEARANCE * group.radius <= group.room for group in groups):
            found.append(modes := _residues(numerator, groups))
            if abs(modes.weights).sum() <= _MOST_CANCELLATION * modes.weights.real.sum():
                return modes
    return min(found, key=lambda modes: abs(modes.weights).sum())


class KanaiTajimi(StationaryNoise):
    """The acceleration of the ground in an earthquake.

    Its density is two-sided and in rad/s, so the variance is its integral over all w::

        s0 (omega^4 + 4 zeta^2 omega^2 w^2) / ((omega^2 - w^2)^2 + 4 zeta^2 omega^2 w^2)

    That variance is ``pi s0 omega (1 + 4 zeta^2) / (2 zeta)``. For a one-sided level G0, give
    ``s0 = G0 / 2``. With `omega_f` and `zeta_f` the density is multiplied by Clough and Penzien's
    filter, which takes out the lowest frequencies::

        w^4 / ((omega_f^2 - w^2)^2 + 4 zeta_f^2 omega_f^2 w^2)

    Parameters
    ----------
    s0 : float
        The two-sided density of the white noise at the bedrock.
    omega, zeta : float
        The ground's natural frequency in rad/s, and its damping ratio, which may be 1 or more.
    omega_f, zeta_f : float, optional
        The same for the second filter. Give both or neither.
    """

    s0: float
    omega: float
    zeta: float
    omega_f: float | None
    zeta_f: float | None
    _modes: _core.Modes

    def __init__(
        self,
        *,
        s0: float,
        omega: float,
        zeta: float,
        omega_f: float | None = None,
        zeta_f: float | None = None,
    ) -> None:
        if (omega_f is None) != (zeta_f is None):
            raise ValueError(
                f"give both omega_f and zeta_f or neither, got omega_f={omega_f!r} and "
                f"zeta_f={zeta_f!r}"
            )
        s0 = checks.between("s0", checks.non_negative("s0", s0), 0, 1e150)
        omega, zeta = positive_scale("omega", omega), _damping("zeta", zeta)
        arguments = {"s0": s0, "omega": omega, "zeta": zeta}
        poles, power = _filter_poles(1.0, zeta), 0  # in units of omega
        if omega_f is not None:
            omega_f, zeta_f = positive_scale("omega_f", omega_f), _damping("zeta_f", zeta_f)
            arguments |= {"omega_f": omega_f, "zeta_f": zeta_f}
            ratio = checks.between("omega_f / omega", omega_f / omega, 1e-9, 1e3)
            poles, power = poles + _filter_poles(ratio, zeta_f), 4
        unit = _rational_modes(lambda s: (1 - (2 * zeta * s) ** 2) * s**power, np.array(poles))
        modes = _core.Modes(s0 * omega * unit.weights, omega * unit.rates)
        self._set(s0=s0, omega=omega, zeta=zeta, omega_f=omega_f, zeta_f=zeta_f)
        self._set(arguments=arguments, _modes=modes, variance=float(modes.weights.real.sum()))

    @override
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self.arguments)

    def _covariance(self, lags: Floats) -> Floats:
        return evaluate_modes(self._modes.weights, self._modes.rates, lags)

    def _spectrum(self, omegas: Floats) -> Floats:
        def response(ratios: Floats, zeta: float) -> Floats:
            return np.hypot((1 - ratios) * (1 + ratios), 2 * zeta * ratios)

        ratios = np.minimum(omegas / self.omega, 1e100)
        gain = np.hypot(1, 2 * self.zeta * ratios) / response(ratios, self.zeta)
        if self.omega_f is not None and self.zeta_f is not None:
            ratios = np.minimum(omegas / self.omega_f, 1e100)
            gain *= ratios**2 / response(ratios, self.zeta_f)
        return np.asarray(self.s0 * gain**2)

    def _negligible_lag(self) -> float:
        return NEGLIGIBLE_E_FOLDS / float(self._modes.rates.real.min())

    @override
    def history(
        self, t0: float, span: float, window: float, rtol: float, ringing: float = 0.0
    ) -> History:
        return History(self._modes, 0.0, math.inf)


def _damping(name: str, value: object) -> float:
    return checks.between(name, checks.positive(name, value), 1e-9, 1e3)
