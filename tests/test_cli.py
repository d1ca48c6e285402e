import subprocess
import sys

import numpy as np
import pytest

import twotime as tt
from common import MOMENTS, T7, paper
from twotime.cli import main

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
