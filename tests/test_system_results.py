"""What surrounds the results of systems of several states: files, tables, pictures, executors."""

import csv
import json
import multiprocessing
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray
from matplotlib import pyplot

import twotime as tt
from common import GF, MOMENTS, OU, T7, TESTS, error
from frames import linear_frame
from saved_results import CHECKPOINTED_PATHS, SHIP, SYSTEM_MAKERS, system_checkpointed

FORMAT2 = TESTS / "data/format2"


@pytest.fixture(scope="module", params=SYSTEM_MAKERS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def result(name):
    return SYSTEM_MAKERS[name]()


def answers(result):
    """Everything that a result can be asked, as a list of arrays."""
    if isinstance(result, tt.Extremes):
        return [result.mean, result.variance, result.probability, result.stderr.mean, result.peaks]
    first, *_, last = result.problem.system.states
    parts = [getattr(each, name) for each in (result, result[last]) for name in MOMENTS]
    if isinstance(result, tt.Sampled):
        return [*parts, result.cov(first, last), result.cxy(), result.x, result.stderr.variance]
    if isinstance(result, tt.Solution):
        parts += [result.at(result.t[1:] * 0.9).variance, result.cov(first, last), result.cxy()]
        parts += [result.cxx(route="ode"), result[first].crossing_rate(0.0)]
    elif isinstance(result, tt.Stationary):
        parts += [result.cov(first, last, [-1, 2]), result.cxy(1), result.spectrum([0.5, 1])]
    return [*parts, result.covariance]


def assert_same_answers(found, expected, tolerance):
    assert type(found) is type(expected)
    assert found.quantity == expected.quantity
    assert found.problem.system == expected.problem.system
    for ours, theirs in zip(answers(found), answers(expected), strict=True):
        assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max() + 1e-15


def test_a_loaded_or_pickled_result_answers_as_the_first(result, tmp_path):
    result.save(tmp_path / "first")
    tt.load(tmp_path / "first").save(tmp_path / "second")
    loaded = tt.load(tmp_path / "second")
    assert_same_answers(loaded, result, 1e-6)
    assert repr(loaded) == repr(result)
    for each in (result, loaded):
        assert_same_answers(pickle.loads(pickle.dumps(each)), each, 0)


def test_format_2_opens(name, result):
    loaded = tt.load(FORMAT2 / f"{name}.npz")
    with np.load(FORMAT2 / f"{name}.npz") as stored:
        assert stored["format_version"] == 2
        assert loaded.variance == pytest.approx(stored["variance"], rel=1e-12)
    if isinstance(result, tt.Sampled | tt.Extremes):  # another release may draw other paths
        assert (loaded.problem, loaded.paths, loaded.seed) == (SHIP, 512, 1)
        assert [part.shape for part in answers(loaded)] == [part.shape for part in answers(result)]
        assert (abs(loaded.mean - result.mean) <= 0.2 * np.sqrt(result.variance)).all()
    else:
        assert_same_answers(loaded, result, 1e-4)


def test_a_format_2_checkpoint_resumes(tmp_path):
    path = shutil.copy(FORMAT2 / "checkpoint.npz", tmp_path)
    extended = system_checkpointed(path, CHECKPOINTED_PATHS + 1000)
    with np.load(FORMAT2 / "checkpoint.npz") as stored:
        assert np.array_equal(extended.x, stored["sums_x"][..., 0])
    other = system_checkpointed(None, 20_000)
    assert abs(extended.variance - other.variance).max() < 0.05 * other.variance.max()


def test_a_checkpoint_that_lacks_an_array_is_refused(tmp_path):
    with np.load(FORMAT2 / "checkpoint.npz") as file:
        np.savez(tmp_path / "cut.npz", **{k: v for k, v in file.items() if k != "choice_step"})
    with pytest.raises(ValueError, match=r"damaged.*choice_step"):
        system_checkpointed(tmp_path / "cut.npz", CHECKPOINTED_PATHS)


def test_a_loaded_problem_is_solved_and_checked_anew():
    loaded = tt.load(FORMAT2 / "system_solution.npz")
    assert loaded.problem == SHIP
    assert error(tt.solve(loaded.problem, T7).covariance, loaded.covariance) < 1e-5
    assert abs(loaded.check(accuracy=0.02).variance.error) < 0.2


def test_an_equation_in_a_file_is_never_run(tmp_path):
    with np.load(FORMAT2 / "system_solution.npz") as file:
        content = dict(file)
    metadata = json.loads(str(content["metadata"]))
    metadata["problem"]["system"]["equations"][0][1] = f"open({str(tmp_path / 'ran')!r}, 'w')"
    np.savez(tmp_path / "bad.npz", **content | {"metadata": json.dumps(metadata)})
    with pytest.raises(ValueError, match="damaged"):
        tt.load(tmp_path / "bad.npz")
    assert not (tmp_path / "ran").exists()


def test_a_file_that_lacks_an_array_is_refused_or_still_right(name, tmp_path):
    with np.load(FORMAT2 / f"{name}.npz") as file:
        content = dict(file)
    whole = tt.load(FORMAT2 / f"{name}.npz")
    for key in content.keys() - {"format_version", "metadata"}:
        np.savez(tmp_path / "cut.npz", **{k: v for k, v in content.items() if k != key})
        try:
            loaded = tt.load(tmp_path / "cut.npz")
        except ValueError as refusal:
            loaded, message = None, str(refusal)
        if loaded is None:
            assert "damaged" in message, key
        else:
            assert np.array_equal(loaded.variance, whole.variance), key
            assert loaded.to_xarray().identical(whole.to_xarray()), key


def read_csv(result, path):
    result.to_csv(path)
    with path.open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert len(set(header)) == len(header)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_tables_and_datasets_name_the_states(result, tmp_path):
    table, dataset = read_csv(result, tmp_path / "table.csv"), result.to_xarray()
    assert np.array_equal(np.array(table["variance"], float), np.ravel(result.variance))
    assert dataset.quantity == result.quantity
    assert result.quantity in str(result)
    assert result.quantity in result._repr_html_()
    dataset.to_netcdf(tmp_path / "dataset.nc", engine="scipy")
    assert xarray.load_dataset(tmp_path / "dataset.nc", engine="scipy").equals(dataset)
    if isinstance(result, tt.Extremes):
        assert np.array_equal(dataset["probability"].sel(level=1), result.probability[1])
        return
    for state in result.problem.system.states:
        for moment in ("mean", "variance"):
            expected = pytest.approx(np.ravel(getattr(result[state], moment)), rel=1e-12)
            assert np.array(table[f"{state}_{moment}"], float) == expected
            assert np.ravel(dataset[f"state_{moment}"].sel(state=state)) == expected


def test_names_that_a_result_uses_itself(tmp_path):
    system = tt.System(
        {"state": "-mean*state + y", "t_": "state - state_mean*t_ - t__variance"},
        parameters={"mean": 1, "state_mean": 1, "t__variance": 0},
    )
    swept = tt.sweep(tt.Problem(system, OU), T7, mean=[1, 2], state_mean=[3], t__variance=[4])
    table = read_csv(swept, tmp_path / "table.csv")
    assert len(table) == 4 + 3 + 4
    assert set(table["system_t__variance"]) == {"4.0"}
    assert np.array_equal(np.array(table["t__variance"], float), swept["t_"].variance.ravel())
    assert np.array_equal(swept.to_xarray()["mean"], swept.mean)


def test_every_picture_names_its_quantity(result):
    for kind in result.pictures:
        axes = np.ravel(result.plot(kind))
        labels = " ".join(ax.get_xlabel() + ax.get_ylabel() for ax in axes[0].figure.axes)
        pyplot.close("all")
        assert result.quantity in labels


def test_a_picture_compares_one_quantity_throughout():
    quantity, sampled = "rate - roll", tt.monte_carlo(SHIP, T7, paths=512, seed=1)
    solution = tt.solve(SHIP, T7)[quantity]
    closure, truth, limit = solution.plot("variance", sampled=sampled, limit=True).lines
    pyplot.close("all")
    assert np.array_equal(closure.get_ydata(), solution.at(closure.get_xdata()).variance)
    assert np.array_equal(truth.get_ydata(), sampled[quantity].variance)
    assert limit.get_ydata() == [tt.stationary(SHIP)[quantity].variance]


@pytest.mark.parametrize(
    ("quantity", "error_kind", "message"),
    [
        ("rol", ValueError, "roll"),
        ("roll*rate", ValueError, "linear|gathered"),
        (0, TypeError, "0"),
    ],
)
def test_a_bad_quantity_is_named(quantity, error_kind, message):
    for name in ("solution", "stationary", "sweep", "sampled"):
        with pytest.raises(error_kind, match=message):
            tt.load(FORMAT2 / f"system_{name}.npz")[quantity]


def test_other_processes_give_the_local_bits():
    problem = tt.Problem(SHIP.system, {"wave": GF, "gust": tt.Modulated(OU, envelope=np.cos)})

    def both(**options):
        with pytest.warns((RuntimeWarning, tt.ClosureWarning)):
            swept = tt.sweep(problem, T7, c=[0.1, 1, -1e150], **options)
        return swept, tt.monte_carlo(problem, T7, paths=3000, seed=1, **options)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        remote = both(executor=executor)
    assert list(remote[0].failures) == [(2,)]
    for theirs, ours in zip(remote, both(), strict=True):
        assert np.array_equal(theirs["rate"].variance, ours["rate"].variance, equal_nan=True)


def test_each_call_has_a_bar(capsys):
    tt.solve(SHIP, T7, progress=True).cov("roll", "rate", progress=True)
    tt.sweep(SHIP, T7, c=[1], progress=True)
    tt.extremes(SHIP, T7, paths=256, progress=True)
    shown = capsys.readouterr().err
    assert all(f"{label}: 100%" in shown for label in ("solve", "cov", "sweep", "extremes"))


MILLION = np.linspace(0, 3, 10**6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tt.solve(SHIP, T7).cov("roll", "rate", MILLION), r"8,000.0 GB.*memmap"),
        (lambda: tt.solve(tt.Problem(linear_frame(200), OU), MILLION), "400 states.*fewer times"),
        (lambda: tt.sweep(SHIP, MILLION, c=MILLION), "GB.*fewer values"),
        (lambda: tt.solve(tt.Problem(tt.Oscillator(1e4, 0), OU), [1e6]), "steps.*shorten the span"),
        (
            lambda: tt.solve(tt.Problem(tt.Oscillator(1, 0), OU), [1e4], max_steps=9),
            "max_steps = 9",
        ),
    ],
)
def test_absurd_requests_are_refused_with_the_way_out(call, message):
    with pytest.raises(tt.LimitError, match=message):
        call()


def test_a_span_far_past_the_ringing_is_not_refused():
    problem = tt.Problem(tt.Oscillator(1, 0.002, cubic=0.01), OU)
    assert tt.solve(problem, [1e12]).variance == pytest.approx(tt.stationary(problem).variance)
