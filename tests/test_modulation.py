import numpy as np
import pytest

import twotime as tt
from common import GF, LINEAR, OU, SYSTEM, T7, all_error, doubtful, error, moments_error, paper
from oracles import brute_force, ito

pytestmark = doubtful


def earthquake(t):
    return np.where(t < 2, (t / 2) ** 2, np.where(t < 5, 1.0, np.exp(-0.8 * (t - 5))))


def box(start, width, height=1.0):
    return lambda t: height * ((t >= start) & (t < start + width))


# name: (mean, envelope, where they break, span)
FEATURES = {
    "earthquake": (None, earthquake, [2, 5], 12),
    "switched on": (box(np.pi, 99), box(np.e, 99), [np.e, np.pi], 8),
    "late pulse": (box(987.6, 0.01, 5), None, [987.6, 987.61], 990),
    "late burst": (None, box(97.3, 0.02, 2), [97.3, 97.32], 99),
    "smooth pulse": (lambda t: 5 * np.exp(-(((t - 97) / 0.01) ** 2)), None, [96.95, 97, 97.05], 99),
}


@pytest.mark.parametrize("method", ["direct", "two-scale"])
@pytest.mark.parametrize("name", FEATURES)
def test_features_are_resolved(name, method):
    mean, envelope, cuts, span = FEATURES[name]
    noise = tt.Modulated(OU, mean=mean or 0.0, envelope=envelope or 1.0)
    t = np.array([0, span - 6, span - 1.5, span])
    found = tt.solve(paper(noise, initial=0.0), t, method=method)
    expected = ito(SYSTEM, 1.0, t, mean=mean, envelope=envelope, initial=(0, 0), cuts=cuts)
    assert error(found.variance, expected.variance) < 2e-7
    assert found.mean == pytest.approx(expected.mean, abs=2e-8)
    assert found.cxy().diagonal() == pytest.approx(expected.cross_covariance, abs=2e-8)


@pytest.mark.parametrize("name", ["earthquake", "switched on", "late burst"])
def test_features_in_a_general_covariance(name):
    mean, envelope, _, span = FEATURES[name]
    general = tt.Nonstationary(
        lambda t, s: envelope(t) * envelope(s) * np.exp(-abs(t - s)), mean=mean or 0.0
    )
    modulated, t = tt.Modulated(OU, mean=mean or 0.0, envelope=envelope), np.linspace(0, span, 9)
    found, expected = (tt.solve(paper(noise, initial=0.0), t) for noise in (general, modulated))
    assert error(found.cxx(), expected.cxx()) < 2e-7
    assert found.cxy() == pytest.approx(expected.cxy(), abs=5e-8)


@pytest.mark.core
def test_a_declared_feature_may_be_as_narrow_as_it_likes():
    start, width = 700.123, 2.0**-24
    noise = tt.Modulated(OU, mean=box(start, width, 1 / width), breakpoints=[start, start + width])
    solution = tt.solve(tt.Problem(LINEAR, noise), [0, start + 1])
    assert solution.mean[-1] == pytest.approx(np.exp(-1), rel=1e-5)


def test_modulations_nest():
    inner = tt.Modulated(GF, mean=0.2, envelope=np.cos)
    nested = tt.Modulated(inner, mean=np.sin, envelope=lambda t: 0.3 * t)
    flat = tt.Modulated(
        GF, mean=lambda t: np.sin(t) + 0.06 * t, envelope=lambda t: 0.3 * t * np.cos(t)
    )
    assert all_error(tt.solve(paper(nested), T7), tt.solve(paper(flat), T7)) < 3e-8


def test_functions_take_absolute_time():
    late = paper(
        tt.Modulated(GF, mean=lambda t: np.sin(t - 100), envelope=lambda t: t - 100), t0=100
    )
    early = paper(tt.Modulated(GF, mean=np.sin, envelope=lambda t: t))
    assert moments_error(tt.solve(late, 100 + T7), tt.solve(early, T7)) < 3e-8


@pytest.mark.parametrize(
    "covariance",
    [
        np.minimum,
        lambda t, s: np.exp(-((t**2 - s**2) ** 2)),
        lambda t, s: (1 + t) * (1 + s) / 9 * np.maximum(1 - abs(t - s) / 0.75, 0),
    ],
    ids=["Wiener", "chirp", "triangle"],
)
def test_general_covariances(covariance):
    expected = brute_force(SYSTEM, covariance, T7, mean=np.cos)
    assert (
        all_error(tt.solve(paper(tt.Nonstationary(covariance, mean=np.cos)), T7), expected) < 1e-7
    )


@pytest.mark.core
def test_an_envelope_on_a_quadrature_history():
    noise = tt.Modulated(tt.from_covariance(lambda u: 1 / (1 + u)), envelope=earthquake)
    expected = brute_force(
        SYSTEM, lambda t, s: earthquake(t) * earthquake(s) / (1 + abs(t - s)), T7
    )
    solution = tt.solve(paper(noise), T7)
    assert solution.stats.history == "quadrature"
    assert all_error(solution, expected) < 5e-8
