"""Programs against NumPy, a value at a time and on the vector kernels."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from test_expectations import NUMPY
from twotime import _core
from twotime.systems.calculus import gradients
from twotime.systems.model import Names, program_of
from twotime.systems.reader import Source

NAMES = Names(["x", "v"], ["y"], ["a", "b"])
PARAMETERS = [[0.7, -1.3]]
T = 0.4


def read(text):
    return NAMES.reader({}).read(Source(text, "the text"))


def both_ways(expressions, z):
    """Return values of shape (2, results, points), for z of shape (3, points)."""
    program = program_of(expressions, NAMES)
    arguments = np.vstack([np.full(z.shape[1], T), z]).T
    return np.array([program([arguments], PARAMETERS)[0].T, program.on_rows(T, [z], PARAMETERS)[0]])


def by_numpy(text, z):
    names = dict(zip("xvyabt", [*z, *np.array([*PARAMETERS[0], T])], strict=True))
    with np.errstate(all="ignore"):
        return np.broadcast_to(eval(text, NUMPY | names), z.shape[1])


def texts(patterns):
    return st.recursive(
        st.sampled_from(["x", "v", "y", "a", "b", "t", "2", "0.3", "pi"]),
        lambda inner: st.builds(str.format, st.sampled_from(patterns), inner, inner, inner),
        max_leaves=25,
    )


SMOOTH = [
    *("({} + {} - {})", "({}*{})", "({}*{}*{})", "({0}*{1} + {0}*{2})", "(-{})", "({}**2)"),
    *("sin({})", "cos({})", "tanh({})", "exp(sin({}))", "({}/(2 + cos({})))", "(sin({})**7)"),
]
ANY = [
    *SMOOTH,
    *("({}*abs({}))", "(sign(x)*{})", "max({}, {})", "min({}, {})", "sqrt(1 + abs({}))"),
    *("((1 + abs({}))**-1.5)", "((2 + sin({}))**tanh({}))", "({}/(1 + {}**2)**2)"),
]


@pytest.mark.core
@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(texts(ANY), min_size=1, max_size=3))
def test_programs_match_numpy(written):
    z = np.random.default_rng(0).uniform(-1, 1, (3, 150))
    expected = np.array([by_numpy(text, z) for text in written])
    assume(np.abs(expected).max() < 1e4)
    for values in both_ways([read(text) for text in written], z):
        np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-9)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(texts(SMOOTH))
def test_gradients_match_a_complex_step(text):
    z = np.random.default_rng(1).uniform(-1, 1, (3, 5))
    (gradient,) = gradients([read(text)])
    for index in range(3):
        values = both_ways([gradient.get(index, read("0"))], z)[0, 0]
        expected = by_numpy(text, z + 1e-30j * np.eye(3)[index, :, None]).imag * 1e30
        np.testing.assert_allclose(values, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.core
@pytest.mark.parametrize(
    "text", ["sin(x)", "cos(x)", "exp(x)", "tanh(x)", "sign(x)", "max(x, 1)", "min(a, x)"]
)
def test_vector_functions_are_good_to_rounding(text):
    sizes = np.concatenate([np.geomspace(1e-300, 1e6, 2000), np.linspace(0, 40, 2000), [709.7]])
    z = np.tile(np.concatenate([sizes, -sizes, [np.nan]]), (3, 1))
    near_zero = 1e-16 * np.fmin(abs(z[0]), 1) if text[:3] in ("sin", "cos") else 1e-306
    values, expected = both_ways([read(text)], z)[1, 0], by_numpy(text, z)
    assert np.isclose(values, expected, rtol=1e-15, atol=near_zero, equal_nan=True).all()


def test_the_baseline_kernels_agree_too():
    subprocess.run(
        [sys.executable, "-m", "pytest", "-q", __file__, "-k", "good_to_rounding"],
        env=os.environ | {"TWOTIME_SIMD": "baseline"},
        check=True,
        capture_output=True,
    )


def test_a_linear_combination_is_one_pass():
    program = program_of([read("-a*v - b*v*abs(v) - (x + 2*(x - v))/a - a*b*x**3 + y")], NAMES)
    first_varying = program.terms[:, 2:].clip(max=4).astype(int) % 4  # registers 1 to 3 hold z
    varying_sums = [
        count
        for code, _, first, count, _ in program.operations
        if code == 0 and first_varying[first : first + count].any()
    ]
    assert varying_sums == [5]


@pytest.mark.core
def test_a_program_pickles_and_refuses_to_be_malformed():
    program = program_of([read("a*x*v + sin(t*y) + 2")], NAMES)
    arguments = [[[1.0, 2, 3, 4]]]
    assert pickle.loads(pickle.dumps(program))(arguments, PARAMETERS) == program(
        arguments, PARAMETERS
    )
    *sizes, constants, operations, terms = program.__reduce__()[1]
    for table, column in [
        (operations, 0),
        (operations, 1),
        (operations, 2),
        (terms, 0),
        (terms, 1),
    ]:
        for wrong in (-1, 10**6):
            kept, table[0, column] = table[0, column], wrong
            with pytest.raises(ValueError, match=r"program|term|operation"):
                _core.Program(*sizes, constants, operations, terms)
            table[0, column] = kept
    with pytest.raises(ValueError, match="number of parameters"):
        program(arguments, [[1.0]])
