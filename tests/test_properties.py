import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import twotime as tt
from common import MOMENTS, doubtful

pytestmark = doubtful
DOCUMENTED = (tt.DivergenceError, tt.ConvergenceError, tt.LimitError)


def sizes(least, most):
    return st.floats(least, most).map(lambda exponent: 10**exponent)


def signed(least, most):
    return st.one_of(sizes(least, most).map(lambda size: -size), st.just(0.0), sizes(least, most))


@st.composite
def problems(draw, decades):
    wide, time = signed(-decades, decades), draw(sizes(-decades, decades))
    variance = draw(sizes(-decades, decades))
    kind = draw(st.sampled_from([tt.OrnsteinUhlenbeck, tt.GaussianFilter, None]))
    if kind:
        noise = kind(
            variance=variance,
            correlation_time=time,
            omega0=draw(st.sampled_from([0, 0.5, 8])) / time,
        )
    else:
        noise = tt.from_covariance(lambda u: variance / (1 + u / time))
    span = draw(sizes(-decades, decades / 2))
    if draw(st.booleans()):
        noise = tt.Modulated(noise, mean=draw(wide), envelope=lambda t: np.sin(4 * t / span))
    system = tt.HalfOscillator(draw(wide), draw(wide), draw(wide), draw(wide))
    initial = tt.Normal(draw(wide), abs(draw(wide)))
    fractions = draw(st.lists(st.integers(0, 999), max_size=12, unique=True))
    return tt.Problem(system, noise, initial=initial), span * np.append(
        np.sort(fractions), 1000
    ) / 1000


def input_variance(noise, t):
    if isinstance(noise, tt.Modulated):
        return noise.envelope(t) ** 2 * noise.noise.variance
    return np.full(t.size, noise.variance)


@settings(max_examples=150)
@given(problems(4), st.sampled_from(["direct", "two-scale"]))
def test_covariances_are_covariances(case, method):
    problem, t = case
    try:
        solution = tt.solve(problem, t, method=method, max_steps=50_000)
    except DOCUMENTED:
        assume(False)
    cxx, cxy, cyy = solution.cxx(), solution.cxy(), input_variance(problem.noise, t)
    assert all(np.isfinite(getattr(solution, name)).all() for name in MOMENTS)
    assert np.array_equal(cxx, cxx.T)
    peak = solution.at(np.linspace(0, t[-1], 200)).variance.max()
    assert np.linalg.eigvalsh(cxx)[0] >= -1e-5 * peak - 1e-250
    assert (
        abs(cxy)
        <= np.sqrt(np.outer(solution.variance + 1e-9 * peak + 1e-250, cyy + 1e-20 * cyy.max()))
        * (1 + 1e-5)
    ).all()


@given(problems(1.5))
def test_monte_carlo_gives_finite_covariances_or_a_documented_error(case):
    try:
        sampled = tt.monte_carlo(*case, paths=64, seed=0, two_time=True, tolerance=1e-2)
    except DOCUMENTED:
        assume(False)
    assert all(
        np.isfinite(getattr(part, name)).all()
        for part in (sampled, sampled.stderr)
        for name in MOMENTS
    )
    assert np.linalg.eigvalsh(sampled.cxx())[0] >= -1e-9 * sampled.variance.max() - 1e-20 * max(
        sampled.mean**2
    )


@given(
    sizes(-6, 6),
    sizes(-6, 6),
    sizes(-6, 6),
    signed(-3, 3),
    st.sampled_from([tt.OrnsteinUhlenbeck, tt.GaussianFilter]),
)
def test_the_limit_satisfies_its_equations(rate, cubic, time, mean, kind):
    noise = tt.Modulated(kind(correlation_time=time), mean=mean)
    limit = tt.stationary(tt.Problem(tt.HalfOscillator(-rate, -cubic), noise))
    m, v = limit.mean, limit.variance
    assert np.isclose(
        (rate + 3 * cubic * (m * m + v)) * v, limit.cross_covariance, rtol=1e-10, atol=0
    )
    assert np.isclose((rate + cubic * (m * m + 3 * v)) * m, mean, rtol=1e-10, atol=0)
    assert limit.cross_covariance**2 <= v * (1 + 1e-10)
