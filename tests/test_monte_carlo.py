import numpy as np
import pytest
import scipy.integrate
import scipy.signal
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
    run_script,
    sea_noise,
    worst_score,
)
from twotime import _core
from twotime.sampling.batch import Task, run_task
from twotime.sampling.plan import Choices
from twotime.sampling.planner import Planner
from twotime.sampling.request import Request
from twotime.systems.system import System


@pytest.mark.parametrize("amplitudes", ["rayleigh", "fixed"])
@pytest.mark.parametrize("index", range(4))
def test_exact_linear(index, amplitudes):
    case = REFERENCE["exact_linear"][index]
    sampled = tt.monte_carlo(
        reference_problem(case),
        case["t"],
        paths=10**6,
        seed=index,
        two_time=True,
        amplitudes=amplitudes,
    )
    expected = tt.Moments(case["t"], case["mean"], case["variance"], np.diag(case["cxy"]))
    assert worst_score(sampled, expected) < SIGMAS
    assert abs(sampled.cxx() - case["cxx"]).max() < SIGMAS * sampled.stderr.variance.max()
    assert abs(sampled.cxy() - case["cxy"]).max() < SIGMAS * sampled.stderr.cross_covariance.max()


@pytest.mark.parametrize("index", range(8))
def test_sampled_references(index):
    case = REFERENCE["sampled"][index]
    sampled = tt.monte_carlo(reference_problem(case), case["t"], paths=10**6, seed=index)
    for name in MOMENTS:
        stderr = np.hypot(getattr(sampled.stderr, name), case[f"{name}_stderr"])
        assert (abs(getattr(sampled, name) - case[name]) < SIGMAS * stderr).all()
    share = 0.02 if case["kappa3"] >= 0 else 0.2  # there the ratios divide by nearly zero
    assert sampled.r13[-1] == pytest.approx(case["r13_at_end"], rel=share)
    assert sampled.r31[-1] == pytest.approx(case["r31_at_end"], rel=share)


def test_standard_errors_match_the_scatter():
    runs = [tt.monte_carlo(paper(), T7, paths=4000, seed=seed) for seed in range(200)]
    for name in MOMENTS:
        scatter = np.std([getattr(run, name) for run in runs], axis=0)
        claimed = np.mean([getattr(run.stderr, name) for run in runs], axis=0)
        assert scatter == pytest.approx(claimed, rel=0.18)


UNEVEN = np.array([0, 0.013, 0.4, 0.41, np.pi / 2, 2.2, 3])


