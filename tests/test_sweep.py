import itertools
import re

import numpy as np
import pytest

import twotime as tt
from common import GF, MOMENTS, OU, T7, doubtful, paper, sea_noise


def assert_case(swept, index, problem, **options):
    solution = tt.solve(problem, swept.t, **options)
    for name in MOMENTS:
        assert np.array_equal(getattr(swept, name)[index], getattr(solution, name))


def test_each_case_is_a_solve():
    axes = {
        "correlation_time": [0.5, 2],
        "mu3": [0, -0.1, -0.7],
        "omega0": [0, 3],
        "initial_mean": [1],
    }
    swept = tt.sweep(paper(), T7, **axes)
    assert swept.variance.shape == (2, 3, 2, 1, 7)
    for index in itertools.product(*(range(len(values)) for values in axes.values())):
        time, mu3, omega0, mean = (
            values[i] for values, i in zip(axes.values(), index, strict=True)
        )
        noise = tt.GaussianFilter(correlation_time=time, omega0=omega0)
        assert_case(
            swept, index, paper(noise, tt.HalfOscillator(-1, mu3, 1, 0.4), tt.Normal(mean, 1))
        )


@pytest.mark.core
def test_axes_of_noises():
    noises = [OU, sea_noise(), tt.from_covariance(lambda u: 1 / (1 + u))]
    swept = tt.sweep(paper(), T7, kappa3=[0.1, 0], noise=noises)
    for i, noise in enumerate(noises):
        assert_case(swept, (1, i), paper(noise, tt.HalfOscillator(-1, -0.7)))
    swept = tt.sweep(paper(tt.Modulated(GF, envelope=np.cos)), T7, mean=[0.2], decay=[1, 2])
    assert_case(
        swept, (0, 1), paper(tt.Modulated(tt.GaussianFilter(decay=2), mean=0.2, envelope=np.cos))
    )


@doubtful
@pytest.mark.core
def test_a_failing_case_is_named_and_the_others_kept():
    with pytest.warns(RuntimeWarning, match=r"1 of 3 cases failed.*mu3=0.5: the solution blows up"):
        swept = tt.sweep(paper(), T7, mu3=[-0.7, 0.5, 0])
    assert list(swept.failures) == [(1,)]
    assert isinstance(swept.failures[1,], tt.DivergenceError)
    assert np.isnan(swept.mean[1]).all()
    assert_case(swept, 0, paper())


@doubtful
@pytest.mark.core
@pytest.mark.filterwarnings("ignore:.*cases failed")
@pytest.mark.parametrize(("span", "max_steps"), [(3, 10**6), (100, 10**6), (100, 300)])
def test_cases_that_share_a_vector_come_out_as_they_do_alone(span, max_steps):
    """Neighbours differ in their modes, turn stiff, reject steps, blow up or hit the limit."""
    t = np.linspace(0, span, 7)
    axes = {
        "mu3": [-0.7, 0, -30, 0.3],
        "initial_mean": [0, 2, 50],
        "mu1": [-0.05, -1, -1e4],
        "noise": [OU, GF, tt.Modulated(tt.GaussianFilter(decay=1, omega0=6), mean=0.3)],
    }
    swept = tt.sweep(paper(), t, max_steps=max_steps, **axes)
    for index in np.ndindex(swept.mean.shape[:-1]):
        mu3, mean, mu1, noise = (v[i] for v, i in zip(axes.values(), index, strict=True))
        problem = paper(noise, tt.HalfOscillator(mu1, mu3, 1, 0.4), tt.Normal(mean, 1))
        if failure := swept.failures.get(index):
            with pytest.raises(type(failure), match=re.escape(str(failure))):
                tt.solve(problem, t, max_steps=max_steps)
        else:
            assert_case(swept, index, problem, max_steps=max_steps)
    expected = tt.LimitError if max_steps == 300 else tt.DivergenceError
    assert {type(failure) for failure in swept.failures.values()} == {expected}


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({}, "at least one axis"),
        ({"corelation_time": [1]}, "did you mean 'correlation_time'"),
        ({"mu3": []}, "empty"),
        ({"mu3": [np.nan]}, "mu3 must be finite"),
        ({"variance": [1, -1]}, "variance must not be negative"),
        ({"initial_variance": [1, -1]}, "initial_variance must not be negative"),
        ({"decay": [1], "correlation_time": [1]}, "exactly one"),
    ],
)
def test_bad_axes(axes, message):
    with pytest.raises(ValueError, match=message):
        tt.sweep(paper(), T7, **axes)
