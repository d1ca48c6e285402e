import numpy as np
import pytest

import twotime as tt
from case import NOISES, PROBLEMS, START, SYSTEM, peak_gigabytes


def sea():
    """A table as uneven and jagged as a buoy's."""
    hertz = np.concatenate([np.arange(0.03, 0.1, 0.005), np.arange(0.1, 0.49, 0.0125)])
    smooth = (0.1 / hertz) ** 5 * np.exp(-1.25 * (0.1 / hertz) ** 4)
    density = np.round(30 * smooth * np.random.default_rng(1).gamma(8, 1 / 8, hertz.size), 2)
    return tt.from_spectrum(density, frequencies=hertz, unit="hz", sided="one")


def unsettled(noise):
    return tt.Problem(SYSTEM, tt.Modulated(noise, mean=np.sin), initial=START)


@pytest.mark.parametrize("power", [3, 4, 5])
@pytest.mark.parametrize("method", ["direct", "two-scale"])
@pytest.mark.parametrize("noise", ["OU", "Gf", "measured"])
def test_solve_horizon(timed, noise, method, power):
    problem, end = unsettled(NOISES.get(noise) or sea()), 10.0**power
    t = [100, 100 + 2 * np.pi * ((end - 100) // (2 * np.pi)), end]
    solution = timed(
        f"{noise}, {method} {power}", lambda: tt.solve(problem, t, method=method), rounds=2
    )
    assert solution.variance[1] == pytest.approx(solution.variance[0], rel=1e-6)  # it is periodic


@pytest.mark.parametrize("method", ["direct", "two-scale"])
def test_solve_memory(record, method):
    (peak,) = peak_gigabytes(
        "test_growth", f"tt.solve(unsettled(NOISES['Gf']), [1e5], method='{method}')"
    )
    record(f"GB {method}", peak)
    assert peak < 1


@pytest.mark.parametrize("span", [100, 1000])
@pytest.mark.parametrize("noise", PROBLEMS)
def test_monte_carlo_horizon(timed, noise, span):
    t = np.linspace(0, span, 11)
    sampled = timed(
        f"horizon {noise} {span}", lambda: tt.monte_carlo(PROBLEMS[noise], t, seed=1), rounds=3
    )
    assert abs(sampled.mean[-1]) < 5 * sampled.stderr.mean[-1]


def test_monte_carlo_memory(record):
    runs = [f"tt.monte_carlo(PROBLEMS['Gf'], [1, 2, 3], paths={n})" for n in (10**6, 10**7)]
    fewer, more = peak_gigabytes("test_growth", *runs)
    record("GB 1000000", fewer)
    record("GB 10000000", more)
    assert more < 1.05 * fewer


def test_two_time_memory(record):
    solve = "solution = tt.solve(PROBLEMS['Gf'], np.linspace(0, 3, 4000))"
    before, after = peak_gigabytes("test_growth", solve, "solution.cxx(); solution.cxy()")
    record("extra memory", extra := (after - before) / (8e-9 * 4000**2) - 1)
    assert extra < 0.1


@pytest.mark.parametrize("kind", ["ordinary", "near-white noise", "fast system"])
@pytest.mark.parametrize("noise", NOISES)
def test_stiff(timed, noise, kind):
    time, mu1 = 1e-5 if kind == "near-white noise" else 1.0, -1e5 if kind == "fast system" else -1.0
    system = tt.HalfOscillator(mu1, SYSTEM.mu3, SYSTEM.kappa1, SYSTEM.kappa3)
    problem = tt.Problem(system, type(NOISES[noise])(correlation_time=time), initial=START)
    t = np.linspace(0, 100, 301)
    solution = timed(f"{noise} {kind}", lambda: tt.solve(problem, t))
    assert solution.variance[-1] == pytest.approx(tt.stationary(problem).variance, rel=1e-7)


@pytest.mark.parametrize("power", [4, 5])
@pytest.mark.parametrize("part", ["row", "point"])
def test_part_of_a_long_run(timed, part, power):
    problem = unsettled(NOISES["Gf"])
    solution = tt.solve(problem, np.arange(10**power + 1))
    middle, s = solution.t[-1] / 2, solution.t if part == "row" else solution.t[-1] / 2 + 1
    found = timed(f"{part} {power}", lambda: solution.cxx(middle, s), rounds=5)
    assert 0 < np.max(found) <= solution.variance.max()
