"""Sobol sampling, and sampling to an accuracy."""

import warnings

import numpy as np
import pytest
import scipy.stats

import twotime as tt
from common import (
    GF,
    LINEAR,
    MOMENTS,
    OU,
    REFERENCE,
    SIGMAS,
    T7,
    doubtful,
    paper,
    reference_problem,
    system_problem,
    worst_score,
)
from every_noise import EVERY_NOISE
from twotime import _core
from twotime.sampling.sobol import sobol_directions


def exact_moments(case):
    return np.array([case["mean"], case["variance"], np.diag(case["cxy"])])


def moments_of(result):
    return np.array([getattr(result, name) for name in MOMENTS])


@pytest.mark.parametrize("index", range(4))
def test_a_hundred_seeds_meet_the_accuracy_with_honest_errors(index):
    """The input's cube gives the response heavy tails, which fool a naive stopping rule."""
    case, accuracy = REFERENCE["exact_linear"][index], 8e-3
    problem, exact = reference_problem(case), exact_moments(case)
    runs = [tt.monte_carlo(problem, case["t"], accuracy=accuracy, seed=k) for k in range(100)]
    misses = np.array([moments_of(run) - exact for run in runs])
    claimed = np.array([moments_of(run.stderr) for run in runs])
    peak = exact[1].max()
    typical = np.sqrt((misses**2).mean(axis=0))
    assert typical[0].max() <= accuracy * np.sqrt(peak)
    assert typical[1].max() <= accuracy * peak
    assert (abs(misses) <= 3 * claimed)[:, :, 1:].mean(axis=(0, 2)).min() >= 0.97
    assert all(run.accuracy_reached and run.sampling == "sobol" for run in runs)


@pytest.mark.parametrize("index", [2, 3, 6, 7])
def test_the_cases_where_the_closure_fails_come_out_right(index):
    case, accuracy = REFERENCE["sampled"][index], 1e-3
    assert case["mu1"] > 0 or case["kappa3"] < 0
    sampled = tt.monte_carlo(reference_problem(case), case["t"], accuracy=accuracy, seed=index)
    peak = sampled.variance.max()
    assert sampled.stderr.variance.max() <= accuracy * peak
    assert sampled.stderr.mean.max() <= accuracy * np.sqrt(peak)
    assert sampled.tolerance == accuracy / 4
    for name in MOMENTS:
        stderr = np.hypot(getattr(sampled.stderr, name), case[f"{name}_stderr"])
        assert (abs(getattr(sampled, name) - case[name]) < SIGMAS * stderr).all()


def test_a_fine_accuracy_holds_the_bias_too():
    problem = paper(GF, LINEAR)
    sampled, exact = tt.monte_carlo(problem, T7, accuracy=3e-5, seed=1), tt.solve(problem, T7)
    assert abs(sampled.variance - exact.variance).max() < 3 * 3e-5 * exact.variance.max()
    assert abs(sampled.mean - exact.mean).max() < 3 * 3e-5 * np.sqrt(exact.variance.max())


@pytest.mark.parametrize("index", [1, 2])
def test_two_time_errors_are_honest(index):
    case = REFERENCE["exact_linear"][index]
    problem, scores = reference_problem(case), []
    for seed in range(60):
        run = tt.monte_carlo(problem, T7, paths=8192, sampling="sobol", two_time=True, seed=seed)
        scores.append([(run.cov("x", q) - case[f"cx{q}"]) / run.cov_stderr("x", q) for q in "xy"])
    assert (abs(np.array(scores)) < 3).mean(axis=(0, 2, 3)).min() >= 0.96
    assert np.median(np.abs(scores), axis=(0, 2, 3)) == pytest.approx(0.71, abs=0.15)


@pytest.mark.parametrize(
    ("problem", "t", "least_gain"),
    [(paper(GF), T7, 100), (paper(OU), T7, 30), (system_problem("ship roll"), 30 * T7, 5)],
    ids=["gf", "ou", "ship"],
)
def test_sobol_points_save_paths(problem, t, least_gain):
    random, sobol = (
        tt.monte_carlo(problem, t, paths=2**16, sampling=kind, seed=1).stderr.variance.max()
        for kind in ("random", "sobol")
    )
    assert (random / sobol) ** 2 > least_gain


@pytest.mark.parametrize("name", EVERY_NOISE)
def test_every_noise_gives_the_exact_moments_of_a_linear_oscillator(name):
    problem = tt.Problem(tt.Oscillator(1.5, 0.2), EVERY_NOISE[name], initial=tt.Normal(0.5, 0.01))
    t = np.array([0, 0.4, np.pi / 2, 2.2, 3])
    sampled = tt.monte_carlo(problem, t, paths=4096, sampling="sobol", tolerance=1e-3, seed=1)
    exact = tt.solve(problem, t, rtol=1e-6)
    for state in "xv":
        assert worst_score(sampled[state], exact[state], bias=2e-3) < SIGMAS


