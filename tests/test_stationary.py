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
