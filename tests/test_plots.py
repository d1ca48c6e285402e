import numpy as np
import pytest
from matplotlib import pyplot

import twotime as tt
from common import T7, paper

SOLUTION = tt.solve(paper(), T7)
SAMPLED = tt.monte_carlo(paper(), T7, paths=2000, seed=1, two_time=True)


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def test_moments_with_bands_and_limits(ax):
    assert SOLUTION.plot("variance", ax=ax, sampled=SAMPLED, limit=True) is ax
    closure, sampled, limit = (line.get_xydata() for line in ax.lines)
    assert np.array_equal(closure[:, 1], SOLUTION.at(closure[:, 0]).variance)
    assert np.array_equal(sampled[:, 1], SAMPLED.variance)
    assert limit[0, 1] == tt.stationary(paper()).variance
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == (SAMPLED.variance + 2 * SAMPLED.stderr.variance).max()


@pytest.mark.parametrize(
    "result", [SOLUTION, SAMPLED, tt.stationary(paper()), tt.sweep(paper(), T7, mu3=[0, -1])]
)
def test_each_result_makes_its_own_labelled_axes(ax, result):
    axes = result.plot()
    axes[0].figure.canvas.draw()
    assert [bool(each.lines and each.get_ylabel()) for each in axes] == [True] * 3


def test_a_map_has_t_along_the_bottom(ax):
    values = SAMPLED.plot("cxy", ax=ax).collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$t$", "$s$")
    assert values[1, 4] == SAMPLED.cxy(T7[4], T7[1])


def test_slices(ax):
    t, values = SOLUTION.plot("cxy", ax=ax, s=1.5).lines[0].get_data()
    assert np.array_equal(values, SOLUTION.cxy(t, 1.5))


def test_joint_density(ax):
    values = SAMPLED.plot("density", ax=ax).collections[0].get_array()
    assert np.array_equal(values.filled(0), SAMPLED.joint_density.density.T)


def test_a_sweep_against_one_axis(ax):
    swept = tt.sweep(paper(), T7, mu3=[0, -0.5, -1], kappa3=[0, 0.4])
    line = swept.plot("variance", ax=ax, against="mu3").lines[1]
    assert line.get_label() == "kappa3=0.4"
    assert np.array_equal(line.get_ydata(), swept.variance[:, 1, -1])


def test_bad_arguments(ax):
    with pytest.raises(ValueError, match=r"kind must be one of.*got 'density'"):
        SOLUTION.plot("density")
    with pytest.raises(ValueError, match="ax must hold 3 axes"):
        SOLUTION.plot(ax=ax)


@pytest.mark.parametrize("cases", [2, 12])
@pytest.mark.parametrize("style", [{"linewidth": 2, "color": "k"}, {"lw": 2, "c": "k"}])
def test_matplotlibs_aliases(ax, cases, style):
    tt.sweep(paper(), T7, mu3=np.linspace(-1, 0, cases)).plot("mean", ax=ax, **style)
    assert {(line.get_linewidth(), line.get_color()) for line in ax.lines} == {(2, "k")}
    SOLUTION.plot("mean", ax=ax, sampled=SAMPLED, linestyle=":", **style)
    assert [line.get_color() for line in ax.lines[-2:]] == ["k", "k"]


def test_a_name_is_not_read_as_a_formula(ax):
    def envelope(t):
        return 1 + 0 * t

    envelope.__name__ = r"from $\nosuch to 5$"
    noises = [tt.Modulated(paper().noise, envelope=envelope)]
    tt.sweep(paper(), T7, noise=noises).plot("mean", ax=ax).figure.canvas.draw()
    assert r"\$\nosuch" in ax.get_legend().get_texts()[0].get_text()
