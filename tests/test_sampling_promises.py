"""Every kind of run gives the same bits on any threads or executor, and from a checkpoint."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.stats

import twotime as tt
from common import GF, OU, T7, paper, run_script, system_problem
from twotime.sampling.checkpoint import Checkpoint

MIXED = tt.Problem(
    tt.System({"x": "v + w/2", "v": "-v/2 - x**3 + y"}, inputs=("y", "w")),
    {"y": OU, "w": tt.WhiteNoise(intensity=0.2)},
    initial={"v": scipy.stats.uniform()},
)
CAPSIZING = tt.Problem(tt.Oscillator(1.0, 0.1, cubic=-1), GF)
RUNS = {
    "sobol": partial(tt.monte_carlo, paper(), sampling="sobol", paths=70_001, two_time=True),
    "system": partial(tt.monte_carlo, MIXED, paths=20_001, two_time=True, tolerance=3e-3),
    "accuracy": partial(tt.monte_carlo, MIXED, accuracy=4e-3, two_time=True),
    "random accuracy": partial(tt.monte_carlo, paper(), accuracy=4e-3, sampling="random"),
    "extremes": partial(tt.extremes, MIXED, levels=[1, 2], paths=20_001, tolerance=3e-3),
    "extremes accuracy": partial(tt.extremes, system_problem("duffing"), levels=1.5, accuracy=2e-3),
    "escapes": partial(tt.extremes, CAPSIZING, levels=2, paths=3000, tolerance=3e-3),
}
every_run = pytest.mark.parametrize("name", RUNS)


def arrays(name, **options):
    return RUNS[name](T7, seed=1, keep=3, **options).stored()[1]


def assert_same_bits(first, second):
    assert first.keys() == second.keys()
    for key, values in first.items():
        assert np.array_equal(values, second[key], equal_nan=True), key


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@every_run
def test_threads_and_processes(name, processes):
    alone = arrays(name, threads=1)
    assert_same_bits(arrays(name, threads=3), alone)
    assert_same_bits(arrays(name, executor=processes), alone)


@every_run
def test_an_interrupted_run_resumes(name, tmp_path, monkeypatch):
    path, write = tmp_path / "run.npz", Checkpoint.write

    def write_and_stop(self, state):
        write(self, state)
        if state.done:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "write", write_and_stop)
        with pytest.raises(KeyboardInterrupt):
            arrays(name, checkpoint=path)
    whole = arrays(name)
    assert_same_bits(arrays(name, checkpoint=path), whole)
    assert_same_bits(arrays(name, checkpoint=path), whole)  # once more, with nothing left to do


def test_a_higher_ceiling_goes_on_to_the_accuracy(tmp_path):
    with pytest.warns(RuntimeWarning, match="not reached"):
        arrays("accuracy", paths=5000, checkpoint=tmp_path / "run.npz")
    assert_same_bits(arrays("accuracy", checkpoint=tmp_path / "run.npz"), arrays("accuracy"))


@pytest.mark.parametrize(
    "change", [{"levels": 3}, {"sided": "upper"}, {"of": "v"}, {"sampling": "sobol"}]
)
def test_a_checkpoint_of_other_extremes_is_refused(change, tmp_path):
    run = partial(
        tt.extremes, system_problem("drag"), T7, paths=200, checkpoint=tmp_path / "run.npz"
    )
    run()
    with pytest.raises(ValueError, match=f"with another {next(iter(change))}"):
        run(**change)


def test_memory_does_not_grow_with_sobol_paths():
    code = """
        import resource
        peaks = []
        for paths in (4 * 10**5, 4 * 10**6):
            tt.monte_carlo(paper(), T7, paths=paths, sampling="sobol")
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        print(peaks[1] / peaks[0])
    """
    assert float(run_script(code)) < 1.05
