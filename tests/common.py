"""The paper's case, the reference values, and small helpers.

data/reference.json starts from x(0) ~ N(2, 1). Its `moment_equations` and `exact_linear` come from
the trapezoid rule with Richardson extrapolation, and are good to 1e-10. Its `sampled` come from
2e6 exactly Gaussian paths.
"""

import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import twotime as tt

TESTS = Path(__file__).parent
REFERENCE = json.loads((TESTS / "data/reference.json").read_text())
MOMENTS = ("mean", "variance", "cross_covariance")
SYSTEM = tt.HalfOscillator(-1.0, -0.7, 1.0, 0.4)
LINEAR = tt.HalfOscillator(-1.0)
START = tt.Normal(2.0, 1.0)
OU = tt.OrnsteinUhlenbeck(correlation_time=1.0)
GF = tt.GaussianFilter(correlation_time=1.0)
T7 = np.linspace(0, 3, 7)

doubtful = pytest.mark.filterwarnings("ignore::twotime.ClosureWarning")


def paper(noise=GF, system=SYSTEM, initial=START, t0=0.0):
    return tt.Problem(system, noise, initial=initial, t0=t0)


def measured_spectra():
    """Frequencies and rows of NOAA's wave spectra, from the folder in TWOTIME_MEASURED_DATA."""
    path = Path(os.environ.get("TWOTIME_MEASURED_DATA", "")) / "ndbc_spectra_2018.txt"
    if not path.exists():
        pytest.skip("TWOTIME_MEASURED_DATA names no folder with the measured spectra")
    header = path.read_text().splitlines()[0].split()[5:]
    return np.array(header, float), np.loadtxt(path)[:, 5:]


def rough_sea():
    """A table as uneven and jagged as a buoy's: (hertz, density)."""
    hertz = np.concatenate([np.arange(0.03, 0.1, 0.005), np.arange(0.1, 0.49, 0.0125)])
    smooth = (0.1 / hertz) ** 5 * np.exp(-1.25 * (0.1 / hertz) ** 4)
    return hertz, np.round(30 * smooth * np.random.default_rng(1).gamma(8, 1 / 8, hertz.size), 2)


def sea_noise():
    hertz, density = rough_sea()
    return tt.from_spectrum(density, frequencies=hertz, unit="hz", sided="one")


def reference_problem(case):
    formula = case["cyy"]
    if formula == "measured":
        hertz, rows = measured_spectra()
        noise = tt.from_spectrum(rows[0], frequencies=hertz, unit="hz", sided="one")
    elif formula.startswith("e(t)"):
        noise = tt.Modulated(
            GF, mean=lambda t: 0.5 * np.sin(2 * t), envelope=lambda t: t * np.exp(1 - t)
        )
    else:
        noise = {
            "exp(-|t-s|)": OU,
            "exp(-pi/4 (t-s)^2)": GF,
            "exp(-0.5 |t-s|) cos(3 (t-s))": tt.OrnsteinUhlenbeck(decay=0.5, omega0=3),
            "2 exp(-0.5 (t-s)^2) cos(3 (t-s))": tt.GaussianFilter(variance=2, decay=0.5, omega0=3),
            "1 / (1 + (t-s)^2)": tt.from_covariance(lambda u: 1 / (1 + u**2)),
            "exp(-|t-s|) - exp(-t-s)": tt.Nonstationary(
                lambda t, s: np.exp(-abs(t - s)) - np.exp(-t - s)
            ),
        }[formula]
        if mean := float(case["mean_y"]):
            noise = tt.Modulated(noise, mean=mean)
    system = tt.HalfOscillator(*(case[name] for name in ("mu1", "mu3", "kappa1", "kappa3")))
    return paper(noise, system)


def kind_of(value):
    return type(value).__name__


def error(found, expected):
    """The largest difference, as a fraction of the expected peak."""
    return float(abs(np.asarray(found) - expected).max() / abs(np.asarray(expected)).max())


def moments_error(found, expected):
    return max(error(getattr(found, name), getattr(expected, name)) for name in MOMENTS)


def all_error(found, expected):
    two_time = max(error(found.cxx(), expected.cxx()), error(found.cxy(), expected.cxy()))
    return max(moments_error(found, expected), two_time)


def script_command(code):
    preamble = f"import sys; sys.path.insert(0, {str(TESTS)!r})\nfrom common import *\n"
    return [sys.executable, "-c", preamble + textwrap.dedent(code)]


def run_script(code, **environment):
    """Run code in a new interpreter, with this module's names, and return what it prints."""
    done = subprocess.run(
        script_command(code),
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


SYSTEMS = json.loads((TESTS / "data/systems.json").read_text())


def system_problem(name):
    """One of the reference systems, whose closure is good to 1e-9."""
    case = SYSTEMS[name]
    noise = getattr(tt, case["noise"])(**case["noise_arguments"])
    if case["envelope"]:
        assert case["envelope"] == "2.5*t*exp(-t/3)/3"
        noise = tt.Modulated(noise, envelope=lambda t: 2.5 * t * np.exp(-t / 3) / 3)
    return tt.Problem(
        tt.System(case["equations"], parameters=case["parameters"]),
        noise,
        initial={state: tt.Normal(*moments) for state, moments in case["initial"].items()},
    )


SIGMAS = 4.2  # which chance alone passes once in 40,000


def worst_score(sampled, expected, bias=0.0):
    """The largest miss in standard errors after the first time, past a share of the spread."""
    spread, scores = np.sqrt(sampled.variance.max()), []
    for name, size in zip(
        MOMENTS, (spread, spread**2, abs(sampled.cross_covariance).max()), strict=True
    ):
        miss = abs(getattr(sampled, name) - getattr(expected, name)) - bias * size
        scores.append((miss / (getattr(sampled.stderr, name) + 1e-12))[1:].max())
    return np.max(scores)
