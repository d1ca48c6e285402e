"""Case files: each gives the problem that the same Python would, or an error that names the key."""

import pickle
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as some

import twotime as tt
from twotime.noise.kanai_tajimi import KanaiTajimi
from twotime.noise.standard import Jonswap, Kaimal, VonKarman
from twotime.noise.white import WhiteNoise
from twotime.systems.oscillator import Oscillator
from twotime.systems.structure import Structure
from twotime.systems.system import System

TIMES = "[times]\nstop = 3\n"
NOISE = '[noise]\nkind = "ou"\ndecay = 1\n'
OSCILLATOR = "[system]\nomega = 2\nzeta = 0.1\n"
EQUATIONS = '[equations]\nx = "v"\nv = "-k*x - v + wave + 2*wind"\n[parameters]\nk = 4\n'
TWO_NOISES = '[noise.wave]\nkind = "ou"\ndecay = 1\n[noise.wind]\nkind = "white"\nintensity = 2\n'
OU = tt.OrnsteinUhlenbeck(decay=1)


@pytest.fixture
def load(tmp_path):
    def call(*parts):
        (tmp_path / "case.toml").write_text("".join(parts) + TIMES, encoding="utf-8")
        return tt.load_case(tmp_path / "case.toml")

    return call


@pytest.mark.parametrize("kind", ["", 'kind = "Oscillator"\n'])
def test_an_oscillator(load, kind):
    problem = load(OSCILLATOR, kind, "cubic = 0.5\n", NOISE).problem
    assert (problem.system, problem.noise) == (Oscillator(2, 0.1, cubic=0.5), OU)


INPUTS = 'inputs = ["wind", "wave"]\n'


@pytest.mark.parametrize(
    ("text", "inputs"),
    [
        (EQUATIONS, ("wave", "wind")),
        (INPUTS + EQUATIONS, ("wind", "wave")),
        (f"[system]\n{INPUTS}{EQUATIONS}", ("wind", "wave")),
        (EQUATIONS + INPUTS, ("wind", "wave")),
        (EQUATIONS.replace("[", "[system."), ("wave", "wind")),
    ],
)
def test_equations_with_a_noise_for_each_input(load, text, inputs):
    problem = load(text, TWO_NOISES).problem
    equations = {"x": "v", "v": "-k*x - v + wave + 2*wind"}
    assert problem.system == System(equations, inputs=inputs, parameters={"k": 4})
    assert problem.noise == {"wave": OU, "wind": WhiteNoise(intensity=2)}


MASS, STIFFNESS = [[2.0, 0.0], [0.0, 1.0]], [[3.0, -1.0], [-1.0, 1.0]]
STRUCTURE = f"""\
[system]
mass = {MASS}
damping = [[0.1, 0], [0, 0.1]]
stiffness = {STIFFNESS}
load = [1, 0.5]
forces = ["e*z", "0"]
[system.internal]
z = "v1 - z"
[parameters]
e = 0.3
"""


@pytest.mark.parametrize("load_text", ["1\n0.5\n", "1,0.5\n"])
def test_a_structures_matrices_are_inline_or_in_files(load, tmp_path, load_text):
    expected = Structure(
        MASS,
        np.eye(2) / 10,
        STIFFNESS,
        [1, 0.5],
        forces=["e*z", "0"],
        internal={"z": "v1 - z"},
        parameters={"e": 0.3},
    )
    assert load(STRUCTURE, NOISE).problem.system == expected
    np.savetxt(tmp_path / "m.txt", MASS)
    scipy.io.savemat(tmp_path / "k.mat", {"K": scipy.sparse.csc_array(STIFFNESS), "M": MASS})
    (tmp_path / "f.csv").write_text(load_text)
    text = STRUCTURE.replace(str(MASS), '"m.txt"').replace("[1, 0.5]", '"f.csv"')
    case = load(text.replace(str(STIFFNESS), '{file = "k.mat", variable = "K"}'), NOISE)
    assert case.problem.system == expected
    assert {path.name for path in case.files} == {"case.toml", "m.txt", "k.mat", "f.csv"}


WIND = {"sigma": 1, "length": 100, "speed": 10}


@pytest.mark.parametrize(
    ("kind", "make", "keys"),
    [
        ("JONSWAP", Jonswap, {"hs": 4, "tp": 9, "gamma": 2}),
        ("Kanai_Tajimi", KanaiTajimi, {"s0": 1, "omega": 15, "zeta": 0.6}),
        ("kaimal", Kaimal, WIND),
        ("VonKarman", VonKarman, WIND),
        ("von Kármán", VonKarman, WIND),
        ("white-noise", WhiteNoise, {"intensity": 2}),
    ],
)
def test_each_kind_of_noise(load, kind, make, keys):
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    assert load(OSCILLATOR, f'[noise]\nkind = "{kind}"\n', lines).problem.noise == make(**keys)


def test_a_readers_keys(load, tmp_path):
    (tmp_path / "s.txt").write_text("7 7\n1 2\n2 8\n4 2\n")
    keys = 'file = "s.txt"\nunit = "Hz"\nsided = "one"\nskip = 1\ninterpolation = "log-log"\n'
    noise = load(OSCILLATOR, '[noise]\nkind = "spectrum"\n', keys).problem.noise
    assert noise.variance == pytest.approx(2 * (2**3 - 1) / 3 + 32 * (1 / 2 - 1 / 4))


