"""Systems of several states under each kind of noise, at one time and at two."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

import twotime as tt
from common import GF, LINEAR, OU, SYSTEM, T7, doubtful, error, sea_noise
from matrix_oracles import (
    brute_force,
    convolution,
    covariance_error,
    lyapunov,
    two_time_error,
    with_filter,
)

both_methods = pytest.mark.parametrize("method", ["direct", "two-scale"])
both_routes = pytest.mark.parametrize("route", ["integral", "ode"])

OSCILLATOR, A, B = tt.Oscillator(1.5, 0.1), np.array([[0, 1], [-2.25, -0.3]]), np.array([0.0, 1])
TABLE = {"frequencies": [0.1, 0.3, 0.6, 1.0], "unit": "hz", "sided": "one"}
STATIONARY = {
    "shifted OU": tt.OrnsteinUhlenbeck(decay=0.5, omega0=3),
    "shifted Gaussian": tt.GaussianFilter(decay=0.5, omega0=3),
    "JONSWAP": tt.Jonswap(hs=4, tp=5),
    "Kanai-Tajimi": tt.KanaiTajimi(s0=0.1, omega=4, zeta=0.6),
    "Clough-Penzien": tt.KanaiTajimi(s0=0.1, omega=4, zeta=0.6, omega_f=0.5, zeta_f=0.6),
    "Kaimal": tt.Kaimal(sigma=1, length=10, speed=10),
    "von Karman": tt.VonKarman(sigma=1, length=10, speed=10),
    "function": tt.from_covariance(lambda u: 1 / (1 + u * u)),
    "buoy": sea_noise(),
    "log-log": tt.from_spectrum([0.1, 1, 1, 0.1], **TABLE, interpolation="log-log"),
    "bins": tt.from_spectrum([0.1, 1, 1, 0.1], **TABLE, interpolation="bins"),
}


@pytest.mark.parametrize("name", STATIONARY)
def test_an_oscillator_under_each_stationary_noise(name):
    noise, t = STATIONARY[name], np.linspace(0, 6, 3)
    expected = convolution(A, B, lambda t, s: noise.covariance(t - s), t)
    for method, route in (("direct", "integral"), ("two-scale", "ode")):
        solution = tt.solve(tt.Problem(OSCILLATOR, noise), t, method=method)
        assert two_time_error(solution, expected, route=route) < 1e-7
    assert error(solution.cov("y", "y"), noise.covariance(t[:, None] - t)) < 1e-7


@pytest.mark.parametrize("name", STATIONARY)
def test_the_limit_is_where_a_long_solve_ends(name):
    """The span is many memories long, so the solve's fit holds for part of it alone."""
    system = tt.Oscillator(1.5, 0.3, cubic=0.5, quadratic_damping=0.2)
    problem, lags = tt.Problem(system, tt.Modulated(STATIONARY[name], mean=0.3)), np.arange(3) * 1.5
    limit, solution = tt.stationary(problem), tt.solve(problem, [200.0])
    assert covariance_error(solution.covariance[0], limit.covariance) < 1e-7
    assert solution.mean[0] == pytest.approx(limit.mean, rel=1e-7)
    for a, b in (("x", "v"), ("v", "y"), ("y", "x")):
        assert error(solution.cov(a, b, 200.0, 200 - lags), limit.cov(a, b, lags)) < 1e-7


DUFFING = tt.System({"x": "v", "v": "-0.3*v - (1 + 0.4*cos(2*t))*x - 0.5*x^3 + (1 + 0.2*x)*y"})
START = {"x": tt.Normal(1, 0.2), "v": tt.Normal(-0.5, 0.1)}


def duffing_closure(mean_y, t0):
    def closure(t, m, c, cross, _):
        stiffness, my = 1 + 0.4 * np.cos(2 * (t0 + t)), mean_y(t0 + t)
        force = (stiffness + 0.5 * (m[0] ** 2 + 3 * c[0, 0])) * m[0]
        drift = [m[1], -0.3 * m[1] - force + my + 0.2 * (m[0] * my + cross[0])]
        slope = stiffness + 1.5 * (m[0] ** 2 + c[0, 0]) - 0.2 * my
        return np.array(drift), np.array([[0, 1], [-slope, -0.3]]), np.array([0, 1 + 0.2 * m[0]])

    return closure


