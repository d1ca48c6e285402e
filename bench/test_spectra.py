"""Standard spectra and test specifications, beside a built-in noise and beside quadrature.

Quadrature is the route of a covariance that no modes fit, and release 0.1.0 took it for these
spectra. Set TWOTIME_RELEASE_PYTHON to an interpreter that has that release to time it.
"""

import itertools
import json
import os
import subprocess
from functools import partial

import numpy as np
import pytest

import table
import twotime as tt
from case import error
from twotime.noise import rational, spectrum

SYSTEM, T = tt.HalfOscillator(-0.2, -0.1), np.linspace(0, 90, 301)
SPECIFICATION = {"frequencies": [10, 60, 300, 1500], "unit": "hz", "sided": "one"}
LEVELS, SECOND = [0.004, 0.05, 0.05, 0.002], np.linspace(0, 1, 11)

table.RACES += [
    ("`solve`, JONSWAP, first call", "release 0.1.0", "Jonswap first", "Jonswap release", 3),
    ("`solve`, a table read as linear", "release 0.1.0", "table linear", "table release", 10),
    ("`solve`, a log-log table", "release 0.1.0, linear", "table log-log", "table release", 10),
]
table.GROWTH += [
    ("`solve`, JONSWAP, fitted, over a shifted Gf", "Jonswap", "shifted Gf", 10),
    ("`sweep`, 400 sea states: fits made", "sea state fits", None, 4),
]

RELEASE = f"""
import json, time, numpy as np, twotime as tt

def jonswap(w, peak=2 * np.pi / 9):
    r = np.exp(-((w / peak - 1) ** 2) / (2 * np.where(w < peak, 0.07, 0.09) ** 2))
    shape = 5 * peak**4 / w**5 * np.exp(-1.25 * (peak / w) ** 4) * 3.3**r
    return shape / 1.5249486097

def first_call(system, t, density, **options):
    start = time.perf_counter()
    solution = tt.solve(tt.Problem(system, tt.from_spectrum(density, **options)), t)
    return time.perf_counter() - start, solution.variance.tolist()

system, t = tt.{SYSTEM!r}, {T.tolist()}
sea = [first_call(system, t, jonswap, unit="rad/s", sided="one") for _ in range(5)]
shaker = first_call(tt.HalfOscillator(-1), {SECOND.tolist()}, {LEVELS}, **{SPECIFICATION})
print(json.dumps([min(sea), shaker]))
"""


def moments(solution):
    return solution.variance, solution.cross_covariance  # the mean is zero


def solve_sea(gamma=3.3):
    return tt.solve(tt.Problem(SYSTEM, tt.Jonswap(hs=4, tp=9, gamma=gamma)), T)


def solve_table(interpolation):
    noise = tt.from_spectrum(LEVELS, interpolation=interpolation, **SPECIFICATION)
    return tt.solve(tt.Problem(tt.HalfOscillator(-1), noise), SECOND)


@pytest.mark.usefixtures("laps")
@pytest.mark.parametrize("name", ["Jonswap", "shifted Gf"])
def test_a_fitted_solve(timed, name):
    # This Gf is as wide as the JONSWAP spectrum's peak.
    shifted = tt.GaussianFilter(decay=0.005, omega0=2 * np.pi / 9)
    problem = tt.Problem(SYSTEM, tt.Jonswap(hs=4, tp=9) if name == "Jonswap" else shifted)
    exact = tt.solve(problem, T, rtol=1e-12)
    tt.solve(problem, T)
    assert error(moments(timed(name, partial(tt.solve, problem, T))), moments(exact)) < 1e-7


def test_a_first_call(timed):
    """A new gamma is a new shape, so no table or fit is reused. SciPy is loaded by then."""
    expected, gammas = solve_sea(), (3.3 + 1e-12 * n for n in itertools.count(1))
    solution = timed("Jonswap first", lambda: solve_sea(next(gammas)), rounds=10)
    assert error(moments(solution), moments(expected)) < 1e-7


@pytest.mark.parametrize("interpolation", ["linear", "log-log"])
def test_a_specification(timed, interpolation):
    solution = timed(f"table {interpolation}", partial(solve_table, interpolation), rounds=4)
    assert solution.stats.history == "modes"


def test_the_release(record):
    if not (python := os.environ.get("TWOTIME_RELEASE_PYTHON")):
        pytest.skip("TWOTIME_RELEASE_PYTHON names no interpreter")
    sea, shaker = json.loads(subprocess.check_output([python, "-I", "-c", RELEASE]))
    for name, (seconds, variance), ours in (
        ("Jonswap release", sea, solve_sea()),
        ("table release", shaker, solve_table("linear")),
    ):
        assert error([np.array(variance)], [ours.variance]) < 3e-6
        record(name, seconds)


def test_sea_states(record, monkeypatch):
    fits = []

    def counted(*arguments, **keywords):
        fits.append(keywords)
        return rational.fit_damped(*arguments, **keywords)

    monkeypatch.setattr(spectrum, "fit_damped", counted)
    problem = tt.Problem(SYSTEM, tt.Jonswap(hs=4, tp=9, gamma=3.2))  # a shape that has no fit yet
    swept = tt.sweep(problem, T, hs=np.linspace(1, 10, 20), tp=np.linspace(5, 15, 20))
    assert fits
    assert not swept.failures
    record("sea state fits", len(fits))
