"""Executors, Python threads, forks and OpenMP's settings."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats
from threadpoolctl import threadpool_limits

import twotime as tt
from common import GF, MOMENTS, T7, doubtful, paper, run_script
from twotime.support.distribute import in_order

VARYING = paper(tt.Modulated(GF, envelope=lambda t: np.exp(-t)), initial=scipy.stats.uniform())


def sample(paths=300_001, **options):
    return tt.monte_carlo(VARYING, T7, paths=paths, seed=1, two_time=True, keep=3, **options)


def swept(**options):
    with pytest.warns(RuntimeWarning, match="cases failed"):
        return tt.sweep(VARYING, T7, mu3=np.linspace(-1, 3, 20), decay=[1, 2, 3], **options)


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


def test_work_is_cut_finely_enough_for_a_cluster():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, task):
            self.tasks += 1
            return super().submit(task)

    with Counting(2) as paths, Counting(2) as cases:
        tt.monte_carlo(paper(), T7, paths=10**6, executor=paths)
        tt.sweep(paper(), T7, mu3=-np.arange(100), executor=cases)
    assert paths.tasks >= 100
    assert cases.tasks == 100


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
    import dask
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # the wait for the dead one
        LocalCluster(**options, silence_logs=50) as cluster,
        Client(cluster) as client,
    ):
        remote_sweep = swept(executor=client.get_executor())
        executor = KillsAWorker(client)
        remote = sample(executor=executor)
        assert executor.killed_at < len(executor.futures)
        time.sleep(0.5)  # for the restarted worker to come up before the cluster closes
    assert_same_bits(remote, sample())
    assert_same_bits(remote_sweep, swept())


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_ending_a_call_on_dask_leaves_an_equal_call_alone():
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as dask:
        slow = [(0.1 + index / 1e3,) for index in range(6)]
        first, second = (in_order(dask.get_executor(), time.sleep, slow, 6) for _ in "ab")
        next(first), next(second)
        first.close()
        assert len(list(second)) == 5


def test_ending_a_call_does_not_wait_for_each_cancellation():
    class Stalled:
        """Finishes the first task alone, and confirms only the first cancellation until told."""

        def __init__(self):
            self.futures, self.may_confirm = [], threading.Event()

        def submit(self, task):
            self.futures.append(future := Future())
            if len(self.futures) == 1:
                future.set_result(task())
            elif len(self.futures) == 2:
                future.add_done_callback(lambda _: time.sleep(0.05))
            else:
                future.add_done_callback(lambda _: self.may_confirm.wait(5))
            return future

    executor = Stalled()
    results = in_order(executor, abs, [(-1,)] * 200, 200)
    assert next(results) == 1
    results.close()
    assert not executor.futures[-1].cancelled()
    executor.may_confirm.set()
    deadline = time.monotonic() + 30
    while not all(future.done() for future in executor.futures) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert all(future.cancelled() for future in executor.futures[1:])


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


FORKED_BEFORE_IMPORT = """
import ctypes, os, signal, sys
try:
    gomp = ctypes.CDLL("libgomp.so.1")
except OSError:
    sys.exit(77)
gomp.GOMP_parallel(ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None), None, 2, 0)
if os.fork() == 0:
    signal.alarm(30)
    import twotime as tt
    problem = tt.Problem(tt.HalfOscillator(-1), tt.GaussianFilter(correlation_time=1))
    print(tt.monte_carlo(problem, [1], paths=50_000, seed=1, threads=2).variance[0], flush=True)
    os._exit(0)
sys.exit(os.wait()[1] != 0)
"""


def test_a_child_that_imports_after_another_library_used_openmp():
    done = subprocess.run([sys.executable, "-c", FORKED_BEFORE_IMPORT], capture_output=True)
    if done.returncode == 77:
        pytest.skip("GNU OpenMP is not installed")
    assert done.returncode == 0, done.stderr
    problem = tt.Problem(tt.HalfOscillator(-1), tt.GaussianFilter(correlation_time=1))
    assert float(done.stdout) == tt.monte_carlo(problem, [1], paths=50_000, seed=1).variance[0]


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
