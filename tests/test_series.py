"""Small polynomial systems go by Taylor series. Order 8 on the same equations is the check."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import twotime as tt

pytestmark = pytest.mark.filterwarnings("ignore::twotime.ClosureWarning")

T = np.linspace(0, 8, 33)
OU = tt.OrnsteinUhlenbeck(correlation_time=0.7)
DUFFING = tt.Problem(tt.Oscillator(1, 0.1, cubic=0.5), OU, initial=tt.Normal(1, 0.1))
SYSTEMS = {
    "quintic": ({"x": "v", "v": "-0.3*v - x - 0.2*x**2 - 0.1*x**5 + y"}, OU),
    "parametric": ({"x": "v", "v": "-0.5*v - x*(1 + 0.2*y) - 0.1*v**3 + y"}, OU),
    "a mean and an envelope": (
        {"x": "-x - x**3 + 0.3*x*y + y + 0.2*y**3"},
        tt.Modulated(tt.GaussianFilter(correlation_time=1), mean=0.4, envelope=0.6),
    ),
    "white": (
        {"x": "v", "v": "-0.2*v - x - x**3 - u + 2*y", "u": "v - u + y"},
        tt.WhiteNoise(intensity=0.3),
    ),
}


def is_by_series(solution):
    """A step by series evaluates the equations once, and one of order 8 fifteen times."""
    return solution.stats.evaluations < 2 * solution.stats.steps


@pytest.mark.core
@pytest.mark.parametrize("name", SYSTEMS)
def test_series_agree_with_order_eight(name):
    equations, noise = SYSTEMS[name]
    timed = equations | {"x": f"{equations['x']} + 1e-200*t"}  # which rules the series out
    series, eight = (
        tt.solve(tt.Problem(tt.System(each), noise, initial=tt.Normal(0.8, 0.1)), T, rtol=1e-11)
        for each in (equations, timed)
    )
    assert is_by_series(series)
    assert not is_by_series(eight)
    for moment in ("mean", "covariance", "cross_covariance"):
        assert getattr(series, moment) == pytest.approx(getattr(eight, moment), abs=1e-9)
    assert series.cxx(T[::8]) == pytest.approx(eight.cxx(T[::8]), abs=1e-9)


@pytest.mark.core
@pytest.mark.parametrize("start", [0, 1e-3])
@pytest.mark.parametrize("power", [4, 7, 25])
def test_a_series_whose_last_terms_vanish_does_not_end_there(power, start):
    system = tt.System({"x": f"1 - x**{power}", "z": "-0.001*z + y"})
    solution = tt.solve(tt.Problem(system, tt.WhiteNoise(intensity=1), initial=start), T)
    exact = solve_ivp(
        lambda _, x: 1 - x**power, T[[0, -1]], [start], "LSODA", T, rtol=1e-11, atol=1e-13
    )
    assert solution.mean == pytest.approx(exact.y[0], abs=1e-8)


def test_a_solution_that_starts_beyond_the_last_term():
    system = tt.System({"x": "clock**22 + y", "clock": "1"})
    solution = tt.solve(tt.Problem(system, tt.WhiteNoise(intensity=1)), [1, 2])
    assert solution.mean == pytest.approx(solution.t**23 / 23, rel=1e-7)


@pytest.mark.core
@pytest.mark.parametrize("method", ["direct", "two-scale"])
def test_rates_that_overflow_at_the_start_are_an_error(method):
    problem = tt.Problem(DUFFING.system.replace(cubic=1e308), OU, initial=1)
    with pytest.raises(tt.ConvergenceError, match="at t = 0"):
        tt.solve(problem, T, method=method)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_no_power_of_the_unit_of_time_overflows(unit):
    system = tt.Oscillator(1 / unit, 0.1, cubic=0.5 / unit**2, gain=1 / unit**2)
    noise = tt.OrnsteinUhlenbeck(correlation_time=0.7 * unit)
    solution = tt.solve(tt.Problem(system, noise, initial=DUFFING.initial), T * unit)
    assert is_by_series(solution)
    assert solution.variance == pytest.approx(tt.solve(DUFFING, T).variance, rel=1e-7)


def test_a_settled_run_goes_on_by_implicit_steps():
    solution = tt.solve(DUFFING, [1e9])
    assert solution.stats.implicit_steps > 0
    assert solution.stats.steps < 1000
    assert solution.variance[0] == pytest.approx(tt.stationary(DUFFING).variance, rel=1e-8)


@pytest.mark.core
def test_the_lanes_of_a_sweep_give_each_case_its_own_answer():
    """Among them are cases that blow up, and noises whose equations have another form."""
    cubics = np.linspace(-1, 2, 24)
    noises = [OU, tt.WhiteNoise(intensity=0.2), tt.GaussianFilter(correlation_time=1)]
    with pytest.warns(RuntimeWarning, match="cases failed"):
        swept = tt.sweep(DUFFING, T, cubic=cubics, noise=noises)
    for i, j in np.ndindex(cubics.size, len(noises)):
        system = DUFFING.system.replace(cubic=cubics[i])
        problem = tt.Problem(system, noises[j], initial=DUFFING.initial)
        if (i, j) in swept.failures:
            with pytest.raises(tt.DivergenceError):
                tt.solve(problem, T)
        else:
            assert swept.variance[i, j] == pytest.approx(tt.solve(problem, T).variance, rel=1e-7)
