"""`solution.check()`."""

import numpy as np
import pytest

import twotime as tt
from common import (
    GF,
    OU,
    REFERENCE,
    SYSTEMS,
    T7,
    doubtful,
    paper,
    reference_problem,
    system_problem,
)
from every_noise import EVERY_NOISE
from frames import linear_frame
from twotime.sampling.run import sample_within_budget

pytestmark = doubtful


@pytest.mark.parametrize("name", [name for name in SYSTEMS if "sampled" in SYSTEMS[name]])
def test_it_measures_the_error_that_the_reference_values_show(name):
    case, problem = SYSTEMS[name], system_problem(name)
    comparison = tt.solve(problem, case["t"]).check()
    truth = np.array(case["sampled"]["variance"])
    errors = (np.diagonal(case["closure"]["covariance"], 0, 1, 2) - truth) / truth.max(axis=0)
    found = [abs(comparison[state].variance.error) for state in problem.system.states]
    assert found == pytest.approx(abs(errors).max(axis=0), abs=0.012)
    assert comparison.conclusive
    if max(found) > 0.03:
        assert "its worst error against" in comparison.verdict


def test_the_papers_failing_case():
    case = REFERENCE["sampled"][6]
    solution = tt.solve(reference_problem(case), case["t"])
    comparison = solution.check()
    assert comparison.variance.error == pytest.approx(
        (solution.variance - case["variance"]).min(), abs=0.01
    )
    assert "variance of x is too low" in comparison.verdict
    assert solution.check() == comparison != solution.check(seed=1)


@pytest.mark.parametrize("name", EVERY_NOISE)
def test_no_error_is_found_where_the_closure_is_exact(name):
    problem = tt.Problem(tt.Oscillator(1.5, 0.2), EVERY_NOISE[name], initial=1.0)
    comparison = tt.solve(problem, np.linspace(0, 3, 31), rtol=1e-6)["x - v"].check(accuracy=0.01)
    assert comparison.quantity == "x - v"
    assert comparison.verdict.startswith("The closure agrees")
    assert not comparison.cross_covariance.significant


def test_no_error_is_found_in_a_linear_frame():
    problem = tt.Problem(linear_frame(4), tt.KanaiTajimi(s0=0.02, omega=15, zeta=0.6))
    comparison = tt.solve(problem, np.linspace(0, 2, 1000)).check(accuracy=0.01)
    assert comparison.verdict.startswith("The closure agrees")


def test_work_that_runs_out_is_reported():
    problem = paper(OU, tt.HalfOscillator(-1.0))
    sampled = sample_within_budget(problem, T7, accuracy=1e-4, seed=0, work=2e8)
    comparison = tt.compare(tt.solve(problem, T7), sampled)
    assert not comparison.conclusive
    assert "too little time to judge" in comparison.verdict
    assert comparison.verdict in repr(comparison)


def test_a_span_too_long_for_any_paths_is_refused():
    with pytest.raises(tt.LimitError, match="too little time to judge"):
        tt.solve(paper(GF), [1e7]).check()


def test_a_path_that_blows_up_is_not_hidden():
    with pytest.raises(tt.DivergenceError):
        tt.solve(paper(system=tt.HalfOscillator(-1.0, 0.05)), T7).check()


def test_further_quantities_are_compared_under_any_spelling():
    problem = tt.Problem(tt.Oscillator(omega=1, zeta=0.2, cubic=1), OU)
    solution = tt.solve(problem, T7)
    drift = solution.check(observe=["x - v"])["x-v"]
    sampled = tt.monte_carlo(problem, T7, accuracy=1e-3, seed=1, observe=["x", "x - v", "x**2"])
    assert list(tt.compare(solution, sampled).differences) == ["x", "x - v"]
    at = list(T7).index(drift.variance.t)
    assert drift.variance.closure == pytest.approx(solution["x - v"].variance[at])
    assert drift.variance.sampled == pytest.approx(sampled["x - v"].variance[at], rel=0.02)
    with pytest.raises(ValueError, match=r"got 'x - v'; .* observe="):
        solution.check()["x - v"]
    with pytest.raises(ValueError, match="linear"):
        solution.check(observe="x**2")
