import numpy as np
import pytest

import twotime as tt
from common import GF, LINEAR, OU, T7, doubtful, paper

CALLS = [lambda p: tt.solve(p, T7), tt.stationary, lambda p: tt.sweep(p, T7, initial_mean=[1, 2])]


@pytest.mark.parametrize("call", CALLS, ids=["solve", "stationary", "sweep"])
@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (tt.HalfOscillator(-1, -0.7, 1, -0.4), "drops 96%"),
        (tt.HalfOscillator(1, -0.7), "not monostable"),
    ],
)
def test_the_warning_gives_the_reason_and_the_way_out(call, system, reason):
    with pytest.warns(tt.ClosureWarning, match=f"{reason}.*monte_carlo") as caught:
        call(paper(system=system))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_late_strong_envelope_warns():
    noise = tt.Modulated(GF, envelope=lambda t: 1 + 2.0 * (t > 5))
    assert tt.solve(paper(noise), T7).variance[-1] > 0
    with pytest.warns(tt.ClosureWarning, match="drops"):
        tt.solve(paper(noise), [0, 6])


@pytest.mark.parametrize("mu3", [0, -0.1, -0.4, -0.7])
@pytest.mark.parametrize("kappa3", [0, 0.4])
def test_the_papers_good_cases_are_silent(mu3, kappa3, recwarn):
    for noise in (OU, GF):
        tt.solve(paper(noise, tt.HalfOscillator(-1, mu3, 1, kappa3)), T7)
    assert not recwarn


def compared(problem):
    return tt.compare(tt.solve(problem, [0, 3]), tt.monte_carlo(problem, T7, paths=200_000, seed=1))


def test_compare_finds_no_error_where_the_closure_is_exact():
    comparison = compared(paper(system=LINEAR))
    assert str(comparison).count("within sampling error") == 3
    assert abs(comparison.variance.error) < 4 * comparison.variance.sampling_error


@doubtful
def test_compare_measures_the_failure():
    row = compared(paper(OU, tt.HalfOscillator(-1, 0, 1, -0.4), initial=0.0)).variance

    def response(rate):  # at t = 3, to the covariance exp(-rate u)
        return tt.solve(tt.Problem(LINEAR, tt.OrnsteinUhlenbeck(decay=rate)), [3]).variance[0]

    assert row.significant
    assert row.error == pytest.approx(
        0.04 / (0.04 + 0.96 * response(3) / response(1)) - 1, abs=0.01
    )


def test_compare_refuses_another_problem():
    sampled = tt.monte_carlo(paper(), T7, paths=100)
    with pytest.raises(ValueError, match="share a problem"):
        tt.compare(tt.solve(paper(OU), T7), sampled)
    with pytest.raises(ValueError, match="within the solution's span"):
        tt.compare(tt.solve(paper(), np.array([0, 1])), sampled)
    with pytest.raises(TypeError, match="solution must be a Solution"):
        tt.compare(sampled, sampled)
