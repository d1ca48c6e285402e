"""Monte Carlo of the ship and of the frame, beside peers and as it grows."""

from functools import cache, partial

import numpy as np
import pytest

import structures
import table
import twotime as tt
from peers import system_paths as peers

PATHS = {"ship": 2**16, "frame": 2**11}
PROBLEMS = {"ship": structures.SHIP, "frame": structures.frame()}
TITLES = {"ship": "ship, T = 600, 65,536 paths", "frame": "20-storey frame, 2,048 paths"}
SPANS = (108, 1080, 10800)

table.RACES += [
    (f"`monte_carlo`, {title}", beside, f"paths {name}", f"paths {name} {beside}", target)
    for name, title in TITLES.items()
    for beside, target in (("Numba", 1.5), ("diffrax", None))
]
table.GROWTH += [
    *(
        (
            f"`monte_carlo`, ship, {sampling}: a tenfold horizon, up to three hours",
            f"{sampling} storm {span}",
            f"{sampling} storm {span // 10}",
            12,
        )
        for sampling in ("random", "sobol")
        for span in SPANS[1:]
    ),
    *(
        (
            "`monte_carlo`, frame: twice the storeys, up to 40",
            f"sampled storeys {2 * storeys}",
            f"sampled storeys {storeys}",
            2.5,
        )
        for storeys in (10, 20)
    ),
]


def ours(name, seed=1):
    return tt.monte_carlo(PROBLEMS[name], peers.MODELS[name].t, paths=PATHS[name], seed=seed)


def as_array(sampled):
    """The means and the variances, then their standard errors, each of shape (2, states, times)."""
    each = [sampled[state] for state in sampled.problem.system.states]
    parts = each, [one.stderr for one in each]
    return np.array(
        [[[one.mean for one in part], [one.variance for one in part]] for part in parts]
    )


@cache
def another_run(name):
    return as_array(ours(name, seed=0))


def check(name, found):
    """Each value, and far more sharply each moment's average over time, agrees with our own run."""
    expected, stderr = another_run(name)[..., 1:]
    # A storey that the shaking has not reached yet has no spread to speak of.
    stderr = np.maximum(stderr, 0.01 * stderr.max(axis=-1, keepdims=True))
    scores = (found[..., 1:] - expected) / (np.sqrt(2) * stderr)
    assert abs(scores).max() < 6
    assert abs(scores.mean(axis=-1)).max() < 3
    assert abs(scores[1].mean()) < 1


@pytest.mark.usefixtures("laps")
@pytest.mark.parametrize("name", PROBLEMS)
def test_beside_numba(timed, name):
    another_run(name)  # which runs the pilot, as the peer's search for a step is left out too
    check(name, as_array(timed(f"paths {name}", partial(ours, name), rounds=2))[0])


@pytest.mark.usefixtures("laps")
@pytest.mark.parametrize("name", PROBLEMS)
def test_numba(timed, name):
    model = peers.MODELS[name]
    run = partial(peers.with_numba, model, peers.coarsest_steps(model), PATHS[name])
    check(name, timed(f"paths {name} Numba", run, rounds=2))


@pytest.mark.parametrize("name", PROBLEMS)
def test_diffrax(timed, name):
    model = peers.MODELS[name]
    run = peers.diffrax_sampler(model, peers.coarsest_steps(model), PATHS[name])
    check(name, timed(f"paths {name} diffrax", run, rounds=1))


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_horizon(timed, sampling, span):
    """The first call, with the default 10,000 paths and an output every 4 s."""

    def run():
        problem, t = structures.reference_problem("ship roll"), np.linspace(0, span, span // 4 + 1)
        return tt.monte_carlo(problem, t, sampling=sampling, seed=1)

    sampled = timed(f"{sampling} storm {span}", run, rounds=3)
    known = structures.REFERENCE["ship roll"]["sampled"]["variance"][-1][0]
    assert abs(sampled.variance[-1] - known) < 5 * sampled.stderr.variance[-1]


@pytest.mark.parametrize("storeys", [10, 20, 40])
def test_storeys(timed, storeys):
    def run():
        problem = structures.frame(storeys)
        return tt.monte_carlo(problem, structures.FRAME_TIMES, paths=PATHS["frame"], seed=1)

    sampled = timed(f"sampled storeys {storeys}", run, rounds=2)
    assert (abs(sampled.mean) <= 5 * sampled.stderr.mean).all()
