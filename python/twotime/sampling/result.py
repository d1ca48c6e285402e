"""The result of `monte_carlo`: statistics made from the sums over paths."""

from dataclasses import asdict, dataclass
from math import comb
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime import _core
from twotime.closure.panels import transient_panels
from twotime.problems.description import rebuild_problem
from twotime.problems.problem import Problem
from twotime.results.base import MOMENT_NAMES, Fields, Moments, Result, pictures_of
from twotime.results.labelled import Labelled, Variable
from twotime.results.pictures import (
    Curve,
    Panel,
    Surface,
)
from twotime.sampling.batch import Sums
from twotime.support import checks
from twotime.support.checks import Floats


@dataclass(frozen=True)
class SamplingStats:
    """How the paths were made.

    Attributes
    ----------
    steps : int
        Runge-Kutta steps in a path, before those that it splits where it is fast.
    components : int
        Random phases in a path.
    synthesis : {"direct", "fft"}
    covariance_error : float
        The largest error of the noise's covariance, as a fraction of the variance.
    """

    steps: int
    components: int
    synthesis: str
    covariance_error: float


class JointDensity(NamedTuple):
    """A histogram of (x(t), y(t)).

    Attributes
    ----------
    t : float
    x, y : ndarray
        The centres of the cells.
    density : ndarray
        Of shape ``(len(x), len(y))``. It integrates to the share of paths within the cells.
    """

    t: float
    x: Floats
    y: Floats
    density: Floats


class Request(NamedTuple):
    """The options that decide a run's numbers, but for how many paths it has."""

    seed: int
    amplitudes: str
    tolerance: float
    two_time: bool
    keep: int
    density_output: int


def _central_moments(powers: Floats, paths: int) -> dict[tuple[int, int], Floats]:
    """Return E[(x - mean)^a (y - mean)^b] from sums about nearby centres."""
    raw = {(0, 0): np.ones(len(powers))} | dict(zip(_core.POWERS, powers.T / paths, strict=True))
    dx, dy = -raw[1, 0], -raw[0, 1]
    return {
        (a, b): np.sum(
            [
                comb(a, i) * comb(b, j) * raw[i, j] * dx ** (a - i) * dy ** (b - j)
                for i in range(a + 1)
                for j in range(b + 1)
            ],
            axis=0,
        )
        for a, b in ((2, 0), (4, 0), (0, 2), (1, 1), (2, 2), (3, 1), (1, 3))
    }


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, np.nan), where=bottom != 0)


_MOST_MAP_POINTS = 800  # along a side: about as many as a picture has pixels


