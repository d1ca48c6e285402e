"""Systems as values: what they read, what they refuse, and how they print and save."""

import dataclasses
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from twotime.systems.description import rebuild_system
from twotime.systems.half_oscillator import HalfOscillator
from twotime.systems.oscillator import Oscillator
from twotime.systems.structure import Structure
from twotime.systems.system import System

UNIT = np.eye(2)
MASS = np.array([[2.0, 0.5], [0.5, 1]])
STIFFNESS = np.array([[3.0, -1], [-1, 1]])


def structure(**changes):
    arguments = {
        "mass": MASS,
        "damping": 0.1 * STIFFNESS,
        "stiffness": STIFFNESS,
        "load": [1, 0],
        "forces": ["e*x1**3 + z", 0],
        "internal": {"z": "v1 - z"},
        "parameters": {"e": 0.5},
    }
    return Structure(**arguments | changes)


SYSTEMS = [
    HalfOscillator(-1, -0.5),
    Oscillator(2, 0.1, cubic=1),
    System({"x": "v", "v": "-k*x + a - b"}, inputs=["a", "b"], parameters={"k": 2}),
    structure(),
]


def slopes(system, z, t=0.0):
    return system.path_form().program([[[t, *z]]], [list(system.parameters.values())])[0, 0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("-x^2", -9), ("2*x^2", 18), ("2^x^2/2", 256), ("x**-1*3", 1), ("x/2/3", 0.5)],
        *[("1 - -x - (1 - x)", 6), ("007 + .5e1 + 1.", 13), ("max(1, x, 2, -x)", 3)],
        *[("x\n  + t", 5), ("cos(pi)", -1), ("sqrt(3*x)", 3), ("0*x", 0), ("(-2)**2", 4)],
    ],
)
def test_arithmetic(text, value):
    assert slopes(System({"x": f"{text} + y"}), [3, 0], t=2) == pytest.approx([value], rel=1e-15)


def test_names_that_mean_something_elsewhere_are_ordinary():
    names = ["E", "I", "S", "N", "beta", "gamma", "lambda", "in", "self", "None", "ω", "µ", "_a1"]
    system = System({"θ": " + ".join([*names, "y"])}, parameters=dict.fromkeys(names, 1))
    assert slopes(system.replace(self=2), [0, 0]) == [len(names) + 1]


def test_sympy_expressions_keep_their_meaning_and_digits():
    x, y, k, t = sympy.symbols("x y k t", real=True)
    slope = -k * x * abs(x) / 3 + sympy.Max(x, 1) * sympy.E + 0.1234567890123456 * y + x**-2
    slope += sympy.sign(x) * sympy.sin(sympy.pi * t) / sympy.sqrt(x) + sympy.exp(-x) ** 2
    system = System({x: slope}, inputs=[y], parameters={k: 2})
    assert (system.states, system.inputs, dict(system.parameters)) == (("x",), ("y",), {"k": 2})
    expected = float(slope.subs({x: 1.5, y: 1000, k: 2, t: 0.3}))
    assert slopes(system, [1.5, 1000], t=0.3) == pytest.approx([expected], rel=1e-15)
    assert system.linear_form(2 * x - y).weights.tolist() == [2, -1]
    with pytest.raises(ValueError, match="real and finite"):
        System({"x": sympy.I * x + y}, parameters={"I": 1})
    with pytest.raises(ValueError, match="unknown function 'log'"):
        System({"x": sympy.log(x) + y})


@pytest.mark.parametrize(
    ("text", "message", "marked"),
    [
        ("-omeg*x + y", "unknown name 'omeg'; did you mean 'omega'", "omeg"),
        ("-Omega*x + y", "did you mean 'omega'", "Omega"),
        ("x^2 + x^3 + 2x", r"a product is written 2\*x", "2x"),
        ("2(x + y)", "lacks an operator", "2("),
        ("omega(x + y)", "not a function", "omega"),
        ("tan(x)", "did you mean 'tanh'", "tan"),
        ("log(x)", "function 'log'. The functions are abs", "log"),
        ("sin(x, y)", "one argument, got 2", "sin(x, y)"),
        ("max(x)", "2 to 2,000 arguments", "max(x)"),
        ("sin*x", "no argument", "sin"),
        ("y + (x", "never closed", "("),
        ("y + x)", "never opened", ")"),
        ("y + * x", "where a number or a name should be", "*"),
        ("y +", "ends with", "+"),
        ("y, x", "not arithmetic", "y, x"),
        ("x' + y", "not a number, a name or", "'"),
        ("y + x/(1 - 1)", "divides by zero", "x/(1 - 1)"),
        ("y + sqrt(-1)", "not a finite real", "sqrt(-1)"),
        ("y + (-8)^(1/3)", "not a finite real", "(-8)^(1/3)"),
        ("y + 1e999", "not a finite real", "1e999"),
        ("y + 9**9**9", "exponent above 1,000", "9**9**9"),
        ("y + (x**100)**100", "exponent above 1,000", "(x**100)**100"),
        ("y + x/(omega - 2)", "with omega = 2, .* divides by zero", "x/(omega - 2)"),
        ("y + sqrt(1 - omega)", "with omega = 2, .* not a finite real", "sqrt(1 - omega)"),
    ],
)
def test_an_error_quotes_the_equation_and_marks_the_place(text, message, marked):
    with pytest.raises(ValueError, match=message) as caught:
        System({"x": text}, parameters={"omega": 2})
    complaint, quoted, marks = str(caught.value).splitlines()
    assert "the equation for x " in complaint
    assert quoted.strip() == f"x' = {text}"
    assert quoted[marks.index("^") : len(marks)] == marked


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("sin(" * 5000 + "x" + ")" * 5000, id="nested calls"),
        pytest.param("-" * 50_000 + "x", id="signs"),
        pytest.param("-" * 70 + "x", id="some signs"),
        pytest.param("x" + "^x" * 20_000, id="tower"),
        pytest.param("x" + "+x" * 2000, id="long sum"),
        pytest.param("x" + "*x" * 40_000, id="long product"),
        pytest.param("max(x" + ",x" * 3000 + ")", id="arguments"),
        pytest.param("x+" * 10**6, id="length"),
        pytest.param("9" * 50_000, id="digits"),
        pytest.param("q" * 50_000, id="name"),
    ],
)
def test_text_past_the_limits_is_refused_briefly(text):
    with pytest.raises(ValueError, match="the equation for x") as caught:
        System({"x": text})
    assert len(str(caught.value)) < 800


