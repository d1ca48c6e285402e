"""Interrupts, progress bars, checkpoints and limits."""

import ast
import json
import os
import pty
import signal
import subprocess
import termios
import time
from pathlib import Path

import numpy as np
import pytest

import twotime as tt
from common import GF, MOMENTS, OU, T7, paper, run_script, script_command

SUBJECTS = """
from frames import linear_frame
algebraic = tt.from_covariance(lambda u: 1 / (1 + u * u))
ringing = tt.from_covariance(lambda u: np.cos(8 * u) / (1 + u * u))
brownian = tt.Nonstationary(np.minimum)
tall, duffing = linear_frame(40), tt.Oscillator(1, 0.01, cubic=1)
"""
LONG_CALLS = {
    "solve": "tt.solve(paper(tt.Modulated(sea_noise(), mean=np.sin)), [0, 1e5])",
    "quadrature": "tt.solve(paper(tt.Modulated(algebraic, mean=np.sin)), [0, 1e5])",
    "sweep": "tt.sweep(paper(tt.Modulated(GF, mean=np.sin)), [1e3], mu3=-np.arange(1e5) / 1e5)",
    "cxx": "tt.solve(paper(ringing), np.linspace(0, 300, 4000)).cxx(route='ode')",
    "monte_carlo": "tt.monte_carlo(paper(), T7, paths=10**12)",
    "long paths": "tt.monte_carlo(paper(OU), [0, 2e4], paths=10**6)",
    "structure": "tt.solve(tt.Problem(tall, tt.Modulated(OU, envelope=np.cos)), [1e3])",
    "system sweep": "tt.sweep(tt.Problem(duffing, OU), [1e3], cubic=np.linspace(0, 1, 10**5))",
    "system cxx": "tt.solve(tt.Problem(duffing, brownian), np.linspace(0, 30, 3000)).cxx()",
    "stationary": "tt.stationary(paper(sea_noise())).cxx(np.linspace(0, 100, 10**7))",
}


def test_ctrl_c_stops_each_long_call():
    code = f"""
        import signal, time
        exec({SUBJECTS!r})
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        for name, call in {LONG_CALLS}.items():
            signal.setitimer(signal.ITIMER_REAL, 1.0)
            start = time.process_time(), time.monotonic()
            with pytest.raises(KeyboardInterrupt):
                eval(call)
            # The lesser of the two clocks, so that a busy machine does not count.
            assert min(time.process_time() - start[0], time.monotonic() - start[1]) < 2.0, name
        print(tt.solve(paper(), T7).variance[-1], flush=True)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(30)
        tt.monte_carlo(paper(), T7, paths=10**12)
    """
    with subprocess.Popen(
        script_command(code), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        line = child.stdout.readline()
        time.sleep(0.3)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[1].decode().endswith("KeyboardInterrupt\n")
    assert float(line) == tt.solve(paper(), T7).variance[-1]


AT_EXIT = {
    "long calls": list(LONG_CALLS.values()),
    "short calls": ["while True: tt.solve(paper(), T7).cxx(), tt.monte_carlo(paper(), T7)"] * 2,
    "bars": ["while True: tt.sweep(paper(), T7, mu3=[0, -1], progress=True)"] * 3
    + ["tt.monte_carlo(paper(), T7, paths=10**12, threads=3, progress=True)"],
    "a user's function": ["while True: tt.solve(paper(tt.Modulated(GF, mean=slow)), T7)"] * 2,
}


@pytest.mark.parametrize("name", AT_EXIT)
def test_python_exits_cleanly_while_daemon_threads_work(name):
    code = f"""
        import threading, time, tqdm.auto, scipy.special
        exec({SUBJECTS!r})
        slow = lambda t: time.sleep(0.02) or np.sin(t)

        class SlowExit:  # so that every thread asks for the GIL while Python shuts down
            def __del__(self, sleep=time.sleep):
                sleep(0.3)

        sys.slow_exit = SlowExit()
        for call in {AT_EXIT[name]}:
            threading.Thread(target=exec, args=(call, globals()), daemon=True).start()
        time.sleep(1)
        print("ended")
    """
    assert run_script(code) == "ended"


def test_no_call_reaches_numpys_hashing_which_aborts_at_exit():
    """The test above meets that abort only in a few runs of a hundred."""
    hashing = {"unique", "unique_values", "union1d", "setdiff1d", "quantile", "percentile"}
    sorting = {"return_index", "return_inverse", "return_counts", "axis"}
    found = [
        f"{path.name}:{call.lineno}"
        for path in Path(tt.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text()))
        if isinstance(call, ast.Call) and getattr(call.func, "attr", None) in hashing
        if not (call.func.attr == "unique" and sorting & {each.arg for each in call.keywords})
    ]
    assert found == []


