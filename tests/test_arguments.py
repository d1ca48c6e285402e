import dataclasses
import pickle

import numpy as np
import pytest
import scipy.stats

import twotime as tt
from common import GF, OU, SYSTEM, T7, paper, sea_noise

CALLS = {
    "solve": tt.solve,
    "monte_carlo": lambda problem, t: tt.monte_carlo(problem, t, paths=64, seed=1),
    "sweep": lambda problem, t: tt.sweep(problem, t, mu1=[-1]),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("t", "kind", "message"),
    [
        ([], ValueError, "t must hold 1 or more values, got an empty array"),
        ([0, 2, 1], ValueError, "t must be strictly increasing, got 1.0 after 2.0 at index 2"),
        ([0, 1, 1], ValueError, "strictly increasing"),
        ([0, np.nan, 2], ValueError, "t must be finite.*nan at index 1"),
        ([np.nan], ValueError, "t must be finite"),
        ([0, np.inf], ValueError, "t must be finite"),
        ([-1, 1], ValueError, "t must start at or after t0 = 0.0, got -1"),
        ([[0, 1]], ValueError, "one-dimensional"),
        (3.0, ValueError, "one-dimensional"),
        (np.ma.array([0, 1], mask=[0, 1]), ValueError, "masked"),
        (["0", "1"], TypeError, "t must hold real numbers"),
        ([0, 1j], TypeError, "t must hold real numbers"),
        ([0, [1, 2]], TypeError, "t must hold real numbers"),
        (None, TypeError, "t must hold real numbers"),
    ],
)
def test_bad_times(call, t, kind, message):
    with pytest.raises(kind, match=message):
        CALLS[call](paper(), t)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "t",
    [
        [0, 1, 2],
        range(3),
        np.arange(3),
        np.arange(3, dtype="f4"),
        np.arange(3, dtype=">f8"),
        np.arange(0, 3, 0.5)[::2],
    ],
)
def test_any_kind_of_array(call, t):
    expected = CALLS[call](paper(), np.arange(3.0)).variance
    assert np.array_equal(CALLS[call](paper(), t).variance, expected)


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: tt.HalfOscillator(np.nan), ValueError, "mu1 must be finite, got nan"),
        (lambda: tt.HalfOscillator(-1, "0"), TypeError, "mu3 must be a real number, got '0'"),
        (lambda: paper(t0=np.timedelta64(5, "ns")), TypeError, "t0 must be a real number"),
        (lambda: tt.Normal(0, -1), ValueError, "variance must not be negative, got -1"),
        (lambda: tt.Problem(GF, SYSTEM), TypeError, "system must be a HalfOscillator"),
        (lambda: tt.Problem(SYSTEM, np.exp), TypeError, "noise must be a Noise"),
        (lambda: paper(initial=(2, 1)), TypeError, "initial must be a number, a Normal or"),
        (lambda: paper(initial=scipy.stats.norm), TypeError, "frozen"),
        (lambda: paper(initial=scipy.stats.cauchy()), ValueError, "finite mean and variance"),
        (lambda: paper(initial=scipy.stats.norm([0, 1])), ValueError, "one distribution"),
        (lambda: tt.Modulated(GF, mean=[1, 2]), TypeError, "mean must be a number or a function"),
        (lambda: tt.from_covariance([1, 0.5]), TypeError, "no lags"),
        (lambda: tt.solve(SYSTEM, T7), TypeError, "problem must be a Problem"),
        (lambda: tt.solve(paper(), T7, rtol=0), ValueError, "rtol must be between"),
        (lambda: tt.solve(paper(), T7, atol=-1), ValueError, "atol must not be negative"),
        (lambda: tt.solve(paper(), T7, method="rk4"), ValueError, "method must be one of"),
        (lambda: tt.solve(paper(), T7, coarse_step=0), ValueError, "coarse_step must be positive"),
        (lambda: tt.solve(paper(), T7, method="direct", coarse_step=1), ValueError, "two-scale"),
        (lambda: tt.solve(paper(), T7).at(3.1), ValueError, "times must lie in the solved span"),
        (lambda: tt.monte_carlo(paper(), T7, paths=1), ValueError, "paths must be at least 2"),
        (lambda: tt.monte_carlo(paper(), T7, paths=2.5), TypeError, "paths must be an integer"),
        (lambda: tt.monte_carlo(paper(), T7, seed=-1), ValueError, "seed must be at least 0"),
        (lambda: tt.monte_carlo(paper(), T7, keep=10**5), ValueError, "keep must be at most"),
        (lambda: tt.monte_carlo(paper(), T7, amplitudes=""), ValueError, "amplitudes must be"),
        (lambda: tt.monte_carlo(paper(), T7, executor=2), TypeError, "executor must be"),
        (lambda: tt.monte_carlo(paper(), T7, density_time=0.1), ValueError, "among the output"),
        (lambda: tt.monte_carlo(paper(), T7).cxx(), ValueError, "two_time=True"),
    ],
)
def test_bad_arguments(make, kind, message):
    with pytest.raises(kind, match=message):
        make()


def test_a_result_keeps_its_own_times():
    t = T7.copy()
    solution = tt.solve(paper(), t)
    t[:] = 0
    assert np.array_equal(solution.t, T7)


@pytest.mark.parametrize(
    "problem",
    [paper(), paper(tt.Modulated(OU, mean=0.5), initial=scipy.stats.gamma(2, scale=3), t0=1)],
)
def test_problems_are_frozen_readable_values(problem):
    names = vars(tt) | {"gamma": scipy.stats.gamma}
    assert eval(repr(problem), names) == problem == pickle.loads(pickle.dumps(problem))
    assert len({problem, dataclasses.replace(problem), paper(sea_noise())}) == 2
    for value in (problem, problem.system, problem.noise):
        with pytest.raises(dataclasses.FrozenInstanceError):
            value.variance = 2


@pytest.mark.parametrize(
    "make",
    [
        lambda problem: tt.solve(problem, [1]),
        tt.stationary,
        lambda problem: tt.sweep(problem, [1], zeta=[0.1]),
        lambda problem: tt.monte_carlo(problem, [1], paths=64),
    ],
    ids=["solve", "stationary", "sweep", "monte_carlo"],
)
def test_a_result_is_no_sequence(make):
    """An index must not be read as a constant quantity, nor a loop count up without end."""
    result = make(tt.Problem(tt.Oscillator(1, 0.1), tt.OrnsteinUhlenbeck(decay=1)))
    with pytest.raises(TypeError, match=r"quantity must be a state's name .* got -1"):
        result[-1]
    with pytest.raises(TypeError, match="not iterable"):
        iter(result)


def test_a_state_is_not_named_by_its_index():
    problem = tt.Problem(tt.Oscillator(1, 0.1), tt.OrnsteinUhlenbeck(decay=1))
    for call in (
        lambda: tt.solve(problem, [1]).cov(0, 1),
        lambda: tt.stationary(problem).cov("x", 1),
        lambda: tt.monte_carlo(problem, [1], observe=[1]),
        lambda: tt.extremes(problem, [1], of=1),
    ):
        with pytest.raises(TypeError, match="must be a state's name"):
            call()


def test_a_list_of_initial_values_is_shown_the_mapping():
    with pytest.raises(TypeError, match=r"mapping from states such as \{'x': 1.0\}, got \[1, 0\]"):
        tt.Problem(tt.Oscillator(1, 0.1), tt.OrnsteinUhlenbeck(decay=1), initial=[1, 0])
