"""Properties of the moments of random small systems."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import twotime as tt
from common import GF, OU, doubtful
from matrix_oracles import covariance_error

pytestmark = doubtful
T = np.linspace(0, 2, 5)
TERMS = [
    "-{a}^3",
    "-({a} - {b})^3",
    "-{a}*abs({a})",
    "-{a}*{b}^2",
    "tanh({b} - 0.3)",
    "sin({a} + {b})",
    "-max({a} - 0.5, 0)",
    "-{a}*abs({b})",
    "{b}*cos(2*t)",
    "0.5",
]
NOISES = [OU, GF, tt.WhiteNoise(intensity=0.5), tt.Modulated(OU, mean=np.sin, envelope=np.cos)]
methods = st.sampled_from(["direct", "two-scale"])


class Model(NamedTuple):
    derivatives: list  # texts in which {0}, {1}, ... stand for the states
    initial: list  # (mean, variance)
    noise: object

    def problem(self, order=None, units=None):
        """The problem with its equations in some order, and each state times its unit."""
        states = range(len(self.derivatives))
        units = units or [1.0] * len(states)
        old = [f"(s{i}/{units[i]!r})" for i in states]
        equations = {
            f"s{i}": f"{units[i]!r}*({self.derivatives[i].format(*old)})" for i in order or states
        }
        initial = {
            f"s{i}": tt.Normal(mean * units[i], variance * units[i] ** 2)
            for i, (mean, variance) in enumerate(self.initial)
        }
        return tt.Problem(tt.System(equations), self.noise, initial=initial)


@st.composite
def models(draw):
    """A ring of states, of which the first is driven, with a few nonlinear terms."""
    count, derivatives = draw(st.integers(2, 4)), []
    for i in range(count):
        own, before = f"{{{i}}}", f"{{{(i - 1) % count}}}"
        rate, link = draw(st.sampled_from([0, 0.2, 3])), draw(st.sampled_from([-2, -0.5, 1]))
        parts = [f"-{rate}*{own}", f"{link}*{before}", *["y"] * (i == 0)]
        for term in draw(st.lists(st.sampled_from(TERMS), max_size=2)):
            other = f"{{{draw(st.integers(0, count - 1))}}}"
            parts.append(f"0.4*({term.format(a=own, b=other)})")
        derivatives.append(" + ".join(parts))
    start = st.sampled_from([(0, 0), (0, 0), (0.7, 0), (-0.4, 0.3)])
    return Model(derivatives, [draw(start) for _ in range(count)], draw(st.sampled_from(NOISES)))


def solved(problem, **options):
    try:
        return tt.solve(problem, T, **options)
    except tt.DivergenceError:
        assume(False)


def two_time(solution, states, units=1.0):
    """Cov(a(t), b(s)) over the units of a and b, of shape (t, s, a, b)."""
    blocks = np.array([[solution.cov(a, b) for b in states] for a in states])
    return blocks.transpose(2, 3, 0, 1) / np.outer(units, units)


@given(models(), methods)
def test_covariances_are_symmetric_and_positive_semi_definite(model, method):
    solution = solved(model.problem(), method=method)
    one_time, spreads = solution.covariance, np.sqrt(solution.covariance.max(axis=0).diagonal())
    assert np.array_equal(one_time, one_time.swapaxes(1, 2))
    blocks = two_time(solution, solution.problem.system.states, spreads)
    assert abs(np.einsum("ttab->tab", blocks) - one_time / np.outer(spreads, spreads)).max() < 1e-7
    whole = blocks.swapaxes(1, 2).reshape(T.size * spreads.size, -1)
    assert abs(whole - whole.T).max() < 1e-9
    assert np.linalg.eigvalsh(whole)[0] > -1e-7


@settings(max_examples=30)
@given(models(), methods, st.data())
def test_the_order_and_the_units_of_the_states_change_nothing_else(model, method, data):
    places = range(len(model.derivatives))
    order, names = data.draw(st.permutations(places)), [f"s{i}" for i in places]
    units = [data.draw(st.sampled_from([1e-6, 1e6, 1.0])) for _ in places]
    plain = solved(model.problem(), rtol=1e-10)
    changed = tt.solve(model.problem(order, units), T, method=method)
    assert changed.quantity == names[order[0]]
    expected = plain.covariance[:, order][..., order]
    in_units = np.outer(units, units)[np.ix_(order, order)]
    assert covariance_error(changed.covariance / in_units, expected) < 1e-7
    assert covariance_error(two_time(changed, names, units), two_time(plain, names)) < 1e-7
    for name, unit in zip(names, units, strict=True):
        size = max(abs(plain[name].mean).max(), np.sqrt(plain[name].variance.max()))
        assert abs(changed[name].mean / unit - plain[name].mean).max() < 1e-7 * size


@pytest.mark.parametrize("units", [[1e-6, 1e6], [1e6, 1e-6], [1e6, 1e6]])
@pytest.mark.parametrize("noise", [GF, tt.Nonstationary(np.minimum)], ids=["modes", "quadrature"])
def test_the_units_change_neither_the_work_nor_the_limit(noise, units):
    model = Model(["{1}", "-0.3*{1} - {1}*abs({1}) - {0} - {0}^3 + 0.2 + y"], [(0, 0)] * 2, noise)
    problems = model.problem(), model.problem(units=units)
    plain, changed = (tt.solve(problem, T) for problem in problems)
    assert changed.stats.steps == pytest.approx(plain.stats.steps, rel=0.2)
    if noise is GF:
        plain, changed = map(tt.stationary, problems)
    assert covariance_error(changed.covariance / np.outer(units, units), plain.covariance) < 1e-7
    assert changed.mean / units[0] == pytest.approx(plain.mean, rel=1e-7)
