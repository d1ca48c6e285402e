"""Systems that start from rest, stay there, never decay, stick, or are stiff."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erf

import twotime as tt
from common import GF, OU, T7, doubtful, error, kind_of, sea_noise
from matrix_oracles import (
    brute_force,
    convolution,
    covariance_error,
    lyapunov,
    two_time_error,
    under_ou,
    with_filter,
)

both_methods = pytest.mark.parametrize("method", ["direct", "two-scale"])
WHITE = tt.WhiteNoise(intensity=0.4)
ROOT = np.sqrt(2 / np.pi)  # E |z| of a standard normal z


@both_methods
def test_a_start_from_rest_is_resolved_while_the_moments_are_tiny(method):
    """Four integrators in a row. At first Var x_k = (t^k / k!)^2, whatever their feedback."""
    system = tt.System({"a": "y - a - d^3", "b": "a - b*abs(b)", "c": "b - c", "d": "c - d"})
    t = np.array([0, 1e-4])
    variances = tt.solve(tt.Problem(system, GF), t, method=method).covariance.diagonal(0, 1, 2)
    assert not variances[0].any()
    assert variances[1] == pytest.approx((t[1] ** np.arange(1, 5) / [1, 2, 6, 24]) ** 2, 1e-3, 0)


@both_methods
@pytest.mark.parametrize("force", ["v*abs(v)", "sign(v)", "max(x - 1, 0)", "tanh(v)", "sin(x)"])
def test_a_system_at_rest_stays_there_until_the_noise_starts(force, method):
    def solved(envelope, t, **options):
        noise = tt.Modulated(OU, envelope=envelope, **options)
        system = tt.System({"x": "v", "v": f"-0.5*v - x - 0.1*{force} + 0.3*y"})
        return tt.solve(tt.Problem(system, noise), t, method=method)

    late = solved(lambda t: np.heaviside(t - 2, 1), np.append(1, 2 + T7), breakpoints=[2])
    assert abs(late.covariance[:2]).max() < 1e-30
    assert abs(late.mean[:2]).max() < 1e-15
    assert covariance_error(late.covariance[1:], solved(1.0, T7).covariance) < 1e-6
    assert not solved(0.0, T7).cxx().any()


@pytest.mark.core
@both_methods
@pytest.mark.parametrize("noise", [OU, WHITE, tt.Nonstationary(np.minimum)], ids=kind_of)
def test_states_that_the_noise_never_reaches(noise, method):
    equations = {"x": "v", "v": "-0.3*v - 2.25*x + still*x^3 + y", "still": "-still*abs(still)"}
    system = tt.System(equations | {"clock": "1", "sure": "-sure^3", "unsure": "-unsure"})
    problem = tt.Problem(system, noise, initial={"sure": 1.0, "unsure": tt.Normal(0, 2)})

    solution = tt.solve(problem, T7, method=method)
    alone = tt.solve(tt.Problem(tt.Oscillator(1.5, 0.1), noise), T7)
    assert covariance_error(solution.covariance[:, :2, :2], alone.covariance) < 1e-7
    assert not solution.covariance[:, 2:5].any()
    assert not solution["still"].mean.any()
    assert error(solution["clock"].mean, T7) < 1e-12
    assert error(solution["sure"].mean, (1 + 2 * T7) ** -0.5) < 1e-7
    assert error(solution["unsure"].cxx(), 2 * np.exp(-T7[:, None] - T7)) < 1e-7
    assert not solution.cov("sure", "x").any()
    assert not solution["unsure"].cxy().any()


def test_the_limit_of_a_state_that_the_noise_never_reaches():
    system = tt.System({"x": "-x + w + y", "w": "1 - 2*w"})
    limit = tt.stationary(tt.Problem(system, OU, initial={"w": tt.Normal(3, 1)}))
    assert limit.covariance == pytest.approx(np.diag([0.5, 0]), abs=1e-12)
    assert (limit.mean, limit["w"].mean) == pytest.approx((0.5, 0.5), rel=1e-10)
    assert limit["w"].spectrum(1.0) == 0


UNDAMPED, A, B = tt.Oscillator(1.5, 0), np.array([[0, 1], [-2.25, 0]]), np.array([0.0, 1])


@both_methods
def test_no_damping_over_fifty_periods(method):
    t = np.linspace(0, 210, 8)
    for noise, expected in (
        (WHITE, lyapunov(A, 0.4 * np.outer(B, B), t)),
        (OU, under_ou(A, B, 1.0, t)[:, :2, :2]),
    ):
        found = tt.solve(tt.Problem(UNDAMPED, noise), t, method=method).covariance
        assert covariance_error(found, expected) < 1e-7


@pytest.mark.parametrize("noise", [GF, tt.Jonswap(hs=4, tp=4), sea_noise()], ids=kind_of)
def test_no_damping_under_a_fitted_noise(noise):
    t = np.linspace(0, 16, 3)
    expected = convolution(A, B, lambda t, s: noise.covariance(t - s), t, points=96)
    assert two_time_error(tt.solve(tt.Problem(UNDAMPED, noise), t), expected) < 1e-7


def test_a_free_mass_drifts():
    solution = tt.solve(tt.Problem(tt.System({"x": "v", "v": "y"}), WHITE), T7)
    early, late = np.minimum.outer(T7, T7), np.maximum.outer(T7, T7)
    assert error(solution.cxx(), 0.4 * early**2 * (3 * late - early) / 6) < 1e-9


@doubtful
@pytest.mark.parametrize("noise", [OU, WHITE, tt.Jonswap(hs=4, tp=4)], ids=kind_of)
@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"x": "v", "v": "-x + y"}, "undamped"),
        ({"x": "v", "v": "-x - x^3 + y"}, "undamped"),
        ({"x": "v", "v": "0.1*v - x + y"}, "unstable"),
        ({"x": "v", "v": "-v + y"}, "drift"),
        ({"x": "v", "v": "-0.1*v - z + y", "z": "v - 0.5*abs(v)*z - 0.5*v*abs(z)"}, "drift"),
        ({"x": "v", "v": "-v - x*cos(t) + y"}, "time"),
    ],
)
def test_a_system_without_a_limit_says_why(equations, cause, noise):
    with pytest.raises((ValueError, tt.DivergenceError, tt.ConvergenceError), match=cause):
        tt.stationary(tt.Problem(tt.System(equations), noise))


def friction(force):
    return tt.System({"x": "v", "v": f"-0.1*v - x - {force}*sign(v) + y"})


@doubtful
@both_methods
def test_coulomb_friction_while_sliding(method):

    def closure(t, m, c, *_):
        ratio = m[1] / np.sqrt(c[1, 1])
        slope = 0.1 + 0.3 * ROOT * np.exp(-(ratio**2) / 2) / np.sqrt(c[1, 1])
        drift = [m[1], -0.1 * m[1] - m[0] - 0.3 * erf(ratio / np.sqrt(2))]
        return np.array(drift), np.array([[0, 1], [-1, -slope]]), B

    expected = brute_force(closure, lambda t, s: np.exp(-abs(t - s)), T7, [[1, 0], [0, 0.3]])
    problem = tt.Problem(friction(0.3), OU, initial={"x": 1, "v": tt.Normal(0, 0.3)})
    assert two_time_error(tt.solve(problem, T7, method=method), expected) < 1e-7


@doubtful
@both_methods
@pytest.mark.parametrize("noise", [OU, GF, WHITE], ids=kind_of)
def test_coulomb_friction_from_rest_is_the_limit_of_a_small_spread(noise, method):
    rest, nearly = (
        tt.solve(
            tt.Problem(friction(0.3), noise, initial={"v": tt.Normal(0, variance)}),
            T7,
            method=method,
        )
        for variance in (0, 1e-14)
    )
    assert covariance_error(rest.covariance, nearly.covariance) < 1e-6
    assert error(rest.cxx(), nearly.cxx()) < 1e-6


@doubtful
def test_the_limit_under_coulomb_friction():
    """The spread s of v solves 2 (0.1 s + 0.3 E|z|) s = intensity."""
    spread = np.roots([0.2, 0.6 * ROOT, -0.4]).max()
    limit = tt.stationary(tt.Problem(friction(0.3), WHITE))
    assert limit.covariance == pytest.approx(spread**2 * np.eye(2), abs=1e-9)


@doubtful
@both_methods
@pytest.mark.parametrize("noise", [OU, GF], ids=kind_of)
def test_friction_that_holds_the_mass_gives_rest_or_is_named(noise, method):
    try:
        variance = tt.solve(tt.Problem(friction(3), noise), T7, method=method).variance
    except (tt.ConvergenceError, tt.LimitError) as failure:
        variance, message = None, str(failure)
    assert "Dry friction" in message if variance is None else abs(variance).max() < 1e-12


def mounted(omega, zeta):
    """A slow oscillator that carries a light and stiff one, as (structure, A, B)."""
    mass, link = np.diag([1, 0.01]), np.array([[1, -1], [-1, 1]])
    damping = np.diag([0.2, 0]) + 0.02 * zeta * omega * link
    stiffness = np.diag([1, 0]) + 0.01 * omega**2 * link
    a = np.eye(4, k=2)
    a[2:] = -np.linalg.solve(mass, np.hstack([stiffness, damping]))
    return tt.Structure(mass, damping, stiffness, [1, 0]), a, np.array([0, 0, 1.0, 0])


@both_methods
@pytest.mark.parametrize(
    ("omega", "zeta"), [pytest.param(1e4, 0.5, marks=pytest.mark.core), (1e4, 0.02), (1e3, 30)]
)
def test_a_stiff_structure_takes_few_steps(omega, zeta, method):
    (structure, a, b), t = mounted(omega, zeta), np.linspace(0, 10, 6)
    solution = tt.solve(tt.Problem(structure, OU), t, method=method)
    assert covariance_error(solution.covariance, under_ou(a, b, 1.0, t)[:, :4, :4]) < 1e-7
    assert 0 < solution.stats.implicit_steps <= solution.stats.steps < 5000


def test_a_difference_that_rounding_hides_is_warned_of():
    def stretch(omega):
        return tt.solve(tt.Problem(mounted(omega, 0.3)[0], OU), T7)["x2 - x1"].variance[-1]

    assert stretch(300) * 3**4 == pytest.approx(stretch(100), rel=0.01)
    with pytest.warns(RuntimeWarning, match="lost in rounding"):
        stretch(1e4)


@pytest.mark.parametrize("is_limit", [False, True])
def test_a_covariance_that_rounding_hides_is_warned_of(is_limit):
    def cov(omega, a, b):
        problem = tt.Problem(mounted(omega, 0.3)[0], OU)
        if is_limit:
            return tt.stationary(problem).cov(a, b)
        return tt.solve(problem, T7).cov(a, b, T7[-1], T7[-1])

    link = "x2 - x1"
    assert cov(300, link, link) * 3**4 == pytest.approx(cov(100, link, link), rel=0.01)
    assert cov(3000, link, "x1") * 30**2 == pytest.approx(cov(100, link, "x1"), rel=0.01)
    with pytest.warns(RuntimeWarning, match="lost in rounding"):
        cov(1e4, link, "2*x1 - 2*x2")


def massless(mass):
    """A nonlinear spring and a damper, on which a vanishing mass leaves the half-oscillator."""
    return tt.System({"x": "v", "v": f"(-v - x - 0.7*x^3 + y) / {mass}"})


STRONG = tt.OrnsteinUhlenbeck(variance=3, decay=0.1)


@both_methods
@pytest.mark.parametrize(
    "noise", [STRONG, GF, tt.Jonswap(hs=4, tp=4), tt.Nonstationary(np.minimum)], ids=kind_of
)
def test_a_stiff_nonlinear_system_under_each_kind_of_history(noise, method):
    stiff = tt.solve(tt.Problem(massless(1e-8), noise), T7, method=method, max_steps=2000)
    slow = tt.solve(tt.Problem(tt.HalfOscillator(-1, -0.7), noise), T7)
    assert error(stiff.variance, slow.variance) < 2e-7
    assert error(stiff.cxx(), slow.cxx()) < 2e-7
    assert error(stiff.cxy(), slow.cxy()) < 2e-7


STARTED_OU = tt.Nonstationary(lambda t, s: np.exp(-abs(t - s)) - np.exp(-t - s))


@pytest.mark.parametrize(
    ("omega", "zeta"), [pytest.param(1e4, 0.7, marks=pytest.mark.core), (3e3, 0.1), (1e3, 30)]
)
def test_a_stiff_structure_under_a_history_by_quadrature(omega, zeta):
    (structure, a, b), t = mounted(omega, zeta), np.linspace(0, 2, 3)
    joint, source = with_filter(a, b, 1.0)
    expected = lyapunov(joint, source, t)
    solution = tt.solve(tt.Problem(structure, STARTED_OU), t)
    assert solution.stats.history == "quadrature"
    assert covariance_error(solution.covariance, expected[:, :4, :4]) < 1e-7
    ahead = expm(joint) @ expected[1]
    assert solution.cov("v2", "x1", 2.0, 1.0) == pytest.approx(ahead[3, 0], rel=1e-7)
    assert solution.cov("x2", "y", 2.0, 1.0) == pytest.approx(ahead[1, 4], rel=1e-7)


def test_a_fast_motion_that_never_dies_is_refused_under_quadrature():
    system = tt.System({"x": "-x + y", "u": "1e7*w", "w": "-1e7*u"})
    with pytest.raises(tt.LimitError, match="rings too fast"):
        tt.solve(tt.Problem(system, STARTED_OU), [0.01])