def test_a_mean_and_an_envelope_as_expressions(load):
    text = "[system]\nmu1 = -1\n", NOISE, 'mean = "sin(pi*t)"\nenvelope = "min(t, 1)^2"\n'
    case = load(*text)
    noise = tt.Modulated(OU, mean=lambda t: np.sin(np.pi * t), envelope=lambda t: min(t, 1) ** 2)
    expected, solution = tt.solve(tt.Problem(tt.HalfOscillator(-1), noise), case.t), case.solve()
    assert solution.mean == pytest.approx(expected.mean, abs=1e-8)
    assert solution.variance == pytest.approx(expected.variance, abs=1e-8)
    assert case.problem == load(*text).problem == pickle.loads(pickle.dumps(case.problem))
    assert "min(t, 1)^2" in repr(case.problem)


def test_an_expression_is_never_run(load, tmp_path):
    code = f"__import__('pathlib').Path('{tmp_path.as_posix()}/ran').touch()"
    with pytest.raises(ValueError, match=r"\[noise\]: envelope"):
        load(OSCILLATOR, NOISE, f'envelope = "{code}"\n')
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "moments"),
    [
        ("", [[0, 0], [0, 0]]),
        ("[initial]\nmean = 2\nvariance = 3\n", [[2, 0], [3, 0]]),
        ("[initial]\nv = 2\n", [[0, 2], [0, 0]]),
        ("[initial]\nmean = 1\nv = {variance = 2}\n", [[1, 0], [0, 2]]),
        ("[initial.v]\nmean = 1\n[initial.x]\nmean = 2\nvariance = 3\n", [[2, 1], [3, 0]]),
    ],
)
def test_initial_values(load, text, moments):
    assert load(OSCILLATOR, NOISE, text).problem.initial_moments.tolist() == moments


def test_a_state_may_be_called_mean(load):
    text = '[equations]\nx = "mean"\nmean = "y - x"\n[initial]\nmean = 2\n'
    assert load(text, NOISE).problem.initial_moments[0].tolist() == [0, 2]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((OSCILLATOR, "gain =\xa01\n", NOISE), r"(at line 4, column 7) in 'gain =\xa01'"),
        ((NOISE,), "give [system] or [equations]"),
        ((OSCILLATOR, "mu3 = 1\n", NOISE), "'mu3' does not belong to the kind 'oscillator'"),
        ((OSCILLATOR, "[parameters]\nk = 1\n", NOISE), "'parameters' does not belong"),
        ((OSCILLATOR, EQUATIONS, NOISE), "'omega' does not belong to the kind 'equations'"),
        (("[system]\nomga = 1\n", NOISE), "did you mean 'omega'"),
        (("[system]\nomega = 1\n", NOISE), "[system]: the key 'zeta' is missing"),
        ((EQUATIONS.replace("k*x", "kk*x"), TWO_NOISES), "[equations]: the equation for v"),
        ((INPUTS, EQUATIONS, NOISE), "a section of its own: [noise.wind], [noise.wave]"),
        ((INPUTS, EQUATIONS, TWO_NOISES.replace("wind", "wnd")), "did you mean 'wind'"),
        ((INPUTS, EQUATIONS, INPUTS, TWO_NOISES), "inputs must be given once"),
        ((EQUATIONS, TWO_NOISES.replace("intensity", "level")), "[noise.wind]: unknown key"),
        ((OSCILLATOR, NOISE.replace("noise", "noise.u")), "did you mean 'y'"),
        ((OSCILLATOR, NOISE, 'envelope = "2t"\n'), "[noise]: envelope"),
        ((OSCILLATOR, NOISE, "[initial]\nV = 1\n"), "did you mean 'v'"),
        ((OSCILLATOR, NOISE, "[initial]\nx = 1\nmean = 2\n"), "x must be given once"),
        ((OSCILLATOR, NOISE, "[initial]\nx = [1, 2]\n"), "x must be a number or {mean"),
        ((OSCILLATOR, NOISE, "[initial.v]\nvar = 1\n"), "[initial.v]: unknown key 'var'"),
        ((STRUCTURE.replace(str(MASS), "{name = 'm'}"), NOISE), "[system.mass]: unknown key"),
        ((STRUCTURE.replace(str(MASS), "[[1, 0], [0]]"), NOISE), "[system]: mass must"),
        ((OSCILLATOR, NOISE, f"mean = {'[' * 5000}{']' * 5000}\n"), "too deeply"),
    ],
)
def test_a_fault_names_its_place(load, parts, message):
    with pytest.raises(ValueError, match=f"case.toml.*{re.escape(message)}"):
        load(*parts)


WHOLE = (INPUTS + EQUATIONS + TWO_NOISES + "mean = 1\n[initial]\nv = 1\n", STRUCTURE + NOISE)
ODD = ['"x"', '""', "[]", "[[]]", "[1, 'a']", "{}", "{a = 1}", "true", "nan", "1979-05-27", "-1"]


@given(some.sampled_from(WHOLE), some.data())
def test_any_wrong_value_is_refused_with_the_files_name(load, text, data):
    lines = text.splitlines()
    at = data.draw(some.sampled_from([i for i, line in enumerate(lines) if "=" in line]))
    lines[at] = f"{lines[at].split('=')[0]}= {data.draw(some.sampled_from(ODD))}"
    message = "case.toml"
    try:
        assert load("\n".join(lines), "\n").t[-1] == 3
    except ValueError as error:
        message = str(error)
    except OSError as error:  # a text in a matrix's place names a file
        assert lines[at].split()[0] in ("mass", "damping", "stiffness", "load"), error  # noqa: PT017
    assert "case.toml" in message
