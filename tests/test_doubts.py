"""Where a general system doubts its closure, and where it does not."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from frames import frame_matrices, hysteretic_frame, linear_frame
from twotime.systems.base import Visited
from twotime.systems.half_oscillator import HalfOscillator
from twotime.systems.oscillator import Oscillator
from twotime.systems.structure import Structure
from twotime.systems.system import System

CASES = json.loads((Path(__file__).parent / "data" / "systems.json").read_text())
TIMES = np.linspace(0, 10, 7)


def find(system, parameters=None, *, means=0.0, variances=0.01, input_mean=0.0, input_variance=1.0):
    if parameters is None:
        parameters = [list(system.parameters.values())]
    states = (len(parameters), TIMES.size, len(system.states))
    inputs = (1, TIMES.size, len(system.inputs))
    visited = Visited(
        TIMES,
        np.broadcast_to(input_mean, inputs),
        np.broadcast_to(input_variance, inputs),
        lambda: (np.broadcast_to(means, states), np.broadcast_to(variances, states)),
    )
    return system.doubts(np.array(parameters, dtype=float), visited)


def reasons(system, **visited):
    return " | ".join(doubt.reason(0) for doubt in find(system, **visited))


def oscillator(force):
    return System({"x": "v", "v": f"y - 0.1*v + {force}"})


def chain(storeys, cubic, linear=1.0):
    """A frame of unit masses whose storeys have these cubic stiffnesses."""
    drift = frame_matrices(storeys)[-1]
    drifts = ["x1", *(f"(x{i + 1} - x{i})" for i in range(1, storeys))]
    shears = [f"{e}*{d}**3" for e, d in zip(np.broadcast_to(cubic, storeys), drifts, strict=True)]
    stiffness = drift.T @ np.diag(np.broadcast_to(linear, storeys)) @ drift
    forces = [" - ".join(shears[i : i + 2]) for i in range(storeys)]
    unit = np.eye(storeys)
    return Structure(unit, 0.1 * unit, stiffness, np.ones(storeys), forces=forces)


@pytest.mark.parametrize("name", CASES)
def test_of_the_reference_cases_only_the_parametric_one_is_doubted(name):
    case = CASES[name]
    found = reasons(
        System(case["equations"], parameters=case["parameters"]),
        means=case["closure"]["mean"],
        variances=np.diagonal(case["closure"]["covariance"], axis1=1, axis2=2),
        input_variance=case["noise_arguments"].get("variance", np.inf if "white" in name else 1),
    )
    expected = "the input y multiplies the state x, and the closure cannot see parametric resonance"
    assert found == (expected if name == "parametric" else "")


@pytest.mark.parametrize(
    "force",
    [
        *("x - x**3", "1e4*x - 1e18*x**3", "1e-3*x - 1e-14*x**3", "-x + 3*x**2 - x**3"),
        *("-x + 2.2*x**3 - x**5", "-x + sign(x)", "-x + 2*tanh(x)", "x - x**3 + 0.2"),
        *("x - x**3 + 5*cos(t)", "x - x**3 + 0.1*v", "(x - x**3 - v*abs(v))/2"),
    ],
)
def test_several_wells(force):
    assert "several stable equilibria" in reasons(oscillator(force))


@pytest.mark.parametrize(
    "force",
    [
        *("-x + 1e-3*x**3", "-x - x**2", "x**3", "-x + v**3", "-x + x**2*v", "-x + 0.1*v*abs(v)"),
        *("-x + (1 - x**2)*v", "-x + 2*max(abs(x) - 1, 0)*sign(x)", "-x + exp(x) - 2", "x + x**3"),
    ],
)
def test_escape(force):
    found = reasons(oscillator(force))
    assert "may escape" in found
    assert "several" not in found


@pytest.mark.parametrize(
    "force",
    [
        *("-x**3", "-(x - 1)**3", "-x - x**3 + 7", "-x - x**2 - x**3", "-x - sign(v)", "-tanh(x)"),
        *("-sign(x)", "-x - sign(x) + 0.5", "-x - 1e6*max(x - 0.1, 0)**3", "-x - x**2*v", "x"),
        *("-sign(x)*max(abs(x) - 1, 0)", "-max(min(x, 1), -1)", "1 - exp(x)", "0.1*v - x - x**3"),
        *("-x + (y - v)*abs(v - y)", "-x - 0.5*sin(x)", "-x - tanh(100*v)", "-(1 + cos(t)/2)*x"),
    ],
)
def test_no_false_alarm_on_an_oscillator(force):
    assert reasons(oscillator(force), variances=4.0) == ""


def test_structures():
    for sound in (linear_frame(), hysteretic_frame(), chain(20, 1.0), chain(3, 1e9, linear=0)):
        assert reasons(sound) == ""
    assert "several stable" in reasons(chain(4, 1.0, linear=[1, 1, -1, 1]))
    assert "may escape" in reasons(chain(4, [1, -0.01, 1, 1]))
    coupled = {"x": "u", "z": "w", "u": "y - u - x - x*z**2", "w": "-w - z - z*x**2"}
    assert reasons(System(coupled)) == ""
    switch = System({"a": "y - a - 2*tanh(b)", "b": "-b - 2*tanh(a)"})
    assert "several stable" in reasons(switch)


def test_a_pendulum_is_doubted_only_near_its_barrier():
    for force, angle in [("-sin(x)", 1), ("-sin(1000*x)", 1e-3)]:
        pendulum = oscillator(force)
        assert reasons(pendulum, variances=(0.3 * angle) ** 2) == ""
        assert reasons(pendulum, means=4 * np.pi * angle, variances=(0.3 * angle) ** 2) == ""
        assert f"{np.pi * angle:.4g}" in reasons(pendulum, variances=(0.7 * angle) ** 2)
        assert "unstable" in reasons(pendulum, means=3 * angle, variances=(0.1 * angle) ** 2)
    assert reasons(oscillator("sin(x)"), means=np.pi) == ""


def test_input_terms():
    def share(term, inputs=("y",)):
        return reasons(System({"x": f"-x + {term}"}, inputs=inputs))[:12]

    assert share("sign(y)") == f"it drops {1 - 2 / np.pi:.0%}"
    assert share("(y - x)**3") == "it drops 40%"
    assert share("a*b + a", ["a", "b"]) == "it drops 50%"
    assert share("a*b*c", ["a", "b", "c"]) == "it drops 100"
    assert share("y*abs(y)") == share("a**3 + 5*b", ["a", "b"]) == ""
    assert reasons(System({"x": "y**2 + x*y - x"}), input_mean=1.0, input_variance=0.0) == ""


@pytest.mark.parametrize("input_mean", [0.0, 0.8])
def test_the_half_oscillator_as_a_system_is_doubted_alike(input_mean):
    half = HalfOscillator(-1)
    grid = np.array(
        list(itertools.product([-1, 0, 2], [-3, -1e-3, 0, 0.1], [0, 1], [-0.4, -0.1, 0, 0.4, 1.5]))
    )
    # HalfOscillator also warns of a linear drift that does not restore, where the closure is exact.
    grid = grid[(grid[:, 0] < 0) | (grid[:, 1] != 0)]
    ramp = np.linspace(0, 1, TIMES.size)[:, None]
    verdicts = [
        np.any([d.cases for d in find(each, grid, input_mean=input_mean, input_variance=ramp)], 0)
        for each in (half, System(half.equations, parameters=half.parameters))
    ]
    assert verdicts[0].tolist() == verdicts[1].tolist()
    assert 0 < verdicts[0].sum() < len(grid)


def test_each_case_of_a_sweep_is_judged_by_itself():
    cubic = np.tile([1.0, 0, -1], 1000)
    cases = np.column_stack(np.broadcast_arrays(1, 0.1, cubic, 0, 1))
    (doubt,) = find(Oscillator(1, 0.1), cases)
    assert doubt.cases.tolist() == (cubic < 0).tolist()
    assert doubt.reason(2999).count("x = ") == 1
    (doubt,) = find(System({"x": "-(1 + p*y)*x"}, parameters={"p": 0}), [[0], [1]])
    assert doubt.cases.tolist() == [False, True]


SPRINGS = ["U**3", "U**5", "U*abs(U)", "tanh(U)", "max(U - 1, 0)**3", "sign(U)*max(abs(U) - 1, 0)"]
DAMPERS = ["0", "U**3", "U*abs(U)", "sign(U)", "tanh(10*U)"]


@pytest.mark.parametrize("seed", range(20, 40))
def test_no_false_alarm_on_a_passive_chain_in_any_units(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 5)
    x, v = (
        ["0", *(f"({letter}{i}*{10.0 ** random.choice([-6, 0, 6])})" for i in range(size))]
        for letter in "xv"
    )
    shears = []
    for i in range(size):
        drift, rate = f"({x[i + 1]} - {x[i]})", f"({v[i + 1]} - {v[i]})"
        terms = [drift, rate, random.choice(SPRINGS).replace("U", drift)]
        terms.append(random.choice(DAMPERS).replace("U", rate))
        gains = 10 ** random.uniform(-2, 2, 4) * [random.integers(2), random.integers(2), 1, 1]
        shears.append(" + ".join(f"{gain}*{term}" for gain, term in zip(gains, terms, strict=True)))
    equations = {}
    for i, (own, above) in enumerate(itertools.pairwise([*shears, "0"])):
        x_unit, v_unit = (each[i + 1][1:-1].split("*")[1] for each in (x, v))
        force = f"y + {random.integers(2)} + ({above}) - ({own})"
        equations[f"x{i}"] = f"{v[i + 1]}/{x_unit}"
        equations[f"v{i}"] = f"({force})/{10 ** random.uniform(-1, 1)}/{v_unit}"
    assert reasons(System(equations)) == ""
