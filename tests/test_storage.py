import csv
import json
import pickle
import resource
import shutil

import numpy as np
import pytest
import scipy.stats

import twotime as tt
from common import MOMENTS, T7, TESTS, paper, run_script
from saved_results import MAKERS, checkpointed

FORMAT1 = TESTS / "data/format1"
every_kind = pytest.mark.parametrize("name", MAKERS)


def answers(result):
    """Everything that a result can be asked, as one array."""
    parts = [getattr(result, name) for name in MOMENTS]
    if isinstance(result, tt.Solution):
        parts += [result.at(result.t[1:] * 0.9).cross_covariance, result.cxx(), result.cxy()]
        parts += [result.cxx(route="ode"), result.cxy(result.t[-1], 0.1)]
    elif isinstance(result, tt.Stationary):
        parts += [result.cxx([0.3, 50]), result.cxy([-2, 1]), result.spectrum([0, 1])]
    elif isinstance(result, tt.Sampled):
        parts += [
            result.cxx(),
            result.cxy(),
            result.x,
            result.y,
            result.r31,
            result.stderr.variance,
        ]
        parts += [*result.joint_density, result.paths]
    else:
        parts += [result.axes["mu3"], [error.time for error in result.failures.values()]]
    return np.concatenate([np.ravel(part) for part in parts])


@every_kind
def test_a_loaded_result_answers_as_the_saved_one(name, tmp_path):
    result = MAKERS[name]()
    result.save(tmp_path / "first")
    tt.load(tmp_path / "first").save(tmp_path / "second")
    loaded = tt.load(tmp_path / "second")
    assert type(loaded) is type(result)
    assert repr(getattr(loaded, "stats", None)) == repr(getattr(result, "stats", None))
    assert answers(loaded) == pytest.approx(answers(result), abs=1e-9, nan_ok=True)
    for copy in (result, loaded):
        assert np.array_equal(
            answers(pickle.loads(pickle.dumps(copy))), answers(copy), equal_nan=True
        )


@every_kind
@pytest.mark.core
def test_format_1_opens(name):
    loaded = tt.load(FORMAT1 / f"{name}.npz")
    if name == "sampled":  # another release may draw other paths
        assert (loaded.seed, loaded.paths, loaded.x.shape) == (2**70, 500, (3, 7))
        with np.load(FORMAT1 / "sampled.npz") as stored:
            assert loaded.cxy() == pytest.approx(stored["cxy"], abs=1e-14)
            assert loaded.stderr.variance == pytest.approx(stored["variance_stderr"], abs=1e-14)
    else:
        assert answers(loaded) == pytest.approx(answers(MAKERS[name]()), abs=1e-5, nan_ok=True)


@every_kind
def test_format_2_opens_as_format_1_does(name):
    older, newer = (tt.load(TESTS / f"data/format{version}/{name}.npz") for version in (1, 2))
    if name == "sampled":  # the paths differ
        assert answers(newer).shape == answers(older).shape
        assert (newer.problem, newer.seed) == (older.problem, older.seed)
    else:
        assert answers(newer) == pytest.approx(answers(older), abs=1e-5, nan_ok=True)


def test_a_format_1_checkpoint_resumes(tmp_path):
    path = shutil.copy(FORMAT1 / "checkpoint.npz", tmp_path)
    extended = checkpointed(path, 2**19)
    with np.load(FORMAT1 / "checkpoint.npz") as stored:
        assert np.array_equal(extended.x, stored["x"])
    other = tt.monte_carlo(paper(), T7, paths=2**19, seed=5)
    assert (abs(extended.variance - other.variance) < 6 * other.stderr.variance).all()


def test_plain_numpy_opens_a_file(tmp_path):
    sampled = MAKERS["sampled"]()
    sampled.save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz", allow_pickle=False) as file:
        content = dict(file)
    metadata = json.loads(str(content["metadata"]))
    assert (content["format_version"], metadata["version"], metadata["seed"]) == (
        2,
        tt.__version__,
        2**70,
    )
    assert metadata["problem"]["system"]["mu3"] == -0.7
    assert metadata["settings"]["amplitudes"] == "rayleigh"
    assert np.array_equal(content["variance"], sampled.variance)