class Sampled(Result):
    """The moments of simulated paths, from `monte_carlo`.

    Attributes
    ----------
    problem : Problem
    t, mean, variance, cross_covariance : ndarray
    stderr : Moments
        The standard errors of those three.
    r13, r31 : ndarray
        E[x y^3] / (3 Cyy Cxy) and E[x^3 y] / (3 Cxx Cxy), about the means. Gaussian closure takes
        them as 1. They are noisy where Cxy is near zero, and NaN where it is zero.
    x, y : ndarray
        The first paths, of shape ``(keep, len(t))``.
    joint_density : JointDensity
    paths, seed : int
    amplitudes : str
    tolerance : float
    stats : SamplingStats
    """

    kind = "sampled"
    pictures = pictures_of(MOMENT_NAMES, "cxx", "cxy", "density")

    def __init__(
        self,
        problem: Problem,
        t: Floats,
        request: Request,
        paths: int,
        sums: Sums,
        centres: Floats,
        density_box: Floats,
        stats: SamplingStats,
    ) -> None:
        self.problem, self.t, self.paths, self.stats = problem, t, paths, stats
        self.seed, self.amplitudes, self.tolerance = request[:3]
        self.x, self.y = sums.x, sums.y
        self._request, self._sums = request, sums
        self._centres, self._density_box = centres, density_box

        self._x_shift, self._y_shift = (
            sums.powers[:, _core.POWERS.index(power)] / paths for power in ((1, 0), (0, 1))
        )
        central, unbiased = _central_moments(sums.powers, paths), paths / (paths - 1)
        variance, cross = np.maximum(central[2, 0], 0), central[1, 1]
        self.mean: Floats = centres + self._x_shift
        self.variance: Floats = unbiased * variance
        self.cross_covariance: Floats = unbiased * cross
        spreads = variance, central[4, 0] - variance**2, central[2, 2] - cross**2
        self.stderr = Moments(t, *np.sqrt(np.maximum(spreads, 0) / (paths - 1)))
        self.r13 = _ratio(central[1, 3], 3 * central[0, 2] * cross)
        self.r31 = _ratio(central[3, 1], 3 * variance * cross)

    @property
    def joint_density(self) -> JointDensity:
        """The joint density of x and y, at `density_time`."""
        bins = len(self._sums.counts)
        x_lo, x_hi, y_lo, y_hi = self._density_box
        width, height, middles = (x_hi - x_lo) / bins, (y_hi - y_lo) / bins, np.arange(bins) + 0.5
        return JointDensity(
            float(self.t[self._request.density_output]),
            x_lo + width * middles,
            y_lo + height * middles,
            self._sums.counts / (self.paths * width * height),
        )

    def cxx(self, t: ArrayLike | None = None, s: ArrayLike | None = None) -> Any:
        """Return the covariance of x(t) with x(s). The run needs ``two_time=True``.

        Parameters
        ----------
        t, s : float or array_like, optional
            Among the output times. `t` defaults to all of them, and `s` to `t`.

        Returns
        -------
        ndarray or float
            Of shape ``(len(t), len(s))``, less the axis of an argument that is a number.
        """
        return self._two_time(self._sums.xx, self._x_shift, t, s)

    def cxy(self, t: ArrayLike | None = None, s: ArrayLike | None = None) -> Any:
        """Return the covariance of x(t) with y(s). The arguments are those of `cxx`."""
        return self._two_time(self._sums.xy, self._y_shift, t, s)

    def _two_time(self, products: Floats, shift: Floats, t: Any, s: Any) -> Any:
        if not self._request.two_time:
            raise ValueError("two-time covariances need monte_carlo(..., two_time=True), got False")
        rows = np.arange(self.t.size) if t is None else output_index("t", t, self.t)
        columns = rows if s is None else output_index("s", s, self.t)
        about_means = products[rows][..., columns] - self.paths * np.multiply.outer(
            self._x_shift[rows], shift[columns]
        )
        return (
            about_means / (self.paths - 1)
            if about_means.ndim
            else float(about_means) / (self.paths - 1)
        )

    @override
    def stored(self) -> tuple[Fields, Fields]:
        metadata = {"settings": self._request._asdict(), "seed": self.seed}
        metadata |= {"paths": self.paths, "stats": asdict(self.stats)}
        arrays = {"t": self.t, "centres": self._centres, "density_box": self._density_box}
        arrays |= {f"{name}_stderr": getattr(self.stderr, name) for name in MOMENT_NAMES}
        arrays |= {"r13": self.r13, "r31": self.r31, **self._sums._asdict()}
        if self._request.two_time:
            arrays |= {"cxx": self.cxx(), "cxy": self.cxy()}
        return metadata, {name: getattr(self, name) for name in MOMENT_NAMES} | arrays

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        return cls(
            rebuild_problem(metadata["problem"]),
            arrays["t"],
            Request(**metadata["settings"]),
            metadata["paths"],
            Sums(*(arrays[name] for name in Sums._fields)),
            arrays["centres"],
            arrays["density_box"],
            SamplingStats(**metadata["stats"]),
        )

    @override
    def labelled(self) -> Labelled:
        coordinates = {"t": self.t}
        arrays = {name: getattr(self, name) for name in MOMENT_NAMES}
        arrays |= {f"{name}_stderr": getattr(self.stderr, name) for name in MOMENT_NAMES}
        arrays |= {"r13": self.r13, "r31": self.r31}
        variables = {name: Variable(("t",), values) for name, values in arrays.items()}
        if self.x.size:
            for name, paths in (("x", self.x), ("y", self.y)):
                variables[name] = Variable(("path", "t"), paths, tabulated=False)
        if self._request.two_time:
            coordinates["s"] = self.t
            for name, matrix in (("cxx", self.cxx()), ("cxy", self.cxy())):
                variables[name] = Variable(("t", "s"), matrix, tabulated=False)
        return Labelled(("t",), coordinates, variables, {"paths": self.paths, "seed": self.seed})

    def band(self, moment: str) -> Curve:
        """Return a moment and its standard errors, to draw beside another result's."""
        label = r"Monte Carlo, $\pm$2 standard errors"
        return Curve(self.t, getattr(self, moment), label, getattr(self.stderr, moment))

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        if names == ("density",):
            t, x, y, density = self.joint_density
            surface = Surface(x, y, density, f"joint density at $t$ = {t:g}", logarithmic=True)
            return [Panel("response  $x$", "noise  $y$", surface=surface)]
        if (sampled := options.pop("sampled", None)) is not None:
            checks.instance("sampled", sampled, Sampled)
        return transient_panels(
            self,
            names,
            options,
            quantity="x",
            sampled=sampled,
            curve=lambda name: self.band(name)._replace(label="Monte Carlo"),
            map_times=self.t[:: 1 + self.t.size // _MOST_MAP_POINTS],
        )

    def __repr__(self) -> str:
        return (
            f"<Sampled: {self.paths:,} paths at {self.t.size} times from {self.t[0]:g} to "
            f"{self.t[-1]:g}, seed {self.seed}>"
        )


def output_index(name: str, wanted: object, times: Floats) -> Any:
    """Return the places of some of the output times."""
    values = checks.array(name, wanted)
    index = np.searchsorted((times[1:] + times[:-1]) / 2, values)
    slack = 1e-9 * (times[-1] - times[0]) + 4 * np.spacing(abs(times).max())
    if (missing := values[abs(times[index] - values) > slack]).size:
        raise ValueError(f"{name} must be among the output times, got {missing[0]}")
    return index
