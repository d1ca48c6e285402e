"""Code that exists only for speed, beside the general code on the same problem."""

from functools import partial

import numpy as np
import pytest

import table
import twotime as tt
from case import PROBLEMS, SYSTEM, T7, T301
from structures import DUFFING, DUFFING_TIMES


def rewritten(problem, equations):
    system = tt.System(equations, parameters=problem.system.parameters)
    return tt.Problem(system, problem.noise, initial=problem.initial)


# The special problem, then its twin. A term in t, however small, rules out the Taylor series.
HALF = PROBLEMS["Gf"], rewritten(PROBLEMS["Gf"], SYSTEM.equations)
SERIES = DUFFING, rewritten(DUFFING, {**DUFFING.system.equations, "x": "v + 1e-200*t"})
AXIS = np.linspace(0.1, 0.5, 1000)
CALLS = {
    "The half-oscillator's `solve`": (HALF, partial(tt.solve, t=T301)),
    "Its two-scale method": (HALF, partial(tt.solve, t=T301, method="two-scale")),
    "Its `sweep`": (HALF, partial(tt.sweep, t=T301, mu3=-AXIS)),
    "Its `monte_carlo`": (HALF, partial(tt.monte_carlo, t=T7, paths=10**6, seed=1)),
    "Taylor series in `solve`": (SERIES, partial(tt.solve, t=DUFFING_TIMES)),
    "Taylor series in `sweep`": (SERIES, partial(tt.sweep, t=DUFFING_TIMES, e=AXIS)),
}
table.RACES += [(name, "the general code", f"{name} 0", f"{name} 1", 1.1) for name in CALLS]


@pytest.mark.usefixtures("laps")
@pytest.mark.parametrize("twin", [0, 1])
@pytest.mark.parametrize("name", CALLS)
def test_special_code(timed, name, twin):
    problems, call = CALLS[name]
    found = timed(f"{name} {twin}", partial(call, problems[twin]))
    tolerance = 1e-2 if isinstance(found, tt.Sampled) else 1e-6
    np.testing.assert_allclose(found.variance, call(problems[1 - twin]).variance, rtol=tolerance)
