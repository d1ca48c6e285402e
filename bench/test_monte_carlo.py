from functools import cache, partial

import numpy as np
import pytest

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
