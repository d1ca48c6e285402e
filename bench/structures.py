"""The Duffing oscillator and the ship of tests/data/systems.json, and a hysteretic frame."""

import json
import sys
from pathlib import Path

import numpy as np

import twotime as tt

_TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(_TESTS))
import frames  # noqa: E402

REFERENCE = json.loads((_TESTS / "data/systems.json").read_text())


def reference_problem(name):
    case = REFERENCE[name]
    return tt.Problem(
        tt.System(case["equations"], parameters=case["parameters"]),
        getattr(tt, case["noise"])(**case["noise_arguments"]),
        initial={state: tt.Normal(*moments) for state, moments in case["initial"].items()},
    )


DUFFING, SHIP = reference_problem("duffing"), reference_problem("ship roll")
DUFFING_OSCILLATOR = tt.Problem(
    tt.Oscillator(1.0, 0.1, cubic=0.5), DUFFING.noise, initial=DUFFING.initial
)
DUFFING_TIMES, SHIP_TIMES = np.linspace(0, 18, 301), np.linspace(0, 600, 301)

SHAKING = tt.KanaiTajimi(s0=0.02, omega=15, zeta=0.6)  # 0.14 g rms, under which the storeys yield
FRAME_TIMES = np.linspace(0, 20, 201)


def frame(storeys=20):
    return tt.Problem(frames.hysteretic_frame(storeys), SHAKING)
