"""`stationary`: the algebraic limit of the moment equations.

With A settled at -a, and H(lag) the integral over u > 0 of exp(-a u) k(lag - u),
    Cxy(lag) = B H(lag),    Cxx(lag) = B (Cxy(lag) + Cxy(-lag)) / (2 a),
    a = -mu1 - 3 mu3 (mean^2 + variance),    mu1 mean + mu3 (mean^3 + 3 mean variance) + force = 0.
"""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime import _core
from twotime.closure import warning as closure
from twotime.closure.packing import pack, unpack
from twotime.closure.settings import check_settings
from twotime.noise.covariance import CovarianceFunction, PiecewiseCovariance
from twotime.noise.description import is_rebuilt
from twotime.noise.preparation import excitation, is_steady, prepare
from twotime.noise.stationary import StationaryNoise, elementwise
from twotime.problems.description import rebuild_problem
from twotime.problems.problem import Problem
from twotime.results.base import MOMENT_NAMES, Fields, Result, pictures_of
from twotime.results.labelled import Labelled, Variable
from twotime.results.pictures import Curve, Panel, moment_label
from twotime.support import checks
from twotime.support.checks import Floats
from twotime.support.errors import ConvergenceError, from_failure

_CUTOFF = 1e-14  # of exp(-a u)


class _Drive:
    """The constants through which a steady noise acts on the system."""

    def __init__(self, problem: Problem) -> None:
        source, system = problem.noise.source, problem.system
        mean, envelope = problem.noise.mean_signal, problem.noise.envelope_signal
        assert isinstance(source, StationaryNoise)
        assert not callable(mean)
        assert not callable(envelope)
        variance = envelope**2 * source.variance
        self.source, self.power = source, envelope**2
        self.gain = system.kappa1 + 3 * system.kappa3 * (mean**2 + variance)
        self.force = mean * (system.kappa1 + system.kappa3 * (mean**2 + 3 * variance))

    def cxy(self, rate: float, lags: Floats) -> Floats:
        if rate == 0:  # nothing drives the system, and only its cubic term brings it to rest
            return np.zeros_like(lags)
        table, _ = self.source.lag_table(abs(lags).max() - math.log(_CUTOFF) / rate)
        history = _core.settled_history(_core.LagCovariance(table), rate, _CUTOFF, lags)
        return self.gain * self.power * history

    def variance(self, rate: float) -> float:
        return max(self.gain * float(self.cxy(rate, np.zeros(1))[0]) / rate, 0.0) if rate else 0.0


class Stationary(Result):
    """The long-time limit, from `stationary`.

    Attributes
    ----------
    problem : Problem
    mean, variance, cross_covariance : float
    rate : float
        At which the closed system forgets: -mu1 - 3 mu3 (mean^2 + variance).
    """

    kind = "stationary"
    pictures = pictures_of(("cxx", "cxy", "spectrum"))

    def __init__(self, problem: Problem, mean: float, rate: float) -> None:
        self.problem, self.mean, self.rate = problem, mean, rate
        self._drive = _Drive(problem)
        self.variance: float = self._drive.variance(rate)
        self.cross_covariance: float = self.cxy(0.0)

    def cxy(self, lag: ArrayLike) -> Any:
        """Return the covariance of x(t) with y(s).

        Parameters
        ----------
        lag : float or array_like
            t - s.

        Returns
        -------
        float or ndarray
        """
        return elementwise("lag", lambda lags: self._drive.cxy(self.rate, lags), lag)

    def cxx(self, lag: ArrayLike) -> Any:
        """Return the covariance of x(t) with x(s), as `cxy` does."""
        factor = self._drive.gain / (2 * self.rate or 1)
        return elementwise("lag", lambda lags: factor * (self.cxy(lags) + self.cxy(-lags)), lag)

    def spectrum(self, omega: ArrayLike) -> Any:
        """Return the response's two-sided spectral density, B^2 Syy / (rate^2 + omega^2).

        Parameters
        ----------
        omega : float or array_like
            In rad/s.

        Returns
        -------
        float or ndarray
        """
        drive, squared_rate = self._drive, self.rate**2 or 1.0
        gain = drive.gain**2 * drive.power
        return elementwise(
            "omega", lambda w: gain * drive.source.spectrum(w) / (squared_rate + w**2), omega
        )

    @override
    def stored(self) -> tuple[Fields, Fields]:
        source = self.problem.noise.source
        if is_rebuilt(source):
            return {"rate": self.rate}, {name: getattr(self, name) for name in MOMENT_NAMES}
        assert isinstance(source, CovarianceFunction | PiecewiseCovariance)
        return {"rate": self.rate}, {name: getattr(self, name) for name in MOMENT_NAMES} | pack(
            "table", source.whole_table
        )

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        problem = rebuild_problem(metadata["problem"], unpack("table", arrays))
        limit = cls(problem, float(arrays["mean"]), metadata["rate"])
        limit.variance, limit.cross_covariance = (
            float(arrays["variance"]),
            float(arrays["cross_covariance"]),
        )
        return limit

    @override
    def labelled(self) -> Labelled:
        variables = {name: Variable((), getattr(self, name)) for name in MOMENT_NAMES}
        return Labelled((), {}, variables)

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        return [self._panel(name) for name in names]

    def _panel(self, name: str) -> Panel:
        scale = min(1 / (self.rate or 1), self._drive.source.time_scale)
        probes = 2.0 ** np.arange(0, 12, 0.125)
        if name == "spectrum":
            probes = probes / scale / 2**8
            alive = probes[self.spectrum(probes) >= 1e-3 * self.spectrum(probes).max()]
            points = np.linspace(0, 1.3 * alive[-1], 1001)
        else:
            probes = scale * probes
            alive = probes[abs(self.cxx(probes)) >= 0.02 * self.variance]
            points = np.linspace(-1.3, 1.3, 1001) * alive.max(initial=4 * scale)
        bottom = r"$\omega$ (rad/s)" if name == "spectrum" else "lag  $t - s$"
        return Panel(
            bottom, moment_label(name, "x", "y"), [Curve(points, getattr(self, name)(points))]
        )

    def __repr__(self) -> str:
        return (
            f"<Stationary: mean {self.mean:.6g}, variance {self.variance:.6g}, "
            f"cross_covariance {self.cross_covariance:.6g}>"
        )


