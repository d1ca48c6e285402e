import numpy as np
import pytest

import twotime as tt
from case import ACCURACY, PROBLEMS, SPAN
from peers import two_time_numpy

pytestmark = pytest.mark.usefixtures("laps")

T = np.linspace(0, SPAN, 4000)


def check(matrices):
    exact = tt.solve(PROBLEMS["Gf"], T[::129], rtol=1e-12)
    for found, expected in zip(
        matrices, (exact.cxx(route="ode"), exact.cxy(route="ode")), strict=True
    ):
        assert abs(found[::129, ::129] - expected).max() <= ACCURACY * abs(expected).max()


def test_matrices(timed):
    solution = tt.solve(PROBLEMS["Gf"], T)
    check(timed("two-time", lambda: (solution.cxx(), solution.cxy())))


def test_ones(timed):
    first, second = timed("ones", lambda: (np.ones((T.size, T.size)), np.ones((T.size, T.size))))
    assert first.nbytes == second.nbytes == 8 * T.size**2


def test_numpy(timed):
    factors = two_time_numpy.factors(T)
    check(timed("low rank", lambda: two_time_numpy.matrices(*factors)))


def test_long_horizon(timed):
    solution = tt.solve(PROBLEMS["Gf"], np.linspace(0, 1e4, T.size))
    cxx, _ = timed("two-time long", lambda: (solution.cxx(), solution.cxy()))
    assert cxx[-1, -2] == pytest.approx(tt.stationary(solution.problem).cxx(solution.t[1]), 1e-6)
