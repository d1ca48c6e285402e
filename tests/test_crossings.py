"""Rice's rate of up-crossings."""

import numpy as np
import pytest
import scipy.integrate

import twotime as tt
from common import GF, OU, SIGMAS, T7, paper, system_problem

OSCILLATOR = tt.Oscillator(2.0, 0.15)
SWAYING = tt.Modulated(OU, mean=lambda t: 2 * np.sin(t), envelope=lambda t: t * np.exp(1 - t / 2))
CASES = {
    "from rest": (tt.Problem(OSCILLATOR, GF), "x", [0.1, 0.5]),
    "white": (tt.Problem(OSCILLATOR, tt.WhiteNoise(intensity=1), initial=1.0), "x", [-0.5, 0.7]),
    "a mean": (tt.Problem(OSCILLATOR, SWAYING, initial=tt.Normal(1, 0.2)), "x", [-0.5, 0, 1]),
    "velocity": (tt.Problem(OSCILLATOR, SWAYING, initial=tt.Normal(1, 0.2)), "v - x + 1", [0, 2]),
    "first order": (paper(GF, tt.HalfOscillator(-1.0)), "x", [0.5, 1.5]),
}


@pytest.mark.parametrize("name", CASES)
def test_the_rate_integrates_to_the_counted_crossings(name):
    (problem, quantity, levels), t = CASES[name], np.linspace(0, 6, 401)
    rates = tt.solve(problem, t)[quantity].crossing_rate(levels)
    expected = scipy.integrate.cumulative_trapezoid(rates, t)[:, 99::100]
    paths = tt.monte_carlo(problem, t, observe=quantity, paths=20_000, keep=20_000, seed=1).x
    above = paths > np.reshape(levels, (-1, 1, 1))
    counts = (above[..., 1:] & ~above[..., :-1]).reshape(len(levels), -1, 4, 100).sum(3).cumsum(2)
    stderr = counts.std(axis=1) / np.sqrt(len(paths))
    assert expected[:, -1].min() > 0.1
    assert (abs(counts.mean(axis=1) - expected) <= SIGMAS * stderr + 0.005 * expected + 1e-4).all()


def test_the_stationary_rate_under_white_noise():
    """The variance is intensity / (4 zeta omega^3), and zero is crossed once in a period."""
    problem, levels = tt.Problem(OSCILLATOR, tt.WhiteNoise(intensity=1)), np.array([0, 0.5, -1])
    exact = np.exp(-0.5 * levels**2 * (4 * 0.15 * 8)) / np.pi
    assert tt.stationary(problem).crossing_rate(levels) == pytest.approx(exact, rel=1e-7)
    assert tt.stationary(problem).crossing_rate(0) == pytest.approx(exact[0], rel=1e-7)
    assert tt.solve(problem, [100]).crossing_rate(levels)[:, 0] == pytest.approx(exact, rel=1e-6)


def test_a_nonlinear_system_uses_the_closures_spreads():
    state = tt.stationary(system_problem("ship roll"))
    exact = np.sqrt(state["v"].variance / state.variance) / (2 * np.pi)
    assert state.crossing_rate(state.mean) == pytest.approx(exact, rel=1e-6)


def test_shapes_and_a_start_without_spread():
    solution = tt.solve(tt.Problem(OSCILLATOR, GF), T7)
    assert solution.crossing_rate(0).shape == (7,)
    assert solution.crossing_rate([0, 1e300])[:, 0].tolist() == [0, 0]
    assert not solution.crossing_rate(1e300).any()


@pytest.mark.parametrize(
    ("quantity", "level", "message"),
    [("v", 0, "drives directly"), ("x", np.nan, "level must be finite")],
)
def test_refusals(quantity, level, message):
    with pytest.raises(ValueError, match=message):
        tt.solve(CASES["white"][0], T7)[quantity].crossing_rate(level)
