"""The standard spectra, and damped modes for any spectrum."""

import gc
import math
import pickle
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gamma, kv

import spectral_oracles as oracle
import twotime as tt
from common import GF, LINEAR, T7, all_error, error, paper, run_script, sea_noise
from oracles import brute_force
from twotime.noise import rational, spectrum
from twotime.noise.preparation import prepare, settled_history

WIND = {"sigma": 1.5, "length": 200, "speed": 20}
GROUND = {"s0": 0.02, "omega": 2.5, "zeta": 0.6}
HERTZ, LEVELS = np.array([10, 60, 300, 1500]) / 600, np.array([0.004, 0.05, 0.05, 0.002])


def standard(kind, formula, features=(), **arguments):
    """A noise, its density from the formula, and the frequencies of its kinks and peaks."""
    return kind(**arguments), formula(**arguments), features


def ground(**changes):
    return standard(tt.KanaiTajimi, oracle.kanai_tajimi, [2.5], **GROUND | changes)


def table(hertz=HERTZ, levels=LEVELS):
    noise = tt.from_spectrum(
        levels, frequencies=hertz, unit="hz", sided="one", interpolation="log-log"
    )
    return noise, oracle.log_log(hertz, levels), 2 * np.pi * hertz


def function(density):
    return tt.from_spectrum(density, unit="rad/s", sided="one"), density, [1.0]


NOISES = {
    "Jonswap": standard(tt.Jonswap, oracle.jonswap, [1.0], hs=4, tp=2 * np.pi),
    "Pierson-Moskowitz": standard(tt.Jonswap, oracle.jonswap, hs=4, tp=9, gamma=1),
    "narrow Jonswap": standard(tt.Jonswap, oracle.jonswap, [1.0], hs=4, tp=2 * np.pi, gamma=20),
    "Kaimal": standard(tt.Kaimal, oracle.kaimal, **WIND),
    "VonKarman": standard(tt.VonKarman, oracle.von_karman, **WIND),
    "KanaiTajimi": ground(),
    "narrow KanaiTajimi": ground(zeta=0.01),
    "critical KanaiTajimi": ground(zeta=1),
    "overdamped KanaiTajimi": ground(zeta=2.5),
    "Clough-Penzien": ground(omega_f=0.25, zeta_f=0.6),
    "fourfold pole": ground(zeta=1, omega_f=2.5, zeta_f=1),
}
OTHERS = {
    "log-log table": table(),
    "Davenport": function(lambda w: w / (1 + w * w) ** (4 / 3)),
    "double pole": function(lambda w: (1 + w * w) ** -2.0),
    "singular at 0": function(lambda w: w**-0.25 / (1 + w**4)),
}
SPECTRA = NOISES | OTHERS
EACH_KIND = [NOISES[name][0] for name in ("Jonswap", "Kaimal", "VonKarman", "Clough-Penzien")]


def test_published_values():
    sea = tt.Jonswap(hs=6.5, tp=10, gamma=1)
    assert 2 * sea.spectrum([1, 2, 3]) == pytest.approx(
        [1.69350993, 0.06352698, 0.00844783], abs=1e-8
    )
    # Far above the peak, only the scaling that undoes the enhancement's area is left.
    ratio = sea.spectrum(3.0) / tt.Jonswap(hs=6.5, tp=10).spectrum(3.0)
    assert ratio == pytest.approx(1.5249486097, abs=1e-10)
    test_level = table(np.array([20, 50, 800, 2000]), [0.026, 0.16, 0.16, 0.026])[0]
    assert math.sqrt(test_level.variance) == pytest.approx(14.1356, abs=1e-4)
    for zeta in (0.01, 0.6, 1, 1 + 1e-9, 4):
        assert tt.KanaiTajimi(s0=0.3, omega=15, zeta=zeta).variance == pytest.approx(
            np.pi * 0.3 * 15 * (1 + 4 * zeta**2) / (2 * zeta), rel=1e-13
        )


