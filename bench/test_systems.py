"""The moment equations of oscillators and structures, beside peers and as they grow."""

from functools import cache, partial

import numpy as np
import pytest

import structures
import table
import twotime as tt
from case import ACCURACY, error, loosest, peak_gigabytes
from peers import system_equations as peers
from structures import DUFFING, DUFFING_OSCILLATOR, DUFFING_TIMES, FRAME_TIMES, SHIP, SHIP_TIMES

table.RACES += [
    ("`solve`, Duffing, an `Oscillator`", "heyoka", "Duffing oscillator", "Duffing heyoka", 1),
    ("`solve`, Duffing, as text", "heyoka", "Duffing text", "Duffing heyoka", 1),
    ("`solve`, Duffing, as text", "SciPy DOP853", "Duffing text", "Duffing scipy", 100),
    ("`sweep`, 1,000 Duffing cases", "a loop of heyoka solves", "cases ours", "cases heyoka", 3),
    ("`solve`, ship, T = 600", "NumPy and SciPy", "ship ours", "ship scipy", 30),
    ("`solve`, 20-storey frame", "NumPy and SciPy", "frame ours", "frame scipy", 10),
    ("`cxx`, Duffing, 4000 by 4000", "one `np.ones`", "Duffing cxx", "one ones", 0.5),
]
table.GROWTH += [
    *(
        (
            "`solve`, ship: a tenfold horizon, up to three hours",
            f"storm {end}",
            f"storm {end // 10}",
            12,
        )
        for end in (1000, 10800)
    ),
    *(
        ("`solve`, frame: twice the storeys, up to 40", f"storeys {2 * n}", f"storeys {n}", 5)
        for n in (10, 20)
    ),
    ("`solve`, 20-storey frame: GB at the peak", "GB frame", None, 1),
]

FRAME = structures.frame()
AXES = {"c": np.linspace(0.1, 0.3, 25), "e": np.linspace(0.1, 0.6, 40)}


def as_array(result):
    """The states' means and variances, of shape (2, states, ..., times)."""
    each = [result[state] for state in result.problem.system.states]
    return np.array([[one.mean for one in each], [one.variance for one in each]])


def solver(problem, t):
    return lambda rtol: partial(tt.solve, problem, t, rtol=rtol)


# For each case, its contenders. Each takes a tolerance, and returns the call to time.
CONTENDERS = {
    "Duffing": {
        "text": solver(DUFFING, DUFFING_TIMES),
        "oscillator": solver(DUFFING_OSCILLATOR, DUFFING_TIMES),
        "heyoka": lambda rtol: partial(peers.duffing_heyoka(rtol), DUFFING_TIMES),
        "scipy": lambda rtol: partial(peers.duffing_scipy, DUFFING_TIMES, rtol),
    },
    "cases": {
        "ours": lambda rtol: partial(tt.sweep, DUFFING, DUFFING_TIMES, rtol=rtol, **AXES),
        "heyoka": lambda rtol: partial(peers.duffing_heyoka_loop(rtol), DUFFING_TIMES, **AXES),
    },
    "ship": {
        "ours": solver(SHIP, SHIP_TIMES),
        "scipy": lambda rtol: partial(peers.ship_scipy(rtol), SHIP_TIMES),
    },
    "frame": {
        "ours": solver(FRAME, FRAME_TIMES),
        "scipy": lambda rtol: partial(peers.frame_scipy(rtol), FRAME_TIMES),
    },
}


def moments(result):
    """The moments that are not zero throughout."""
    means, variances = result if isinstance(result, np.ndarray) else as_array(result)
    return [means, variances] if means.any() else [variances]


@cache
def exact(case):
    return moments(next(iter(CONTENDERS[case].values()))(1e-11)())


@cache
def tuned(case, name):
    make = CONTENDERS[case][name]
    return make(loosest(lambda rtol: moments(make(rtol)()), exact(case)))


@pytest.mark.usefixtures("laps")
@pytest.mark.parametrize(("case", "name"), [(c, n) for c in CONTENDERS for n in CONTENDERS[c]])
def test_moments(timed, case, name):
    assert error(moments(timed(f"{case} {name}", tuned(case, name))), exact(case)) <= ACCURACY


@pytest.mark.usefixtures("laps")
def test_a_matrix(timed):
    t = np.linspace(0, DUFFING_TIMES[-1], 4000)
    cxx = timed("Duffing cxx", tt.solve(DUFFING, t).cxx)
    expected = tt.solve(DUFFING, t[::129], rtol=1e-12).cxx(route="ode")
    assert abs(cxx[::129, ::129] - expected).max() <= ACCURACY * expected.max()


@pytest.mark.usefixtures("laps")
def test_ones(timed):
    assert timed("one ones", partial(np.ones, (4000, 4000))).all()


@pytest.mark.parametrize("end", [100, 1000, 1080, 10800])
def test_a_storm(timed, end):
    """The sea builds up and dies down, so the moments never settle."""
    sea = tt.Modulated(SHIP.noise, envelope=lambda t: 1 + 0.5 * np.sin(t / 50))
    solve = partial(tt.solve, tt.Problem(SHIP.system, sea), np.linspace(0, end, 301))
    assert 0 < timed(f"storm {end}", solve, rounds=4).variance[-1] < 1


@pytest.mark.parametrize("storeys", [10, 20, 40])
def test_storeys(timed, storeys):
    solve = partial(tt.solve, structures.frame(storeys), FRAME_TIMES)
    assert 0 < timed(f"storeys {storeys}", solve, rounds=4).variance[-1] < 1


def test_frame_memory(record):
    (peak,) = peak_gigabytes("test_systems", "tt.solve(FRAME, FRAME_TIMES)")
    record("GB frame", peak)
    assert peak < 1
