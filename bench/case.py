"""The paper's case, and the values that every contender is checked against."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import twotime as tt

SYSTEM = tt.HalfOscillator(mu1=-1.0, mu3=-0.7, kappa1=1.0, kappa3=0.4)
START = tt.Normal(2.0, 1.0)
NOISES = {
    "Gf": tt.GaussianFilter(correlation_time=1.0),
    "OU": tt.OrnsteinUhlenbeck(correlation_time=1.0),
}
PROBLEMS = {name: tt.Problem(SYSTEM, noise, initial=START) for name, noise in NOISES.items()}
SPAN = 3.0
T7, T301 = np.linspace(0, SPAN, 7), np.linspace(0, SPAN, 301)
ACCURACY = 1e-8  # of a solve, as a fraction of each moment's peak
BIAS = 3e-4  # of a Monte Carlo, as a fraction of the spread: monte_carlo's default
CORES = 2

_REFERENCE = json.loads((Path(__file__).parents[1] / "tests/data/reference.json").read_text())


def reference(section, noise, system=SYSTEM):
    formula = {"Gf": "exp(-pi/4 (t-s)^2)", "OU": "exp(-|t-s|)"}[noise]
    wanted = {"cyy": formula, "mu1": system.mu1, "mu3": system.mu3, "kappa3": system.kappa3}
    return next(case for case in _REFERENCE[section] if wanted.items() <= case.items())


def moments(result):
    return result.mean, result.variance, result.cross_covariance


def error(found, expected):
    """The largest difference over some arrays, each as a fraction of its peak along time."""
    pairs = zip(found, expected, strict=True)
    return max(float((abs(a - b).max(axis=-1) / abs(b).max(axis=-1)).max()) for a, b in pairs)


def loosest(run, expected, accuracy=ACCURACY):
    """The largest tolerance, in quarter decades, at which run(tolerance) is accurate enough."""
    ladder = accuracy * 10 ** np.arange(3, -4, -0.25)
    return float(next(each for each in ladder if error(run(each), expected) <= accuracy))


def peak_gigabytes(module, *statements):
    """The peak memory of a new interpreter after each statement, which may use a module's names."""
    report = "print(next(s for s in open('/proc/self/status') if 'VmHWM' in s).split()[1])"
    code = f"from {module} import *\n" + "".join(f"{each}\n{report}\n" for each in statements)
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
    return [int(kilobytes) * 1024e-9 for kilobytes in printed.split()]