@pytest.mark.parametrize("name", NOISES)
def test_spectrum_and_variance_follow_the_formula(name):
    noise, density, features = NOISES[name]
    omegas = np.geomspace(0.3, 1e4, 40)
    assert 2 * noise.spectrum(-omegas) == pytest.approx(density(omegas), rel=1e-11, abs=0)
    _, masses = oracle.frequency_rule(density, width=0.1, top=100, features=features)
    assert noise.variance == pytest.approx(masses.sum(), rel=1e-9)
    assert noise.covariance(0) == pytest.approx(noise.variance, rel=1e-13)


def test_von_karmans_covariance_is_a_bessel_function():
    noise, lags = NOISES["VonKarman"][0], np.geomspace(1e-9, 300, 30)
    x = lags / 10 * np.sqrt(np.pi) * gamma(5 / 6) / gamma(1 / 3)
    exact = 1.5**2 * 2 ** (2 / 3) / gamma(1 / 3) * x ** (1 / 3) * kv(1 / 3, x)
    assert error(noise.covariance(lags), exact) < 1e-12
    assert noise.correlation_time == pytest.approx(quad(noise.covariance, 0, 500)[0] / 1.5**2)


@pytest.mark.parametrize(("rate", "span"), [(1.0, 3.0), (0.05, 40.0), (2.0, 150.0), (0.0, 20.0)])
@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.filterwarnings("ignore::twotime.ClosureWarning")
def test_all_moments_match_quadrature(name, rate, span):
    noise, density, features = SPECTRA[name]
    t = span * np.array([0, 0.1, 0.37, 0.5, 0.93, 1])
    solution = tt.solve(tt.Problem(tt.HalfOscillator(-rate), noise), t)
    rule = oracle.frequency_rule(
        density, width=min(16 / span, 0.3), top=max(4e3 / span, 40), features=features, taper=True
    )
    cxx, cxy = oracle.linear_moments(rule, rate, t)
    assert solution.stats.history == "modes"
    assert error(solution.variance, cxx.diagonal()) < 1e-7
    assert error(solution.cross_covariance, cxy.diagonal()) < 1e-7
    assert error(solution.cxx(), cxx) < 1e-7
    assert error(solution.cxy(), cxy) < 1e-7


def test_a_vibration_test_specification():
    noise, density, features = table(600 * HERTZ)
    t = np.linspace(0, 1, 11)
    solution = tt.solve(tt.Problem(LINEAR, noise), t)
    rule = oracle.frequency_rule(density, width=8, top=25e3, features=features, taper=True)
    cxx, cxy = oracle.linear_moments(rule, 1.0, t)
    assert solution.stats.modes < 100
    assert error(solution.cxx(), cxx) < 1e-7
    assert error(solution.cxy(), cxy) < 1e-7
    # The outputs miss the first cycle, in which the cross-covariance is 80 times larger.
    assert error(solution.cross_covariance, cxy.diagonal()) < 1e-6


def test_a_nonlinear_system_under_waves():
    system, t = tt.HalfOscillator(-0.3, -0.2, 1, 0.1), np.linspace(0, 12, 7)
    noise, density, features = NOISES["Jonswap"]
    w, masses = oracle.frequency_rule(density, width=0.5, top=300, features=features)

    def covariance(t, s):
        index = np.arange(t.size)
        return np.array([np.cos(lag * w) @ masses for lag in t.ravel()])[
            abs(index[:, None] - index)
        ]

    expected = brute_force(system, covariance, t, steps=240)
    assert all_error(tt.solve(paper(noise, system), t), expected) < 1e-7


@pytest.mark.parametrize("name", ["Jonswap", "Kaimal", "VonKarman", "log-log table"])
@pytest.mark.parametrize("omega", [0.04, 1.01, 25.0])
@pytest.mark.parametrize(("zeta", "periods"), [(0.0, 6.3), (0.005, 2000)])
def test_modes_serve_a_resonance_below_within_and_above_the_band(name, omega, zeta, periods):
    noise, density, features = SPECTRA[name]
    span = 2 * np.pi * periods / omega
    memory = math.log(1e11) / (zeta * omega) if zeta else math.inf
    options = {"t0": 0.0, "span": span, "memory": memory, "rtol": 1e-8, "ringing": omega}
    modes = prepare(noise, np.array([span]), **options).input.modes
    width, top = (0.1, 50) if zeta else (min(8 / span, 0.2), 100 * max(omega, 1))
    w, masses = oracle.frequency_rule(density, width=width, top=top, features=[*features, omega])
    poles, displacement, velocity = oracle.oscillator(omega, zeta)
    for residues in (displacement, velocity):
        expected = abs(oracle.response(poles, residues, [span], w)) ** 2 @ masses
        assert error(oracle.variance_from_modes(modes, poles, residues, [span]), expected) < 1e-7


