import numpy as np
import pytest
from scipy.integrate import quad

import twotime as tt
from common import GF, MOMENTS, OU, SYSTEM, doubtful, error, paper, sea_noise


@pytest.mark.core
def test_the_papers_case():
    assert tt.stationary(paper(OU)).variance == pytest.approx(0.62847182492, abs=1e-11)
    assert tt.stationary(paper(GF)).variance == pytest.approx(0.68307056026, abs=1e-11)


NOISES = {
    "ou": OU,
    "shifted": tt.GaussianFilter(decay=0.5, omega0=3),
    "mean": tt.Modulated(GF, mean=0.5, envelope=-0.7),
    "triangle": tt.from_covariance(lambda u: np.maximum(1 - u / 1.3, 0)),
    "algebraic": tt.from_covariance(lambda u: 1 / (1 + u * u)),
    "table": sea_noise(),
}
SYSTEMS = [
    SYSTEM,
    tt.HalfOscillator(0, -1),
    tt.HalfOscillator(3, -0.7, 0.3),
    tt.HalfOscillator(-3, 0.02),
]


@doubtful
@pytest.mark.parametrize("system", SYSTEMS, ids=["paper", "cubic", "bistable", "softening"])
@pytest.mark.parametrize("name", NOISES)
def test_equals_a_long_solve(name, system):
    problem, lags = paper(NOISES[name], system, tt.Normal(2, 0.01)), np.linspace(-20, 20, 81)
    limit, solution = tt.stationary(problem), tt.solve(problem, [0, 150, 170])
    for moment in MOMENTS:
        assert getattr(limit, moment) == pytest.approx(
            getattr(solution, moment)[1], rel=1e-7, abs=1e-8
        )
    assert error(limit.cxx(lags), solution.cxx(150 + lags, 150)) < 1e-7
    assert error(limit.cxy(lags), solution.cxy(150 + lags, 150)) < 1e-7


def test_the_spectrum_is_the_transform_of_cxx():
    limit = tt.stationary(paper(NOISES["mean"]))
    for lag in (0, 1.5):
        transform = 2 * quad(limit.spectrum, 0, 20, weight="cos", wvar=lag)[0]
        assert transform == pytest.approx(limit.cxx(lag), rel=1e-9)


def test_without_noise():
    silent = tt.Modulated(OU, mean=8.0, envelope=0.0)
    assert tt.stationary(paper(silent, tt.HalfOscillator(0, -1))).mean == pytest.approx(2)
    assert tt.stationary(paper(OU, tt.HalfOscillator(0, -1, 0))).cxx(1.0) == 0


def test_problems_without_a_limit():
    with pytest.raises(ValueError, match="noise must be stationary"):
        tt.stationary(paper(tt.Modulated(OU, mean=np.sin)))
    with pytest.raises(ValueError, match="must restore"):
        tt.stationary(paper(system=tt.HalfOscillator(0)))
    with pytest.raises(tt.DivergenceError):
        tt.stationary(paper(system=tt.HalfOscillator(-1, 0.7)))


def narrow_band(omega0, variance, initial=0):
    """Return a lightly damped hardening oscillator, which such a noise gives several limits."""
    noise = tt.OrnsteinUhlenbeck(variance=variance, decay=0.001, omega0=omega0)
    return tt.Problem(tt.Oscillator(1, 0.002, cubic=0.3), noise, initial=initial)


@pytest.mark.parametrize(("omega0", "variance"), [(2, 2), (1.3, 0.05)])
def test_a_lightly_damped_system_gets_the_limit_that_its_start_leads_to(omega0, variance):
    problem = narrow_band(omega0, variance)
    stepped = tt.solve(problem, [12_000], rtol=1e-7).variance[0]
    assert tt.stationary(problem).variance == pytest.approx(stepped, rel=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        narrow_band(3, 2, tt.Normal(0, 3)),
        tt.Problem(
            tt.System({"x": "v", "v": "-0.1*v - sin(x) + 0.3 + y"}),
            tt.Modulated(OU, envelope=0.0),
            initial=3,
        ),
    ],
    ids=["a variance that beats", "a pendulum that spins"],
)
def test_a_fixed_point_that_the_moments_never_near_is_no_limit(problem):
    with pytest.raises(tt.ConvergenceError, match="do not settle"):
        tt.stationary(problem)


@doubtful
def test_a_silent_input_that_multiplies_a_state():
    silent = tt.OrnsteinUhlenbeck(variance=0, decay=1)
    logistic = tt.Problem(tt.System({"x": "x*(2 - x) + x*y"}), silent, initial=0.1)
    assert tt.stationary(logistic).mean == pytest.approx(2, rel=1e-10)


def test_a_cubic_spring_that_starts_almost_at_rest():
    system = tt.System({"x": "-x**3 + y"})
    nearly, at_rest = (tt.stationary(tt.Problem(system, OU, initial=x)) for x in (1e-9, 0))
    assert nearly.variance == pytest.approx(at_rest.variance, rel=1e-10)