def test_a_loaded_problem_runs_again_unless_it_held_a_function(tmp_path):
    for name in ("solution", "solution_spectrum", "sampled"):
        assert tt.load(FORMAT1 / f"{name}.npz").problem == MAKERS[name]().problem
    assert tt.load(FORMAT1 / "solution.npz").problem == paper()
    for name in ("solution_modulated", "solution_quadrature", "solution_tiles"):
        with pytest.raises(ValueError, match="not held in a saved file"):
            tt.solve(tt.load(FORMAT1 / f"{name}.npz").problem, T7)
    custom = scipy.stats.rv_histogram(([1, 2], [0, 1, 2])).freeze()
    tt.solve(paper(initial=custom), T7).save(tmp_path / "custom")
    with pytest.raises(ValueError, match="not held in a saved file"):
        tt.monte_carlo(tt.load(tmp_path / "custom").problem, T7)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.npz"
    tt.solve(paper(), T7).save(path)
    before = path.read_bytes()
    code = f"""
        import resource
        large = tt.solve(paper(), np.linspace(0, 3, 100_000))
        resource.setrlimit({resource.RLIMIT_FSIZE}, (500_000, 500_000))
        with pytest.raises(OSError):
            large.save({str(path)!r})
    """
    run_script(code)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_bad_files(tmp_path):
    whole, path = (FORMAT1 / "solution.npz").read_bytes(), tmp_path / "bad.npz"
    with np.load(FORMAT1 / "solution.npz") as file:
        content = dict(file)
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for write, message in [
        (lambda: path.write_bytes(b""), "empty"),
        (lambda: path.write_bytes(whole[:-100]), "truncated"),
        (lambda: path.write_bytes(flipped), "damaged"),
        (lambda: path.write_text("t,mean\n"), "not a twotime file"),
        (lambda: np.savez(path, mean=[1]), "not a twotime file"),
        (lambda: np.savez(path, format_version=1, metadata="[]"), "not a twotime file"),
        (lambda: np.savez(path, **content | {"format_version": 3}), "newer format version 3"),
        (lambda: np.savez(path, **content | {"dense_steps": [1.0]}), "damaged"),
        (lambda: shutil.copy(FORMAT1 / "checkpoint.npz", path), "checkpoint="),
    ]:
        write()
        with pytest.raises(ValueError, match=message):
            tt.load(path)


@every_kind
def test_to_xarray(name):
    result = MAKERS[name]()
    dataset = result.to_xarray()
    assert np.array_equal(dataset["variance"], result.variance, equal_nan=True)
    dimensions = {"sweep": ("mu3", "noise", "t"), "stationary": ()}.get(name.split("_")[0], ("t",))
    assert dataset["mean"].dims == dimensions
    if name == "sampled":
        assert dataset["cxy"].sel(t=1.0, s=2.0) == result.cxy(1, 2)


@pytest.mark.parametrize("seed", [None, 5, 2**31, 2**70])
def test_a_dataset_goes_to_netcdf_with_its_seed(seed, tmp_path):
    import xarray

    sampled = tt.monte_carlo(paper(), T7, paths=64, seed=seed)
    dataset = sampled.to_xarray()
    assert dataset.attrs["seed"] == sampled.seed
    dataset.to_netcdf(tmp_path / "run.nc", engine="scipy")  # the narrowest format
    assert int(xarray.load_dataset(tmp_path / "run.nc", engine="scipy").seed) == sampled.seed


@every_kind
def test_to_csv(name, tmp_path):
    result = MAKERS[name]()
    result.to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open() as file:
        variances = [float(row["variance"]) for row in csv.DictReader(file)]
    assert np.array_equal(variances, np.ravel(result.variance), equal_nan=True)