@pytest.mark.parametrize("height", [3e-8, 2e-7, 1e-6])
def test_a_faint_narrow_peak_is_not_fitted_away(height):
    def density(w):
        return 1 / (1 + w * w) + height * np.exp(-(((w - 1.3) / 5e-4) ** 2))

    noise, poles = function(density)[0], oracle.oscillator(1.3, 1e-4)
    modes = settled_history(noise, memory=2e5, lag=0, rtol=1e-8, ringing=1.3).form
    w, masses = oracle.frequency_rule(density, width=0.1, top=50, features=[1.3])
    expected = abs(oracle.response(*poles[:2], [1e6], w)) ** 2 @ masses
    assert error(oracle.variance_from_modes(modes, *poles[:2], [1e6]), expected) < 2e-8


@pytest.mark.parametrize("name", ["Jonswap", "Kaimal"])
def test_modes_grow_as_the_logarithm_of_the_memory(name):
    noise = NOISES[name][0]
    counts = [
        settled_history(noise, memory=memory, lag=0, rtol=1e-8, ringing=2).modes
        for memory in (1e2, 1e4, 1e6)
    ]
    assert 10 < counts[0] < counts[2] < 60
    assert counts[2] - counts[1] <= counts[1] - counts[0] + 6


@pytest.mark.parametrize("unit", [1e-60, 1e-3, 3600, 1e60])
def test_the_unit_of_time_does_not_matter(unit):
    def noises(second):
        yield tt.Jonswap(hs=4, tp=9 * second, gamma=20)
        yield tt.Kaimal(sigma=1, length=100, speed=20 / second)
        yield tt.VonKarman(sigma=1, length=100, speed=20 / second)
        yield tt.KanaiTajimi(s0=0.1 * second, omega=3 / second, zeta=0.01)

    def solved(noise, second):
        system = tt.HalfOscillator(-0.2 / second, -0.1 / second, 1 / second)
        return tt.solve(paper(noise, system), 10 * T7 * second)

    for plain, scaled in zip(noises(1), noises(unit), strict=True):
        assert all_error(solved(scaled, unit), solved(plain, 1)) < 1e-7


@pytest.mark.parametrize("noise", EACH_KIND, ids=repr)
def test_the_other_calls_agree_with_solve(noise, tmp_path):
    problem, t = tt.Problem(LINEAR, noise), np.linspace(0, 4, 5)
    solution = tt.solve(problem, t)
    sampled = tt.monte_carlo(problem, t, paths=20_000, seed=1)
    assert (abs(sampled.variance - solution.variance) <= 4.5 * sampled.stderr.variance).all()
    assert error(solution.cxx(route="ode"), solution.cxx()) < 1e-6
    late, limit = tt.solve(problem, [40.0, 42.0]), tt.stationary(problem)
    assert limit.variance == pytest.approx(late.variance[0], rel=1e-7)
    assert limit.cxy(2.0) == pytest.approx(late.cxy(42.0, 40.0), rel=1e-6)
    solution.save(tmp_path / "saved.npz")
    loaded = tt.load(tmp_path / "saved.npz")
    assert loaded.problem.noise == noise == pickle.loads(pickle.dumps(noise))
    assert np.array_equal(loaded.cxx(), solution.cxx())


