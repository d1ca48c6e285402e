import numpy as np
import pytest

import twotime as tt
from common import (
    GF,
    LINEAR,
    MOMENTS,
    OU,
    REFERENCE,
    SYSTEM,
    T7,
    all_error,
    doubtful,
    error,
    moments_error,
    paper,
    reference_problem,
)
from oracles import brute_force, ito

CASES = REFERENCE["moment_equations"]
both_methods = pytest.mark.parametrize("method", ["direct", "two-scale"])


def reference_error(case, route="integral", **options):
    solution = tt.solve(reference_problem(case), case["t"], **options)
    found = {
        "mean": solution.mean,
        "variance": solution.variance,
        "cxx": solution.cxx(route=route),
        "cxy": solution.cxy(route=route),
    }
    errors = [abs(values - case[name]).max() for name, values in found.items()]
    return max(*errors, abs(solution.cross_covariance - np.diag(case["cxy"])).max())


@doubtful
@both_methods
@pytest.mark.parametrize("route", ["integral", "ode"])
@pytest.mark.parametrize("index", range(len(CASES)))
@pytest.mark.core
def test_reference_values(index, route, method):
    assert reference_error(CASES[index], route, method=method) < 1e-7


@doubtful
@both_methods
@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10])
def test_error_follows_rtol(rtol, method):
    worst = max(reference_error(case, method=method, rtol=rtol) for case in CASES[:10])
    assert rtol / 100 < worst < 3 * rtol


@both_methods
def test_ou_reproduces_the_ito_system(method):
    t = np.linspace(0, 6, 601)
    assert moments_error(tt.solve(paper(OU), t, method=method), ito(SYSTEM, 1.0, t)) < 2e-8


@both_methods
def test_linear_closed_form(method):
    a, b, t = 1.0, 2.5, np.linspace(0, 4, 41)
    solution = tt.solve(paper(tt.OrnsteinUhlenbeck(decay=b), LINEAR), t, method=method)
    forced = (1 - np.exp(-2 * a * t)) / a - 2 * (np.exp(-2 * a * t) - np.exp(-(a + b) * t)) / (
        b - a
    )
    assert error(solution.mean, 2 * np.exp(-a * t)) < 1e-8
    assert error(solution.variance, np.exp(-2 * a * t) + forced / (a + b)) < 1e-8
    assert error(solution.cross_covariance, (1 - np.exp(-(a + b) * t)) / (a + b)) < 1e-8


@both_methods
@pytest.mark.parametrize(
    "t", [[0, 3], np.linspace(0, 3, 100_000), [0.7, 0.71, 2.9, 3]], ids=["two", "many", "uneven"]
)
def test_the_output_grid_changes_nothing(t, method):
    expected, found = (tt.solve(paper(), grid, method=method) for grid in (T7, t))
    assert moments_error(found.at(T7), expected) == 0
    assert moments_error(found, expected.at(t)) == 0
    assert error(found.cxx(T7), CASES[2]["cxx"]) < 1e-8
    assert error(found.cxy(t[-1], t)[-1], CASES[2]["cxy"][-1][-1]) < 2e-8


@pytest.mark.parametrize("t0", [-7.5, 1e6])
def test_t0_changes_nothing(t0):
    assert all_error(tt.solve(paper(t0=t0), t0 + T7), tt.solve(paper(), T7)) < 1e-12


@both_methods
@pytest.mark.parametrize("kind", [tt.OrnsteinUhlenbeck, tt.GaussianFilter])
@pytest.mark.parametrize(
    ("x", "y", "time"), [(1e-6, 1, 1), (1e6, 1, 1), (1, 1, 1e-6), (1, 1e6, 1e6), (1e6, 1e-6, 1e-6)]
)
def test_units_change_nothing(x, y, time, kind, method):
    system = tt.HalfOscillator(-1 / time, -0.7 / x**2 / time, x / y / time, 0.4 * x / y**3 / time)
    problem = paper(kind(variance=y * y, correlation_time=time), system, tt.Normal(2 * x, x * x))
    solution, case = (
        tt.solve(problem, time * T7, method=method),
        CASES[1 + (kind is tt.GaussianFilter)],
    )
    assert error(solution.mean / x, case["mean"]) < 1e-8
    assert error(solution.cxx() / x**2, case["cxx"]) < 1e-8
    assert error(solution.cxy() / x / y, case["cxy"]) < 2e-8


@both_methods
@pytest.mark.parametrize(
    ("decay", "omega0", "mean", "mu1"),
    [
        (1e3, 0, 2, -1),
        (1e-3, 0, 2, -1),
        (1e5, 0, 2, -1),
        (1, 50, 2, -1),
        (1, 0, 50, -1),
        (1, 0, 2, -1e5),
    ],
)
@pytest.mark.core
def test_extreme_ou(decay, omega0, mean, mu1, method):
    system, t = tt.HalfOscillator(mu1, -0.7, 1, 0.4), np.append(0, np.geomspace(1e-6, 10, 60))
    problem = paper(tt.OrnsteinUhlenbeck(decay=decay, omega0=omega0), system, tt.Normal(mean, 1))
    solution = tt.solve(problem, t, method=method)
    expected = ito(system, decay, t, omega0=omega0, initial=(mean, 1))
    assert moments_error(solution, expected) < 1e-7
    assert solution.variance == pytest.approx(expected.variance, rel=2e-7, abs=1e-15)
    assert error(solution.cxy().diagonal(), expected.cross_covariance) < 1e-7