def bar_output(progress, terminal):
    code = f"""
        import signal
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 1.5)
        with pytest.raises(KeyboardInterrupt):
            tt.monte_carlo(paper(), T7, paths=10**12, progress={progress})
        print("done", file=sys.stderr)
    """
    reader, writer = pty.openpty() if terminal else os.pipe()
    if terminal:
        termios.tcsetwinsize(writer, (24, 80))
    subprocess.run(script_command(code), stderr=writer, check=True, timeout=60)
    text = os.read(reader, 1 << 16).decode()
    os.close(reader)
    os.close(writer)
    return text


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(None, True, True), (None, False, False), (False, True, False), (True, False, True)],
)
def test_progress_bar(progress, terminal, shown):
    assert ("monte_carlo:" in bar_output(progress, terminal)) == shown


def test_a_bar_that_is_asked_for_runs_to_the_end(capsys):
    tt.solve(paper(), T7, progress=True).cxx(progress=True)
    tt.sweep(paper(), T7, mu3=[0], progress=True)
    shown = capsys.readouterr().err
    assert all(f"{label}: 100%" in shown for label in ("solve", "cxx", "sweep"))


OPTIONS = {"seed": 3, "two_time": True, "keep": 5}


def assert_same_bits(first, second):
    for name in (*MOMENTS, "r13", "x", "y"):
        assert np.array_equal(getattr(first, name), getattr(second, name))
    assert np.array_equal(first.cxx(), second.cxx())
    assert np.array_equal(first.joint_density.density, second.joint_density.density)


def stored_paths(path):
    if not path.exists():
        return -1
    with np.load(path) as file:
        return json.loads(str(file["metadata"]))["paths"]


def test_a_killed_run_resumes_to_the_same_bits(tmp_path):
    path = tmp_path / "run.npz"
    code = f"""
        from twotime.sampling.checkpoint import Checkpoint
        Checkpoint.is_due = lambda self: True  # so that kills fall in the middle of writes too
        tt.monte_carlo(paper(), T7, paths=10**12, checkpoint={str(path)!r}, **{OPTIONS})
    """
    for delay in (0, 0.013, 0.05, 0.11):
        before, deadline = stored_paths(path), time.monotonic() + 60
        with subprocess.Popen(script_command(code)) as child:
            while stored_paths(path) == before and time.monotonic() < deadline:
                time.sleep(0.002)
            time.sleep(delay)
            child.kill()
    assert stored_paths(path) > 0
    paths = stored_paths(path) + 200_001
    resumed = tt.monte_carlo(paper(), T7, paths=paths, checkpoint=path, **OPTIONS)
    assert_same_bits(resumed, tt.monte_carlo(paper(), T7, paths=paths, **OPTIONS))


def test_more_paths_extend_a_checkpoint(tmp_path, monkeypatch):
    path, options = tmp_path / "run.npz", {"two_time": True, "keep": 140_000}
    first = tt.monte_carlo(paper(), T7, paths=150_000, checkpoint=path, **options)
    whole = tt.monte_carlo(paper(), T7, paths=400_000, seed=first.seed, **options)
    done, simulate, starts = stored_paths(path), tt._core.simulate, []
    monkeypatch.setattr(
        tt._core, "simulate", lambda **k: starts.append(k["first_path"]) or simulate(**k)
    )
    assert_same_bits(tt.monte_carlo(paper(), T7, paths=400_000, checkpoint=path, **options), whole)
    assert min(starts) == done > 0


