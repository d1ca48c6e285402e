import numpy as np
import pytest

import twotime as tt
from case import ACCURACY, PROBLEMS, T301, error, loosest, moments, reference
from peers import mode_equations, pure_python

PROBLEM = PROBLEMS["Gf"]
AXES = {"mu3": np.linspace(-1, -0.1, 100), "kappa3": np.linspace(0, 0.5, 100)}


@pytest.fixture(scope="module")
def expected():
    exact, known = tt.solve(PROBLEM, T301, rtol=1e-12), reference("moment_equations", "Gf")
    diagonals = np.array([known["mean"], known["variance"], np.diag(known["cxy"])])
    assert error(moments(exact.at(known["t"])), diagonals) < 1e-9
    return moments(exact)


@pytest.fixture(scope="module")
def expected_sweep():
    return np.array(moments(tt.sweep(PROBLEM, T301, rtol=1e-12, **AXES)))


@pytest.mark.parametrize(("name", "method"), [("solve", "auto"), ("two-scale", "two-scale")])
def test_solve(timed, expected, name, method):
    rtol = loosest(
        lambda each: moments(tt.solve(PROBLEM, T301, method=method, rtol=each)), expected
    )
    solution = timed(name, lambda: tt.solve(PROBLEM, T301, method=method, rtol=rtol))
    assert error(moments(solution), expected) <= ACCURACY


def test_heyoka(timed, expected):
    tolerance = loosest(lambda each: mode_equations.heyoka_solver(each)(T301), expected)
    solve = mode_equations.heyoka_solver(tolerance)
    assert error(timed("heyoka", lambda: solve(T301)), expected) <= ACCURACY


def test_scipy(timed, expected):
    rtol = loosest(lambda each: mode_equations.with_scipy(T301, each), expected)
    assert (
        error(timed("scipy", lambda: mode_equations.with_scipy(T301, rtol)), expected) <= ACCURACY
    )


def test_pure_python(timed, expected):
    times = T301.tolist()
    tolerance = loosest(lambda each: pure_python.two_scale(times, float(each)), expected)
    found = timed("pure python", lambda: pure_python.two_scale(times, tolerance))
    assert error(found, expected) <= ACCURACY


def test_sweep(timed, expected_sweep):
    rtol = loosest(lambda each: moments(tt.sweep(PROBLEM, T301, rtol=each, **AXES)), expected_sweep)
    found = timed("sweep", lambda: tt.sweep(PROBLEM, T301, rtol=rtol, **AXES))
    assert error(moments(found), expected_sweep) <= ACCURACY


@pytest.mark.parametrize("mode", ["loop", "batch"])
def test_heyoka_sweep(timed, expected_sweep, mode):
    def run(tolerance):
        return mode_equations.heyoka_sweeper(tolerance, mode == "batch")(T301, **AXES)

    sweep = mode_equations.heyoka_sweeper(loosest(run, expected_sweep), mode == "batch")
    assert error(timed(f"heyoka {mode}", lambda: sweep(T301, **AXES)), expected_sweep) <= ACCURACY