def started_ou(t, s):
    return np.exp(-abs(t - s)) - np.exp(-t - s)


def modulated_ou(t, s):
    return np.cos(t) * np.cos(s) * np.exp(-abs(t - s))


VARYING = {
    "periodic mean": (tt.Modulated(OU, mean=np.sin, envelope=np.cos), modulated_ou, np.sin, 0.0),
    "a later start": (tt.Modulated(OU, mean=np.sin, envelope=np.cos), modulated_ou, np.sin, 2.5),
    "nonstationary": (tt.Nonstationary(started_ou, mean=np.sin), started_ou, np.sin, 0.5),
    "Brownian": (tt.Nonstationary(np.minimum), np.minimum, np.zeros_like, 0.0),
}


@doubtful
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.core] * (name == "nonstationary")) for name in VARYING],
)
def test_explicit_time_and_noises_that_vary(name):
    noise, covariance, mean, t0 = VARYING[name]
    expected = brute_force(
        duffing_closure(mean, t0),
        lambda t, s: covariance(t0 + t, t0 + s),
        T7,
        initial=[[1, -0.5], [0.2, 0.1]],
    )
    problem = tt.Problem(DUFFING, noise, initial=START, t0=t0)
    for method, route in (("auto", "integral"), ("two-scale", "ode")):
        solution = tt.solve(problem, t0 + T7, method=method)
        assert two_time_error(solution, expected, route=route) < 1e-7
    is_tabulated = isinstance(noise, tt.Nonstationary)
    assert solution.stats.history == ("quadrature" if is_tabulated else "modes")


@both_routes
def test_covariances_of_expressions_of_states_and_inputs(route):
    noise = tt.Modulated(OU, mean=np.sin, envelope=np.cos)
    solution = tt.solve(tt.Problem(OSCILLATOR, noise), T7)
    t, s = np.array([2.5, 0.0, 1.0, 1.0]), np.array([3.0, 1.0, 0.5])
    rows, columns = (np.rint(2 * times).astype(int) for times in (t, s))
    expected, joint = convolution(A, B, modulated_ou, T7), np.empty((7, 7, 3, 3))
    joint[..., :2, :2], joint[..., :2, 2] = expected.cxx, expected.cxy
    joint[..., 2, :2], joint[..., 2, 2] = expected.cxy.swapaxes(0, 1), modulated_ou(T7[:, None], T7)
    acceleration, weights = "y - 2*zeta*omega*v - omega^2*x", np.array([-2.25, -0.3, 1])
    found = solution.cov(acceleration, "3 + x - y/2", t, s, route=route)
    assert error(found, (weights @ joint @ [1, 0, -0.5])[np.ix_(rows, columns)]) < 1e-7
    part = solution[acceleration]
    assert error(part.cxx(route=route), weights @ joint @ weights) < 1e-7
    assert error(part.variance, (weights @ joint @ weights).diagonal()) < 1e-7
    assert error(part.cross_covariance, (weights @ joint)[..., 2].diagonal()) < 1e-7
    assert error(part.mean, np.sin(T7) - 0.3 * solution["v"].mean - 2.25 * solution.mean) < 1e-9
    assert part.cov("x", "v", 1.0, 2.0) == pytest.approx(expected.cxx[2, 4, 0, 1], rel=1e-6)
    assert not solution.cov("2", "x").any()


WHITE = tt.WhiteNoise(intensity=0.4)


@both_methods
@both_routes
def test_white_noise_is_exact(method, route):
    solution = tt.solve(tt.Problem(OSCILLATOR, WHITE), T7, method=method, rtol=1e-12)
    expected = lyapunov(A, 0.4 * np.outer(B, B), T7)
    assert covariance_error(solution.covariance, expected) < 1e-11
    ahead = [(expm(A * (time - 1)) @ expected[2])[0, 1] for time in T7[2:]]
    assert error(solution.cov("x", "v", T7[2:], 1.0, route=route), ahead) < 1e-10
    # The response to an impulse at s, of which half has arrived at t = s.
    impulse = np.array([expm(A * (time - 1))[1, 1] for time in T7]) * np.heaviside(T7 - 1, 0.5)
    assert error(solution["v"].cxy(s=1.0, route=route), 0.4 * impulse) < 1e-10
    assert solution["v"].cross_covariance[1:] == pytest.approx(0.2, rel=1e-12)