@pytest.mark.parametrize("time", [1e-3, 1e-2, 0.1])
def test_fast_modes_stay_accurate_once_they_have_settled(time):
    problem, t = paper(tt.GaussianFilter(correlation_time=time)), np.linspace(0, 30 * time, 3001)
    exact = tt.solve(problem, t, rtol=1e-12).cross_covariance
    assert error(tt.solve(problem, t).cross_covariance, exact) < 2e-8


@both_methods
@pytest.mark.parametrize(("time", "omega0", "span"), [(1e-3, 0, 0.03), (1e3, 0, 3), (0.5, 50, 1.5)])
def test_extreme_gf(time, omega0, span, method):
    noise, t = tt.GaussianFilter(correlation_time=time, omega0=omega0), np.linspace(0, span, 61)
    expected = brute_force(
        SYSTEM,
        lambda t, s: np.exp(-noise.decay * (t - s) ** 2) * np.cos(omega0 * (t - s)),
        t,
        steps=480,
    )
    assert all_error(tt.solve(paper(noise), t, method=method), expected) < 1e-7


@both_methods
@pytest.mark.parametrize("route", ["integral", "ode"])
def test_late_two_time_values_of_a_long_run(route, method):
    solution = tt.solve(paper(OU), [0, 1e4], method=method)
    rate, lag = 1 + 2.1 * 0.62847182492, np.array([1e4 - 50, 20, 3, 0.5, 0])
    exact = 2.2**2 * (rate * np.exp(-lag) - np.exp(-rate * lag)) / (rate * (rate**2 - 1))
    assert solution.cxx(1e4, 1e4 - lag, route=route) == pytest.approx(exact, rel=1e-7, abs=1e-10)
    ahead = 2.2 * np.exp(-lag) / (rate + 1)
    assert solution.cxy(1e4 - lag, 1e4, route=route) == pytest.approx(ahead, rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("coarse_step", [0.25, 3.0, [0.1, 0.15, 1.0, 2.7], [0, 1, 2, 3, 4]])
@pytest.mark.core
def test_coarse_grids(coarse_step):
    solution = tt.solve(paper(), T7, coarse_step=coarse_step)
    assert error(solution.variance, CASES[2]["variance"]) < 2e-8
    grid = np.arange(0, 3, coarse_step) if np.isscalar(coarse_step) else np.array(coarse_step)
    assert solution.stats.coarse_times == pytest.approx([*grid[(grid > 0) & (grid < 3)], 3])
    assert solution.stats.method == "two-scale"
    assert solution.stats.cycles.shape == solution.stats.coarse_times.shape


def test_shorter_coarse_steps_take_fewer_cycles():
    long, short = (tt.solve(paper(OU), T7, coarse_step=h, cycle_tol=1e-6).stats for h in (1, 0.25))
    assert 2 <= short.cycles.min() <= short.cycles.max() < long.cycles.max()


@pytest.mark.core
def test_cycles_that_do_not_converge_say_so():
    with pytest.raises(tt.ConvergenceError, match=r"cycles did not agree.*coarse_step"):
        tt.solve(paper(), T7, coarse_step=3.0, max_cycles=3)


@both_methods
@pytest.mark.parametrize("noise", [GF, tt.from_covariance(lambda u: 1 / (1 + u * u))])
@pytest.mark.core
def test_blow_up_gives_its_time(noise, method):
    problem = tt.Problem(tt.HalfOscillator(0, 1, 0), noise, initial=2.0, t0=5.0)
    with pytest.raises(tt.DivergenceError, match="blows up") as caught:
        tt.solve(problem, [5, 1e4], method=method)
    assert caught.value.time == pytest.approx(5 + 1 / 8, abs=1e-6)
    with pytest.raises(tt.DivergenceError):
        tt.solve(paper(noise, tt.HalfOscillator(-1, 0.7)), T7, method=method)


@both_methods
@pytest.mark.core
def test_degenerate_problems(method):
    only_start = tt.solve(paper(), [0], method=method)
    assert (only_start.mean[0], only_start.cxx(0, 0), only_start.cxy(0, 0)) == (2, 1, 0)
    silent = tt.GaussianFilter(variance=0, decay=1)
    at_rest = tt.solve(tt.Problem(SYSTEM, silent), T7, method=method)
    assert not any(getattr(at_rest, name).any() for name in MOMENTS)
    decaying = tt.solve(paper(silent, LINEAR), [0, 1, 1e4], method=method)
    assert decaying.variance == pytest.approx([1, np.exp(-2), 0], abs=1e-8)


def test_atol_loosens_the_steps():
    loose = tt.solve(paper(), T7, atol=1e-4)
    assert loose.stats.steps < tt.solve(paper(), T7).stats.steps / 2
    assert abs(loose.variance - CASES[2]["variance"]).max() < 2e-4
