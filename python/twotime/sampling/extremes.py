"""`extremes`: how large a quantity gets, and how likely it is to pass a level."""

import os
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import override

from twotime.problems.problem import Problem
from twotime.results.base import Fields, Result
from twotime.results.labelled import Labelled, Variable
from twotime.results.pictures import Curve, Panel, literal
from twotime.results.tables import Columns
from twotime.sampling import options, rough_peaks, statistics
from twotime.sampling.driver import sample
from twotime.sampling.outcome import Outcome
from twotime.support import checks
from twotime.support.checks import Floats

_RISK = 0.05  # that a probability exceeds its upper bound
_STATISTICS = ("mean", "variance", "probability")


@dataclass(frozen=True, eq=False)
class PeakErrors:
    """Standard errors, each in the shape of its statistic.

    Attributes
    ----------
    mean, variance, probability : ndarray
    """

    mean: Floats
    variance: Floats
    probability: Floats


class Extremes(Result):
    """The statistics of a quantity's running maximum, from `extremes`.

    Attributes
    ----------
    problem : Problem
    quantity, sided : str
    t, levels : ndarray
    mean, variance : ndarray
        Of the maximum from t0 to each time. They are infinite once the quantity has run away on
        some path.
    probability : ndarray
        Of having passed each level by each time, of shape ``(len(levels), len(t))``.
    stderr : PeakErrors
        The standard errors of those three. That of a probability is at least ``1 / paths``.
    upper_bound : ndarray
        A bound on each probability, with 95% confidence. Where no path passed the level it is
        about ``3 / paths``.
    escaped : ndarray
        The share of the paths that have blown up by each time.
    peaks : ndarray
        The running maxima of the first paths, of shape ``(keep, len(t))``.
    paths, seed : int
    sampling, amplitudes, tolerance, accuracy, accuracy_reached, stats
        As for `Sampled`.
    """

    kind = "extremes"
    pictures: ClassVar[dict[str, tuple[str, ...]]] = {
        "extremes": ("mean", "probability"),
        **{name: (name,) for name in _STATISTICS},
    }

    def __init__(self, outcome: Outcome) -> None:
        request, sums = outcome.request, outcome.sums
        self._outcome = outcome
        self.problem, self.t, self.paths = outcome.problem, outcome.t, outcome.paths
        (self.quantity,), self.sided = request.quantities, request.peaks
        self.levels = np.array(request.levels, float)
        self.seed, self.sampling, self.amplitudes = (
            request.seed,
            request.sampling,
            request.amplitudes,
        )
        self.tolerance, self.accuracy = request.tolerance, request.accuracy
        self.stats, self.accuracy_reached = outcome.stats, outcome.accuracy_reached
        self.peaks: Floats = sums.x[..., 0]

        sizes, independent = sums.pool_sizes(len(sums.powers)), self.sampling == "random"
        with np.errstate(invalid="ignore", over="ignore"):
            found = statistics.estimate(
                sums.powers[:, :, 0], sizes, outcome.centres[:, 0], independent=independent
            )
        self.mean, self.variance, *errors = (
            np.where(np.isinf(found.mean), np.inf, each)
            for each in (found.mean, found.variance, found.mean_stderr, found.variance_stderr)
        )
        shares, share_errors = statistics.shares_with_errors(
            sums.passed, sizes, independent=independent
        )
        self.probability: Floats = shares[:, :-1].T
        self.escaped: Floats = shares[:, -1]
        self.stderr = PeakErrors(errors[0], errors[1], share_errors[:, :-1].T)

    @property
    def upper_bound(self) -> Floats:
        """Clopper and Pearson's one-sided bound, which takes the paths as independent."""
        from scipy.special import betaincinv

        passed = np.rint(self.probability * self.paths)
        bound = betaincinv(passed + 1, np.maximum(self.paths - passed, 1), 1 - _RISK)
        return np.where(passed < self.paths, bound, 1.0)

    @override
    def labelled(self) -> Labelled:
        arrays = {name: getattr(self, name) for name in _STATISTICS}
        arrays |= {f"{name}_stderr": getattr(self.stderr, name) for name in _STATISTICS}
        arrays |= {"upper_bound": self.upper_bound, "escaped": self.escaped}
        variables = {
            name: Variable(("level", "t")[-values.ndim :], values)
            for name, values in arrays.items()
        }
        if self.peaks.size:
            variables["peaks"] = Variable(("path", "t"), self.peaks, tabulated=False)
        attributes = {
            name: getattr(self, name) for name in ("quantity", "sided", "sampling", "paths", "seed")
        }
        return Labelled(("t",), {"t": self.t, "level": self.levels}, variables, attributes)

    @override
    def stored(self) -> tuple[Fields, Fields]:
        metadata, arrays = self._outcome.stored()
        arrays |= {name: each.values for name, each in self.labelled().variables.items()}
        return metadata, arrays | {"levels": self.levels}

    @classmethod
    @override
    def restore(cls, metadata: Fields, arrays: Fields) -> Self:
        return cls(Outcome.restore(metadata, arrays))

    @property
    def _subject(self) -> str:
        return f"abs({self.quantity})" if self.sided == "both" else self.quantity

    @override
    def panels(self, names: tuple[str, ...], options: Fields) -> list[Panel]:
        subject, panels = literal(self._subject), []
        for name in names:
            values, errors = (
                np.where(np.isfinite(each), each, np.nan)
                for each in (getattr(self, name), getattr(self.stderr, name))
            )
            if name != "probability":
                label = f"{name} of the peak of {subject}"
                panels.append(Panel("$t$", label, [Curve(self.t, values, stderr=errors)]))
            elif self.levels.size:
                curves = [
                    Curve(self.t, row, f"level {level:g}", row_errors)
                    for level, row, row_errors in zip(self.levels, values, errors, strict=True)
                ]
                panels.append(Panel("$t$", f"probability that {subject} has passed", curves))
        if not panels:
            raise ValueError("a picture of the probability needs extremes(..., levels=), got none")
        return panels

    @override
    def summary(self) -> Columns:
        """Return the running peak's moments, and each level's probability."""
        found = {"t": self.t, "peak_mean": self.mean, "peak_variance": self.variance}
        for level, probability in zip(self.levels, self.probability, strict=True):
            found[f"P(> {level:.10g})"] = probability
        return found | ({"escaped": self.escaped} if self.escaped.any() else {})

    def __repr__(self) -> str:
        parts = [f"mean peak {self.mean[-1]:.4g}"]
        for place, level in enumerate(self.levels):
            if share := self.probability[place, -1]:
                parts.append(f"P(> {level:g}) = {share:.3g}")
            else:
                parts.append(f"P(> {level:g}) < {self.upper_bound[place, -1]:.2g}")
        if self.escaped[-1]:
            parts.append(f"{self.escaped[-1]:.3g} of the paths escaped")
        return (
            f"<Extremes of {self._subject} by t = {self.t[-1]:g}: {', '.join(parts)}; "
            f"{self.paths:,} paths, seed {self.seed}>"
        )


