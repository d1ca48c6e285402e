from functools import cache, partial

import numpy as np
import pytest

import twotime as tt
from case import ACCURACY, PROBLEMS, T301, error, loosest, moments, reference
from peers import mode_equations, pure_python

pytestmark = pytest.mark.usefixtures("laps")

PROBLEM = PROBLEMS["Gf"]
AXES = {"mu3": np.linspace(-1, -0.1, 100), "kappa3": np.linspace(0, 0.5, 100)}

# Each takes a tolerance, compiles what it must, and returns the call to time.
SOLVERS = {
    "solve": lambda rtol: lambda: moments(tt.solve(PROBLEM, T301, rtol=rtol)),
    "heyoka": lambda rtol: partial(mode_equations.heyoka_solver(rtol), T301),
    "scipy": lambda rtol: partial(mode_equations.with_scipy, T301, rtol),
    "two-scale": lambda rtol: (
        lambda: moments(tt.solve(PROBLEM, T301, method="two-scale", rtol=rtol))
    ),
    "pure python": lambda rtol: partial(pure_python.two_scale, T301.tolist(), float(rtol)),
}
SWEEPERS = {
    "sweep": lambda rtol: lambda: moments(tt.sweep(PROBLEM, T301, rtol=rtol, **AXES)),
    "heyoka loop": lambda rtol: partial(mode_equations.heyoka_sweeper(rtol, False), T301, **AXES),
    "heyoka batch": lambda rtol: partial(mode_equations.heyoka_sweeper(rtol, True), T301, **AXES),
}
CONTENDERS = SOLVERS | SWEEPERS


@cache
def exact(swept):
    solution, known = tt.solve(PROBLEM, T301, rtol=1e-12), reference("moment_equations", "Gf")
    diagonals = np.array([known["mean"], known["variance"], np.diag(known["cxy"])])
    assert error(moments(solution.at(known["t"])), diagonals) < 1e-9
    return moments(tt.sweep(PROBLEM, T301, rtol=1e-12, **AXES) if swept else solution)


@cache
def tuned(name):
    return CONTENDERS[name](loosest(lambda rtol: CONTENDERS[name](rtol)(), exact(name in SWEEPERS)))


@pytest.mark.parametrize("name", CONTENDERS)
def test_moments(timed, name):
    assert error(timed(name, tuned(name)), exact(name in SWEEPERS)) <= ACCURACY
