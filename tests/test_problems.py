"""Problems as values: their parts, their initial laws, and their descriptions."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest
import scipy.stats as st
from hypothesis import given
from hypothesis import strategies as some

import twotime as tt
from common import GF, OU, SYSTEM, T7, paper
from twotime.noise.white import WhiteNoise
from twotime.problems.description import describe_problem, differences, rebuild_problem
from twotime.problems.initial import draw, quantiles
from twotime.systems.system import System


def table(values, masses):
    return st.rv_discrete(values=(values, masses))()


def rippled(waves):
    """A density on [0, 1] whose ripple changes neither the mean nor the variance that it states."""

    class Rippled(st.rv_continuous):
        def _pdf(self, x):
            return 1 + 0.5 * np.cos(2 * np.pi * waves * x)

        def _cdf(self, x):
            return x + np.sin(2 * np.pi * waves * x) / (4 * np.pi * waves)

        def _stats(self):
            return 0.5, 1 / 12, None, None

    return Rippled(a=0, b=1, name="uniform")()


def dented(depth):
    """Masses on 2,048 integers, with a third difference, which keeps two moments, in the middle."""
    masses = np.full(2048, 1 / 2048)
    masses[1500:1504] += depth * np.array([1, -3, 3, -1]) / 2**16
    return masses


def dented_class(depth):
    class Dented(st.rv_discrete):
        def _pmf(self, k):
            return dented(depth)[k.astype(int)]

        def _stats(self):
            return 1023.5, (2048**2 - 1) / 12, None, None

    return Dented(a=0, b=2047)()


def mixture(weight):
    parts = [st.Uniform(a=-1, b=1), st.Normal(mu=0, sigma=3**-0.5)]
    return st.Mixture(parts, weights=[weight, 1 - weight])


class Imitation:
    def __init__(self, kind):
        self.kind = kind

    def support(self):
        return -np.inf, np.inf

    def mean(self):
        return 0.0

    def var(self):
        return 1.0

    def rvs(self, size, random_state):
        normal = random_state.standard_normal(size)
        return normal if self.kind == "normal" else np.sign(normal)


# Each pair shares a mean and a variance.
UNLIKE = {
    "tables": (
        lambda: table([-1, 1], [0.5, 0.5]),
        lambda: table([-2, 0, 2], [1 / 8, 3 / 4, 1 / 8]),
    ),
    "long tables": (lambda: table(range(2048), dented(0)), lambda: table(range(2048), dented(1))),
    "histograms": (
        lambda: st.rv_histogram((dented(0), np.arange(2049.0)))(),
        lambda: st.rv_histogram((dented(1), np.arange(2049.0)))(),
    ),
    "subclasses": (lambda: rippled(50), lambda: rippled(60)),
    "discrete subclasses": (lambda: dented_class(0), lambda: dented_class(1)),
    "mixtures": (lambda: mixture(0.5), lambda: mixture(0.5 + 1e-10)),
    "newer interface": (
        lambda: st.Normal(mu=0, sigma=3**-0.5),
        lambda: st.Uniform(a=-1, b=1),
    ),
    "long arguments": (
        lambda: st.poisson_binom([0.25] * 9 + [0.5 + 1e-10, 0.5 - 1e-10]),
        lambda: st.poisson_binom([0.25] * 9 + [0.5, 0.5]),
    ),
    "imitations": (lambda: Imitation("normal"), lambda: Imitation("signs")),
}


def stored(problem):
    return json.loads(json.dumps(describe_problem(problem)))


@pytest.mark.parametrize("name", UNLIKE)
def test_distributions_are_the_same_only_if_their_laws_are(name):
    first, second = (paper(initial=make()) for make in UNLIKE[name])
    assert first != second
    assert differences(stored(first), second) == ["initial"]
    assert differences(stored(first), second, moments_only=True) == []
    loaded = rebuild_problem(stored(first))
    assert loaded != second
    with np.printoptions(precision=2, threshold=3):
        twins = [paper(initial=UNLIKE[name][0]()), pickle.loads(pickle.dumps(first)), loaded]
        assert all(twin == first and hash(twin) == hash(first) for twin in twins)
        assert all(differences(stored(first), twin) == [] for twin in twins)


@given(some.lists(some.integers(1, 9), min_size=4, max_size=8), some.integers(0, 4))
def test_tables_of_equal_moments_differ(counts, place):
    masses = np.array(counts, float) * 4
    changed = masses.copy()
    changed[(start := min(place, len(counts) - 4)) : start + 4] += [1, -3, 3, -1]
    first, second = (
        paper(initial=table(range(len(counts)), each / masses.sum())) for each in (masses, changed)
    )
    assert differences(stored(first), second) == ["initial"]


def test_a_family_is_the_same_however_its_arguments_are_passed():
    assert paper(initial=st.gamma(2, 0, 3)) == paper(initial=st.gamma(a=2.0, scale=3))


def test_a_checkpoint_of_another_law_is_refused(tmp_path):
    first, second = (paper(initial=make()) for make in UNLIKE["tables"])
    options = {"paths": 1000, "seed": 1, "checkpoint": tmp_path / "run.npz"}
    sampled = tt.monte_carlo(first, T7, **options)
    with pytest.raises(ValueError, match=r"another problem \(initial\)"):
        tt.monte_carlo(second, T7, **options)
    assert np.array_equal(tt.monte_carlo(first, T7, **options).mean, sampled.mean)
    sampled.save(tmp_path / "result.npz")
    assert first == tt.load(tmp_path / "result.npz").problem != second


@pytest.mark.parametrize(
    ("initial", "written", "same"),
    [
        (table([-1, 1], [0.5, 0.5]), {"distribution": "Distribution()"}, True),
        (st.norm(), {"distribution": "norm()", "scipy": ["norm", [], {}]}, True),
        (table([-1, 1], [0.5, 0.5]), {"distribution": "norm()", "scipy": ["norm", [], {}]}, False),
        (st.Normal(), {"distribution": "StandardNormal()"}, True),
        (st.wrapcauchy(0.5), {"distribution": "", "scipy": ["wrapcauchy", [0.5], {}]}, True),
        (st.wrapcauchy(0.5, 3), {"distribution": "", "scipy": ["wrapcauchy", [0.5, 3], {}]}, False),
    ],
)
def test_descriptions_of_format_1_are_judged_by_what_they_have(initial, written, same):
    problem = paper(initial=initial)
    mean, variance = problem.initial_moments[:, 0]
    old = stored(problem) | {"initial": {"mean": mean, "variance": variance, **written}}
    assert differences(old, problem) == ([] if same else ["initial"])


NORMAL = st.Normal(mu=0.3, sigma=0.2)


@pytest.mark.parametrize(
    "initial",
    [
        st.exp(st.Normal()),
        NORMAL,
        st.exp(NORMAL),
        st.truncate(NORMAL, 0, 1),
        st.Mixture([NORMAL, st.Uniform(a=0, b=1)]),
        st.make_distribution(st.gamma)(a=2.0),
    ],
)
def test_scipys_newer_distributions_survive_pickling(initial):
    problem = paper(initial=initial)
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert twin == problem
        assert twin.initial.cdf(0.4) == initial.cdf(0.4)


@pytest.mark.parametrize("initial", [st.norm([2.0], 1), st.norm(0, [[1]]), st.Normal(mu=[2.0])])
def test_an_array_of_one_distribution_is_refused(initial):
    with pytest.raises(ValueError, match=r"initial must be one distribution.*shape \(1,"):
        paper(initial=initial)


@pytest.mark.parametrize(
    "initial", [st.vonmises_line(kappa=4, loc=3, scale=2), st.wrapcauchy(0.5, loc=3, scale=0.5)]
)
def test_circular_laws_are_drawn_as_their_moments_say(initial):
    value = paper(initial=initial).initial_values[0]
    drawn = draw(value, 100_000, np.random.default_rng(1))
    assert (drawn.mean(), drawn.var()) == pytest.approx((value.mean, value.variance), rel=0.02)


def stating(mean, variance, law):
    class Stating(st.rv_continuous):
        def _ppf(self, share):
            return law.ppf(share)

        def _stats(self):
            return mean, variance, None, None

    return paper(initial=Stating()()).initial_values[0]


@pytest.mark.parametrize(("mean", "variance"), [(0.5, 1), (0, 0.5), (0, 2)])
def test_values_that_contradict_the_stated_moments_are_refused(mean, variance):
    value = stating(mean, variance, st.norm())
    with pytest.raises(ValueError, match=r"initial must .* it states the"):
        draw(value, 4096, np.random.default_rng(1))
    with pytest.raises(ValueError, match=r"initial must .* it states the"):
        quantiles(value, np.array([0.5]))


@pytest.mark.parametrize(
    "law",
    [st.pareto(2.01), st.lognorm(3), st.bernoulli(1e-5), st.bernoulli(0.5), st.norm(1e9, 1e-9)],
)
def test_heavy_tails_and_rare_values_are_no_contradiction(law):
    value, random = stating(law.mean(), law.var(), law), np.random.default_rng(1)
    assert all(draw(value, 1024, random).size == 1024 for _ in range(100))
    assert quantiles(value, np.array([0.3])) == law.ppf(0.3)


def test_the_parts_that_differ_are_named():
    other = tt.Problem(tt.HalfOscillator(-2), OU, initial=1.0, t0=1)
    assert differences(stored(paper()), other) == ["system", "noise", "initial", "t0"]


def test_one_state_and_one_input_may_be_named():
    problem = tt.Problem(SYSTEM, {"y": GF}, initial={"x": tt.Normal(2, 1)})
    assert problem == paper() == eval(repr(problem), vars(tt).copy())
    assert hash(problem) == hash(paper())


def test_a_run_starts_from_an_unrolled_circular_law():
    initial = st.wrapcauchy(0.5, loc=3)
    for sampling in ("random", "sobol"):
        sampled = tt.monte_carlo(paper(initial=initial), [0, 0.01], seed=1, sampling=sampling)
        assert sampled.mean[0] == pytest.approx(3 + np.pi, abs=0.1)


TWO_INPUTS = System({"x": "v", "v": "wave + wind*x - x - v"}, inputs=("wave", "wind"))


def test_several_inputs_and_states():
    initial = {"v": st.gamma(2), "x": 1}
    problem = tt.Problem(TWO_INPUTS, {"wind": OU, "wave": GF}, initial=initial)
    assert problem.noises == (GF, OU)
    assert problem.initial_moments.tolist() == [[1, 2], [0, 2]]
    assert not problem.initial_moments.flags.writeable
    twins = [
        eval(repr(problem), vars(tt) | {"gamma": st.gamma, "System": System}),
        pickle.loads(pickle.dumps(problem)),
        rebuild_problem(stored(problem)),
        dataclasses.replace(problem),
    ]
    assert {problem, *twins} == {problem}
    swapped = tt.Problem(TWO_INPUTS, {"wind": GF, "wave": OU}, initial={"x": st.gamma(2), "v": 1})
    assert differences(stored(problem), swapped) == ["noise", "initial"]


def test_the_order_of_the_equations_counts():
    first, second = System({"a": "y - b", "b": "a"}), System({"b": "a", "a": "y - b"})
    assert differences(stored(tt.Problem(first, OU)), tt.Problem(second, OU)) == ["system"]


@pytest.mark.parametrize(
    ("noise", "initial", "message"),
    [
        (OU, 0, "noise must map each of the system's inputs"),
        ({"wave": OU}, 0, "got none for 'wind'"),
        ({"wave": OU, "wnd": OU}, 0, "did you mean 'wind'"),
        ({"wave": OU, "wind": 1}, 0, r"noise\['wind'\] must be a Noise"),
        ({"wave": OU, "wind": WhiteNoise(intensity=1)}, 0, "white"),
        ({"wave": OU, "wind": OU}, {"V": 1}, "did you mean 'v'"),
        ({"wave": OU, "wind": OU}, {"v": np.nan}, r"initial\['v'\] must be finite"),
    ],
)
def test_mistakes_in_the_mappings_are_named(noise, initial, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tt.Problem(TWO_INPUTS, noise, initial=initial)
