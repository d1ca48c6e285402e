"""The derived closure against Gaussian expectations by brute force."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from twotime.systems.oscillator import Oscillator
from twotime.systems.system import System

NUMPY = {name: getattr(np, name) for name in ("abs", "sign", "sin", "cos", "tanh", "exp", "sqrt")}
NUMPY |= {"max": np.maximum, "min": np.minimum, "pi": np.pi}


def closed(system, mean, covariance, t=0.0, varied=()):
    """Return E f and [A B] from the closure's program."""
    form, n = system.closure_form(varied), len(system.states)
    mean, covariance = np.asarray(mean, float), np.asarray(covariance, float)
    arguments = [t, *mean[form.means], *covariance[tuple(form.covariances.T)]]
    results = form.program([[arguments]], [list(system.parameters.values())])[0, 0]
    jacobian = np.zeros((n, mean.size))
    jacobian[tuple(form.entries.T)] = results[n:]
    return results[:n], jacobian


def integrated(text, values, mean, covariance, weights, corners):
    """Return E f and E df/dz, for an f of (x, v, y) that is smooth but at weights @ z = corners.

    By Stein's lemma the second is covariance^-1 E[(z - mean) f], so nothing is differentiated.
    """
    root = np.linalg.cholesky(covariance)
    along = root.T @ weights
    axes = np.linalg.qr(np.c_[along, np.eye(3)])[0]
    cuts = (np.array(corners) - weights @ mean) / (along @ axes[:, 0])
    edges = np.union1d(np.linspace(-10, 10, 21), np.clip(cuts, -10, 10))
    nodes, widths = np.polynomial.legendre.leggauss(14)
    half = np.diff(edges)[:, None] / 2
    first = (edges[:-1, None] + half * (1 + nodes)).ravel()
    others, other_weights = special.roots_hermitenorm(5)
    other_weights = other_weights / other_weights.sum()
    first_weights = (half * widths).ravel() * stats.norm.pdf(first)
    mass = np.einsum("i,j,k->ijk", first_weights, other_weights, other_weights).ravel()
    offsets = root @ axes @ np.reshape(np.meshgrid(first, others, others, indexing="ij"), (3, -1))
    z = dict(zip("xvy", mean[:, None] + offsets, strict=True))
    f = eval(text, NUMPY | values | z) * mass
    return f.sum(), np.linalg.solve(covariance, offsets @ f)


# Functions of U, which may have corners at 0, +-a and +-1.
FUNCTIONS = [
    *("1", "U**3", "abs(U)", "sign(U)", "U*abs(U)", "abs(U)**3", "abs(U)*sign(-2*U)"),
    *("max(U, 0)", "min(U, a)", "max(U - a, 0)**2", "max(min(U, a), -1)", "abs(U)*abs(U - 1)"),
    *("sign(U)*max(abs(U) - a, 0)", "sign(U - a)*sign(U + 1)", "abs(abs(U) - 1)", "max(U, -U/2)"),
    *("sin(U)", "cos(U)", "sin(U)**2", "cos(U)**3", "sin(U)*cos(2*U + a)", "cos(U - t)*sin(U/2)"),
    *("exp(U/4)", "exp(U/4)**2*exp(-U/3)", "tanh(U)", "tanh(U/5)", "tanh(U)**2", "tanh(U)**3"),
]
FACTORS = ["x", "v", "y", "(x - v)", "(a*y + x - 1)", "(v + sin(t))", "(1 + x*y)", "cos(a*t)"]
FORMS = {  # with a = 0.7
    "x": [1, 0, 0],
    "(v - x)": [-1, 1, 0],
    "(y - 2*v)": [0, -2, 1],
    "(a*x - v + y/2)": [0.7, -1, 0.5],
    "(-x/a)": [-1 / 0.7, 0, 0],
}


@pytest.mark.parametrize("function", FUNCTIONS)
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(FORMS)),
    st.lists(st.sampled_from(FACTORS), max_size=3),
    st.integers(0, 2**32 - 1),
)
def test_closure_matches_quadrature(function, form, factors, seed):
    random = np.random.default_rng(seed)
    mean, root = random.normal(size=3) * 0.6, random.normal(size=(3, 3)) * 0.4
    covariance = root @ root.T + 0.05 * np.eye(3)
    text = "*".join([*factors, function.replace("U", form)]) + " - a*v + y"
    system = System({"x": "v", "v": text}, parameters={"a": 0.7})
    slopes, jacobian = closed(system, mean, covariance, t=1.3)
    corners = [0, 0.7, -0.7, 1, -1]
    expected = integrated(
        text, {"a": 0.7, "t": 1.3}, mean, covariance, np.array(FORMS[form]), corners
    )
    assert slopes == pytest.approx([mean[1], expected[0]], rel=1e-9, abs=1e-10)
    assert jacobian == pytest.approx(np.array([[0, 1, 0], expected[1]]), rel=1e-9, abs=1e-9)


