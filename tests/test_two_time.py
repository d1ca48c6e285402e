import numpy as np
import pytest

import twotime as tt
from common import GF, OU, SYSTEM, T7, error, paper, sea_noise
from oracles import brute_force

ALGEBRAIC = tt.from_covariance(lambda u: 1 / (1 + u * u))
any_history = pytest.mark.parametrize("noise", [GF, ALGEBRAIC], ids=["modes", "quadrature"])


@any_history
@pytest.mark.parametrize("name", ["cxx", "cxy"])
def test_any_two_sets_of_times(noise, name):
    grid = np.linspace(0, 3, 361)
    expected = getattr(brute_force(SYSTEM, lambda t, s: noise.covariance(t - s), grid), name)()
    two_time = getattr(tt.solve(paper(noise), [0, 3]), name)
    random = np.random.default_rng(0)
    rows, columns = random.integers(361, size=200), np.sort(random.integers(361, size=290))
    assert error(two_time(grid), expected) < 3e-8
    assert error(two_time(grid[rows], grid[columns]), expected[np.ix_(rows, columns)]) < 3e-8
    assert error(two_time(grid[:100], grid[200:]), expected[:100, 200:]) < 1e-7
    assert error(two_time(grid[50], grid), expected[50]) < 3e-8
    assert error(two_time(grid, grid[50]), expected[:, 50]) < 3e-8
    assert isinstance(two_time(1, 2), float)
    assert two_time(1, 2) == pytest.approx(expected[120, 240], abs=2e-8)


@any_history
@pytest.mark.core
def test_threads_change_no_bit(noise):
    solution = tt.solve(paper(noise), np.linspace(0, 3, 300))
    assert np.array_equal(solution.cxx(threads=1), solution.cxx(threads=3))
    assert np.array_equal(solution.cxy(threads=1), solution.cxy(threads=3))


@pytest.mark.core
def test_lags_beyond_the_systems_memory():
    problem, lags = paper(sea_noise()), np.array([0, 10, 100, 700, 1500.0])
    solution, limit = tt.solve(problem, [0, 2000]), tt.stationary(problem)
    for count in (3, 5):
        assert error(solution.cxx(2000, 2000 - lags[:count]), limit.cxx(lags[:count])) < 1e-7
        assert error(solution.cxy(2000 - lags[:count], 2000), limit.cxy(-lags[:count])) < 1e-7


@pytest.mark.core
def test_out_fills_a_memmap(tmp_path):
    solution = tt.solve(paper(OU), np.linspace(0, 3, 500))
    out = np.lib.format.open_memmap(tmp_path / "cxy.npy", "w+", shape=(500, 500))
    assert solution.cxy(out=out) is out
    out.flush()
    assert np.array_equal(np.load(tmp_path / "cxy.npy"), solution.cxy())


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"t": [0, 4]}, ValueError, r"t must lie in the solved span \[0.0, 3.0\], got 4"),
        ({"s": [np.nan]}, ValueError, "s must be finite"),
        ({"t": []}, ValueError, "empty"),
        ({"t": [[1]]}, ValueError, "one-dimensional"),
        ({"route": "odes"}, ValueError, "route must be one of"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
        ({"out": np.empty((7, 6))}, ValueError, r"out must have shape \(7, 7\)"),
        ({"out": np.empty((7, 7), "f4")}, TypeError, "float64"),
        ({"out": np.empty((7, 7)).T}, ValueError, "C-contiguous"),
    ],
)
def test_bad_arguments(arguments, kind, message):
    with pytest.raises(kind, match=message):
        tt.solve(paper(), T7).cxx(**arguments)


def test_a_nonstationary_inputs_own_covariance_holds_at_both_ends():
    t = np.array([1.0, 2.0, 3.0])
    problem = tt.Problem(tt.HalfOscillator(-1), tt.Nonstationary(np.minimum), t0=1)
    solution = tt.solve(problem, t)
    assert solution.cov("y", "y") == pytest.approx(np.minimum.outer(t, t), rel=1e-8)
    assert solution["x + y"].cxx().diagonal() == pytest.approx(solution["x + y"].variance, rel=1e-7)
