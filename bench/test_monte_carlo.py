import json
import os
import subprocess
import sys
from functools import cache, partial

import numpy as np
import pytest

import table
import twotime as tt
from case import BIAS, CORES, PROBLEMS, T7, T301, loosest, moments, reference
from peers import paths as peers

pytestmark = pytest.mark.usefixtures("laps")

PATHS = 10**6


def check(noise, paths, *found):
    """Within five standard errors of the reference values, at their seven times."""
    known, every = reference("sampled", noise), (len(found[0]) - 1) // 6
    slack = 5 * np.sqrt(1 + known["paths"] / paths)
    for name, values in zip(("mean", "variance", "cross_covariance"), found, strict=False):
        assert (
            abs(values[::every] - known[name]) <= slack * np.array(known[f"{name}_stderr"])
        ).all()
    if matrices := found[3:]:
        many = tt.monte_carlo(PROBLEMS[noise], T7, paths=known["paths"], seed=0, two_time=True)
        for matrix, expected in zip(matrices, (many.cxx(), many.cxy()), strict=True):
            error = abs(matrix[::every, ::every] - expected).max()
            assert error <= slack * max(known["cross_covariance_stderr"])


@pytest.mark.parametrize("threads", [1, CORES])
@pytest.mark.parametrize("noise", PROBLEMS)
def test_monte_carlo(timed, noise, threads):
    def run():
        return tt.monte_carlo(PROBLEMS[noise], T7, paths=PATHS, seed=1, threads=threads)

    check(noise, PATHS, *moments(timed(f"paths {noise} {threads}", run)))


@pytest.mark.parametrize("noise", PROBLEMS)
def test_numba(timed, noise):
    steps = peers.coarsest_steps(noise, PATHS)
    check(noise, PATHS, *timed(f"numba {noise}", lambda: peers.with_numba(noise, steps, 7, PATHS)))


def test_two_time(timed):
    def run():
        sampled = tt.monte_carlo(PROBLEMS["Gf"], T301, paths=10**5, seed=1, two_time=True)
        return *moments(sampled), sampled.cxx(), sampled.cxy()

    check("Gf", 10**5, *timed("matrices", run))


def test_numba_two_time(timed):
    found = timed("numba matrices", lambda: peers.with_numba("Gf", 300, 301, 10**5, two_time=True))
    check("Gf", 10**5, *found)


@cache
def tuned_solve_ivp():

    def run(rtol):
        x = peers.with_solve_ivp(T7, 200, rtol)
        return x.mean(axis=1), x.var(axis=1)

    return partial(run, loosest(run, run(1e-9), BIAS))


def test_solve_ivp(timed):
    """200 paths stand for the million, as if they were shared among the cores at no cost."""
    mean, _ = timed("solve_ivp", tuned_solve_ivp(), scale=PATHS / 200 / CORES, rounds=2)
    assert mean == pytest.approx(reference("sampled", "Gf")["mean"], abs=0.25)


@pytest.mark.parametrize("noise", PROBLEMS)
def test_diffrax(timed, noise):
    run = peers.diffrax_sampler(noise, peers.coarsest_steps(noise, PATHS), PATHS)
    check(noise, PATHS, *timed(f"diffrax {noise}", run, rounds=1))


# What this version and release 0.1.0 both run, each in a new interpreter.
CALLS = """
import json, timeit, numpy as np, twotime as tt
def run(noise, times, **options):
    noise = getattr(tt, noise)(correlation_time=1.0)
    problem = tt.Problem(tt.HalfOscillator(-1.0, -0.7, 1.0, 0.4), noise, initial=tt.Normal(2, 1))
    call = lambda: tt.monte_carlo(problem, np.linspace(0, 3, times), seed=1, **options)
    return call().variance[-1], min(timeit.repeat(call, number=1, repeat=5))
print(json.dumps([
    run("GaussianFilter", 7, paths=10**6),
    run("OrnsteinUhlenbeck", 7, paths=10**6),
    run("GaussianFilter", 301, paths=10**5, two_time=True),
]))
"""
CALL_NAMES = ("10⁶ paths, Gf", "10⁶ paths, OU", "`two_time=True`")
table.GROWTH += [
    (f"`monte_carlo`, {name}, over release 0.1.0", f"{name} now", f"{name} released", 1.1)
    for name in CALL_NAMES
]
_BEST = {}


def test_the_release(record):
    if not (python := os.environ.get("TWOTIME_RELEASE_PYTHON")):
        pytest.skip("TWOTIME_RELEASE_PYTHON names no interpreter")
    variances = []
    for version, command in (("now", [sys.executable]), ("released", [python, "-I"])):
        found = json.loads(subprocess.check_output([*command, "-c", CALLS]))
        variances.append([variance for variance, _ in found])
        for name, (_, seconds) in zip(CALL_NAMES, found, strict=True):
            figure = f"{name} {version}"
            _BEST[figure] = min(seconds, _BEST.get(figure, seconds))
            record(figure, _BEST[figure])
    assert variances[0] == pytest.approx(variances[1], rel=1e-6)
