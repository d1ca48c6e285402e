"""The result of `monte_carlo`: statistics made from the sums over paths."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime.closure.panels import transient_panels
from twotime.results.base import MOMENT_NAMES, Fields, Moments, Result, pictures_of, times_text
from twotime.results.labelled import Labelled, Variable
from twotime.results.pictures import Curve, Panel, Surface, literal
from twotime.results.tables import Columns
from twotime.sampling import statistics, two_time
from twotime.sampling.outcome import Outcome
from twotime.sampling.quantities import Combination, find_quantity
from twotime.support import checks
from twotime.support.checks import Floats

_MOST_MAP_POINTS = 800  # along a side: about as many as a picture has pixels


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


class Sampled(Result):
    """The moments of simulated paths, from `monte_carlo`.

    It speaks of one quantity as x, and of the first input as y. ``sampled[q]`` is the same run for
    another quantity: one that was gathered, or a linear expression in those.

    Attributes
    ----------
    problem : Problem
    quantity : str
        The one that it speaks of.
    quantities : tuple of str
        Those that were gathered.
    t, mean, variance, cross_covariance : ndarray
        Under white noise, `cross_covariance` is the exact value that `solve` gives, or NaN if the
        quantity is not linear.
    stderr : Moments
        The standard errors of those three. They do not include the bias, which `tolerance` bounds.
    r13, r31 : ndarray
        E[x y^3] / (3 Cyy Cxy) and E[x^3 y] / (3 Cxx Cxy), about the means. Gaussian closure takes
        them as 1. They are noisy where Cxy is near zero, and NaN where it is zero or y is white.
        `r31` is NaN for a sum of several gathered quantities.
    x, y : ndarray
        The first paths, of shape ``(keep, len(t))``. White noise has no values, and is NaN.
    joint_density : JointDensity
    paths, seed : int
    sampling, amplitudes : str
    tolerance : float
    accuracy : float or None
        What was asked for.
    accuracy_reached : bool or None
        False if the run came to its ceiling first.
    stats : SamplingStats
    """

    kind = "sampled"
    pictures = pictures_of(MOMENT_NAMES, "cxx", "cxy", "density")

    def __init__(self, outcome: Outcome, quantity: Any = None) -> None:
        request, sums = outcome.request, outcome.sums
        self._outcome = outcome
        self._own = own = find_quantity(
            outcome, request.quantities[0] if quantity is None else quantity
        )
        self.problem, self.t, self.paths = outcome.problem, outcome.t, outcome.paths
        self.quantity, self.quantities = own.text, request.quantities
        self.seed, self.sampling, self.amplitudes = (
            request.seed,
            request.sampling,
            request.amplitudes,
        )
        self.tolerance, self.accuracy = request.tolerance, request.accuracy
        self.stats, self.accuracy_reached = outcome.stats, outcome.accuracy_reached
        self.x: Floats = _combine(sums.x, own) + own.constant
        self.y: Floats = sums.y[..., 0]

        found = self._estimate(
            statistics.combined_powers(sums.powers, sums.pairs, own.weights),
            _combine(outcome.centres, own) + own.constant,
        )
        if outcome.white_cross_covariances.size:
            exact = _combine(outcome.white_cross_covariances, own)
            found = found._replace(cross_covariance=exact, cross_covariance_stderr=0 * abs(exact))
        self.mean, self.variance, self.cross_covariance = found[:3]
        self.stderr = Moments(self.t, *found[3:6])
        self.r13, self.r31 = found.r13, found.r31

    def _estimate(self, powers: Floats, centres: Floats) -> statistics.Estimates:
        sizes = self._outcome.sums.pool_sizes(len(powers))
        return statistics.estimate(powers, sizes, centres, independent=self.sampling == "random")

    def __getitem__(self, quantity: Any) -> "Sampled":
        """Return the same run for a gathered quantity, or a linear expression in those."""
        return Sampled(self._outcome, quantity)

    @property
    def joint_density(self) -> JointDensity:
        """The joint density of x and y, at `density_time`. The first eight quantities have one."""
        outcome, place = self._outcome, int(self._own.weights.argmax())
        if outcome.white_cross_covariances.size:
            raise ValueError(
                "a joint density needs a first input with values, got white noise; pass keep= to "
                "monte_carlo for the paths themselves"
            )
        if not self._own.is_gathered or place >= len(outcome.density_boxes):
            raise ValueError(
                f"a joint density needs one of the first quantities that were gathered, got "
                f"{self.quantity!r}; pass observe=[{self.quantity!r}] to monte_carlo"
            )
        counts = outcome.sums.counts[place]
        bins = len(counts)
        x_lo, x_hi, y_lo, y_hi = outcome.density_boxes[place]
        width, height, middles = (x_hi - x_lo) / bins, (y_hi - y_lo) / bins, np.arange(bins) + 0.5
        return JointDensity(
            float(self.t[outcome.request.density_output]),
            x_lo + width * middles,
            y_lo + height * middles,
            counts / (self.paths * width * height),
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
        return self._at_times(two_time.covariance(self._outcome, self._own, self._own), t, s)

    def cxy(self, t: ArrayLike | None = None, s: ArrayLike | None = None) -> Any:
        """Return the covariance of x(t) with y(s), or NaN if y is white. See `cxx`."""
        return self._at_times(two_time.covariance(self._outcome, self._own, 0), t, s)

    def cov(self, a: Any, b: Any, t: ArrayLike | None = None, s: ArrayLike | None = None) -> Any:
        """Return the covariance of a(t) with b(s). The run needs ``two_time=True``.

        Parameters
        ----------
        a, b : str
            Each a gathered quantity, a linear expression in those, or an input. A white input
            gives NaN.
        t, s : float or array_like, optional
            As for `cxx`.

        Returns
        -------
        ndarray or float
        """
        return self._at_times(two_time.covariance(self._outcome, *self._sides(a, b)), t, s)

    def cov_stderr(
        self, a: Any, b: Any, t: ArrayLike | None = None, s: ArrayLike | None = None
    ) -> Any:
        """Return the standard errors of `cov`, which has the same arguments.

        They come from the scatter of eight parts of the run, which needs ``sampling="sobol"``.
        """
        return self._at_times(two_time.standard_error(self._outcome, *self._sides(a, b)), t, s)

    def _sides(self, *quantities: Any) -> list[two_time.Side]:
        inputs = self.problem.system.inputs
        return [
            inputs.index(each)
            if each in inputs and each not in self.quantities
            else find_quantity(self._outcome, each)
            for each in quantities
        ]

    def _at_times(self, entries: two_time.Entries, t: Any, s: Any) -> Any:
        rows = np.arange(self.t.size) if t is None else output_index("t", t, self.t)
        columns = rows if s is None else output_index("s", s, self.t)
        values = entries(rows.ravel(), columns.ravel()).reshape(rows.shape + columns.shape)
        return values if values.ndim else float(values)

    def _one_time(self) -> Fields:
        arrays = {name: getattr(self, name) for name in MOMENT_NAMES}
        arrays |= {f"{name}_stderr": getattr(self.stderr, name) for name in MOMENT_NAMES}
        return arrays | {"r13": self.r13, "r31": self.r31}

    def _of_all_quantities(self) -> Fields:
        """Return arrays of shape (times, quantities), or none if there is only one quantity."""
        if len(self.quantities) == 1:
            return {}
        found = self._estimate(self._outcome.sums.powers, self._outcome.centres)._asdict()
        names = "mean", "variance", "mean_stderr", "variance_stderr"
        return {f"state_{name}": found[name] for name in names}

    def _matrices(self) -> Fields:
        return {"cxx": self.cxx(), "cxy": self.cxy()} if self._outcome.request.two_time else {}

    @override
    def stored(self) -> tuple[Fields, Fields]:
        metadata, arrays = self._outcome.stored()
        arrays |= self._one_time() | self._of_all_quantities() | self._matrices()
        return metadata | {"quantity": self.quantity}, arrays | {"x": self.x, "y": self.y}

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        return cls(Outcome.restore(metadata, arrays), metadata.get("quantity"))

    @override
    def labelled(self) -> Labelled:
        coordinates: Fields = {"t": self.t}
        variables = {name: Variable(("t",), values) for name, values in self._one_time().items()}
        for name, values in self._of_all_quantities().items():
            coordinates["state"] = list(self.quantities)
            variables[name] = Variable(("t", "state"), values)
        if self.x.size:
            for name, paths in (("x", self.x), ("y", self.y)):
                variables[name] = Variable(("path", "t"), paths, tabulated=False)
        for name, matrix in self._matrices().items():
            coordinates["s"] = self.t
            variables[name] = Variable(("t", "s"), matrix, tabulated=False)
        attributes = {"quantity": self.quantity, "sampling": self.sampling}
        attributes_of_run = {"paths": self.paths, "seed": self.seed}
        return Labelled(("t",), coordinates, variables, attributes | attributes_of_run)

    def band(self, moment: str) -> Curve:
        """Return a moment and its standard errors, to draw beside another result's."""
        label = r"Monte Carlo, $\pm$2 standard errors"
        return Curve(self.t, getattr(self, moment), label, getattr(self.stderr, moment))

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        if names == ("density",):
            t, x, y, density = self.joint_density
            surface = Surface(x, y, density, f"joint density at $t$ = {t:g}", logarithmic=True)
            labels = [
                f"${name}$" if name in ("x", "y") else literal(name)
                for name in (self.quantity, self.problem.system.inputs[0])
            ]
            return [Panel(f"response  {labels[0]}", f"noise  {labels[1]}", surface=surface)]
        if (sampled := options.pop("sampled", None)) is not None:
            sampled = checks.instance("sampled", sampled, Sampled)[self.quantity]
        return transient_panels(
            self,
            names,
            options,
            quantity=self.quantity,
            sampled=sampled,
            curve=lambda name: self.band(name)._replace(label="Monte Carlo"),
            map_times=self.t[:: 1 + self.t.size // _MOST_MAP_POINTS],
        )

    @override
    def summary(self) -> Columns:
        """Return the moments, with the standard errors of the mean and the variance."""
        found = self._one_time()
        names = "mean", "mean_stderr", "variance", "variance_stderr", "cross_covariance"
        return {"t": self.t} | {name: found[name] for name in names}

    def __repr__(self) -> str:
        of = "" if self.quantities == (self.quantity,) == ("x",) else f" of {self.quantity}"
        kind = "Sobol paths" if self.sampling == "sobol" else "paths"
        return f"<Sampled{of}: {self.paths:,} {kind} at {times_text(self.t)}, seed {self.seed}>"


def _combine(values: Floats, quantity: Combination) -> Floats:
    """Weigh the last axis, which runs over the gathered quantities. Unused ones may be NaN."""
    used = np.flatnonzero(quantity.weights)
    combined: Floats = (values[..., used] * quantity.weights[used]).sum(axis=-1)
    return combined


def output_index(name: str, wanted: object, times: Floats) -> Any:
    """Return the places of some of the output times."""
    values = checks.array(name, wanted)
    index = np.searchsorted((times[1:] + times[:-1]) / 2, values)
    slack = 1e-9 * (times[-1] - times[0]) + 4 * np.spacing(abs(times).max())
    if (missing := values[abs(times[index] - values) > slack]).size:
        raise ValueError(f"{name} must be among the output times, got {missing[0]}")
    return index