def test_the_limit_under_white_noise():
    limit = tt.stationary(tt.Problem(OSCILLATOR, WHITE))
    assert limit.covariance == pytest.approx(np.diag([1 / 2.25, 1]) * 0.4 / 0.6, abs=1e-13)
    impulse = [0, 0.5, expm(2 * A)[1, 1]]
    assert limit["v"].cxy([-1, 0, 2]) == pytest.approx(0.4 * np.array(impulse), abs=1e-10)
    assert limit.cxx([-2, 2]) == pytest.approx(expm(2 * A)[0, 0] * limit.variance, rel=1e-9)
    assert limit.rate == pytest.approx(0.15)
    # With a cubic spring the variance s solves (1 + 3 cubic s) s = intensity / (2 damping).
    stiffening = tt.stationary(tt.Problem(tt.Oscillator(1, 0.1, cubic=0.5), WHITE))
    assert stiffening.variance == pytest.approx((np.sqrt(7) - 1) / 3, rel=1e-10)
    assert tt.stationary(tt.Problem(LINEAR, WHITE)).variance == pytest.approx(0.2, rel=1e-13)


@both_methods
@pytest.mark.parametrize(
    "system", [LINEAR, tt.System({"x": "-x + y"})], ids=["built in", "written"]
)
def test_modulated_white_noise(system, method):
    noise = tt.Modulated(WHITE, mean=2.0, envelope=lambda t: np.exp(t / 2))
    solution = tt.solve(tt.Problem(system, noise), T7, method=method)
    variance, lags = 0.4 * (np.exp(T7) - np.exp(-2 * T7)) / 3, T7[:, None] - T7
    assert error(solution.mean, 2 - 2 * np.exp(-T7)) < 1e-7
    assert error(solution.cxx(), np.minimum.outer(variance, variance) * np.exp(-abs(lags))) < 1e-7
    expected = 0.4 * np.exp(T7 - lags) * np.heaviside(lags, 0.5)
    assert error(solution.cxy()[1:, 1:], expected[1:, 1:]) < 1e-7
    assert error(solution.cross_covariance[1:], expected.diagonal()[1:]) < 1e-7


def test_what_white_noise_cannot_do_is_refused():
    with pytest.raises(ValueError, match=r"kappa3.*infinite"):
        tt.Problem(SYSTEM, WHITE)
    with pytest.raises(ValueError, match="kappa3"):
        tt.sweep(tt.Problem(LINEAR, WHITE), T7, kappa3=[0, 0.1])
    with pytest.raises(ValueError, match="kappa3"):
        tt.sweep(tt.Problem(SYSTEM, GF), T7, noise=[OU, WHITE])
    problem = tt.Problem(OSCILLATOR, WHITE)
    for result in (tt.solve(problem, T7), tt.stationary(problem)):
        with pytest.raises(ValueError, match=r"finite variance.*white noise y"):
            result["y - x"]
        with pytest.raises(ValueError, match=r"finite variance.*white noise y"):
            result.cov("y", "y")
        with pytest.raises(ValueError, match="infinitely often"):
            result["v"].crossing_rate(0)


@pytest.mark.core
def test_a_limit_at_even_and_uneven_lags():
    limit, (joint, source) = tt.stationary(tt.Problem(OSCILLATOR, OU)), with_filter(A, B, 1.0)
    settled = solve_continuous_lyapunov(joint, -source)
    for lags in (np.linspace(0, 7, 101), np.cumsum([0.3, 0.3, 0.3 + 1e-8, 0, 0.3, 1, 1])):
        expected = np.array([expm(joint * lag) @ settled for lag in lags])
        assert error(limit.cov("x", "v", lags), expected[:, 0, 1]) < 1e-10
        assert error(limit.cxy(lags), expected[:, 0, 2]) < 1e-10


def test_the_spectrum_of_a_limit():
    system = tt.System({"x": "v + q", "v": "-0.3*v - 2.25*x + p"}, inputs=["p", "q"])
    limit = tt.stationary(tt.Problem(system, {"p": tt.Modulated(OU, envelope=2.0), "q": WHITE}))
    omega = np.array([[0, 0.7], [-1.5, 20]])
    stiffness, force = 2.25 - omega**2 + 0.3j * omega, 4 / np.pi / (1 + omega**2)
    expected = (force + (0.09 + omega**2) * 0.4 / (2 * np.pi)) / abs(stiffness) ** 2
    assert limit.spectrum(omega) == pytest.approx(expected, rel=1e-10)
    expected = force * abs(1 / stiffness - 1) ** 2 + (expected - force / abs(stiffness) ** 2)
    assert limit["x - p"].spectrum(omega) == pytest.approx(expected, rel=1e-10)