def test_text_at_the_limits_is_taken():
    assert slopes(System({"x": "y" + "+x" * 1999}), [1, 1]) == [2000]
    assert slopes(System({"x": "abs(" * 63 + "x" + ")" * 63 + "+y"}), [-1, 1]) == [2]
    horner = System({"x": "y + " + "x*(a + " * 31 + "x" + ")" * 31}, parameters={"a": 1})
    assert horner.closure_form().entries.tolist() == [[0, 0], [0, 1]]
    assert slopes(horner, [1, 0]) == [32]


def test_text_is_never_run(tmp_path):
    witness = tmp_path / "written"
    for text in (f"open({str(witness)!r}, 'w')", "__import__(x)", "x.real", "[x for x in y]"):
        description = {"kind": "System", "equations": [["x", text]]}
        with pytest.raises(ValueError, match="the equation for x"):
            rebuild_system(description)
    assert not witness.exists()


TOKENS = "x v y a t pi 0 1 2 .5 1e308 + - * / ** ^ ( ) ( ) , abs( sign( max( sin( exp( tanh( sqrt("


@settings(max_examples=600, deadline=None, derandomize=True)
@given(st.text(max_size=20) | st.lists(st.sampled_from(TOKENS.split()), max_size=12).map("".join))
def test_any_text_is_read_or_refused_with_its_place(text):
    try:
        system = System({"x": "v + a*y", "v": text}, parameters={"a": 0})
        system.path_form()
        system.closure_form()
    except ValueError as error:
        message = str(error)
    else:
        message = "the equation for v was read"
    assert "the equation for v " in message


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: System({"x": "y"}, parameters={"k": 1}), ValueError, "parameter 'k' is unused"),
        (lambda: System({"x": "-x"}), ValueError, "input 'y' is unused"),
        (lambda: System({"x": "y", "y": "x"}), ValueError, "'y' is used twice.*inputs="),
        (lambda: System({"x": "y"}, parameters={"x": 1}), ValueError, "'x' is used twice"),
        (lambda: System({"x": "y"}, inputs=["y", "y"]), ValueError, "'y' is used twice"),
        (lambda: System({"t": "y"}), ValueError, "'t' is the time"),
        (lambda: System({"x'": "y"}), ValueError, "name of a state"),
        (lambda: System({"x": " "}), ValueError, "must not be empty"),
        (lambda: System({}), ValueError, "one or more states"),
        (lambda: System("x' = y"), TypeError, "equations must be a mapping"),
        (lambda: System({"x": lambda x: x}), TypeError, "equation for x must be text"),
        (lambda: System({"x": "k*y"}, parameters={"k": np.nan}), ValueError, "k must be finite"),
        (lambda: System({f"x{i}": "y" for i in range(1001)}), ValueError, "at most 1,000 states"),
        (lambda: System({"x": "y/m"}, parameters={"m": 1}).replace(m=0), ValueError, "m = 0"),
        (lambda: Oscillator(-1, 0), ValueError, "omega must not be negative"),
        (lambda: Oscillator(1, 0).replace(cubik=1), TypeError, "did you mean 'cubic'"),
        (lambda: structure(mass=[[1, 1], [1, 1]]), ValueError, "mass must not be singular"),
        (lambda: structure(mass=np.diag([1, 0])), ValueError, "singular, but x2 has no mass"),
        (lambda: structure(mass=[1, 2]), ValueError, r"square matrix, got shape \(2,\)"),
        (lambda: structure(damping=np.eye(3)), ValueError, r"damping .* \(2, 2\), got \(3, 3\)"),
        (lambda: structure(load=UNIT), ValueError, r"load must have shape \(2,\) or \(2, 1\)"),
        (lambda: structure(load=[0, 0]), ValueError, "input 'y' is unused"),
        (lambda: structure(forces=["e*z"]), ValueError, "each of the 2 degrees of freedom, got 1"),
        (lambda: structure(forces="x1"), TypeError, "forces must be a list"),
        (lambda: structure(forces=[0, "e*x3"]), ValueError, "force 2, on x2, .* unknown name 'x3'"),
        (lambda: structure(internal={"v1": "0"}), ValueError, "'v1' is used twice"),
        (lambda: structure(mass=scipy.sparse.eye(10**6)), ValueError, "at most 1,000 states"),
    ],
)
def test_bad_systems_are_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_a_structure_obeys_its_equation_of_motion():
    z = np.array([0.3, -0.2, 0.5, 0.1, 0.7, 2.0])
    x, v, forces = z[:2], z[2:4], [0.5 * 0.3**3 + 0.7, 0]
    system = structure()
    derivatives = slopes(system, z)
    assert system.states == ("x1", "x2", "v1", "v2", "z")
    assert derivatives[[0, 1, 4]] == pytest.approx([*v, 0.5 - 0.7])
    balance = MASS @ derivatives[2:4] + 0.1 * STIFFNESS @ v + STIFFNESS @ x + forces
    assert balance == pytest.approx([2, 0])
    as_text = System(system.equations, parameters=system.parameters)
    assert slopes(as_text, z) == pytest.approx(derivatives, rel=1e-14)
    assert structure(mass=scipy.sparse.csr_array(MASS)) == system != structure(mass=UNIT)
    assert slopes(structure(mass=np.diag([1e9, 1e-9])), z)[3] == pytest.approx(5.4e8)


