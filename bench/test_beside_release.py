"""The half-oscillator's moment equations, beside release 0.1.0.

Set TWOTIME_RELEASE_PYTHON to an interpreter that has that release.
"""

import json
import os
import subprocess
import sys

import pytest

import table

# Both versions run this, each in a new interpreter. It prints a value and a time for each call.
CALLS = """
import json, timeit, numpy as np, twotime as tt
system, noise = tt.HalfOscillator(-1.0, -0.7, 1.0, 0.4), tt.GaussianFilter(correlation_time=1.0)
problem, t = tt.Problem(system, noise, initial=tt.Normal(2, 1)), np.linspace(0, 3, 301)
axes = {"mu3": np.linspace(-1, -0.1, 100), "kappa3": np.linspace(0, 0.5, 100)}
fine = tt.solve(problem, np.linspace(0, 3, 4000))
calls = [
    (lambda: tt.solve(problem, t).variance, 10000),
    (lambda: tt.solve(problem, t, method="two-scale").variance, 3000),
    (lambda: tt.sweep(problem, t, **axes).variance, 10),
    (lambda: (fine.cxx(), fine.cxy())[1], 10),
]
print(json.dumps([(f().max(), min(timeit.repeat(f, number=1, repeat=n))) for f, n in calls]))
"""
NAMES = ("`solve`", '`method="two-scale"`', "`sweep`, 10⁴ cases", "`cxx` and `cxy`")
table.GROWTH += [
    (f"{name}, over release 0.1.0", f"{name} now", f"{name} released", 1.1) for name in NAMES
]


@pytest.mark.usefixtures("laps")
def test_the_release(record):
    if not (python := os.environ.get("TWOTIME_RELEASE_PYTHON")):
        pytest.skip("TWOTIME_RELEASE_PYTHON names no interpreter")
    now, released = (
        json.loads(subprocess.check_output([*command, "-c", CALLS]))
        for command in ([sys.executable], [python, "-I"])
    )
    for name, ours, theirs in zip(NAMES, now, released, strict=True):
        assert ours[0] == pytest.approx(theirs[0], rel=1e-7)
        record(f"{name} now", ours[1])
        record(f"{name} released", theirs[1])
