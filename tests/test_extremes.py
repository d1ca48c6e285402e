import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import twotime as tt
from common import GF, OU, SIGMAS, SYSTEMS, T7, paper, system_problem
from every_noise import EVERY_NOISE
from frames import hysteretic_frame

REFERENCE_BIAS = 3e-3  # allowed to the reference values, whose peaks are of the steps' ends alone
SILENCE = tt.GaussianFilter(variance=0, decay=1)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("name", ["duffing", "ship roll", "hysteresis"])
def test_the_reference_peaks(name, sampling):
    case = SYSTEMS[name]
    known = {key: np.array(values) for key, values in case["sampled"].items()}
    found = tt.extremes(
        system_problem(name),
        case["t"],
        levels=case["levels"],
        paths=2**16,
        sampling=sampling,
        seed=1,
    )
    for statistic, key in (("mean", "peak_mean"), ("probability", "exceedance")):
        stderr = np.hypot(getattr(found.stderr, statistic), known[f"{key}_stderr"])
        miss = abs(getattr(found, statistic) - known[key])
        assert (miss <= SIGMAS * stderr + REFERENCE_BIAS * known[key]).all()


@pytest.mark.parametrize("name", ["duffing", "duffing, white noise", "ship roll"])
def test_the_output_times_do_not_matter(name):
    problem, end = system_problem(name), SYSTEMS[name]["t"][3]
    level = 0.4 if name == "ship roll" else 1.8
    first, *others = (
        tt.extremes(problem, t, levels=level, paths=2**15, sampling="sobol", seed=1)
        for t in ([end], np.linspace(0, end, 200), end * np.array([0.013, 0.4, 0.41, 1]))
    )
    for other in others:
        for statistic in ("mean", "variance", "probability"):
            a, b, a_error, b_error = (
                getattr(each, statistic)[..., -1]
                for each in (first, other, first.stderr, other.stderr)
            )
            assert abs(a - b) < SIGMAS * np.hypot(a_error, b_error)


@pytest.mark.core
@pytest.mark.parametrize("sided", ["both", "upper"])
def test_a_peak_between_the_steps_is_found(sided):
    """x = -exp(-t / 10) sin(t) is least at arctan(10), and largest half a period later."""
    system = tt.Oscillator(np.sqrt(1.01), 0.1 / np.sqrt(1.01))
    found = tt.extremes(
        tt.Problem(system, SILENCE, initial={"v": -1.0}), [9.0], sided=sided, paths=2
    )
    at = np.arctan(10) + np.pi * (sided == "upper")
    assert found.mean == pytest.approx(np.exp(-at / 10) * abs(np.sin(at)), rel=3e-4)


@pytest.mark.core
def test_brownian_motion_obeys_the_reflection_principle():
    problem, levels = (
        tt.Problem(tt.System({"x": "y"}), tt.WhiteNoise(intensity=2.0)),
        np.array([0.5, 2, 4]),
    )
    t, options = T7[1:], {"levels": levels, "paths": 100_000, "seed": 1}
    upper, both = (tt.extremes(problem, t, sided=side, **options) for side in ("upper", "both"))
    exact = 2 * scipy.stats.norm.sf(levels[:, None] / np.sqrt(2 * t))
    assert (abs(upper.probability - exact) < SIGMAS * upper.stderr.probability).all()
    assert (abs(upper.mean - np.sqrt(4 * t / np.pi)) < SIGMAS * upper.stderr.mean).all()
    assert (abs(both.mean - np.sqrt(np.pi * t)) < SIGMAS * both.stderr.mean).all()


def test_the_peak_of_a_pure_tone_is_its_rayleigh_amplitude():
    tone = tt.from_covariance(lambda u: np.cos(2 * u))
    found = tt.extremes(paper(tone), [4.0], of="y", levels=[1, 3], accuracy=1e-3, seed=1)
    assert found.accuracy_reached
    assert found.stderr.probability.max() <= 1e-3
    assert found.mean == pytest.approx(np.sqrt(np.pi / 2), abs=3e-3)
    assert found.variance == pytest.approx(2 - np.pi / 2, abs=2e-3)
    assert found.probability[:, 0] == pytest.approx(np.exp(-(found.levels**2) / 2), abs=3e-3)