@pytest.mark.parametrize("amplitudes", ["rayleigh", "fixed"])
@pytest.mark.parametrize("t", [T7, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("noise", [OU, GF], ids=["ou", "gf"])
def test_the_noise_is_gaussian_with_the_right_covariance(noise, t, amplitudes):
    count = 300_000
    y = tt.monte_carlo(paper(noise), t, paths=count, keep=count, seed=5, amplitudes=amplitudes).y
    bound = SIGMAS / np.sqrt(count)
    assert abs(y.T @ y / count - noise.covariance(t[:, None] - t)).max() < bound * np.sqrt(2)
    assert abs((y**4).mean(axis=0) - 3).max() < bound * np.sqrt(96)
    assert abs((y**6).mean(axis=0) - 15).max() < bound * np.sqrt(10170)


def test_paths_do_not_repeat_over_a_long_span():
    t = np.linspace(0, 200, 101)
    sampled = tt.monte_carlo(paper(), t, paths=20_000, keep=20_000, seed=1)
    assert sampled.stats.synthesis == "fft"
    assert abs(np.cov(sampled.y.T) - GF.covariance(t[:, None] - t)).max() < 0.04


LAGS = np.linspace(0, 8, 81)
NOISES = {
    "shifted ou": tt.OrnsteinUhlenbeck(decay=0.5, omega0=10),
    "shifted gf": tt.GaussianFilter(decay=0.5, omega0=50),
    "fast": tt.OrnsteinUhlenbeck(correlation_time=0.02),
    "slow ou": tt.OrnsteinUhlenbeck(correlation_time=1e3),
    "slow gf": tt.GaussianFilter(correlation_time=1e3),
    "algebraic": tt.from_covariance(lambda u: 1 / (1 + u * u)),
    "triangle": tt.from_covariance(lambda u: np.maximum(1 - u / 0.7, 0)),
    "band-limited": tt.from_covariance(lambda u: np.sinc(3 * u)),
    "pure tone": tt.from_covariance(lambda u: np.cos(2 * u)),
    "covariance table": tt.from_covariance(np.exp(-LAGS), lags=LAGS),
    "spectrum": tt.from_spectrum(lambda w: 1 / (1 + w**4), unit="rad/s", sided="two"),
    "spectrum table": sea_noise(),
    "record": tt.from_record(1 + np.random.default_rng(0).normal(size=2000), dt=0.25),
    "modulated": tt.Modulated(GF, mean=np.sin, envelope=lambda t: np.sin(t / 2)),
    "switched": tt.Modulated(OU, mean=lambda t: 3.0 * (t > 1.234), envelope=lambda t: t < 2.345),
    "pulse": tt.Modulated(GF, mean=lambda t: 200.0 * (abs(t - 1.9) < 0.002)),
    "Wiener": tt.Nonstationary(np.minimum, mean=np.cos),
    "chirp": tt.Nonstationary(lambda t, s: np.exp(-((t**2 - s**2) ** 2))),
}


@pytest.mark.parametrize("t", [T7, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("name", NOISES)
def test_agrees_with_solve_where_the_closure_is_exact(name, t):
    problem = paper(NOISES[name], LINEAR, initial=0.5)
    solution, sampled = (
        tt.solve(problem, t),
        tt.monte_carlo(
            problem, t, paths=40_000 if name == "fast" else 200_000, seed=2, two_time=True
        ),
    )
    assert worst_score(sampled, solution) < SIGMAS
    assert abs(sampled.cxx() - solution.cxx()).max() < SIGMAS * sampled.stderr.variance.max()
    assert (
        abs(sampled.cxy() - solution.cxy()).max() < SIGMAS * sampled.stderr.cross_covariance.max()
    )


@pytest.mark.parametrize("name", ["spectrum table", "band-limited", "algebraic", "modulated"])
def test_agrees_with_solve_over_a_long_span(name):
    problem, t = (
        paper(NOISES[name], tt.HalfOscillator(-0.2), initial=0.5),
        np.array([0, 3, 71.3, 300]),
    )
    assert (
        worst_score(tt.monte_carlo(problem, t, paths=20_000, seed=3), tt.solve(problem, t)) < SIGMAS
    )


@pytest.mark.parametrize("t", [T7, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=[pytest.mark.core] * (n in ("shifted ou", "switched", "chirp")))
        for n in NOISES
    ],
)
def test_streamed_statistics_are_those_of_the_kept_paths(name, t):
    sampled = tt.monte_carlo(paper(NOISES[name]), t, paths=333, keep=333, seed=1, two_time=True)
    joint = np.cov(sampled.x.T, sampled.y.T)
    assert sampled.mean == pytest.approx(sampled.x.mean(axis=0), abs=1e-12)
    assert sampled.cxx() == pytest.approx(joint[:7, :7], abs=1e-11)
    assert sampled.cxy() == pytest.approx(joint[:7, 7:], abs=1e-11)


def burst(t, s):
    phase_gap = t - s + 15 * (np.tanh(2 * t - 39.6) - np.tanh(2 * s - 39.6))
    return np.exp(-(phase_gap**2) / 25)


def two_regimes(t, s, later=1.0):
    return np.exp(-((t - s) ** 2) / 25) * ((t > 19.9) == (s > 19.9)) * np.where(t > 19.9, later, 1)


@pytest.mark.parametrize(
    "noise",
    [
        tt.Nonstationary(burst),
        tt.Nonstationary(two_regimes, breakpoints=[19.9]),
        tt.Nonstationary(lambda t, s: two_regimes(t, s, later=4.0)),
    ],
    ids=["burst", "the correlation jumps", "the variance too"],
)
def test_a_brief_change_of_correlation_is_resolved(noise):
    problem, t = tt.Problem(tt.HalfOscillator(-2), noise), np.arange(101.0)
    assert (
        worst_score(tt.monte_carlo(problem, t, paths=20_000, seed=2), tt.solve(problem, t)) < SIGMAS
    )


def test_an_estimated_covariance_that_ends_with_a_jump():
    series = scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=20_000))
    values = np.array([series[k:] @ series[: series.size - k] for k in range(400)]) / series.size
    problem = tt.Problem(LINEAR, tt.from_covariance(values, lags=0.1 * np.arange(400)))
    t = np.linspace(0, 60, 11)
    sampled = tt.monte_carlo(problem, t, paths=10_000, seed=1)
    assert sampled.stats.synthesis == "fft"
    assert worst_score(sampled, tt.solve(problem, t)) < SIGMAS


@pytest.mark.parametrize(("x", "time"), [(1e-6, 1e6), (1e6, 1e-6)])
def test_units_and_t0_change_nothing(x, time):
    system = tt.HalfOscillator(-1 / time, -0.7 / x**2 / time, x / time, 0.4 * x / time)
    problem = paper(
        tt.GaussianFilter(correlation_time=time), system, tt.Normal(2 * x, x * x), 8 * time
    )
    scaled, plain = (
        tt.monte_carlo(problem, time * (8 + T7), seed=1),
        tt.monte_carlo(paper(), T7, seed=1),
    )
    assert scaled.variance / x**2 == pytest.approx(plain.variance, rel=1e-6)


@doubtful
@pytest.mark.parametrize("start", [2.0, 50.0, 1e4])
def test_the_step_follows_the_system_not_the_outputs(start):
    problem = tt.Problem(tt.HalfOscillator(-1, -0.7, 0), GF, initial=start)
    exact = ((start**-2 + 0.7) * np.exp(2) - 0.7) ** -0.5
    for tolerance in (3e-4, 1e-6):
        sampled = tt.monte_carlo(problem, [0, 1], paths=16, tolerance=tolerance)
        assert sampled.mean[-1] == pytest.approx(exact, rel=tolerance)


def test_a_large_mean_costs_no_precision():
    sampled = tt.monte_carlo(
        paper(OU, LINEAR, tt.Normal(1e9, 1)), [0, 0.01], paths=5000, keep=5000, seed=1
    )
    assert sampled.variance == pytest.approx(sampled.x.var(axis=0, ddof=1), rel=1e-6)


@pytest.mark.parametrize("t", [T7, np.linspace(0, 3, 61)], ids=["few", "many"])
@pytest.mark.core
def test_statistics_are_those_of_the_paths(t):
    sampled = tt.monte_carlo(
        paper(), t, paths=3001, keep=3001, two_time=True, seed=1, density_time=2
    )
    both, n = np.cov(sampled.x.T, sampled.y.T), t.size
    assert sampled.mean == pytest.approx(sampled.x.mean(axis=0), abs=1e-12)
    assert sampled.cxx() == pytest.approx(both[:n, :n], abs=1e-12)
    assert sampled.cxy() == pytest.approx(both[:n, n:], abs=1e-12)
    assert sampled.cxy(t[2], t[1]) == pytest.approx(both[2, n + 1], abs=1e-12)
    x, y = (values[:, -1] - values[:, -1].mean() for values in (sampled.x, sampled.y))
    assert sampled.r13[-1] == pytest.approx(np.mean(x * y**3) / (3 * y.var() * np.mean(x * y)))
    assert sampled.r31[-1] == pytest.approx(np.mean(x**3 * y) / (3 * x.var() * np.mean(x * y)))


def test_the_joint_density_of_a_linear_system_is_gaussian():
    problem = paper(OU, LINEAR)
    joint = tt.monte_carlo(problem, T7, paths=10**6, seed=1, density_time=1.5).joint_density
    at = tt.solve(problem, T7).at(joint.t)
    normal = scipy.stats.multivariate_normal(
        [at.mean, 0], [[at.variance, at.cross_covariance], [at.cross_covariance, 1]]
    )
    exact = normal.pdf(np.stack(np.meshgrid(joint.x, joint.y, indexing="ij"), axis=-1))
    assert joint.t == 1.5
    assert abs(joint.density - exact).max() < 0.08 * exact.max()


@pytest.mark.parametrize("initial", [scipy.stats.gamma(2.0), scipy.stats.binom(3, 0.5)])
@pytest.mark.core
def test_any_initial_distribution(initial):
    problem = paper(OU, LINEAR, initial)
    sampled = tt.monte_carlo(problem, T7, paths=100_001, keep=100_001, seed=1)
    assert scipy.stats.skew(sampled.x[:, 0]) == pytest.approx(initial.stats("s"), abs=0.06)
    assert worst_score(sampled, tt.solve(problem, T7)) < SIGMAS
    assert np.array_equal(tt.monte_carlo(problem, T7, paths=99, keep=99, seed=1).x, sampled.x[:99])


@pytest.mark.parametrize("noise", [GF, OU, NOISES["Wiener"]], ids=["direct", "fft", "factor"])
def test_one_seed_gives_the_same_bits_on_any_threads(noise):
    one, *others = (
        tt.monte_carlo(
            paper(noise), T7, paths=150_001, seed=7, two_time=True, keep=40, threads=threads
        )
        for threads in (1, 2, 5)
    )
    for other in others:
        for name in (*MOMENTS, "x", "y"):
            assert np.array_equal(getattr(one, name), getattr(other, name))
        assert np.array_equal(one.cxy(), other.cxy())


def test_seeds_share_no_paths_and_a_drawn_one_is_recorded():
    ends = [
        tt.monte_carlo(paper(), T7, paths=5000, keep=5000, seed=seed).x[:, -1]
        for seed in (0, 1, 2**64)
    ]
    assert np.unique(ends).size == 15_000
    drawn = tt.monte_carlo(paper(), T7, paths=100)
    assert drawn.seed != tt.monte_carlo(paper(), T7, paths=100).seed
    assert np.array_equal(tt.monte_carlo(paper(), T7, paths=100, seed=drawn.seed).mean, drawn.mean)


def xoshiro(a, b, c, d, count):
    def rotated(x, by):
        return (x << by | x % 2**32 >> 32 - by) % 2**32

    for _ in range(count):
        yield (rotated(a + d, 7) + a) % 2**32
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, (a ^ c ^ b << 9) % 2**32, rotated(b ^ d, 11)


@pytest.mark.core
def test_the_generator_is_xoshiro_started_by_threefry():
    assert list(xoshiro(1, 2, 3, 4, 4)) == [641, 1573767, 3222811527, 3517856514]  # as published
    start = [0x9C6CA96A, 0xE17EAE66, 0xFC10ECD4, 0x5256A7D8]  # Threefry's answer for all zeros
    radii, angles = np.array(list(xoshiro(*start, 4000)), np.uint32).reshape(-1, 2).T
    uniform = (radii >> 1 | 1).astype(np.float32).astype(float) / 2**31
    turns = angles.view(np.int32) / 2**33 + angles % 2 / 2
    expected = np.sqrt(-2 * np.log(uniform)) * np.exp(2j * np.pi * turns)
    normals = _core.draw_normals([0] * 4, 0, 2000)[:, 0]
    assert normals[::2] + 1j * normals[1::2] == pytest.approx(expected, rel=1e-6)


def test_normals_are_independent_along_and_across_paths():
    normals = _core.draw_normals([1, 2, 3, 4], 2**40, 20_000).astype(float)
    assert scipy.stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    near = np.hstack([normals[lag : lag - 4] for lag in range(4)])
    for values in (near, near**2):
        assert abs(np.corrcoef(values.T) - np.eye(64)).max() < 5 / np.sqrt(len(near))


@doubtful
@pytest.mark.parametrize("push", [1.0, 1e3, 1e6])
@pytest.mark.core
def test_a_path_at_rest_is_not_overshot_by_a_sudden_push(push):
    quiet = tt.Modulated(GF, mean=push, envelope=0.0)
    t = push ** (-2 / 3) * np.array([0, 0.7, 2, 500])
    sampled = tt.monte_carlo(tt.Problem(tt.HalfOscillator(0, -1), quiet), t, paths=2)
    exact = scipy.integrate.solve_ivp(
        lambda _, x: push - x**3, t[[0, -1]], [0.0], "LSODA", t, rtol=1e-9, atol=1e-9
    )
    assert sampled.mean == pytest.approx(exact.y[0], rel=3e-4)


@doubtful
@pytest.mark.core
@pytest.mark.parametrize("written", [False, True])
def test_only_the_paths_asked_for_can_blow_up(written):
    start = scipy.stats.rv_discrete(values=([0, 10], [0.97, 0.03])).freeze()
    system = System({"x": "-x + 0.1*x**3 + 0.1*y"}) if written else tt.HalfOscillator(-1, 0.1, 0.1)
    problem = tt.Problem(system, GF, initial=start)
    first = tt.monte_carlo(problem, [0], paths=128, keep=128, seed=1).x.argmax()
    assert first >= 2
    # A pilot has paths of its own, so the plan is made without one.
    planner = Planner(problem, T7, Request(1, "rayleigh", 3e-4, False, 0, 0))
    plan = planner.draft(Choices(step=0.25, strain_limit=0.3), planner.mesh(0.25, parts=2))
    assert abs(run_task(plan, 1, Task(0, 0, 0, first), keep=first, threads=1).x).max() < 1
    with pytest.raises(tt.DivergenceError):
        run_task(plan, 1, Task(0, 0, 0, first + 1), keep=0, threads=1)


def test_blow_up():
    with pytest.raises(tt.DivergenceError) as caught:
        tt.monte_carlo(
            tt.Problem(tt.HalfOscillator(0, 1, 0), GF, initial=2.0, t0=1), [1, 3], paths=10**9
        )
    assert caught.value.time == pytest.approx(1.125, abs=0.02)
    with pytest.raises(tt.DivergenceError):
        tt.monte_carlo(paper(system=tt.HalfOscillator(-1, 0.05)), T7, paths=10**9, seed=1)


@pytest.mark.core
def test_degenerate_runs():
    assert tt.monte_carlo(paper(initial=3.0), [0], paths=2).mean.tolist() == [3]
    at_rest = tt.monte_carlo(
        paper(tt.GaussianFilter(variance=0, decay=1), initial=0.0), T7, paths=5
    )
    assert not at_rest.variance.any()


@pytest.mark.parametrize("cap", ["baseline", "avx2", "avx512"])
def test_each_instruction_set(cap):
    names = ["baseline", "avx2", "avx512"]
    best = run_script("print(tt._core.instruction_set())", TWOTIME_SIMD="")
    if names.index(cap) > names.index(best):
        pytest.skip(f"this processor has no {cap}")
    code = """
        values = [tt.solve(paper(), np.linspace(0, 3, 301)).cxy()[::50, ::50].ravel()]
        values += [tt.sweep(paper(), T7, mu3=np.linspace(-1, 0, 131)).variance.ravel()]
        for noise, amplitudes in ((GF, "rayleigh"), (OU, "rayleigh"), (GF, "fixed")):
            run = tt.monte_carlo(paper(noise), T7, seed=1, two_time=True, amplitudes=amplitudes)
            values += [run.mean, run.cxx().ravel(), run.cxy().ravel()]
        values = np.concatenate(values)
    """
    here = {"tt": tt, "np": np, "paper": paper, "GF": GF, "OU": OU, "T7": T7}
    exec("if True:" + code, here)
    used, *values = run_script(
        code + "    print(tt._core.instruction_set(), *values)", TWOTIME_SIMD=cap
    ).split()
    assert used == cap
    assert np.array(values, float) == pytest.approx(here["values"], abs=1e-6)