def with_mean(level):
    return paper(tt.Modulated(GF, mean=lambda t: level * t))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 4}, "another seed"),
        ({"problem": paper(OU)}, r"another problem \(noise\)"),
        ({"problem": with_mean(0.11)}, r"another problem \(noise\)"),
        ({"t": T7[:-1]}, "another .*t;"),
        ({"amplitudes": "fixed"}, "another amplitudes"),
        ({"paths": 1000}, "paths must be at least"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left_alone(change, message, tmp_path):
    path = tmp_path / "run.npz"
    call = {"problem": with_mean(0.1), "t": T7, "paths": 150_000, "seed": 3, "checkpoint": path}
    tt.monte_carlo(**call)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        tt.monte_carlo(**call | change)
    assert path.read_bytes() == before


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    tt.solve(paper(), T7).save(tmp_path / "result.npz")
    (tmp_path / "notes.txt").write_text("keep me")
    for path in tmp_path.iterdir():
        before = path.read_bytes()
        with pytest.raises(ValueError, match=r"must be a checkpoint file|not a twotime file"):
            tt.monte_carlo(paper(), T7, checkpoint=path)
        assert path.read_bytes() == before


MILLION = np.linspace(0, 3, 10**6)
RINGING = tt.OrnsteinUhlenbeck(decay=1e-9, omega0=1e9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tt.solve(paper(), MILLION).cxx(), r"1000000 x 1000000 matrix.*8,000.0 GB.*memmap"),
        (lambda: tt.monte_carlo(paper(), MILLION, two_time=True), "GB.*fewer times"),
        (lambda: tt.monte_carlo(paper(), MILLION, paths=10**7, keep=10**7), "GB.*keep fewer"),
        (lambda: tt.sweep(paper(), MILLION, mu3=-MILLION), "GB.*fewer values"),
        (lambda: tt.monte_carlo(paper(), [0, 1e12]), "steps.*shorten the span"),
        (lambda: tt.monte_carlo(paper(), T7, paths=10**18), "steps.*fewer paths"),
        (lambda: tt.monte_carlo(paper(system=tt.HalfOscillator(-1e12)), T7), "steps.*use solve"),
        (
            lambda: tt.monte_carlo(paper(system=tt.HalfOscillator(-1, -1e30)), T7),
            "steps.*use solve",
        ),
        (lambda: tt.solve(paper(), T7, coarse_step=1e-12), "steps.*lengthen it"),
        (lambda: tt.solve(paper(RINGING), [0, 1e3]), "steps.*shorten the span"),
        (lambda: tt.solve(paper(tt.Modulated(GF, mean=np.sin)), [0, 1e12]), "shorten the span"),
        (lambda: tt.solve(paper(), T7, max_steps=1, coarse_step=1), "max_steps = 1"),
    ],
)
def test_absurd_requests_are_refused_with_their_size_and_the_way_out(call, message):
    with pytest.raises(tt.LimitError, match=message):
        call()


def test_memory_does_not_grow_with_paths():
    code = """
        import resource
        peaks = []
        for paths in (10**6, 10**7):
            tt.monte_carlo(paper(), T7, paths=paths, two_time=True)
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        print(peaks[1] / peaks[0])
    """
    assert float(run_script(code)) < 1.05


def rounded_run(path, *, system=0.0, noise=0.0, times=0.0, kind="table"):
    """Run with every other number of one part off by a relative amount."""

    def off(values, amount):
        return values * (1 + amount * (np.arange(np.size(values)) % 2).reshape(np.shape(values)))

    lags = np.linspace(0, 8, 81)
    noises = {
        "table": lambda: tt.from_covariance(off(np.exp(-(lags**2)), noise), lags=lags),
        "function": lambda: tt.from_spectrum(
            lambda w: (1 + noise) / (1 + w**4), unit="rad/s", sided="two"
        ),
        "record": lambda: tt.from_record(
            off(np.random.default_rng(0).normal(size=2000), noise), dt=0.25
        ),
    }
    gain = float(off(np.ones(2), system)[1])
    equations = tt.System({"x": "-a*x + y"}, parameters={"a": gain})
    t = off(np.linspace(0, 1, 4), times)
    problem = tt.Problem(equations, noises[kind]())
    return tt.monte_carlo(problem, t, paths=2**17, checkpoint=path)  # whole tasks, which are stored


@pytest.mark.parametrize("kind", ["table", "function", "record"])
def test_a_checkpoint_resumes_under_another_processors_rounding(kind, tmp_path):
    first = rounded_run(tmp_path / "run.npz", kind=kind)
    again = rounded_run(tmp_path / "run.npz", system=3e-16, noise=3e-16, times=3e-16, kind=kind)
    assert np.array_equal(again.variance, first.variance)


@pytest.mark.parametrize(
    ("part", "amount", "named"),
    [("system", 1e-12, "system"), ("noise", 1e-8, "noise"), ("times", 1e-12, "another t")],
)
def test_a_checkpoint_tells_a_small_change_from_rounding(part, amount, named, tmp_path):
    rounded_run(tmp_path / "run.npz", kind="function")
    with pytest.raises(ValueError, match=named):
        rounded_run(tmp_path / "run.npz", kind="function", **{part: amount})