def assert_like_dense_paths(problem, quantity, end):
    """The mean peak is that of paths kept at 400 times."""
    found = tt.extremes(problem, [end], of=quantity, paths=4096, tolerance=3e-3, seed=1)
    dense = tt.monte_carlo(
        problem,
        np.linspace(0, end, 401),
        observe=quantity,
        paths=2000,
        keep=2000,
        tolerance=0.01,
        seed=2,
    )
    peaks = abs(dense.x).max(axis=1)
    assert abs(found.mean[0] - peaks.mean()) < SIGMAS * peaks.std() * np.hypot(2000**-0.5, 1 / 64)


@pytest.mark.parametrize("name", EVERY_NOISE)
def test_every_noise(name):
    assert_like_dense_paths(
        tt.Problem(tt.Oscillator(2.0, 0.1, cubic=0.5), EVERY_NOISE[name]), "x", 3
    )


@pytest.mark.parametrize(
    ("problem", "quantity"),
    [
        (paper(OU, initial=0.0), "x"),
        (tt.Problem(hysteretic_frame(3), tt.KanaiTajimi(s0=0.2, omega=15, zeta=0.6)), "x2 - x1"),
        (system_problem("pendulum"), "v**2/2 - cos(x) + t"),
        (tt.Problem(tt.System({"x": "-x + y*w"}, inputs=("y", "w")), {"y": GF, "w": OU}), "x"),
    ],
    ids=["half-oscillator", "structure", "energy", "two inputs"],
)
def test_every_system(problem, quantity):
    assert_like_dense_paths(problem, quantity, 2)


@pytest.mark.core
def test_the_statistics_are_those_of_the_kept_peaks():
    found = tt.extremes(system_problem("duffing"), T7, levels=[1, 1.5], paths=999, keep=999, seed=1)
    assert (np.diff(found.peaks) >= 0).all()
    assert found.mean == pytest.approx(found.peaks.mean(axis=0))
    assert found.variance == pytest.approx(found.peaks.var(axis=0, ddof=1))
    assert found.probability == pytest.approx(
        (found.peaks > found.levels[:, None, None]).mean(axis=1)
    )


@pytest.mark.core
@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_path_that_escapes_has_passed_every_level(sampling):
    """x' = x^3 - x from x0 > 1 blows up at t = -log(1 - 1 / x0^2) / 2."""
    problem = tt.Problem(tt.HalfOscillator(-1.0, 1.0), SILENCE, initial=tt.Normal(0, 0.5))
    t, options = T7[1:], {"levels": [50, 1e100], "paths": 4096, "sampling": sampling, "seed": 1}
    both, upper = (tt.extremes(problem, t, sided=side, **options) for side in ("both", "upper"))
    exact = 2 * scipy.stats.norm.sf(np.sqrt(2 / -np.expm1(-2 * t)))
    for found, share in ((both, exact), (upper, exact / 2)):
        assert (abs(found.probability - share) < SIGMAS * found.stderr.probability).all()
        assert found.escaped == pytest.approx(exact, abs=0.025)
        assert np.isinf(found.mean).all()
    assert "of the paths escaped" in repr(both)


@pytest.mark.parametrize(
    "noise", [tt.Jonswap(hs=4, tp=9), tt.WhiteNoise(intensity=2.0)], ids=["waves", "white"]
)
def test_a_ship_capsizes_as_often_as_one_that_cannot_run_away(noise):
    """Past the level, it makes no difference whether the righting moment goes on falling."""
    softening, bounded = (
        tt.extremes(
            tt.Problem(tt.System({"x": "v", "v": f"-0.1*v - 0.4*x + 0.4*{cube} + 0.08*y"}), noise),
            [20, 40],
            levels=1.5,
            accuracy=1e-2 if cube == "x**3" else None,
            seed=1,
        )
        for cube in ("x**3", "x*min(x**2, 2.25)")
    )
    assert softening.escaped[-1] > 0.02
    assert (softening.probability >= softening.escaped).all()
    stderr = np.hypot(softening.stderr.probability, bounded.stderr.probability)
    assert (abs(softening.probability - bounded.probability) < SIGMAS * stderr).all()


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_level_that_no_path_passed_gets_an_upper_bound(sampling):
    found = tt.extremes(paper(), T7, levels=[0, 4, 100], paths=4096, sampling=sampling, seed=1)
    assert found.probability[[0, 2], -1].tolist() == [1, 0]
    assert (found.stderr.probability > 0).all()
    assert found.upper_bound[[0, 2], -1] == pytest.approx([1, 1 - 0.05 ** (1 / 4096)])
    passed = round(found.probability[1, -1] * 4096)
    assert scipy.stats.binom.cdf(passed, 4096, found.upper_bound[1, -1]) == pytest.approx(0.05)
    assert "P(> 100) < 0.00073" in repr(found)


