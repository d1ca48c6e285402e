"""`monte_carlo` on systems of several states and inputs."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.stats

import twotime as tt
from common import GF, OU, SIGMAS, SYSTEM, SYSTEMS, T7, paper, system_problem, worst_score
from frames import linear_frame

WHITE = tt.WhiteNoise(intensity=0.4)


@pytest.mark.parametrize("name", [name for name in SYSTEMS if "sampled" in SYSTEMS[name]])
def test_the_reference_systems(name):
    problem, known = system_problem(name), SYSTEMS[name]["sampled"]
    sampled = tt.monte_carlo(problem, SYSTEMS[name]["t"], paths=10**6, seed=1)
    for moment in ("mean", "variance"):
        for place, state in enumerate(problem.system.states):
            values, errors = (
                np.array(known[key])[:, place] for key in (moment, f"{moment}_stderr")
            )
            stderr = np.hypot(getattr(sampled[state].stderr, moment), errors)
            assert (abs(getattr(sampled[state], moment) - values) <= SIGMAS * stderr).all()


def duffing_density(c, k, e):
    """Return a grid of x, and its stationary density under WHITE."""
    x = np.linspace(-6, 6, 4001)
    density = np.exp(-2 * c / WHITE.intensity * (k * x**2 / 2 + e * x**4 / 4))
    return x, density / scipy.integrate.trapezoid(density, x)


def test_the_reference_system_under_white_noise_comes_to_its_exact_moments():
    """It has no sampled reference, and its energy settles as exp(-c t)."""
    problem = system_problem("duffing, white noise")
    sampled = tt.monte_carlo(problem, [42], paths=10**6, tolerance=1e-3, seed=1)
    x, density = duffing_density(**problem.system.parameters)
    for state, exact in (("x", scipy.integrate.trapezoid(x**2 * density, x)), ("v", 1.0)):
        assert abs(sampled[state].variance - exact) < SIGMAS * sampled[state].stderr.variance


@pytest.mark.parametrize("k", [1.0, -1.0], ids=["one well", "two wells"])
def test_the_stationary_density_under_white_noise(k):
    parameters, count = {"c": 0.8, "k": k, "e": 1.0}, 100_000
    system = tt.System({"x": "v", "v": "-c*v - k*x - e*x**3 + y"}, parameters=parameters)
    sampled = tt.monte_carlo(tt.Problem(system, WHITE), [20], paths=count, keep=count, seed=1)
    assert sampled.stats.steps < 2500  # although paths near the saddle are very sensitive
    x, density = duffing_density(**parameters)
    shares = scipy.integrate.cumulative_trapezoid(density, x, initial=0)
    assert scipy.stats.kstest(sampled.x[:, 0], lambda at: np.interp(at, x, shares)).pvalue > 1e-3
    assert scipy.stats.kstest(sampled["v"].x[:, 0], scipy.stats.norm(0, 0.5).cdf).pvalue > 1e-3


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
@pytest.mark.parametrize(
    "problem",
    [
        tt.Problem(tt.HalfOscillator(-2.0), WHITE),
        tt.Problem(tt.Oscillator(3.0, 0.05), WHITE),
        tt.Problem(tt.Oscillator(1.0, 2.0), WHITE),
        tt.Problem(tt.Oscillator(3.0, 0.3), tt.Modulated(WHITE, envelope=lambda t: t * np.exp(-t))),
        tt.Problem(tt.System({"x": "-x + cos(3*t)*y"}), WHITE),
        tt.Problem(linear_frame(2), WHITE),
    ],
    ids=["first order", "ringing", "overdamped", "envelope", "varying gain", "frame"],
)
def test_the_bias_under_white_noise_is_within_the_tolerance(problem, tolerance):
    t = T7[:5] if len(problem.system.states) < 3 else T7 / 10
    sampled = tt.monte_carlo(problem, t, paths=2**16, sampling="sobol", tolerance=tolerance, seed=1)
    exact = tt.solve(problem, t)
    for state in problem.system.states:
        assert worst_score(sampled[state], exact[state], bias=tolerance) < SIGMAS


@pytest.mark.core
def test_the_half_oscillator_as_text_has_the_same_moments():
    text = tt.System(
        {"x": "mu1*x + mu3*x**3 + kappa1*y + kappa3*y**3"}, parameters=SYSTEM.parameters
    )
    written, built_in = (
        tt.monte_carlo(paper(GF, system), T7, paths=2**15, sampling="sobol", seed=1)
        for system in (text, SYSTEM)
    )
    assert worst_score(written, built_in, bias=6e-4) < SIGMAS * np.sqrt(2)


def stiff_structure(**options):
    """A mass of one on a spring of one, which carries a light mass at 3,000 rad/s."""
    link = np.array([[1, -1], [-1, 1]])
    ground = np.diag([1.0, 0])
    return tt.Structure(
        np.diag([1, 0.01]), 0.2 * ground + 3 * link, ground + 9e4 * link, [0, 1], **options
    )


@pytest.mark.core
@pytest.mark.parametrize("noise", [GF, OU], ids=["gf", "ou"])
def test_a_stiff_structure_takes_steps_that_follow_its_slow_mode(noise):
    problem = tt.Problem(stiff_structure(), noise)
    sampled = tt.monte_carlo(problem, 3 * T7, observe=["x1", "v1", "x2"], paths=4096, seed=1)
    assert sampled.stats.stiff
    assert sampled.stats.steps < 2000  # explicit ones would be 11,000
    exact = tt.solve(problem, 3 * T7, rtol=1e-6)
    assert max(worst_score(sampled[q], exact[q]) for q in sampled.quantities) < SIGMAS


def test_a_stiff_nonlinear_structure_moves_as_the_rigid_one():
    stiff = tt.Problem(stiff_structure(forces=["x1**3", "0"]), GF)
    rigid = tt.Problem(tt.System({"x": "v", "v": "(y - 0.2*v - x - x**3) / 1.01"}), GF)
    first, second = (
        tt.monte_carlo(
            each, 2 * T7, observe=each.system.states[0], paths=2**14, sampling="sobol", seed=1
        )
        for each in (stiff, rigid)
    )
    assert first.stats.stiff
    assert worst_score(first, second, bias=1e-3) < SIGMAS * np.sqrt(2)


TWO_INPUTS = tt.System({"x": "v + 0.5*w", "v": "-0.4*v - 2*x + y"}, inputs=("y", "w"))


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize(
    ("y", "w"), [(GF, GF), (OU, WHITE), (WHITE, GF), (WHITE, WHITE)], ids=lambda n: type(n).__name__
)
def test_two_inputs_are_independent_and_add(y, w, sampling):
    problem = tt.Problem(TWO_INPUTS, {"y": y, "w": w})
    sampled = tt.monte_carlo(problem, T7, paths=2**15, sampling=sampling, two_time=True, seed=1)
    alone = [
        tt.solve(tt.Problem(tt.System(equations), noise), T7)
        for equations, noise in (
            ({"x": "v", "v": "-0.4*v - 2*x + y"}, y),
            ({"x": "v + 0.5*y", "v": "-0.4*v - 2*x"}, w),
        )
    ]
    total = sum(each.cov("x", "v") for each in alone)
    assert abs(sampled.cov("x", "v") - total).max() < 0.03 * abs(total).max()
    miss = abs(sampled.variance - sum(each.variance for each in alone))
    assert (miss <= SIGMAS * sampled.stderr.variance + 3e-4 * sampled.variance.max()).all()
    for name, noise, each in zip("yw", (y, w), alone, strict=True):
        if noise is not WHITE:
            assert abs(sampled.cov("x", name) - each.cxy()).max() < 0.02


@pytest.mark.core
def test_observed_quantities_are_those_of_the_kept_states():
    observe = ["x", "v", "y", "k*x**2/2 + v**2/2 + t*y"]
    options = {"paths": 500, "keep": 500, "two_time": True, "seed": 1}
    sampled = tt.monte_carlo(system_problem("duffing"), T7, observe=observe, **options)
    x, v, y, energy = (sampled[each].x for each in observe)
    assert y == pytest.approx(sampled.y)
    assert energy == pytest.approx(x**2 / 2 + v**2 / 2 + T7 * y)
    for quantity, paths in ((observe[-1], energy), ("2*x - v + 3", 2 * x - v + 3)):
        assert sampled[quantity].mean == pytest.approx(paths.mean(axis=0))
        assert sampled[quantity].variance == pytest.approx(paths.var(axis=0, ddof=1))
        assert sampled.cov(quantity, "v") == pytest.approx(np.cov(paths.T, v.T)[:7, 7:])
    assert sampled.cov("y", "x", 1.0, [0, 3]) == pytest.approx(np.cov(y.T, x.T)[2, [7, 13]])


def test_a_sum_of_states_has_honest_errors():
    problem = tt.Problem(tt.Oscillator(1.0, 0.2), GF)
    runs = [tt.monte_carlo(problem, T7[1:], paths=4096, seed=seed)["x + v"] for seed in range(100)]
    claimed = np.mean([run.stderr.variance for run in runs], axis=0)
    assert np.std([run.variance for run in runs], axis=0) == pytest.approx(claimed, rel=0.25)


def test_a_quantity_that_was_not_gathered_says_what_to_observe():
    sampled = tt.monte_carlo(system_problem("duffing"), T7, observe="x", paths=2)
    for quantity in ("v", "x**2"):
        with pytest.raises(ValueError, match=r"pass observe=\["):
            sampled[quantity]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_a_state_changes_nothing(unit):
    scaled = tt.System({"x": f"v*{unit}", "v": f"-0.2*v - x/{unit} - 0.5*(x/{unit})**3 + y"})
    first, second = (
        tt.monte_carlo(tt.Problem(system, GF), 3 * T7, paths=500, seed=1)
        for system in (scaled, tt.Oscillator(1.0, 0.1, cubic=0.5))
    )
    assert first.variance == pytest.approx(unit**2 * second.variance, rel=1e-6, abs=0)


def test_coulomb_friction_under_white_noise_has_laplaces_density():
    problem = tt.Problem(tt.System({"v": "-sign(v) + y"}), WHITE)
    sampled = tt.monte_carlo(problem, [4], paths=4096, tolerance=1e-2, seed=1)
    assert abs(sampled.variance - 2 * 0.2**2) < SIGMAS * sampled.stderr.variance


def test_a_rocking_block_converges_although_its_paths_part_ways():
    """The potential abs(x) gives x Laplace's density, of scale intensity / (2 c)."""
    problem = tt.Problem(tt.System({"x": "v", "v": "-0.5*v - sign(x) + y"}), WHITE)
    sampled = tt.monte_carlo(problem, [100], paths=1024, tolerance=0.03, seed=1)
    assert abs(sampled.variance - 2 * 0.4**2) < SIGMAS * sampled.stderr.variance