def test_an_oscillator_obeys_its_equation_of_motion():
    system = Oscillator(2, 0.1, cubic=3, quadratic_damping=5, gain=7)
    assert slopes(system, [2, -1, 1]) == pytest.approx([-1, 0.4 + 5 - 8 - 24 + 7])


@pytest.mark.parametrize("system", SYSTEMS, ids=lambda system: type(system).__name__)
def test_systems_are_frozen_values(system):
    stored = json.loads(json.dumps(system.describe(), sort_keys=True))
    for copy in (rebuild_system(stored), pickle.loads(pickle.dumps(system)), eval(repr(system))):
        assert copy == system
        assert hash(copy) == hash(system)
        assert copy.states == system.states
    name = next(iter(system.parameters))
    other = system.replace(**{name: 7})
    assert other != system
    assert other.parameters[name] == 7 != system.parameters[name]
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(system, dataclasses.fields(system)[0].name, 1)


def test_the_order_of_states_tells_systems_apart():
    assert System({"x": "v", "v": "y"}) != System({"v": "y", "x": "v"})


def test_linear_quantities():
    system = SYSTEMS[2]
    weights, constant = system.linear_form("k*(v - x)/4 + 3*b - 1")
    assert (weights.tolist(), constant) == ([-0.5, 0.5, 0, 3], -1)
    for quantity in ("x*v", "abs(x)", "x + t", "1/x"):
        with pytest.raises(ValueError, match="must be linear"):
            system.linear_form(quantity)
    with pytest.raises(ValueError, match="k, which varies"):
        system.linear_form("k*x", varied=["k"])
    with pytest.raises(ValueError, match="did you mean 'x2'"):
        structure().linear_form("x22 - x1")


def test_white_noise_must_enter_linearly():
    System({"x": "(sin(x*x) + cos(t)*(y - x))/m"}, parameters={"m": 2}).check_white("y")
    for term in ("x*y", "y**2", "sign(y)", "x*(1 + y)", "1/y"):
        system = System({"x": f"y + p*({term})"}, parameters={"p": 0})
        system.check_white("y")
        with pytest.raises(ValueError, match="y is white noise"):
            system.replace(p=1).check_white("y")
        with pytest.raises(ValueError, match="y is white noise"):
            system.check_white("y", {"p": np.array([0, 1])})
    HalfOscillator(-1).check_white("y")
    with pytest.raises(ValueError, match="kappa3 must be 0 under white noise"):
        HalfOscillator(-1).check_white("y", {"kappa3": np.array([0, 1])})


def test_text_needs_no_sympy():
    code = (
        "import sys; from twotime.systems.system import System;"
        "System({'x': 'y - x*abs(x)'}).closure_form(); assert 'sympy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("term", ["exp(1e200*x)", "exp(max(1e200, x))", "(1e200*x + y)**2*x"])
def test_numbers_that_overflow_in_the_closure_are_refused(term):
    with pytest.raises(ValueError, match="overflow"):
        System({"x": f"{term} + y"}).closure_form()


def test_only_a_restoring_half_oscillator_is_sure_to_forget():
    cases = np.array([[-2.0, -1, 1, 0], [-0.5, 0, 1, 0], [-1, 0.1, 1, 0], [0, -1, 1, 0]])
    rates = [HalfOscillator(-1).least_decay(cases[rows]) for rows in ([0, 1], [0, 2], [0, 3])]
    assert rates == [0.5, 0, 0]
    assert Oscillator(1, 0.1).least_decay(np.ones((1, 5))) is None
