import re
import subprocess
import sys

import numpy as np
import pytest

import twotime as tt
from common import MOMENTS, T7, TESTS, paper
from twotime.cli import main

MANUAL = (TESTS.parent / "docs/command-line.md").read_text(encoding="utf-8")
CASE = """\
[system]
mu1 = -1
mu3 = -0.7
kappa3 = 0.4
[noise]
kind = "gaussian-filter"
correlation_time = 1
[initial]
mean = 2
variance = 1
[times]
stop = 3
count = 7
[monte_carlo]
paths = 1000
seed = 5
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*options, case=CASE):
        (tmp_path / "case.toml").write_text(case)
        return main(["run", "case.toml", *options]), *capsys.readouterr()

    return call


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_load_case(tmp_path, encoding):
    (tmp_path / "case.toml").write_bytes(CASE.replace("\n", "\r\n").encode(encoding))
    case = tt.load_case(tmp_path / "case.toml")
    assert case.problem == paper()
    assert np.array_equal(case.t, T7)
    assert case.monte_carlo().seed == 5
    assert case.solve(method="two-scale").stats.method == "two-scale"


def test_run_prints_and_writes(run, tmp_path):
    solution, sampled = tt.solve(paper(), T7), tt.monte_carlo(paper(), T7, paths=1000, seed=5)
    status, out, err = run("--out", "result.csv", "--plot", "picture.png")
    assert (status, err) == (0, "")
    assert f"{solution.variance[-1]:.8g}" in out
    assert str(tt.compare(solution, sampled)) in out
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    table = np.genfromtxt("result.csv", delimiter=",", names=True)
    assert run("--out", "result.npz")[0] == 0
    for name in MOMENTS:
        assert np.array_equal(table[name], getattr(solution, name))
        assert np.array_equal(table[f"sampled_{name}"], getattr(sampled, name))
        assert np.array_equal(getattr(tt.load("result.npz"), name), table[name])
    assert np.array_equal(tt.load("result_monte_carlo.npz").mean, sampled.mean)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("correlation_time", "corelation_time", ["'corelation_time'", "mean 'correlation_time'"]),
        ("[system]", "[sytem]", ["'sytem'", "mean 'system'"]),
        ("paths", "path", ["[monte_carlo]", "mean 'paths'"]),
        ("kind", "knd", ["'knd'", "mean 'kind'"]),
        ("gaussian-filter", "gaussian", ["mean 'gaussian-filter'"]),
        ("mu1 = -1\n", "", ["'mu1' is missing"]),
        ("mu1 = -1", 'mu1 = "-1"', ["mu1 must be a real number"]),
        ("mu1 = -1", "mu1 = -1,5", ["line 2"]),
        ("stop = 3", "stop = -3", ["stop must be after"]),
        ("mu3 = -0.7", "mu3 = 0.7", ["blows up"]),
        ('gaussian-filter"\ncorrelation_time = 1', 'record"\nfile = "gone.csv"', ["gone.csv"]),
    ],
)
def test_an_error_is_one_line(run, old, new, words):
    status, _, err = run(case=CASE.replace(old, new))
    assert status == 1
    assert err.count("\n") == 1
    assert all(word in err for word in words)


@pytest.mark.parametrize("options", [("--out", "a.xls"), ("--plot", "nowhere/a.png")])
def test_a_bad_target_is_refused_before_the_work(run, options):
    status, out, err = run(*options)
    assert (status, out) == (1, "")
    assert options[0] in err


def test_the_table_is_not_overwritten(run, tmp_path):
    (tmp_path / "s.csv").write_text(table := "0.1,1.5\n0.2,2.5\n")
    noise = 'spectrum"\nfile = "s.csv"\nunit = "hz"\nsided = "one"'
    case = CASE.replace('gaussian-filter"\ncorrelation_time = 1', noise)
    assert run("--out", "s.csv", case=case)[0] == 1
    assert (tmp_path / "s.csv").read_text() == table


def test_the_checkpoint_is_not_overwritten(run):
    assert "own file" in run("--out", "r.npz", case=CASE + 'checkpoint = "r.npz"')[2]


def test_a_check_that_fails_keeps_the_solution(run):
    assert run("--out", "r.npz", case=CASE.replace("paths = 1000", "paths = 0"))[0] == 1
    assert np.array_equal(tt.load("r.npz").mean, tt.solve(paper(), T7).mean)


def test_a_warning_is_one_line(run):
    status, _, err = run("--plot", "a.svg", case=CASE.replace("0.4", "-0.4"))
    assert status == 0
    assert err.startswith("twotime: warning: Gaussian closure")
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("argument", "status", "words"),
    [
        ("--version", 0, [tt.__version__]),
        ("--help", 0, ["run", "paper", "info"]),
        ("info", 0, ["instruction set", "threads", "OpenMP"]),
        ("walk", 2, ["invalid choice"]),
    ],
)
def test_other_commands(argument, status, words):
    done = subprocess.run(
        [sys.executable, "-m", "twotime", argument], capture_output=True, text=True
    )
    assert done.returncode == status
    assert all(word in done.stdout + done.stderr for word in words)


def test_paper(tmp_path):
    assert main(["paper", "--out", str(tmp_path / "new")]) == 0
    drawn = sorted(int(path.stem[3:]) for path in (tmp_path / "new").glob("fig*.png"))
    assert drawn == [1, 2, 3, *range(6, 15)]
    table = np.loadtxt(tmp_path / "new/table1.csv", delimiter=",", skiprows=1)
    assert table[:2, 1:3] == pytest.approx(np.array([[1.07, 1.10], [0.97, 0.82]]), abs=0.01)
    assert table[2, 1:3] == pytest.approx([4.9, 17], rel=0.05)


def columns_of(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def test_a_half_oscillators_columns_are_the_released_ones(run):
    run("--out", "r.csv")
    sampled = [f"sampled_{name}{end}" for name in MOMENTS for end in ("", "_stderr")]
    assert columns_of("r.csv").dtype.names == ("t", *MOMENTS, *sampled)


UNCHECKED = CASE[: CASE.index("[monte_carlo]")]


def test_the_check_runs_unless_it_is_declined(run):
    verdict = tt.solve(paper(), T7).check().verdict
    assert run("--out", "r.csv", case=UNCHECKED)[1].count(f"\n{verdict}\n") == 1
    assert columns_of("r.csv").dtype.names == ("t", *MOMENTS)
    sampled = tt.monte_carlo(paper(), T7, paths=1000, seed=5)
    assert tt.compare(tt.solve(paper(), T7), sampled).verdict in run()[1]
    assert run("--no-check")[1] == run("--no-check", case=UNCHECKED)[1]
    assert verdict not in run("--no-check", case=UNCHECKED)[1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("mu3 = -0.7", "mu3 = 0.03", "paths escape"), ("mu1 = -1", "mu1 = -1e12", "too little time")],
)
def test_a_check_that_cannot_finish_fails_no_run(run, old, new, words):
    status, out, _ = run("--out", "r.npz", case=UNCHECKED.replace(old, new))
    assert status == 0
    assert words in out.splitlines()[-2]
    assert tt.load("r.npz").t.size == 7


def test_the_longest_name_has_its_siblings(run, tmp_path):
    name = "海" * 83
    options = "--out", f"{name}.npz", "--plot", f"{name}.png"
    assert run(*options, case=CASE + "[extremes]\npaths = 100\n")[0] == 0
    kinds = {type(tt.load(path)).__name__ for path in tmp_path.glob("*.npz")}
    assert kinds == {"Solution", "Sampled", "Extremes"}
    assert len(list(tmp_path.glob("*.png"))) == 2


EQUATIONS = """\
[equations]
angle = "rate"
rate = "-0.5*rate - angle - angle^3 + y"
[noise]
kind = "ornstein-uhlenbeck"
decay = 1
[times]
stop = 3
count = 7
"""
SAMPLING = "[monte_carlo]\npaths = 1000\nseed = 5\n"
EXTREMES = "[extremes]\nlevels = [0.5, 1]\npaths = 1000\nseed = 5\n"


def test_states_are_printed_written_and_drawn_by_name(run, tmp_path):
    status, out, err = run("--out", "r.csv", "--plot", "r.svg", case=EQUATIONS + SAMPLING)
    assert (status, err) == (0, "")
    case, table = tt.load_case("case.toml"), columns_of("r.csv")
    solution, sampled = case.solve(), case.monte_carlo()
    for state in ("angle", "rate"):
        assert f"{state}_variance" in out
        assert f"{solution[state].variance[-1]:.8g}" in out
        assert np.array_equal(table[f"{state}_variance"], solution[state].variance)
        assert np.array_equal(table[f"sampled_{state}_mean_stderr"], sampled[state].stderr.mean)
        assert state in (tmp_path / "r.svg").read_text()


def test_other_quantities_can_be_shown_and_observed(run):
    options = "--show", "angle - 2*rate", "--out", "r.csv", "--plot", "r.png"
    status, out, _ = run(*options, case=EQUATIONS + SAMPLING + 'observe = "rate^2"\n')
    assert (status, "rate_mean" in out.split()) == (0, False)
    table, solution = columns_of("r.csv"), tt.load_case("case.toml").solve()
    assert np.array_equal(table["angle-2*rate_variance"], solution["angle - 2*rate"].variance)
    assert np.array_equal(table["sampled_variance"], table["sampled_angle_variance"])
    assert table["sampled_rate^2_mean"] == pytest.approx(solution["rate"].variance, rel=0.2)
    status, out, err = run("--show", "angel", case=EQUATIONS)
    assert (status, out) == (1, "")
    assert "--show" in err


@pytest.mark.parametrize("sampling", ["", SAMPLING.replace("1000", "100000")])
def test_a_shown_quantity_is_checked_and_the_verdict_printed_once(run, sampling):
    case = EQUATIONS.replace("angle^3", "5*angle^3") + sampling
    out = run("--show", "3*angle - rate", case=case)[1]
    solution = tt.load_case("case.toml").solve()
    expected = solution.check(observe="3*angle - rate")
    if sampling:
        sampled = tt.load_case("case.toml").monte_carlo(observe=["angle", "rate", "3*angle - rate"])
        expected = tt.compare(solution, sampled)
        assert "paths for 3*angle - rate," in out
    assert out.count(expected.verdict) == 1


def test_the_verdict_names_a_shown_quantity_that_is_worse_than_the_states(run):
    """A large exact part hides the error in both states, and cancels in their difference."""
    case = EQUATIONS.replace('angle = "rate"', 'a = "-a + 30*y"').replace(
        'rate = "-0.5*rate - angle - angle^3 + y"', 'b = "-a + 30*y - (b - a)^3 + 3*y"'
    )
    assert "variance of b - a is too" in run("--show", "b - a", case=case)[1]


def test_extremes(run):
    status, out, _ = run("--out", "r.csv", "--no-check", case=EQUATIONS + EXTREMES)
    problem = tt.load_case("case.toml").problem
    expected = tt.extremes(problem, T7, levels=[0.5, 1], paths=1000, seed=5)
    assert status == 0
    assert str(expected) in out
    assert np.array_equal(columns_of("r_extremes.csv")["probability_0.5"], expected.probability[0])


def test_a_system_without_a_closure_is_still_sampled(run, tmp_path):
    case = EQUATIONS.replace("angle^3", "angle/(1 + rate^2)")
    status, _, err = run(case=case)
    assert (status, err.count("\n")) == (1, 1)
    assert "[monte_carlo]" in err
    status, out, err = run("--out", "r.npz", "--plot", "r.png", case=case + SAMPLING + EXTREMES)
    assert (status, err.count("\n")) == (0, 1)
    assert "1 + rate^2" in err
    assert f"{tt.load('r.npz')['rate'].variance[-1]:.8g}" in out
    assert tt.load("r_extremes.npz").paths == 1000
    assert {path.name for path in tmp_path.glob("*.png")} == {"r.png", "r_extremes.png"}


def test_extremes_count_the_paths_that_end_the_other_runs(run):
    capsizing = EQUATIONS.replace("- angle^3", "+ angle^3").replace("stop = 3", "stop = 30")
    assert run("--out", "r.npz", case=capsizing + EXTREMES)[0] == 0
    assert tt.load("r.npz").escaped[-1] > 0.5
    status, out, err = run(case=capsizing + SAMPLING + EXTREMES)
    assert (status, "escaped" in out, "error: " in err) == (1, True, True)


def test_a_fault_in_an_equation_is_one_line_that_points_to_it(run):
    status, _, err = run(case=EQUATIONS.replace("- angle -", "- angel -"))
    assert (status, err.count("\n")) == (1, 1)
    assert "(at 'angel' in: rate' = -0.5*rate - angel - angle^3 + y)" in err


@pytest.mark.parametrize("case", re.findall(r"```toml\n(.*?)```", MANUAL, re.S))
def test_the_manuals_cases_run(run, case):
    status, out, err = run("--no-check", case=case)
    assert (status, err) == (0, "")
    assert "_variance" in out