@pytest.mark.parametrize("noise", EACH_KIND, ids=repr)
def test_every_parameter_is_a_sweep_axis(noise):
    assert noise.parameter_names() == tuple(noise.arguments)
    for name, value in noise.arguments.items():
        swept = tt.sweep(paper(noise, LINEAR), T7, **{name: [value, 1.5 * value]})
        changed = type(noise)(**noise.arguments | {name: 1.5 * value})
        assert error(swept.variance[1], tt.solve(paper(changed, LINEAR), T7).variance) < 1e-12
        assert error(swept.variance[1], swept.variance[0]) > 1e-4


def test_sea_states_share_their_fits(monkeypatch):
    fits = []

    def counted(*arguments, **keywords):
        fits.append(keywords)
        return rational.fit_damped(*arguments, **keywords)

    monkeypatch.setattr(spectrum, "fit_damped", counted)
    problem = tt.Problem(tt.HalfOscillator(-0.2), tt.Jonswap(hs=1, tp=9, gamma=2.345))
    swept = tt.sweep(problem, [30.0], hs=np.linspace(1, 10, 20), tp=np.linspace(5, 15, 20))
    assert 1 <= len(fits) <= 3
    assert swept.variance[-1] == pytest.approx(100 * swept.variance[0], rel=1e-7)


def test_a_result_depends_on_neither_earlier_fits_nor_threads():
    code = """
        import hashlib
        table = tt.from_spectrum([1, 3, 2, 0], frequencies=[1, 2, 9, 70], unit="hz", sided="one")
        for noise in (tt.Jonswap(hs=4, tp=9), table):
            for span in {spans}:
                solution = tt.solve(tt.Problem(tt.HalfOscillator(-0.1), noise), [span / 2, span])
            print(hashlib.sha1(solution.cxx()).hexdigest())
    """
    first = run_script(code.format(spans=[20]), OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    later = run_script(
        code.format(spans=[45, 31, 20]), OPENBLAS_NUM_THREADS="2", OMP_NUM_THREADS="2"
    )
    assert first == later


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    zeta=st.sampled_from([0.3, 1.0]) | st.floats(0.05, 5),
    gaps=st.tuples(*[st.just(0) | st.floats(-16, 0).map(lambda power: 10**power)] * 3),
)
def test_ground_modes_hold_however_close_the_poles(zeta, gaps):
    arguments = {"s0": 1, "omega": 1, "zeta": zeta * (1 - gaps[0] / 2)}
    arguments |= {"omega_f": 1 + gaps[1], "zeta_f": zeta * (1 + gaps[2])}
    modes = settled_history(tt.KanaiTajimi(**arguments), memory=1, lag=0, rtol=1e-8).form
    s = 1j * np.array([[0.3], [1], [4]])
    transform = modes.weights / (s + modes.rates) + (modes.weights / (modes.rates - s)).conj()
    exact = oracle.kanai_tajimi(**arguments)(s[:, 0].imag)
    assert error(transform.real.sum(axis=1) / np.pi, exact) < 1e-11


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(
    levels=st.lists(st.floats(0.01, 1), min_size=3, max_size=3),
    slope=st.floats(1.6, 6),
    rate=st.floats(0.02, 50),
)
def test_any_piecewise_smooth_spectrum_gets_modes(levels, slope, rate):
    def density(w):
        steps = np.where(w < 1, levels[0], np.where(w < 2, levels[1], levels[2]))
        return steps * np.maximum(w / 4, 1) ** -slope

    noise, t = function(density)[0], np.array([0, 4.0, 9.0])
    solution = tt.solve(tt.Problem(tt.HalfOscillator(-rate), noise), t)
    rule = oracle.frequency_rule(density, width=1, top=300, features=[1, 2, 4], taper=True)
    assert solution.stats.history == "modes"
    assert error(solution.cxx(), oracle.linear_moments(rule, rate, t)[0]) < 1e-7


@pytest.mark.core
def test_the_transform_of_a_flat_band():
    band = tt._core.Piecewise(np.array([1.0, 2.0, 3.0]), np.array([[1.0, 0, 0], [1.0, 0, 0]]))
    frequencies = np.array([0, 1 - 1e-9, 1, 2.5, -2.5, 40])
    for damping in (1e-9, 0.3):
        s = damping + 1j * frequencies
        logs = [np.log(s + 1j * w) - np.log(s - 1j * w) for w in (1, 3)]
        assert error(band.laplace_transform(damping, frequencies), (logs[1] - logs[0]) / 2j) < 1e-14


