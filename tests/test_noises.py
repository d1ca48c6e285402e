import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter

import twotime as tt
from common import GF, OU, SYSTEM, T7, all_error, error, paper, rough_sea, sea_noise
from oracles import brute_force, on_lag_grid, table_covariance

BUILT_IN = [
    OU,
    GF,
    tt.OrnsteinUhlenbeck(variance=1.5, decay=0.5, omega0=3),
    tt.GaussianFilter(variance=1.5, decay=0.5, omega0=3),
]
CONVENTIONS = [
    ("rad/s", "two", 1, 1),
    ("rad/s", "one", 1, 2),
    ("hz", "two", 2 * np.pi, 1),
    ("hz", "one", 2 * np.pi, 2),
]


@pytest.mark.parametrize("noise", BUILT_IN, ids=repr)
def test_spectrum_and_correlation_time_follow_from_the_covariance(noise):
    for omega in (0.0, 1.0, -3.0):
        transform = (
            quad(noise.covariance, 0, 80, weight="cos", wvar=omega, epsabs=1e-13, limit=500)[0]
            / np.pi
        )
        assert noise.spectrum(omega) == pytest.approx(transform, rel=1e-8)
    zeros = np.arange(0.5, 76) * np.pi / 3
    area = quad(lambda u: abs(noise.covariance(u)), 0, 80, points=zeros, limit=500)[0]
    assert noise.correlation_time == pytest.approx(area / noise.variance, rel=1e-9)


@pytest.mark.parametrize("kind", [tt.OrnsteinUhlenbeck, tt.GaussianFilter])
@pytest.mark.parametrize("omega0", [0, 1e-3, 0.2, 3, 1e4])
def test_correlation_time_is_inverted(kind, omega0):
    decay = kind(correlation_time=0.7, omega0=omega0).decay
    assert kind(decay=decay, omega0=omega0).correlation_time == pytest.approx(0.7, rel=1e-12)


def other_forms(noise):
    yield tt.from_covariance(noise.covariance)
    for unit, sided, radians, factor in CONVENTIONS:
        yield tt.from_spectrum(
            lambda f, r=radians, k=factor: k * r * noise.spectrum(r * f), unit=unit, sided=sided
        )


@pytest.mark.parametrize("noise", BUILT_IN, ids=repr)
def test_every_form_of_a_noise_gives_one_answer(noise):
    expected, points = tt.solve(paper(noise), T7, rtol=1e-11), np.linspace(-5, 5, 21)
    for form in other_forms(noise):
        assert all_error(tt.solve(paper(form), T7), expected) < 3e-8
        assert error(form.covariance(points), noise.covariance(points)) < 1e-11
        assert error(form.spectrum(points), noise.spectrum(points)) < 1e-10
    for form in list(other_forms(noise))[:2]:
        assert form.correlation_time == pytest.approx(noise.correlation_time, rel=1e-6)
    general = tt.Nonstationary(lambda t, s: noise.covariance(t - s))
    assert all_error(tt.solve(paper(general), T7), expected) < 3e-8


@pytest.mark.parametrize("kind", [tt.OrnsteinUhlenbeck, tt.GaussianFilter])
@pytest.mark.parametrize("time", [1e-4, 1e4])
def test_a_functions_time_scale_is_found(kind, time):
    noise = kind(correlation_time=time)
    expected = tt.solve(paper(noise), T7, rtol=1e-11)
    for form in list(other_forms(noise))[:2]:
        assert all_error(tt.solve(paper(form), T7), expected) < 1e-7
    t, general = T7 * min(1, 100 * time), tt.Nonstationary(lambda t, s: noise.covariance(t - s))
    assert all_error(tt.solve(paper(general), t), tt.solve(paper(noise), t, rtol=1e-11)) < 1e-7


def test_tables_of_a_built_in_noise():
    expected, lags, omegas = tt.solve(paper(), T7), np.linspace(0, 6, 601), np.linspace(-9, 9, 4001)
    assert (
        all_error(tt.solve(paper(tt.from_covariance(GF.covariance(lags), lags=lags)), T7), expected)
        < 1e-7
    )
    for kept in (slice(None), slice(None, None, -1), slice(2000, None)):
        table = tt.from_spectrum(
            GF.spectrum(omegas[kept]), frequencies=omegas[kept], unit="rad/s", sided="two"
        )
        assert all_error(tt.solve(paper(table), T7), expected) < 1e-5


HARD = {
    "algebraic": lambda u: (1 + abs(u)) ** -0.5,
    "echo": lambda u: np.exp(-16 * u**2) + 0.4 * np.exp(-16 * (abs(u) - 2) ** 2),
    "triangle": lambda u: np.maximum(1 - abs(u) / 0.75, 0),
    "band-limited": lambda u: np.sinc(3 * u),
    "pure tone": lambda u: np.cos(2 * u),
    "constant": lambda u: np.ones_like(u),
}


