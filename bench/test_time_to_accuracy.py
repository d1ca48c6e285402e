"""The time to a stated accuracy. Each call is the first on its problem, so it runs the pilot."""

import copy
from functools import partial

import numpy as np
import pytest

import structures
import table
import twotime as tt
from case import NOISES, START, SYSTEM, T7, reference
from peers import paths as peers

BISTABLE = tt.HalfOscillator(mu1=1.0, mu3=-0.7, kappa1=1.0, kappa3=0.0)
SHIP = structures.REFERENCE["ship roll"]
SEEDS = range(4)  # how many paths a Sobol run takes depends on its seed, so its time is a mean


def half_oscillator(system, noise):
    known = reference("sampled", noise, system)
    return partial(tt.Problem, system, NOISES[noise], initial=START), T7, known


# For each case: the accuracy, what makes the problem, the times, and the reference values.
CASES = {
    "Gf": (2e-4, *half_oscillator(SYSTEM, "Gf")),
    "OU": (2e-4, *half_oscillator(SYSTEM, "OU")),
    "bistable": (1e-3, *half_oscillator(BISTABLE, "Gf")),
    "ship roll": (
        1e-3,
        partial(structures.reference_problem, "ship roll"),
        SHIP["t"],
        {
            name: np.array(SHIP["sampled"][name])[:, 0]
            for name in ("mean", "variance", "mean_stderr", "variance_stderr")
        },
    ),
}
# Sobol points gain nothing over many periods of a strongly nonlinear or a chaotic motion.
HARD = {
    "Duffing, T = 300": (structures.DUFFING, np.linspace(0, 300, 31), 2**15),
    "two wells, T = 100": (
        tt.Problem(tt.System({"x": "v", "v": "-0.1*v + x - x**3 + 0.3*y"}), NOISES["OU"]),
        np.linspace(0, 100, 31),
        2**16,
    ),
}

table.RACES += [
    *(
        (
            f"`monte_carlo`, {name}, `accuracy={CASES[name][0]:g}`",
            '`sampling="random"`',
            f"accuracy {name}",
            f"accuracy {name} random",
            target,
        )
        for name, target in (("Gf", 30), ("OU", 10), ("bistable", 4), ("ship roll", 1.5))
    ),
    (
        "`monte_carlo`, Gf, `accuracy=0.0002`",
        "Numba on SciPy's Sobol points",
        "accuracy Gf",
        "accuracy Gf numba",
        3,
    ),
]
table.GROWTH += [
    (f'`"sobol"` over `"random"` at equal error, {name}', f"{name} sobol", f"{name} random", 1.5)
    for name in HARD
]


def to_accuracy(name, seed, **options):
    accuracy, make, t, _ = CASES[name]
    sampled = tt.monte_carlo(copy.deepcopy(make()), t, accuracy=accuracy, seed=seed, **options)
    return np.array([[each.mean, each.variance] for each in (sampled, sampled.stderr)])


def check(name, found):
    accuracy, _, _, known = CASES[name]
    values, errors = found
    assert errors[0].max() <= accuracy * np.sqrt(values[1].max())
    assert errors[1].max() <= accuracy * values[1].max()
    for place, moment in enumerate(("mean", "variance")):
        stderr = np.hypot(errors[place], known[f"{moment}_stderr"])
        assert (abs(values[place] - known[moment]) <= 5 * stderr).all()


def for_each_seed(timed, figure, run):
    return timed(figure, lambda: [run(seed) for seed in SEEDS], scale=1 / len(SEEDS), rounds=1)


@pytest.mark.usefixtures("laps")
@pytest.mark.parametrize("name", CASES)
def test_sobol(timed, name):
    for found in for_each_seed(timed, f"accuracy {name}", partial(to_accuracy, name)):
        check(name, found)


@pytest.mark.usefixtures("laps")
def test_numba_on_sobol_points(timed):
    accuracy = CASES["Gf"][0]
    steps = peers.coarsest_sobol_steps(accuracy, SEEDS)
    run = partial(peers.with_numba_and_sobol, steps, accuracy)
    for found in for_each_seed(timed, "accuracy Gf numba", run):
        check("Gf", found)


@pytest.mark.parametrize("name", CASES)
def test_random(timed, name):
    run = partial(to_accuracy, name, 0, sampling="random")
    check(name, timed(f"accuracy {name} random", run, rounds=3 if name == "bistable" else 1))


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("name", HARD)
def test_where_sobol_points_gain_nothing(timed, name, sampling):
    """The figure is the time multiplied by the mean square of the standard errors."""
    problem, t, paths = HARD[name]

    def run():
        return tt.monte_carlo(copy.deepcopy(problem), t, paths=paths, sampling=sampling, seed=1)

    errors = run().stderr.variance
    sampled = timed(f"{name} {sampling}", run, scale=np.mean(errors**2), rounds=3)
    assert abs(sampled.mean[-1]) < 5 * sampled.stderr.mean[-1]