def test_white_noise_describes_itself():
    noise = tt.WhiteNoise(intensity=3)
    assert (noise.variance, noise.correlation_time) == (math.inf, 0)
    assert noise.covariance([0, 1e-9]).tolist() == [math.inf, 0]
    assert noise.spectrum([0, 5]) == pytest.approx(3 / (2 * np.pi))
    assert pickle.loads(pickle.dumps(noise)) == noise != noise.replace(intensity=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tt.Jonswap(hs=-1, tp=9), "hs must not be negative, got -1"),
        (lambda: tt.Jonswap(hs=1, tp=0), "tp must be positive, got 0"),
        (lambda: tt.Jonswap(hs=1, tp=9, gamma=0.5), "gamma must be between 1 and 1000, got 0.5"),
        (lambda: tt.Jonswap(hs=math.nan, tp=9), "hs must be finite"),
        (lambda: tt.Kaimal(sigma=1, length=0, speed=1), "length must be positive"),
        (lambda: tt.Kaimal(sigma=1e200, length=1, speed=1), "sigma must be between"),
        (lambda: tt.VonKarman(sigma=1, length=1, speed=-2), "speed must be positive, got -2"),
        (lambda: tt.KanaiTajimi(s0=-1, omega=1, zeta=1), "s0 must not be negative"),
        (lambda: tt.KanaiTajimi(s0=1, omega=1, zeta=0), "zeta must be positive"),
        (lambda: tt.KanaiTajimi(**GROUND, omega_f=1), "both omega_f and zeta_f"),
        (lambda: tt.KanaiTajimi(**GROUND, omega_f=0, zeta_f=1), "omega_f must be positive"),
        (lambda: tt.WhiteNoise(intensity=-1), "intensity must not be negative"),
    ],
)
def test_a_parameter_out_of_range_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "noise",
    [
        tt.Jonswap(hs=0, tp=9),
        tt.Kaimal(sigma=0, length=1, speed=1),
        tt.KanaiTajimi(s0=0, omega=1, zeta=1),
    ],
    ids=repr,
)
def test_a_noise_of_size_zero_does_nothing(noise):
    solution = tt.solve(paper(noise, LINEAR), T7)
    assert error(solution.cxx(), np.exp(-T7 - T7[:, None])) < 1e-7


@pytest.mark.parametrize(
    "make",
    [
        lambda: GF.replace(variance=2),
        lambda: tt.Jonswap(hs=1, tp=3),
        lambda: tt.KanaiTajimi(**GROUND),
        lambda: tt.from_covariance(lambda u: 1 / (1 + u * u)),
        lambda: tt.from_covariance(np.exp(-T7 * 3), lags=T7),
        lambda: tt.Nonstationary(np.minimum),
        lambda: tt.Modulated(sea_noise(), envelope=np.cos),
    ],
)
def test_a_used_noise_is_unchanged_and_is_freed_at_once(make):
    noise = make()
    before = dict(vars(noise.source))
    tt.solve(paper(noise, LINEAR), T7).cxy(route="ode")
    getattr(noise.source, "correlation_time", None)
    assert vars(noise.source).keys() == before.keys()
    source = weakref.ref(noise.source)
    gc.disable()
    try:
        del noise
        assert source() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("plain", [sea_noise(), tt.from_covariance(np.exp(-T7 * 3), lags=T7)])
def test_an_origin_is_shown_and_saved_but_not_compared(plain, tmp_path):
    named = plain.replace(origin="sea.csv, lines 2 to 48")
    assert (named, hash(named)) == (plain, hash(plain))
    tt.solve(paper(tt.Modulated(named), LINEAR), T7).save(tmp_path / "saved.npz")
    for copy in (pickle.loads(pickle.dumps(named)), tt.load(tmp_path / "saved.npz").problem.noise):
        assert "sea.csv, lines 2 to 48" in repr(copy)
    assert "sea.csv" not in repr(plain)