@doubtful
@pytest.mark.parametrize("law", [scipy.stats.gamma(2, scale=0.5), scipy.stats.bernoulli(0.3)])
def test_any_initial_distribution_gets_sobol_points(law):
    problem = tt.Problem(tt.Oscillator(1.0, 0.2), GF, initial={"x": tt.Normal(1, 2), "v": law})
    sampled = tt.monte_carlo(problem, T7, paths=2**14, sampling="sobol", seed=1)
    assert worst_score(sampled["v"], tt.solve(problem, T7)["v"], bias=3e-4) < SIGMAS
    assert abs(sampled["v"].mean[0] - law.mean()) < 0.1 * law.std() / 2**7


def test_the_axes_leave_the_noise_gaussian():
    count = 2**17
    y = tt.monte_carlo(paper(OU), T7, paths=count, keep=count, sampling="sobol", seed=5).y
    bound = SIGMAS / np.sqrt(count)
    assert abs(y.T @ y / count - OU.covariance(T7[:, None] - T7)).max() < bound * np.sqrt(2)
    assert abs((y**4).mean(axis=0) - 3).max() < bound * np.sqrt(96)


@pytest.mark.core
def test_scrambled_points_fill_every_cell_once():
    def cells(replicate, side):
        normals = _core.draw_sobol_normals(
            key=[1, 2, 3, 4],
            directions=sobol_directions(8, 256),
            replicate=replicate,
            first_point=0,
            points=256,
        )
        return (scipy.stats.norm.cdf(normals) * side).astype(int)

    assert (np.sort(cells(0, 256), axis=1) == np.arange(256)).all()
    assert len({*map(tuple, cells(0, 16)[:2].T)}) == 256
    assert (cells(0, 256) != cells(1, 256)).mean() > 0.9


def test_random_sampling_to_an_accuracy():
    sampled = tt.monte_carlo(paper(), T7, accuracy=5e-3, sampling="random", seed=1)
    assert 0.8 < sampled.stderr.variance.max() / (5e-3 * sampled.variance.max()) <= 1
    assert tt.monte_carlo(paper(), T7, accuracy=0.1, amplitudes="fixed").sampling == "random"


def test_the_ceiling_warns():
    with pytest.warns(RuntimeWarning, match="accuracy = 0.0001 was not reached within paths = 5,0"):
        short = tt.monte_carlo(paper(), T7, accuracy=1e-4, paths=5000, seed=1)
    assert (short.paths, short.accuracy_reached) == (5000, False)
    with warnings.catch_warnings(action="error"):
        assert tt.monte_carlo(paper(), T7, accuracy=1e-2, paths=10**9, seed=1).paths < 10**5


@pytest.mark.parametrize("paths", [2, 100, 1000, 5000])
def test_few_sobol_paths_have_honest_errors(paths):
    problem = paper(GF, LINEAR)
    exact = tt.solve(problem, T7).mean
    runs = [tt.monte_carlo(problem, T7, paths=paths, sampling="sobol", seed=k) for k in range(60)]
    scatter = np.sqrt(np.mean([(run.mean - exact) ** 2 for run in runs], axis=0))
    assert (
        scatter < 1.4 * np.sqrt(np.mean([run.stderr.mean**2 for run in runs], axis=0)) + 3e-4
    ).all()


@pytest.mark.parametrize(
    "system",
    [
        tt.System({"x": "-x + y", "clock": "1", "idle": "-idle"}),
        tt.System({"x": "-x + y", "free": "-free**3 + cos(t)"}),
    ],
    ids=["linear", "nonlinear"],
)
def test_states_without_noise_do_not_prolong_a_run(system):
    sampled = tt.monte_carlo(tt.Problem(system, GF), T7, accuracy=1e-2, paths=10**5, seed=1)
    assert sampled.paths == 4096


def test_a_run_with_nothing_random_or_no_span():
    still = tt.Problem(LINEAR, tt.GaussianFilter(variance=0, decay=1), initial=1.0)
    assert tt.monte_carlo(still, T7, accuracy=1e-3).mean == pytest.approx(np.exp(-T7), abs=1e-5)
    assert tt.monte_carlo(paper(), [0], accuracy=1e-3, seed=1).variance == pytest.approx(
        1, abs=4e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accuracy": 0}, "accuracy must be"),
        ({"accuracy": float("nan")}, "accuracy must be"),
        ({"sampling": "halton"}, "sampling must be"),
        ({"sampling": "sobol", "amplitudes": "fixed"}, "amplitudes must be 'rayleigh'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        tt.monte_carlo(paper(), T7, **options)


def test_two_time_errors_say_what_they_need():
    with pytest.raises(ValueError, match="need sampling='sobol'"):
        tt.monte_carlo(paper(), T7, paths=2000, two_time=True).cov_stderr("x", "x")