def _only_root(problem: Problem, drive: _Drive) -> tuple[float, float]:
    """Return (mean, rate) for a monostable system, by bracketing the rate."""
    from scipy.optimize import brentq

    mu1, mu3 = problem.system.mu1, problem.system.mu3
    if mu3 == 0:
        return drive.force / -mu1, -mu1

    def mean_at(variance: float) -> float:
        # The one real root of m^3 + p m = q.
        p, q = mu1 / mu3 + 3 * variance, drive.force / -mu3
        if p**3 <= 1e-50 * q * q:
            return math.cbrt(q)
        return 2 * math.sqrt(p / 3) * math.sinh(math.asinh(1.5 * q / p * math.sqrt(3 / p)) / 3)

    def excess(rate: float) -> float:
        variance = drive.variance(rate)
        return 1 + (mu1 + 3 * mu3 * (mean_at(variance) ** 2 + variance)) / rate

    # The variance is at most B^2 Cyy(0) / a^2, which bounds the rate.
    push = drive.gain**2 * drive.power * drive.source.variance
    lower = upper = 1.01 * (-mu1 + 3 * math.cbrt(-mu3 * (push + drive.force**2)))
    if upper == 0:
        return 0.0, 0.0
    while excess(lower) > 0:
        upper, lower = lower, lower / 2
    rate = float(brentq(excess, lower, upper, xtol=1e-15 * lower))
    return mean_at(drive.variance(rate)), rate


def _root_reached(problem: Problem, drive: _Drive) -> tuple[float, float]:
    """Return (mean, rate) where there may be several roots: step towards one, then polish it."""
    from scipy.optimize import root

    system = problem.system
    if system.mu1 >= 0 and system.mu3 >= 0:
        raise ValueError(
            "the system must restore for a long-time limit to exist, got "
            f"mu1 = {system.mu1:g} and mu3 = {system.mu3:g}"
        )
    span = 300 / abs(system.mu1)
    settings = check_settings(0.0, span, "auto", 1e-6, None, None, None, 10**6, 100)
    end = np.array([span])
    prepared = prepare(problem.noise, 0.0, span, end, math.inf, settings.rtol)
    parameters = system._coefficients + problem._initial_moments
    try:
        moments = _core.solve(parameters, prepared.input, span, end, settings, None)[0]
    except _core.Failure as failure:
        raise from_failure(failure.args, problem.t0) from None
    mean, variance = moments[:2, 0].tolist()
    size = math.sqrt(mean**2 + variance) or 1.0
    rate = -system.mu1 - 3 * system.mu3 * (mean**2 + variance)

    def residuals(unknowns: Floats) -> list[float]:
        m, a = size * unknowns[0], rate * math.exp(np.clip(unknowns[1] - 1, -3, 3))
        v = drive.variance(a)
        drift = (system.mu1 + system.mu3 * (m * m + 3 * v)) * m + drive.force
        return [drift / (rate * size), (a + system.mu1 + 3 * system.mu3 * (m * m + v)) / rate]

    found = root(residuals, [mean / size, 1.0], tol=1e-13) if rate > 0 else None
    if found is None or abs(found.fun).max() > 1e-9:
        raise ConvergenceError(
            f"the moments do not settle: mean {mean:.6g} and variance {variance:.6g} at "
            f"t = {problem.t0 + span:g} are near no limit; follow them with solve"
        )
    return size * float(found.x[0]), rate * math.exp(found.x[1] - 1)


def stationary(problem: Problem) -> Stationary:
    """Return the long-time limit of the moments, from the equations' algebraic form.

    A system that is not monostable may have several limits. The one that the problem's initial
    value leads to is returned.

    Parameters
    ----------
    problem : Problem
        Its noise must be stationary. A constant mean or envelope is allowed.

    Returns
    -------
    Stationary

    Warns
    -----
    ClosureWarning
        If Gaussian closure is known to fail on the problem.
    """
    system = checks.instance("problem", problem, Problem).system
    if not is_steady(problem.noise):
        raise ValueError(
            "the noise must be stationary, with a constant mean and envelope, for a long-time "
            f"limit, got {problem.noise}"
        )
    find = _only_root if closure.is_monostable(system.mu1, system.mu3) else _root_reached
    limit = Stationary(problem, *find(problem, _Drive(problem)))
    levels = excitation(problem.noise, 0.0, 1.0, np.zeros(1), 1e-8)
    share = closure.dropped_share(system.kappa1, system.kappa3, levels)
    closure.warn_of(closure.doubts(system, share))
    return limit