@pytest.mark.parametrize("name", HARD)
def test_kernels_that_fit_badly(name):
    expected = brute_force(SYSTEM, lambda t, s: HARD[name](t - s), T7)
    assert all_error(tt.solve(paper(tt.from_covariance(HARD[name])), T7), expected) < 5e-8


def test_a_far_echo_is_not_fitted_away():
    def covariance(u):
        return np.exp(-(u**2)) + 0.4 * np.exp(-((abs(u) - 400) ** 2))

    rate = 0.002
    solution = tt.solve(
        tt.Problem(tt.HalfOscillator(-rate), tt.from_covariance(covariance)), [0, 500]
    )
    exact = quad(lambda u: np.exp(-rate * u) * covariance(u), 0, 500, points=[8, 392, 400, 408])[0]
    assert solution.stats.history == "quadrature"
    assert solution.cross_covariance[-1] == pytest.approx(exact, rel=1e-7)


def test_band_limited_white_noise_by_its_spectrum():
    expected = brute_force(SYSTEM, lambda t, s: np.sinc(3 * (t - s)), T7)
    as_table = tt.from_spectrum([1 / 1.5] * 2, frequencies=[0, 1.5], unit="hz", sided="one")
    as_function = tt.from_spectrum(lambda f: (f < 1.5) / 3, unit="hz", sided="two")
    for noise in (as_table, as_function):
        assert all_error(tt.solve(paper(noise), T7), expected) < 5e-8
    assert as_table.correlation_time == math.inf


def test_a_jagged_table():
    system, t = tt.HalfOscillator(-0.2, -0.1), np.linspace(0, 30, 7)
    covariance = on_lag_grid(lambda lags: table_covariance(*rough_sea(), lags))
    solution = tt.solve(paper(sea_noise(), system), t)
    assert all_error(solution, brute_force(system, covariance, t, steps=600)) < 1e-7
    assert solution.stats.history == "modes"
    assert 0 < solution.stats.fit_error < 1e-10
    assert sea_noise().variance == pytest.approx(np.trapezoid(*rough_sea()[::-1]), rel=1e-13)


def test_a_spectrum_with_a_singular_formula():
    def jonswap(w):
        width = 0.07 if w <= 0.6 else 0.09
        peak = 3.3 ** math.exp(-((w - 0.6) ** 2) / (2 * (width * 0.6) ** 2))
        return 0.4 / w**5 * math.exp(-1.25 * (0.6 / w) ** 4) * peak

    noise = tt.from_spectrum(jonswap, unit="rad/s", sided="one")
    limit = tt.stationary(tt.Problem(tt.HalfOscillator(-0.5), noise))
    for found, weight in (
        (noise.variance, lambda w: 1),
        (limit.variance, lambda w: 1 / (0.25 + w * w)),
    ):
        parts = [
            quad(lambda w, g=weight: jonswap(w) * g(w), *band)[0]
            for band in ((0.1, 0.6), (0.6, 3), (3, np.inf))
        ]
        assert found == pytest.approx(sum(parts), rel=1e-8)


def test_a_fit_is_made_once():
    calls = []
    noise = tt.from_covariance(lambda u: calls.append(1) or np.exp(-(u**2)))
    first = tt.solve(paper(noise), T7)
    made = len(calls)
    tt.solve(paper(noise, tt.HalfOscillator(-2, -0.1)), T7).cxx()
    assert len(calls) == made
    assert (first.stats.history, first.stats.method) == ("modes", "direct")
    assert first.stats.modes <= 7


def test_functions_written_with_math():
    expected = tt.solve(
        paper(tt.Modulated(GF, mean=lambda t: 0.1 * np.sin(t), envelope=np.cos)), T7
    )
    noise = tt.from_covariance(lambda u: 1 / math.exp(math.pi / 4 * u * u))
    modulated = tt.Modulated(noise, mean=lambda t: 0.1 * math.sin(t), envelope=math.cos)
    general = tt.Nonstationary(
        lambda t, s: math.cos(t) * math.cos(s) * math.exp(-math.pi / 4 * (t - s) ** 2),
        mean=lambda t: 0.1 * math.sin(t),
    )
    for form in (modulated, general):
        assert all_error(tt.solve(paper(form), T7), expected) < 3e-8


def ou_record(count):
    keep = np.exp(-0.1)
    shocks = np.random.default_rng(3).normal(size=count) * np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)


def test_a_record_keeps_its_mean_and_variance():
    record = 0.3 + ou_record(200_000)
    noise = tt.from_record(record, dt=0.1)
    assert (noise.mean, noise.variance) == pytest.approx((record.mean(), record.var()), rel=1e-12)
    expected = tt.solve(paper(tt.Modulated(OU, mean=0.3)), T7)
    assert all_error(tt.solve(paper(noise), T7), expected) < 0.03


