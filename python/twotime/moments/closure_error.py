"""The closure's error, measured against a Monte Carlo run."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from twotime.results.base import MOMENT_NAMES, Moments
from twotime.sampling.result import Sampled
from twotime.support import checks, printing
from twotime.systems.base import linear_form_or_none

# Standard errors that chance alone passes about once in 1e5 values. Those of Sobol points come from
# a few scramblings, and are themselves uncertain.
_SIGNIFICANT = {"random": 4.5, "sobol": 6.0}
_LEAST_SPREAD = 1e-6  # of the mean: a quantity that no noise reaches has only rounding for a spread


class Difference(NamedTuple):
    """One moment where the closure is furthest from the sampled value.

    Attributes
    ----------
    t : float
        The time of the largest difference.
    closure, sampled : float
        The two values there.
    error, sampling_error : float
        Their difference, and the sampled value's standard error, as fractions of the moment's
        peak. For the mean, the peak is at least the largest standard deviation.
    significant : bool
        Whether the difference is more than sampling explains, at any time.
    """

    t: float
    closure: float
    sampled: float
    error: float
    sampling_error: float
    significant: bool


Differences = tuple[Difference, Difference, Difference]  # in the order of MOMENT_NAMES


@dataclass(frozen=True, repr=False)
class Comparison(printing.Printable):
    """The closure's error for each moment. Print it for a table.

    It speaks of the solution's quantity, and ``comparison[q]`` of any other linear one that
    was sampled.

    Attributes
    ----------
    mean, variance, cross_covariance : Difference
    paths : int
    quantity : str
    differences : dict
        The three differences of each quantity that was compared.
    conclusive : bool
        False if the run stopped before it reached the accuracy that was asked of it.
    """

    mean: Difference
    variance: Difference
    cross_covariance: Difference
    paths: int
    quantity: str = "x"
    differences: Mapping[str, Differences] = field(default_factory=dict, hash=False)
    conclusive: bool = True

    __iter__ = None  # or Python would try comparison[0]

    def __getitem__(self, quantity: str) -> "Comparison":
        """Return the comparison of another quantity."""
        spellings = {"".join(name.split()): name for name in self.differences}
        name = spellings.get("".join(quantity.split())) if isinstance(quantity, str) else None
        if name is None:
            raise ValueError(
                f"the quantity must be one of {checks.listed(self.differences)}, got {quantity!r}; "
                "to compare another linear one, pass it as observe= to check or monte_carlo"
            )
        found = self.differences[name]
        return replace(
            self, mean=found[0], variance=found[1], cross_covariance=found[2], quantity=name
        )

    @property
    def verdict(self) -> str:
        """One line on the worst error among the means and variances of all the quantities."""
        every = self.differences or {
            self.quantity: (self.mean, self.variance, self.cross_covariance)
        }
        rows = [
            (row, moment, quantity)
            for quantity, found in every.items()
            for moment, row in zip(MOMENT_NAMES[:2], found, strict=False)
        ]
        if wrong := [each for each in rows if each[0].significant]:
            row, moment, quantity = max(wrong, key=lambda each: abs(each[0].error))
            way = "high" if row.error > 0 else "low"
            return (
                f"The closure's {moment} of {quantity} is too {way} by {abs(row.error):.1%} of its "
                f"peak at t = {row.t:.4g}, its worst error against {self.paths:,} paths"
            )
        sampling = max(row.sampling_error for row, _, _ in rows)
        run = f"{self.paths:,} paths, whose standard error is {sampling:.2%} of the peak"
        if self.conclusive:
            return f"The closure agrees with {run}"
        return (
            f"The check had too little time to judge the closure: it ran {run}; run monte_carlo "
            "with accuracy= and compare"
        )

    def _shown(self) -> tuple[str, printing.Cells, list[str]]:
        """Return a caption, the table, and the verdict if it says more than the table does."""
        of = f" for {self.quantity}" if len(self.differences) > 1 else ""
        cells = [["moment", "t", "closure", "sampled", "error", "sampling", "verdict"]]
        for name in MOMENT_NAMES:
            row: Difference = getattr(self, name)
            cells.append(
                [
                    name,
                    f"{row.t:.4g}",
                    f"{row.closure:z.5g}",
                    f"{row.sampled:z.5g}",
                    f"{row.error:+z.2%}",
                    f"{row.sampling_error:.2%}",
                    "closure error" if row.significant else "within sampling error",
                ]
            )
        return (
            f"Closure against {self.paths:,} paths{of}, where they differ most (in % of the peak)",
            cells,
            [self.verdict] if of or not self.conclusive else [],
        )

    def __repr__(self) -> str:
        caption, cells, verdict = self._shown()
        return "\n".join([caption, printing.text_table(cells), *verdict])

    @override
    def _repr_html_(self) -> str:
        caption, cells, verdict = self._shown()
        below = "".join(f"<p>{html.escape(line)}</p>" for line in verdict)
        return printing.html_table(caption, cells) + below


def _difference(moment: str, closed: Moments, sampled: Sampled) -> Difference:
    ours, truth, stderr = (getattr(each, moment) for each in (closed, sampled, sampled.stderr))
    spread = max(np.sqrt(sampled.variance.max()), _LEAST_SPREAD * abs(sampled.mean).max())
    least = {"mean": spread, "variance": spread**2}.get(moment, 0.0)
    peak = max(abs(truth).max(), least) or abs(ours).max() or 1.0
    gap = ours - truth
    at = abs(gap).argmax()
    explained = _SIGNIFICANT[sampled.sampling] * stderr + sampled.tolerance * peak
    return Difference(
        t=float(sampled.t[at]),
        closure=float(ours[at]),
        sampled=float(truth[at]),
        error=float(gap[at] / peak),
        sampling_error=float(stderr[at] / peak),
        significant=bool((abs(gap) > explained).any()),
    )


def measure(quantity: str, closed_at: Callable[[str], Moments], sampled: Sampled) -> Comparison:
    """Compare a quantity and each linear one sampled. `closed_at` gives the closure's moments."""
    system = sampled.problem.system
    others = [name for name in sampled.quantities if linear_form_or_none(system, name) is not None]
    differences = {}
    for name in dict.fromkeys([quantity, *others]):
        closed, truth = closed_at(name), sampled[name]
        mean, variance, cross = (_difference(moment, closed, truth) for moment in MOMENT_NAMES)
        differences[name] = mean, variance, cross
    return Comparison(
        *differences[quantity],
        paths=sampled.paths,
        quantity=quantity,
        differences=differences,
        conclusive=sampled.accuracy is None or bool(sampled.accuracy_reached),
    )
