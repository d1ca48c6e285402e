"""`twotime run`: a case's results, printed as they come, and kept even if a later one fails."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from twotime.cases import outputs, report
from twotime.cases.case import Case
from twotime.cases.columns import Transient
from twotime.moments.comparison import compare
from twotime.moments.solution import Solution
from twotime.sampling.extremes import Extremes
from twotime.sampling.result import Sampled
from twotime.support.errors import ClosureWarning, ConvergenceError, DivergenceError, warn
from twotime.systems.half_oscillator import HalfOscillator

# What a case can cause. Any other exception is a fault of ours, and keeps its traceback.
CASE_ERRORS = (ValueError, TypeError, ImportError, MemoryError, DivergenceError, ConvergenceError)

_MOST_SHOWN_STATES = 3  # whose columns fit a wide terminal


@dataclass
class _Results:
    moments: list[Transient] = field(default_factory=list)  # the solution, then the sampled
    extremes: Extremes | None = None


def _shown_quantities(case: Case, show: Sequence[str]) -> list[str]:
    """Return the quantities to print and draw, or none for the half-oscillator's own columns."""
    system = case.problem.system
    for quantity in show:
        try:
            system.linear_form(quantity)
        except ValueError as error:
            raise ValueError(f"--show: {error}") from None
    if show or isinstance(system, HalfOscillator):
        return list(dict.fromkeys(show))
    return list(system.states[:_MOST_SHOWN_STATES])


def _solve(case: Case) -> Solution | None:
    """Return the solution, or None if the closure has none and the case has another answer."""
    has_extremes = case.extremes_options is not None
    try:
        case.problem.system.closure_form()
    except ValueError as error:
        if case.monte_carlo_options is None and not has_extremes:
            raise ValueError(f"{error}\nAdd a [monte_carlo] section to sample the case.") from None
        warn(f"only paths are sampled, since the closure does not apply: {error}", ClosureWarning)
        return None
    try:
        return case.solve()
    except (ConvergenceError, DivergenceError) as error:
        if not has_extremes:  # for extremes, a path that escapes is an answer
            raise
        warn(f"only paths are sampled, since under the closure {error}", ClosureWarning)
        return None


def _sample(case: Case, quantities: Sequence[str]) -> Sampled:
    """Run [monte_carlo], which also gathers what is compared and shown, whatever it observes."""
    observed = (case.monte_carlo_options or {}).get("observe")
    if observed is None:
        observed = list(case.problem.system.states)
    if not isinstance(observed, str | list):
        return case.monte_carlo()  # which says what is wrong with it
    wanted = [observed] if isinstance(observed, str) else observed
    return case.monte_carlo(observe=[case.problem.system.states[0], *wanted, *quantities])


def _verdict(solution: Solution, quantities: Sequence[str]) -> str:
    """Return the line of the check that nobody asked for, which therefore fails no run."""
    try:
        return solution.check(observe=quantities).verdict
    except DivergenceError as error:
        return f"Check: do not trust the closure, since sampled paths escape: {error}"
    except CASE_ERRORS as error:
        return " ".join(f"Check: the closure's error could not be measured: {error}".split())


def _compute_moments(
    case: Case, results: _Results, quantities: Sequence[str], *, check: bool
) -> None:
    def print_table(result: Transient) -> None:
        print(report.moments_text(result, quantities), flush=True)
        if len(states := case.problem.system.states) > _MOST_SHOWN_STATES:
            print(f"There are {len(states)} states: --show chooses, and --out writes them all.")

    if (solution := _solve(case)) is not None:
        results.moments.append(solution)
        print_table(solution)
        if not check:
            return
        if case.monte_carlo_options is None:
            print(f"\n{_verdict(solution, quantities)}", flush=True)
    if case.monte_carlo_options is not None:
        results.moments.append(sampled := _sample(case, quantities))
        if solution is None:
            print_table(sampled)
            print(f"Monte Carlo seed: {sampled.seed}", flush=True)
        else:
            comparison = compare(solution[quantities[0]] if quantities else solution, sampled)
            table = str(comparison).removesuffix(f"\n{comparison.verdict}")
            print(f"\n{table}\nMonte Carlo seed: {sampled.seed}")
            print(f"\n{comparison.verdict}", flush=True)


def _compute(case: Case, results: _Results, quantities: Sequence[str], *, check: bool) -> None:
    failure = None
    try:
        _compute_moments(case, results, quantities, check=check)
    except DivergenceError as error:  # the extremes count the paths that escape
        failure = error
    if case.extremes_options is not None:
        results.extremes = case.extremes()
        print(f"\n{results.extremes}", flush=True)
    if failure:
        raise failure


def run_case(
    case: Case, *, out: Path | None, plot: Path | None, show: Sequence[str], check: bool
) -> None:
    """Compute, print and write all that a case asks for. The keywords are the command's options."""
    if out:
        outputs.check_target("--out", out, outputs.DATA_SUFFIXES, case.files)
    if plot:
        outputs.check_target("--plot", plot, outputs.PICTURE_SUFFIXES, case.files)
        outputs.new_figure()  # to miss Matplotlib before the work, not after it
    quantities, results = _shown_quantities(case, show), _Results()
    print(case.problem, flush=True)
    try:
        _compute(case, results, quantities, check=check)
    finally:
        if out:
            for path in outputs.write_data(out, results.moments, results.extremes, show):
                print(f"wrote {path}")
    if plot:
        for path in outputs.write_pictures(plot, results.moments, results.extremes, quantities):
            print(f"wrote {path}")