@pytest.mark.parametrize("levels", [(), [1.0, 2.0]])
def test_saving_tables_and_pictures(levels, tmp_path):
    found = tt.extremes(system_problem("duffing"), T7, of="v", levels=levels, keep=3, accuracy=0.05)
    found.save(tmp_path / "peaks.npz")
    loaded = tt.load(tmp_path / "peaks.npz")
    assert repr(loaded) == repr(found)
    assert loaded.to_xarray().equals(found.to_xarray())
    assert np.array_equal(loaded.to_xarray().probability_stderr, found.stderr.probability)
    loaded.to_csv(tmp_path / "peaks.csv")
    table = np.genfromtxt(tmp_path / "peaks.csv", delimiter=",", names=True)
    assert np.unique(table["mean"]) == pytest.approx(found.mean)
    axes = np.ravel(loaded.plot())
    assert len(axes) == 1 + bool(levels)
    assert axes[0].lines[0].get_ydata() == pytest.approx(found.mean)
    assert len(axes[-1].lines) == max(len(levels), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sided": "lower"}, "sided must be"),
        ({"levels": [1, np.nan]}, "levels must"),
        ({"levels": [[1, 2]]}, "levels must"),
        ({"levels": -1}, "levels must not be negative"),
        ({"of": "xx"}, "xx"),
        ({"of": "y"}, "must not contain the white noise"),
        ({"of": "v**2"}, "of must be linear"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        tt.extremes(system_problem("duffing, white noise"), T7, **options)


ROUGH = tt.Problem(tt.Oscillator(2, 0.1), tt.OrnsteinUhlenbeck(variance=1, decay=1))


def test_the_warning_of_a_rough_input_gives_what_the_steps_miss():
    """The reference takes exact steps, and draws each one's maximum from a Brownian bridge."""
    random, paths, step = np.random.default_rng(0), 40_000, 0.01
    y = peak = random.normal(size=paths)
    for _ in range(200):
        last, y = y, y * np.exp(-step) + np.sqrt(-np.expm1(-2 * step)) * random.normal(size=paths)
        reach = np.sqrt((y - last) ** 2 + 4 * step * random.exponential(size=paths))
        peak = np.maximum(peak, (last + y + reach) / 2)
    with pytest.warns(RuntimeWarning, match="the noise y is rough") as caught:
        found = tt.extremes(ROUGH, [2], of="y", sided="upper", paths=paths, seed=1, tolerance=0.01)
    missed = float(str(caught[0].message).split("roughly ")[1].split()[0])
    assert peak.mean() - found.mean[-1] == pytest.approx(missed, rel=0.35)


@pytest.mark.parametrize("of", ["x - 2*y", "(y - v)*abs(y - v)"])
@pytest.mark.parametrize(
    "noise",
    [
        tt.Kaimal(sigma=1, length=2, speed=1),
        tt.Modulated(ROUGH.noises[0], envelope=lambda t: np.maximum(1 - t, 0)),
        tt.Nonstationary(np.minimum),
    ],
)
def test_any_quantity_that_holds_a_rough_input_is_warned_of(noise, of):
    with pytest.warns(RuntimeWarning, match="the noise y is rough"):
        tt.extremes(tt.Problem(ROUGH.system, noise), [2], of=of, paths=100, seed=1, tolerance=0.03)


@pytest.mark.parametrize("of", ["v", "x*v", "x + 1e-6*y"])
def test_a_rough_input_that_a_quantity_hardly_holds_is_not_warned_of(of):
    tt.extremes(ROUGH, [2], of=of, paths=100, seed=1, tolerance=0.01)