def test_a_nonlinear_systems_spectrum_holds_its_variance_and_rices_rate():
    system = tt.Oscillator(0.6, 0.1, cubic=0.2, quadratic_damping=0.3, gain=0.1)
    limit, omega = tt.stationary(tt.Problem(system, tt.Jonswap(hs=4, tp=9))), np.arange(0, 20, 1e-3)
    for power, state in ((0, "x"), (2, "v")):
        area = 2e-3 * (omega**power * limit.spectrum(omega)).sum()
        assert area == pytest.approx(limit[state].variance, rel=1e-6)
    rice = np.sqrt(limit["v"].variance / limit.variance) / (2 * np.pi)
    levels = np.array([0, 0.5])
    expected = rice * np.exp(-(levels**2) / (2 * limit.variance))
    assert limit.crossing_rate(levels) == pytest.approx(expected, rel=1e-9)


AXES = {
    "Jonswap": (tt.Jonswap(hs=4, tp=9), {"hs": [1, 3], "tp": [4, 7], "gamma": [1, 5]}),
    "KanaiTajimi": (STATIONARY["Kanai-Tajimi"], {"s0": [0.1, 0.2], "y_omega": [2, 5]}),
    "Kaimal": (STATIONARY["Kaimal"], {"sigma": [0.5, 1], "speed": [5, 20]}),
    "VonKarman": (STATIONARY["von Karman"], {"length": [5, 30]}),
    "WhiteNoise": (WHITE, {"intensity": [0, 0.1, 1]}),
    "Modulated": (tt.Modulated(OU, envelope=np.cos), {"correlation_time": [0.3, 2]}),
}


@pytest.mark.parametrize("name", AXES)
def test_each_case_of_a_sweep_is_a_solve(name):
    (noise, axes), system = AXES[name], tt.Oscillator(1.5, 0.1, quadratic_damping=0.2)
    problem = tt.Problem(system, noise, initial={"x": tt.Normal(0.5, 0.1)})
    swept = tt.sweep(problem, T7, cubic=[0, 2], initial_mean_v=[-1], **axes)
    assert swept.covariance.shape == (2, 1, *map(len, axes.values()), 7, 2, 2)
    for index in np.ndindex(swept.mean.shape[:-1]):
        values = {n.removeprefix("y_"): axes[n][i] for n, i in zip(axes, index[2:], strict=True)}
        case = tt.Problem(
            system.replace(cubic=2 * index[0]),
            noise.replace(**values),
            initial={"x": tt.Normal(0.5, 0.1), "v": -1},
        )
        alone = tt.solve(case, T7, rtol=1e-10)
        assert covariance_error(swept.covariance[index], alone.covariance) < 1e-7
        assert error(swept["x - v"].mean[index], alone["x - v"].mean) < 1e-7


@pytest.mark.core
@both_methods
def test_a_sweep_over_one_of_two_inputs(method):
    system = tt.System(
        {"x": "v", "v": "-c*v - x - x^3 + wave + wind"},
        inputs=["wave", "wind"],
        parameters={"c": 0.3},
    )
    noises = [GF, WHITE, tt.Nonstationary(np.minimum)]
    problem = tt.Problem(system, {"wave": OU, "wind": GF})
    swept = tt.sweep(problem, T7 / 3, c=[0.1, 1], wind_noise=noises, method=method, rtol=1e-6)
    for i, j in np.ndindex(2, 3):
        case = tt.Problem(system.replace(c=[0.1, 1][i]), {"wave": OU, "wind": noises[j]})
        assert covariance_error(swept.covariance[i, j], tt.solve(case, T7 / 3).covariance) < 1e-5
    with pytest.raises(ValueError, match="wave_variance or wind_variance"):
        tt.sweep(problem, T7, variance=[1])
    with pytest.raises(ValueError, match=r"\bc\b"):
        swept["c*v"]
