"""Programs written against release 0.1.0 keep working.

data/release1/ holds that release's public interface, the code in its manual, and its examples.
Never rewrite them. test_storage.py opens the files that it saved.
"""

import inspect
import json
import operator
import runpy
import shutil

import numpy as np
import pytest
from matplotlib import pyplot

import released_runs
import twotime as tt
from common import TESTS
from twotime.cli import main

RELEASE = TESTS / "data/release1"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
MANUAL = json.loads((RELEASE / "manual.json").read_text())


def test_every_name_is_still_public():
    assert set(INTERFACE["names"]) <= set(tt.__all__)


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_every_call_still_binds(name):
    """Arguments keep their names and places. A default stays, or becomes None for "not given"."""
    now = dict(inspect.signature(operator.attrgetter(name)(tt)).parameters)
    order = list(now)
    for place, (argument, kind, *default) in enumerate(INTERFACE["signatures"][name]):
        parameter = now.pop(argument)
        if kind == "KEYWORD_ONLY":
            assert parameter.kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            assert parameter.kind.name == kind
            assert kind == "VAR_KEYWORD" or order[place] == argument
        assert not default or repr(parameter.default) in (default[0], "None")
    assert [new for new in now.values() if new.default is new.empty] == []


def test_every_attribute_is_still_there():
    noise, t = tt.GaussianFilter(decay=1), [0, 1]
    problem = tt.Problem(tt.HalfOscillator(-1), noise)
    solution, sampled = tt.solve(problem, t), tt.monte_carlo(problem, t)
    comparison = tt.compare(solution, sampled)
    values = {
        "problem": problem,
        "system": problem.system,
        "noise": noise,
        "modulated": tt.Modulated(noise),
        "nonstationary": tt.Nonstationary(np.minimum),
        "table": tt.from_spectrum([1, 1], frequencies=[0, 1], unit="hz", sided="one"),
        "solution": solution,
        "solve_stats": solution.stats,
        "moments": solution.at(0.5),
        "sampled": sampled,
        "sampling_stats": sampled.stats,
        "joint_density": sampled.joint_density,
        "comparison": comparison,
        "difference": comparison.mean,
        "stationary": tt.stationary(problem),
        "sweep": tt.sweep(problem, t, mu3=[0]),
        "case": tt.load_case(RELEASE / "examples/paper.toml"),
    }
    for label, names in INTERFACE["attributes"].items():
        assert [name for name in names if not hasattr(values[label], name)] == [], label
    assert (sampled.paths, sampled.tolerance, sampled.amplitudes) == (10_000, 3e-4, "rayleigh")


@pytest.mark.parametrize("page", MANUAL)
def test_the_released_manual_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in dict.fromkeys(MANUAL["README"] + MANUAL[page]):
        exec(code, names)
    pyplot.close("all")
    assert "closure error" in capsys.readouterr().out


@pytest.mark.parametrize("path", sorted(RELEASE.glob("examples/*.[pt][yo]*")), ids=lambda p: p.name)
def test_the_released_examples_run(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if path.suffix == ".py":
        runpy.run_path(str(path), run_name="__main__")
    else:
        assert main(["run", str(path), "--out", "result.csv", "--plot", "moments.png"]) == 0
        assert (tmp_path / "result.csv").read_text().startswith("t,mean,variance,cross_covariance,")
    assert "variance" in capsys.readouterr().out


def resumed(name, folder, noise=None):
    path = shutil.copy(released_runs.FOLDER / f"{name}.npz", folder)
    noise = noise or released_runs.NOISES[name]
    return released_runs.run(noise, paths=released_runs.PATHS + 1000, checkpoint=path)


@pytest.mark.parametrize("name", sorted(released_runs.NOISES.keys() - {"white_record"}))
def test_a_released_checkpoint_resumes_with_the_paths_that_a_new_run_draws(name, tmp_path):
    extended = resumed(name, tmp_path)
    anew = released_runs.run(released_runs.NOISES[name], paths=extended.paths)
    assert extended.stats == anew.stats
    assert extended.x == pytest.approx(anew.x, abs=1e-5)
    assert extended.variance == pytest.approx(anew.variance, rel=1e-5)


def test_a_released_estimate_of_a_records_last_bin_resumes_with_a_warning(tmp_path):
    with pytest.warns(
        UserWarning, match=r"earlier estimate .* differs by 0\.\d\d% of the variance"
    ):
        extended = resumed("white_record", tmp_path)
    anew = released_runs.run(released_runs.NOISES["white_record"], paths=extended.paths)
    assert extended.variance == pytest.approx(anew.variance, rel=0.01)


@pytest.mark.parametrize(
    ("scale", "shift", "dt", "envelope"),
    [(1.001, 0, 0.25, np.cos), (1, 1e-3, 0.25, np.cos), (1, 0, 0.26, np.cos), (1, 0, 0.25, 1.0)],
)
def test_a_released_checkpoint_of_another_record_is_refused(scale, shift, dt, envelope, tmp_path):
    record = tt.from_record(scale * (released_runs.WHITE_RECORD - 1) + 1 + shift, dt=dt)
    with pytest.raises(ValueError, match=r"another problem \(noise\)"):
        resumed("white_record", tmp_path, tt.Modulated(record, envelope=envelope))
