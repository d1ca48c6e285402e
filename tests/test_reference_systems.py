"""The moment equations of general systems, against reference values and linear theory."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.optimize import minimize

import twotime as tt
from common import GF, OU, SYSTEM, SYSTEMS, T7, all_error, doubtful, error, paper, system_problem
from frames import frame_matrices, hysteretic_frame, linear_frame
from matrix_oracles import covariance_error, lyapunov, under_ou, with_filter

both_methods = pytest.mark.parametrize("method", ["direct", "two-scale"])


def reference_error(name, **options):
    """The largest error of any moment, as a share of that moment's own peak."""
    problem, expected = system_problem(name), SYSTEMS[name]["closure"]
    solution = tt.solve(problem, SYSTEMS[name]["t"], **options)
    means, covariance = np.array(expected["mean"]), np.array(expected["covariance"])
    errors = [error(solution.cxx(), expected["cxx"])]
    for i, state in enumerate(problem.system.states):
        peak = abs(means[:, i]).max() or np.sqrt(covariance[:, i, i].max())
        errors.append(abs(solution[state].mean - means[:, i]).max() / peak)
        errors += [error(solution.covariance[:, i, j], covariance[:, i, j]) for j in range(i + 1)]
    return max(errors)


@doubtful
@both_methods
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_reference_cases_at_default_settings(name, method):
    assert reference_error(name, method=method) < 1e-7


@doubtful
@both_methods
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_error_follows_rtol(name, method):
    loose, middle, tight = (reference_error(name, method=method, rtol=10.0**-k) for k in (4, 6, 9))
    assert 10 * tight < loose < 1e-3
    assert middle < 1e-5
    assert tight < 1e-8


@pytest.mark.core
@both_methods
def test_the_ode_route_gives_the_reference_cxx(method):
    solution = tt.solve(system_problem("duffing"), SYSTEMS["duffing"]["t"], method=method)
    assert solution.stats.method == method
    for route in ("integral", "ode"):
        assert error(solution.cxx(route=route), SYSTEMS["duffing"]["closure"]["cxx"]) < 1e-7


WRITTEN = tt.System(
    {"x": "mu1*x + mu3*x**3 + kappa1*y + kappa3*y**3"}, parameters=dict(SYSTEM.parameters)
)


@both_methods
@pytest.mark.parametrize(
    "noise",
    [
        GF,
        OU,
        tt.Jonswap(hs=3, tp=2),
        tt.Modulated(GF, mean=np.sin, envelope=np.cos),
        tt.Nonstationary(lambda t, s: np.exp(-abs(t - s)) - np.exp(-t - s)),
    ],
    ids=lambda noise: type(noise).__name__,
)
@doubtful
def test_the_half_oscillator_written_as_a_system(noise, method):
    written = tt.solve(paper(noise, WRITTEN), T7, method=method)
    assert all_error(written, tt.solve(paper(noise), T7, rtol=1e-11)) < 1e-7


def test_the_written_half_oscillators_limit_and_sweep():
    noise = tt.Modulated(GF, mean=0.3)
    written, built_in = paper(noise, WRITTEN), paper(noise)
    first, second = tt.stationary(written), tt.stationary(built_in)
    for name in ("mean", "variance", "cross_covariance", "rate"):
        assert getattr(first, name) == pytest.approx(getattr(second, name), rel=1e-9)
    assert error(first.cxy([-1, 0, 2]), second.cxy([-1, 0, 2])) < 1e-9
    axes = {"mu3": [0, -1, -5], "kappa3": [0, 0.2], "initial_variance": [0, 2]}
    first, second = (tt.sweep(problem, T7, **axes) for problem in (written, built_in))
    assert error(first.variance, second.variance) < 1e-7


def frame_equations(storeys):
    mass, damping, stiffness, _, _ = frame_matrices(storeys)
    a = np.eye(2 * storeys, k=storeys)
    a[storeys:] = -np.linalg.solve(mass, np.hstack([stiffness, damping]))
    return a, np.repeat([0.0, -1.0], storeys)


def test_a_20_storey_frame_under_white_noise():
    (a, b), t = frame_equations(20), np.linspace(0, 4, 5)
    problem = tt.Problem(linear_frame(20), tt.WhiteNoise(intensity=0.1))
    settled = solve_continuous_lyapunov(a, -0.1 * np.outer(b, b))
    assert covariance_error(tt.stationary(problem).covariance, settled) < 1e-9
    expected = [settled - expm(a * time) @ settled @ expm(a * time).T for time in t]
    solution = tt.solve(problem, t)
    assert covariance_error(solution.covariance, expected) < 1e-7
    drift = np.eye(40)[19] - np.eye(40)[18]
    assert error(solution["x20 - x19"].variance, drift @ expected @ drift) < 1e-7
    later = [drift @ expm(a * (time - 1)) @ expected[1] @ drift for time in t[1:]]
    assert error(solution["x20 - x19"].cxx(t[1:], 1.0), later) < 1e-7


