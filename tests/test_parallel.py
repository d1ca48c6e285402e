"""Executors, Python threads, forks and OpenMP's settings."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats
from threadpoolctl import threadpool_limits

import twotime as tt
from common import GF, MOMENTS, T7, doubtful, paper, run_script

VARYING = paper(tt.Modulated(GF, envelope=lambda t: np.exp(-t)), initial=scipy.stats.uniform())


def sample(paths=300_001, **options):
    return tt.monte_carlo(VARYING, T7, paths=paths, seed=1, two_time=True, keep=3, **options)


def swept(**options):
    with pytest.warns(RuntimeWarning, match="cases failed"):
        return tt.sweep(VARYING, T7, mu3=np.linspace(-1, 3, 150), decay=[1, 2, 3], **options)


def assert_same_bits(first, second):
    for name in MOMENTS:
        assert np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True)


@doubtful
@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_an_executor_gives_the_local_bits(kind):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(2, spawn) as executor:
        remote, remote_sweep = sample(executor=executor), swept(executor=executor)
        with pytest.raises(tt.DivergenceError):
            tt.monte_carlo(
                paper(system=tt.HalfOscillator(-1, 0.015)),
                T7,
                paths=10**8,
                seed=1,
                executor=executor,
            )
    assert_same_bits(remote, sample())
    assert np.array_equal(remote.cxy(), sample().cxy())
    assert_same_bits(remote_sweep, swept())
    assert remote_sweep.failures.keys() == swept().failures.keys()


class KillsAWorker:
    """Passes tasks on, and kills a worker once the second is done and others are under way."""

    def __init__(self, client):
        self.executor = client.get_executor()
        self.victim = min(client.run(os.getpid).values())
        self.futures = []

    def submit(self, *task):
        self.futures.append(self.executor.submit(*task))
        if len(self.futures) == 2:
            self.futures[-1].add_done_callback(self.kill)
        return self.futures[-1]

    def kill(self, _):
        os.kill(self.victim, signal.SIGKILL)
        self.killed_at = sum(future.done() for future in self.futures)


@doubtful
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_survives_a_killed_worker():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster) as client:
        remote_sweep = swept(executor=client.get_executor())
        executor = KillsAWorker(client)
        remote = sample(10**7, executor=executor)
        assert executor.killed_at < len(executor.futures)
        time.sleep(0.5)  # for the restarted worker to come up before the cluster closes
    assert_same_bits(remote, sample(10**7))
    assert_same_bits(remote_sweep, swept())


def everything(problem):
    solution = tt.solve(problem, np.linspace(0, 3, 300))
    sampled = tt.monte_carlo(problem, T7, paths=20_000, seed=1)
    parts = solution.cxx(), sampled.variance, tt.sweep(problem, T7, mu3=[0, -1]).mean
    return np.concatenate([part.ravel() for part in parts])


@pytest.mark.parametrize("covariance", [lambda u: np.exp(-(u**2)), lambda u: 1 / (1 + u * u)])
def test_python_threads_share_a_new_noise(covariance):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(everything, [paper(tt.from_covariance(covariance))] * 8))
    expected = everything(paper(tt.from_covariance(covariance)))
    assert all(np.array_equal(result, expected) for result in results)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_after_openmp_was_used():
    expected = everything(VARYING)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results = pool.map_async(everything, [VARYING] * 2).get(timeout=60)
    assert all(np.array_equal(result, expected) for result in results)


def test_the_floating_point_mode_is_left_alone():
    code = """
        tiny = np.array([5e-324])
        after_import = (tiny * 2)[0]
        tt.solve(paper(), T7).cxx(), tt.monte_carlo(paper(), T7)
        print(after_import, (tiny * 2)[0])
    """
    assert run_script(code) == "1e-323 1e-323"


@pytest.mark.skipif(not tt._core.has_openmp(), reason="built without OpenMP")
def test_openmps_limits_are_honoured():
    assert run_script("print(tt._core.available_threads(0))", OMP_NUM_THREADS="3") == "3"
    with threadpool_limits(1, "openmp"):
        assert tt._core.available_threads(0) == 1


def test_importing_loads_no_heavy_library():
    code = """
        tt.solve(paper(), T7).cxx(), tt.monte_carlo(paper(), T7)
        print(sorted({"scipy", "matplotlib", "tqdm", "xarray"} & set(sys.modules)))
    """
    assert run_script(code) == "[]"
