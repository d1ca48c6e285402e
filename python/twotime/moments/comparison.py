"""`compare`: a solution beside a Monte Carlo run of the same problem."""

from twotime.moments.closure_error import Comparison
from twotime.moments.solution import Solution
from twotime.problems.description import describe_problem, differences
from twotime.sampling.result import Sampled
from twotime.support import checks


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
    if first is not second and (
        parts := differences(describe_problem(first), second, moments_only=True)
    ):
        raise ValueError(
            f"solution and sampled must share a problem, got ones that differ in "
            f"{' and '.join(parts)}: {first!r} and {second!r}"
        )
    if sampled.t[-1] > solution.t[-1]:
        raise ValueError(
            f"sampled must end within the solution's span, by t = {solution.t[-1]}, got "
            f"{sampled.t[-1]}"
        )
    return solution.compared_with(sampled)
