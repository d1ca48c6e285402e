"""`compare`: the closure's error, measured against a Monte Carlo run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twotime.moments.solution import Solution
from twotime.problems.description import describe_problem
from twotime.results.base import MOMENT_NAMES
from twotime.sampling.result import Sampled
from twotime.support import checks
from twotime.support.checks import Floats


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


@dataclass(frozen=True, repr=False)
class Comparison:
    """The closure's error for each moment. Print it for a table.

    Attributes
    ----------
    mean, variance, cross_covariance : Difference
    paths : int
    """

    mean: Difference
    variance: Difference
    cross_covariance: Difference
    paths: int

    def __repr__(self) -> str:
        lines = [
            f"Closure against {self.paths:,} paths, where they differ most (in % of the peak)",
            f"{'moment':17}{'t':>9}{'closure':>12}{'sampled':>12}{'error':>9}"
            f"{'sampling':>10}  verdict",
        ]
        for name in MOMENT_NAMES:
            row: Difference = getattr(self, name)
            lines.append(
                f"{name:17}{row.t:9.4g}{row.closure:12.5g}{row.sampled:12.5g}{row.error:+9.2%}"
                f"{row.sampling_error:10.2%}  "
                + ("closure error" if row.significant else "within sampling error")
            )
        return "\n".join(lines)


def compare(solution: Solution, sampled: Sampled) -> Comparison:
    """Measure how far the closure is from the truth.

    Parameters
    ----------
    solution : Solution
    sampled : Sampled
        A Monte Carlo run of the same problem, at times within the solution's span.

    Returns
    -------
    Comparison
    """
    checks.instance("solution", solution, Solution)
    checks.instance("sampled", sampled, Sampled)
    first, second = solution.problem, sampled.problem
    if (
        (first.system, first.t0) != (second.system, second.t0)
        or not np.allclose(first._initial_moments, second._initial_moments, rtol=1e-9, atol=0)
        or describe_problem(first)["noise"] != describe_problem(second)["noise"]
    ):
        raise ValueError(f"solution and sampled must share a problem, got {first} and {second}")
    if sampled.t[-1] > solution.t[-1]:
        raise ValueError(
            f"sampled must end within the solution's span, by t = {solution.t[-1]}, got "
            f"{sampled.t[-1]}"
        )
    closed = solution.at(sampled.t)

    def difference(name: str) -> Difference:
        ours, truth, stderr = (getattr(each, name) for each in (closed, sampled, sampled.stderr))
        spread = np.sqrt(sampled.variance.max()) if name == "mean" else 0.0
        peak = max(abs(truth).max(), spread) or abs(ours).max() or 1.0
        gap: Floats = ours - truth
        at = abs(gap).argmax()
        return Difference(
            float(sampled.t[at]),
            float(ours[at]),
            float(truth[at]),
            float(gap[at] / peak),
            float(stderr[at] / peak),
            bool((abs(gap) > 4.5 * stderr + sampled.tolerance * peak).any()),
        )

    mean, variance, cross_covariance = map(difference, MOMENT_NAMES)
    return Comparison(mean, variance, cross_covariance, sampled.paths)