def test_an_estimated_covariance_is_accepted():
    record = ou_record(50_000)
    values = [record[k:] @ record[: record.size - k] / (record.size - k) for k in range(150)]
    noise = tt.from_covariance(values, lags=0.1 * np.arange(150))
    assert all_error(tt.solve(paper(noise), T7), tt.solve(paper(OU), T7)) < 0.08


LAGS = np.linspace(0, 5, 101)


def table(values, frequencies=(0, 1, 2), sided="one"):
    return tt.from_spectrum(values, frequencies=frequencies, unit="hz", sided=sided)


def function(density):
    return tt.from_spectrum(density, unit="hz", sided="one")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tt.from_covariance(lambda u: 1.0 * (u < 1)), "positive semi-definite"),
        (lambda: tt.from_covariance(lambda u: np.exp(-(u**2.2))), "positive semi-definite"),
        (lambda: tt.from_covariance(lambda u: -np.exp(-u)), "negative variance"),
        (lambda: tt.from_covariance(lambda u: (0.1 + u) * np.exp(-u)), "largest at lag 0"),
        (lambda: tt.from_covariance(np.exp(-(LAGS**3)), lags=LAGS), "positive semi-definite"),
        (lambda: tt.from_covariance(np.exp(-LAGS / 5), lags=LAGS), "cut off before it decays"),
        (lambda: tt.from_covariance(np.where(LAGS == 1, np.nan, 0), lags=LAGS), "NaN.*index 20"),
        (lambda: tt.from_covariance(np.exp(-LAGS), lags=LAGS + 1), "lags must start at 0"),
        (lambda: tt.from_covariance(np.exp(-LAGS), lags=LAGS[1:]), "match covariance in length"),
        (lambda: tt.from_covariance(lambda u: 1.0 * (u == 0)), "continuous at lag 0"),
        (lambda: tt.from_covariance(lambda u: np.sin(u) / u), r"finite values.*nan at \(0\)"),
        (lambda: tt.from_covariance(lambda u: {}["oops"]), "covariance raised KeyError.*oops"),
        (lambda: tt.from_covariance(lambda u: np.ones(3)), r"got shape \(3,\)"),
        (lambda: table([1, -0.1, 1]), "must not be negative, got -0.1 at frequency 1"),
        (lambda: table([1, np.nan, 1]), "NaN"),
        (lambda: table([1, 1, 1], [0, 2, 1]), "strictly increasing"),
        (lambda: table([1, 1, 1], [-1, 0, 1]), "negative when one-sided"),
        (lambda: table([1, 1, 1], sided="both"), "sided must be one of"),
        (lambda: function(lambda f: np.exp(-f) * np.cos(f)), "must not be negative"),
        (lambda: function(lambda f: 1.0), "finite integral"),
        (lambda: function(lambda f: np.sqrt(2 - f)), "NaN"),
        (lambda: tt.from_record([1.0] * 20 + [np.nan], dt=1), "NaN.*index 20"),
        (lambda: tt.from_record([1.0] * 20, dt=0), "dt must be positive"),
        (lambda: tt.Nonstationary(lambda t, s: 1.0 * (abs(t - s) < 1)), "positive semi-definite"),
        (lambda: tt.Nonstationary(lambda t, s: np.exp(s - t)), "symmetric"),
        (lambda: tt.Modulated(GF, mean=lambda t: np.log(t - 1)), "mean must return finite"),
        (lambda: tt.Modulated(GF, envelope=lambda t: t[:-1]), "envelope must return one value"),
        (lambda: tt.GaussianFilter(), "exactly one of"),
        (lambda: tt.GaussianFilter(decay=1, correlation_time=1), "exactly one of"),
        (lambda: tt.OrnsteinUhlenbeck(variance=-1, decay=1), "variance must not be negative"),
        (lambda: tt.OrnsteinUhlenbeck(correlation_time=0), "correlation_time must be positive"),
    ],
)
def test_a_bad_noise_names_its_fault(make, message):
    with pytest.raises(ValueError, match=message):
        tt.solve(paper(make()), T7)


@pytest.mark.parametrize("band", [(20, 2000), (10, 500), (49, 51)])
def test_a_flat_band_in_hertz(band):
    noise = tt.from_spectrum(lambda f: (f >= band[0]) & (f <= band[1]), unit="hz", sided="one")
    assert noise.variance == pytest.approx(band[1] - band[0], rel=1e-11)


def test_a_narrow_peak_on_a_broad_background():
    def density(f):
        return np.exp(-f / 100) / 100 + 50 * (abs(f - 50) < 0.01)

    assert tt.from_spectrum(density, unit="hz", sided="one").variance == pytest.approx(2, rel=1e-9)