def test_a_20_storey_frame_under_kanai_tajimi_shaking():
    """The ground is one more oscillator, under white noise of intensity 2 pi s0."""
    (a, b), s0, omega, zeta = frame_equations(20), 0.01, 15.0, 0.6
    ground = np.array([-(omega**2), -2 * zeta * omega])
    joint, source = np.zeros((2, 42, 42))
    joint[:40, :40], joint[:40, 40:], joint[40:, 40:] = a, np.outer(b, ground), [[0, 1], ground]
    source[41, 41] = 2 * np.pi * s0
    settled, t = solve_continuous_lyapunov(joint, -source), np.linspace(0, 4, 5)
    problem = tt.Problem(linear_frame(20), tt.KanaiTajimi(s0=s0, omega=omega, zeta=zeta))
    assert covariance_error(tt.stationary(problem).covariance, settled[:40, :40]) < 1e-9
    start = np.zeros((42, 42))
    start[40:, 40:] = settled[40:, 40:]
    expected = lyapunov(joint, source, t, start)[:, :40, :40]
    assert covariance_error(tt.solve(problem, t).covariance, expected) < 1e-7


@pytest.mark.core
@both_methods
def test_a_system_too_large_to_keep_every_moment_at_every_step(method):
    """Six storeys have 102 moments. Those between the outputs are found again when asked for."""
    (a, b), t = frame_equations(6), np.linspace(0, 0.4, 5)
    expected, joint = under_ou(a, b, 1.0, t), with_filter(a, b, 1.0)[0]
    solution = tt.solve(tt.Problem(linear_frame(6), OU), t[::2], method=method)["v6"]
    between = solution.at(t[[3, 1]])
    assert error(between.variance, expected[[3, 1], 11, 11]) < 1e-7
    assert error(between.cross_covariance, expected[[3, 1], 11, 12]) < 1e-7
    ahead = np.array([expm(joint * (time - t[1])) @ expected[1] for time in t[1:]])
    assert error(solution.cov("v6", "x2", t[1:], t[1]), ahead[:, 11, 1]) < 1e-7
    assert error(solution.cov("x2", "y", t[1], t[1:]), ahead[:, 12, 1]) < 1e-7


def test_a_hysteretic_frame_that_cannot_yield_is_the_elastic_one():
    t, noise = np.linspace(0, 2, 5), tt.KanaiTajimi(s0=0.05, omega=15, zeta=0.6)
    elastic = tt.solve(tt.Problem(linear_frame(5), noise), t)
    swept = tt.sweep(tt.Problem(hysteretic_frame(5), noise), t, beta=[0, 30], gamma=[0])
    assert covariance_error(swept.covariance[0, 0, :, :10, :10], elastic.covariance) < 1e-7
    assert error(swept["z3"].variance[0, 0], elastic["x3 - x2"].variance) < 1e-7
    assert swept["v5"].variance[1, 0, -1] < 0.9 * elastic["v5"].variance[-1]


def test_the_tuned_mass_damper_has_warburtons_optimum():
    def log_variance(point):
        (tuning, zeta), ratio, coupling = point, 0.05, np.array([[1, -1], [-1, 1]])
        structure = tt.Structure(
            np.diag([1, ratio]),
            2 * zeta * tuning * ratio * coupling,
            np.diag([1, 0]) + tuning**2 * ratio * coupling,
            [1, 0],
        )
        return np.log(tt.stationary(tt.Problem(structure, tt.WhiteNoise(intensity=1))).variance)

    options = {"xatol": 1e-7, "fatol": 1e-13}
    best = minimize(log_variance, [1.0, 0.15], method="Nelder-Mead", options=options)
    assert best.x == pytest.approx([0.96421223, 0.10977223], abs=1e-6)


ALGEBRAIC = tt.from_covariance(lambda u: 1 / (1 + u * u))
BROWNIAN = tt.Nonstationary(np.minimum)


@both_methods
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (OU, tt.Jonswap(hs=3, tp=4)),
        (tt.WhiteNoise(intensity=0.3), tt.Modulated(GF, mean=0.4, envelope=np.cos)),
        (BROWNIAN, tt.WhiteNoise(intensity=0.3)),
        (ALGEBRAIC, BROWNIAN),
        (BROWNIAN, tt.Nonstationary(lambda t, s: np.cos(t) * np.cos(s))),
    ],
)
def test_two_inputs_on_a_linear_system_add(first, second, method):
    def solved(p, q, noise):
        equations = {"x": f"v + 0.5*{q}", "v": f"-0.3*v - 2*x + {p} - {q}"}
        system = tt.System(equations, inputs=list(noise))
        return tt.solve(tt.Problem(system, noise), T7, method=method)

    both = solved("p", "q", {"p": first, "q": second})
    one, other = solved("p", 0, {"p": first}), solved(0, "q", {"q": second})
    assert covariance_error(both.covariance, one.covariance + other.covariance) < 1e-7
    assert both.mean == pytest.approx(one.mean + other.mean, abs=1e-7)
    for route in ("integral", "ode"):
        assert (
            error(both.cov("x", "v", route=route), one.cov("x", "v") + other.cov("x", "v")) < 1e-7
        )
        assert error(both.cov("v", "q", route=route), other.cov("v", "q")) < 1e-7
        assert error(both.cxy(route=route), one.cxy()) < 1e-7
    assert not both.cov("p", "q").any()