def extremes(
    problem: Problem,
    t: ArrayLike,
    *,
    of: Any = None,
    levels: ArrayLike = (),
    sided: Literal["both", "upper"] = "both",
    paths: int | None = None,
    seed: int | None = None,
    sampling: Literal["random", "sobol"] | None = None,
    accuracy: float | None = None,
    amplitudes: Literal["rayleigh", "fixed"] = "rayleigh",
    keep: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    tolerance: float = 3e-4,
) -> Extremes:
    """Simulate the running maximum of a quantity since t0, between the steps too.

    A path that blows up, as a capsizing ship does, does not fail the run. If the quantity runs away
    with it, the path has passed every level. Otherwise it keeps the maximum that it had.

    Parameters
    ----------
    problem : Problem
    t : array_like
        Increasing output times, from ``problem.t0`` on.
    of : str, optional
        The quantity q: any expression of the states, inputs, parameters and t. By default the
        first state.
    levels : float or array_like
        The levels whose passing is counted.
    sided : {"both", "upper"}
        Whether the maximum is of abs(q) or of q.
    accuracy : float, optional
        As for `monte_carlo`, for the maximum's mean and variance. It also bounds the standard
        error of each probability.
    paths, seed, sampling, amplitudes, keep, threads, executor, checkpoint, progress, tolerance
        As for `monte_carlo`.

    Returns
    -------
    Extremes

    Warns
    -----
    RuntimeWarning
        If the quantity holds a rough input, whose peaks between the steps are missed.
    """
    times = checks.output_times(t, checks.instance("problem", problem, Problem).t0)
    resources = options.read_resources(
        "extremes", threads=threads, executor=executor, checkpoint=checkpoint, progress=progress
    )
    request, paths = options.read_request(
        resources.checkpoint,
        paths=paths,
        seed=seed,
        sampling=sampling,
        accuracy=accuracy,
        amplitudes=amplitudes,
        tolerance=tolerance,
        keep=keep,
    )
    heights = checks.vector("levels", np.atleast_1d(checks.array("levels", levels)), least=0)
    if checks.choice("sided", sided, ("both", "upper")) == "both" and (heights < 0).any():
        raise ValueError(
            f"levels must not be negative with sided='both', got {heights.min():g}; for a lower "
            "limit, take sided='upper' of the negated quantity"
        )
    request = request._replace(
        quantities=problem.system.states[:1]
        if of is None
        else options.read_quantities("of", [of], problem),
        peaks=sided,
        levels=tuple(heights.tolist()),
    )
    outcome = sample(problem, times, request, paths=paths, resources=resources)
    options.warn_if_short(outcome)
    found = Extremes(outcome)
    variances = found.variance[np.isfinite(found.variance)]
    rough_peaks.warn_if_missed(outcome, float(np.sqrt(variances.max(initial=0))))
    return found
