"""Results, systems, noises and problems print well, in a terminal and in a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.stats

import twotime as tt
from frames import hysteretic_frame
from saved_results import MAKERS

SYSTEM = tt.System({"x": "v", "v": "-k*x - v + a - b"}, inputs=["a", "b"], parameters={"k": 2})
NOISES = {"a": tt.OrnsteinUhlenbeck(decay=1), "b": tt.WhiteNoise(intensity=0.5)}
PROBLEM = tt.Problem(SYSTEM, NOISES, initial=tt.Normal(1, 0.5))
T = np.linspace(0, 5, 51)


def printed(value):
    """Return the caption and the columns that `print` shows, having checked the notebook's."""
    bundle = value._repr_mimebundle_(include=None, exclude=None)
    assert bundle["text/plain"] == str(value)
    page = ElementTree.fromstring(f"<div>{bundle['text/html']}</div>")
    cells = [[cell.text for cell in row] for row in page.iter("tr")]
    caption, *lines = str(value).splitlines()
    assert page.find("p").text == caption
    assert [line.split() for line in lines[: len(cells)]] == [" ".join(r).split() for r in cells]
    assert len({len(line) for line in lines[: len(cells)]}) == 1
    return caption, {name: column for name, *column in zip(*cells, strict=True)}


def shows(column, values):
    return np.allclose(np.array(column, float), values, rtol=1e-5, atol=0, equal_nan=True)


def test_a_solution_shows_a_few_rows_of_its_quantity():
    solution = tt.solve(PROBLEM, T)["x - v"]
    caption, columns = printed(solution)
    assert caption.startswith("Solution for x - v at 51 times from 0 to 5")
    assert list(columns) == ["t", "mean", "variance", "cross_covariance"]
    assert all(shows(column, getattr(solution, name)[::5]) for name, column in columns.items())


def test_one_time_is_not_called_times():
    assert printed(tt.solve(PROBLEM, [2.5]))[0].startswith("Solution for x at t = 2.5,")


def test_a_limit_shows_each_state():
    limit = tt.stationary(PROBLEM)
    _, columns = printed(limit)
    assert columns["state"] == ["x", "v"]
    assert shows(columns["variance"], np.diag(limit.covariance))


def test_a_sweep_shows_each_case_at_the_last_time():
    swept = tt.sweep(PROBLEM, T, k=[1, 2, 3], decay=[0.5, 4])["v"]
    _, columns = printed(swept)
    assert shows(columns["k"], [1, 1, 2, 2, 3, 3])
    assert shows(columns["decay"], [0.5, 4] * 3)
    assert shows(columns["t"], 5)
    assert shows(columns["variance"], swept.variance[..., -1].ravel())


def test_a_run_shows_its_standard_errors():
    sampled = tt.monte_carlo(PROBLEM, T, paths=256, seed=1)["v"]
    caption, columns = printed(sampled)
    assert "256 paths" in caption
    assert shows(columns["variance"], sampled.variance[::5])
    assert shows(columns["variance_stderr"], sampled.stderr.variance[::5])


def test_extremes_show_each_level():
    peaks = tt.extremes(PROBLEM, T, levels=[1, 1.5], paths=256, seed=1)
    _, columns = printed(peaks)
    assert list(columns) == ["t", "peak_mean", "peak_variance", "P(> 1)", "P(> 1.5)"]
    assert shows(columns["P(> 1.5)"], peaks.probability[1, ::5])


def test_a_comparison_shows_its_verdict():
    comparison = tt.compare(tt.solve(PROBLEM, T), tt.monte_carlo(PROBLEM, T, paths=256, seed=1))
    _, columns = printed(comparison)
    assert columns["error"][1] == f"{comparison.variance.error:+.2%}"
    assert str(comparison).endswith(comparison.verdict)
    assert comparison.verdict in comparison._repr_html_()


@pytest.mark.parametrize("name", MAKERS)
def test_a_loaded_result_prints_its_numbers_and_its_problem(name, tmp_path):
    result = MAKERS[name]()
    result.save(tmp_path / "result.npz")
    loaded = tt.load(tmp_path / "result.npz")
    assert printed(loaded)[1]["variance"] == printed(result)[1]["variance"]
    assert "\n" not in repr(loaded)
    assert str(loaded.problem).startswith("x' = mu1*x")


def test_a_problem_prints_its_equations_noises_and_start():
    assert str(PROBLEM).splitlines() == [
        "x' = v",
        "v' = -k*x - v + a - b",
        "with inputs a, b, and k = 2",
        f"a: {NOISES['a']!r}",
        "b: WhiteNoise(intensity=0.5)",
        "from t = 0, with x = Normal(mean=1.0, variance=0.5), every other state 0",
    ]
    assert str(tt.Problem(SYSTEM, NOISES, initial=tt.Normal(0, 0), t0=2)).endswith(
        "from t = 2, with every state 0"
    )
    both = tt.Problem(SYSTEM, NOISES, initial={"x": 3, "v": scipy.stats.uniform(-1, 2)})
    assert str(both).endswith("with x = 3.0, v = uniform(-1, 2)")


@pytest.mark.parametrize(
    "value",
    [
        SYSTEM,
        tt.Oscillator(1, 0.1),
        tt.HalfOscillator(-1),
        hysteretic_frame(),
        tt.Problem(tt.HalfOscillator(-1), tt.Modulated(NOISES["a"], envelope=lambda t: t)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_notebook_shows_the_equations(value):
    bundle = value._repr_mimebundle_()
    page = ElementTree.fromstring(f"<div>{bundle['text/html']}</div>")
    assert page.find("pre").text == bundle["text/plain"] == str(value)
    assert "' = " in str(value).splitlines()[0]


def test_a_large_structure_prints_briefly():
    dense = np.eye(30) + 1 / 7
    for structure in (hysteretic_frame(), tt.Structure(dense, dense**2, dense**3, np.ones(30))):
        lines = str(structure).splitlines()
        assert len(lines) < 20
        assert max(map(len, [*lines, repr(structure)])) < 210


def test_computed_numbers_are_rounded_and_typed_ones_are_not():
    assert "v1' = -0.333333*x1 + 3.33333e-07*y" in str(tt.Structure([[3e6]], [[0]], [[1e6]], [1]))
    assert "-1.23456789*x" in str(tt.System({"x": "-1.23456789*x + y"}))


@pytest.mark.parametrize(
    ("noise", "text"),
    [
        (tt.Jonswap(hs=4, tp=9), "Jonswap(hs=4.0, tp=9.0, gamma=3.3)"),
        (tt.Nonstationary(np.minimum), "Nonstationary(covariance=<function minimum>, mean=0.0)"),
        (
            tt.from_covariance(2 * np.exp(-(T**2)), lags=T),
            "<CovarianceTable up to lag 5, variance 2>",
        ),
        (
            tt.from_spectrum([3, 3], frequencies=[1, 2], unit="rad/s", sided="one"),
            "<Spectrum from 1 to 2 rad/s, variance 3; "
            "2 frequencies from 1 to 2 rad/s, one-sided, linear>",
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_noise_prints_in_one_line(noise, text):
    assert str(noise) == repr(noise) == text