@pytest.mark.core
@pytest.mark.parametrize("spread", [0, 1e-9, 0.01, 0.29, 0.31, 1, 7, 1e3, 1e9])
@pytest.mark.parametrize("mean", [0, 1e-7, 0.4, -3, 25])
def test_tanh_at_any_spread(mean, spread):
    slopes, jacobian = closed(System({"x": "tanh(x) + y"}), [mean, 0], np.diag([spread**2, 1.0]))
    if spread < 1e-6:
        expected = math.tanh(mean), math.cosh(mean) ** -2
    else:  # by parts, so that both integrands are confined to where tanh' is not 0
        low, high = max(-40, mean - 12 * spread), min(40, mean + 12 * spread)

        def against_slope(weight):
            return integrate.quad(
                lambda u: weight((mean - u) / spread) * math.cosh(u) ** -2,
                low,
                high,
                points=np.linspace(low, high, 30)[1:-1],
                epsabs=1e-14,
                epsrel=1e-12,
            )[0]

        outside = (math.tanh(low) + math.tanh(high)) / 2
        expected = (
            outside + against_slope(lambda score: math.erf(score / 2**0.5) / 2),
            against_slope(stats.norm.pdf) / spread,
        )
    assert slopes[0] == pytest.approx(expected[0], rel=1e-12, abs=2e-15)
    assert jacobian[0, 0] == pytest.approx(expected[1], rel=1e-12, abs=2e-15 / max(spread, 1))
    assert slopes[0] == 0 or mean != 0


@pytest.mark.core
@pytest.mark.parametrize("variance", [0, -1e-30, 5e-324, 1e-300, 1e-40])
@pytest.mark.parametrize("mean", [0, 1e-20, -2])
def test_a_vanishing_spread_gives_the_value_at_the_mean(mean, variance):
    system = System({"v": "-v*abs(v)**3 - sign(v) + y", "z": "v - abs(v)*z**3 - v*abs(z)"})
    covariance = np.array([[variance, 1e-25, 0], [1e-25, variance, 0], [0, 0, 1]])  # of rounding
    slopes, jacobian = closed(system, [mean, 0.5, 0], covariance)
    assert np.isfinite(jacobian).all()
    assert np.abs(jacobian[1]).max() < 10
    assert slopes[1] == pytest.approx(mean - abs(mean) / 8 - mean / 2, abs=1e-15)


def test_a_linear_form_stays_whole():
    system = System({"a": "(a - b)**3 + y", "b": "0"})
    slopes, jacobian = closed(system, [1e8 + 1, 1e8, 0], np.diag([0.5, 0.5, 1]))
    assert slopes[0] == 4
    assert jacobian[0].tolist() == [6, -6, 1]


def test_only_a_jump_is_reported_as_one():
    for term, jumps in [("sign(x)", True), ("x*sign(x)", False), ("max(x, 1)*x", False)]:
        assert System({"x": f"y - {term}"}).closure_form().has_jumps is jumps


def test_zero_parameters_drop_their_terms_unless_varied():
    linear = Oscillator(2, 0.1)
    assert linear.closure_form().covariances.size == 0
    form = linear.closure_form(["cubic"])
    assert form.covariances.tolist() == [[0, 0]]
    hard = linear.replace(cubic=2, omega=1)
    assert hard.closure_form().program is hard.replace(cubic=5, zeta=1).closure_form().program
    assert hard.closure_form(["cubic"]).program is form.program
    assert closed(hard, [0, 0, 0], np.eye(3), varied=["cubic"])[1][1].tolist() == [-7, -0.2, 1]
    assert System({"x": "y - q*sin(x*y)"}, parameters={"q": 0}).closure_form().means.tolist() == [1]


def test_a_parameter_may_be_a_whole_exponent():
    wen = System({"z": "y - abs(y)*abs(z)**(n - 1)*z"}, parameters={"n": 1})
    moments = [0.3, -0.2], [[1, 0.4], [0.4, 2]]
    assert closed(wen, *moments)[0] == closed(System({"z": "y - abs(y)*z"}), *moments)[0]
    with pytest.raises(ValueError, match="not a whole power"):
        wen.replace(n=1.3).closure_form()


@pytest.mark.parametrize(
    "term",
    [
        *("sin(x*v)", "abs(x)*abs(v)", "sqrt(1 + x**2)", "x/(1 + v**2)", "abs(x)**1.5", "2**x"),
        *("exp(-x^2)", "tanh(x)*sin(x)", "max(x, v, 0)", "x**33", "sin(sin(x))", "x**15*tanh(x)"),
        "(x*v + sin(x) + cos(v) + y*x + x**2 + sin(y))**16",
    ],
)
def test_a_term_outside_the_rule_is_named(term):
    system = System({"x": "v", "v": f"-x + 3*({term}) + y"})
    with pytest.raises(ValueError, match="monte_carlo") as caught:
        system.closure_form()
    message, quoted, marks = str(caught.value).splitlines()
    assert message.startswith(f"the equation for v has {term},")
    assert quoted[marks.index("^") : len(marks)] == term
    assert system.path_form().program.result_count == 2
