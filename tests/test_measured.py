"""Tables of densities and records in Python: their readings, their labels and their warnings."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.signal import lfilter, welch

import twotime as tt

HZ = {"unit": "hz", "sided": "one"}
WHITE = np.random.default_rng(0).normal(size=2000)
HERTZ, DENSITY = np.array([0.05, 0.1, 0.2, 0.4]), np.array([0.0, 8, 3, 1])


def resonance(count, damping, seed=0):
    keep, shocks = np.exp(-0.3 * damping), np.random.default_rng(seed).normal(size=count + 2000)
    return lfilter([1], [1, -2 * keep * np.cos(0.3), keep**2], shocks)[2000:]


def test_a_test_specification():
    """NASA's general environmental verification standard gives 14.1 g rms."""
    hertz, density = [20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026]
    noise = tt.from_spectrum(density, frequencies=hertz, interpolation="log-log", **HZ)
    assert np.sqrt(noise.variance) == pytest.approx(14.1356, abs=5e-5)
    assert 4 * np.pi * noise.spectrum(2 * np.pi * np.sqrt(20 * 50)) == pytest.approx(
        np.sqrt(0.026 * 0.16), rel=1e-10
    )


@given(st.lists(st.tuples(st.floats(0.01, 3), st.floats(-9, 4)), min_size=2, max_size=6))
def test_power_laws_match_quadrature(points):
    logs, heights = np.cumsum([p[0] for p in points]), np.array([p[1] for p in points])
    noise = tt.from_spectrum(
        np.exp(heights),
        frequencies=np.exp(logs),
        unit="rad/s",
        sided="two",
        interpolation="log-log",
    )
    area = quad(lambda x: np.exp(x + np.interp(x, logs, heights)), logs[0], logs[-1], points=logs)
    assert noise.variance == pytest.approx(2 * area[0], rel=1e-7)


@pytest.mark.parametrize("length", [32, 33])
def test_bins_keep_the_sum_of_an_estimate(length):
    record = resonance(2000, 0.5) + 30
    hertz, density = welch(record, 4, nperseg=length, detrend=False)
    both_hertz, both = welch(record, 4, nperseg=length, detrend=False, return_onesided=False)
    odd = {"unit": "hz", "sided": "two", "interpolation": "bins"}
    noises = [
        tt.from_spectrum(density, frequencies=hertz, interpolation="bins", **HZ),
        tt.from_spectrum(both, frequencies=both_hertz, **odd),
    ]
    if length % 2:
        noises.append(tt.from_spectrum(both[: hertz.size], frequencies=hertz, **odd))
    for noise in noises:
        assert noise.variance == pytest.approx(density.sum() * hertz[1], rel=1e-12)
        assert 4 * np.pi * noise.spectrum(2 * np.pi * 3.3 * hertz[1]) == pytest.approx(density[3])


def test_uneven_bins():
    noise = tt.from_spectrum(DENSITY, frequencies=HERTZ, interpolation="bins", **HZ)
    assert noise.variance == pytest.approx(8 * 0.075 + 3 * 0.15 + 0.2)


def test_ordinary_tables_get_no_warning():
    even, spread = np.linspace(0, 10, 51), np.geomspace(0.01, 100, 100)
    for hertz in (even, spread, even[1:]):
        density = 1 / (1 + hertz**2)
        noise = tt.from_spectrum(density, frequencies=hertz, **HZ)
        assert noise.variance == pytest.approx(np.trapezoid(density, hertz))


@pytest.mark.parametrize(
    ("density", "keys", "message"),
    [
        (DENSITY, {"frequencies": HERTZ, "interpolation": "log-log"}, "density must be positive"),
        ([1, 2], {"frequencies": [0, 1], "interpolation": "log-log"}, "frequencies must be pos"),
        (DENSITY, {"frequencies": HERTZ, "interpolation": "cubic"}, "interpolation must be one of"),
        (np.exp, {"interpolation": "bins"}, "interpolation must be left out"),
        (pd.Series(DENSITY), {}, "no frequencies"),
        (np.ones((4, 2)), {"frequencies": HERTZ}, r"shape \(4, 2\)"),
    ],
)
def test_bad_tables(density, keys, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tt.from_spectrum(density, **keys, **HZ)


def test_forms_of_a_table():
    expected = tt.from_spectrum(DENSITY, frequencies=HERTZ, **HZ)
    assert (
        tt.from_spectrum(DENSITY[:, None], frequencies=[HERTZ], unit="Hz", sided="one") == expected
    )
    assert tt.from_spectrum(pd.Series(DENSITY, HERTZ), **HZ) == expected
    assert tt.from_spectrum(pd.Series([1, 1], [20, 50]), **HZ).variance == pytest.approx(30)
    labelled = xr.DataArray(
        [DENSITY], dims=("time", "f"), coords={"f": ("f", HERTZ, {"units": "Hz"})}
    )
    assert tt.from_spectrum(labelled, **HZ) == expected
    with pytest.warns(UserWarning, match="Hz.*read as frequencies in rad/s"):
        tt.from_spectrum(labelled, unit="rad/s", sided="one")


@pytest.mark.parametrize("count", [16, 17, 31, 2000])
def test_an_alternating_record_peaks_at_the_nyquist_frequency(count):
    record = np.tile([1.0, -1.0], count)[:count]
    noise = tt.from_record(record, dt=0.5)
    omegas = np.linspace(0, 2 * np.pi, 1001)
    assert noise.spectrum(omegas)[-1] == pytest.approx(noise.spectrum(omegas).max())
    assert noise.spectrum(2.001 * np.pi) == 0
    assert noise.variance == pytest.approx(record.var())


def test_the_last_bin_of_white_noise_has_its_whole_density():
    noises = [tt.from_record(row, dt=1) for row in np.random.default_rng(1).normal(size=(200, 32))]
    assert np.mean([n.spectrum(0.99 * np.pi) for n in noises]) == pytest.approx(
        0.5 / np.pi, rel=0.2
    )


STAMPS = pd.date_range("2025-03-30 01:59", periods=2000, freq="100ms", tz="Europe/Oslo")
RECORDS = {
    "NumPy's duration": (WHITE, np.timedelta64(10**8, "ns")),
    "Python's": (WHITE, timedelta(milliseconds=100)),
    "pandas'": (WHITE, pd.Timedelta("100ms")),
    "a column": (WHITE[:, None], 0.1),
    "dates over a change of clocks": (pd.Series(WHITE, STAMPS), None),
    "durations": (pd.Series(WHITE, STAMPS - STAMPS[0]), None),
    "a frame": (pd.DataFrame({"y": WHITE}, np.arange(2000) / 10), None),
    "labels": (pd.Series(WHITE, map(str, range(2000))), 0.1),
    "xarray": (xr.DataArray(WHITE, coords={"time": STAMPS.tz_convert(None)}), None),
}


@pytest.mark.parametrize(("values", "dt"), RECORDS.values(), ids=RECORDS)
def test_forms_of_a_record(values, dt):
    expected = tt.from_record(WHITE, dt=0.1).covariance([0, 0.03, 0.1])
    assert tt.from_record(values, dt=dt).covariance([0, 0.03, 0.1]) == pytest.approx(expected)


def test_an_index_that_is_no_even_clock():
    for values in (WHITE, pd.Series(WHITE), xr.DataArray(WHITE)):
        with pytest.raises(TypeError, match="dt must be given"):
            tt.from_record(values)
    with_gap = pd.Series(WHITE, STAMPS).drop(STAMPS[50:60])
    with pytest.raises(ValueError, match=r"index 50: .*gap of 1 s"):
        tt.from_record(with_gap)
    with pytest.warns(UserWarning, match="index 50, .*gap"):
        tt.from_record(with_gap, dt=0.1)
    with pytest.warns(UserWarning, match="time_ms"):
        tt.from_record(pd.Series(WHITE, pd.Index(2 * np.arange(2000), name="time_ms")))
    with pytest.raises(ValueError, match="unit of fixed length"):
        tt.from_record(WHITE, dt=np.timedelta64(1, "M"))


@pytest.mark.parametrize(
    ("record", "code"),
    [(WHITE, -9999), (WHITE, 1e37), (WHITE, -500), (95 + resonance(2000, 0.1), 9.99), (WHITE, 99)],
)
def test_codes_in_a_record(record, code):
    with pytest.warns(UserWarning, match="index 7, value has a gap"):
        tt.from_record(np.insert(record, 7, code), dt=1)


def test_codes_within_the_range_of_a_record():
    record = 90 + 20 * np.sin(np.arange(500) / 30)
    assert tt.from_record(np.round(record), dt=1).mean == np.round(record).mean()  # true 99s
    record[[140, 141, 330]] = 99
    with pytest.warns(UserWarning, match="index 140, .*code"):
        tt.from_record(record, dt=1)


def test_codes_in_a_table():
    with pytest.warns(UserWarning, match=r"999\.0, a code"):
        tt.from_spectrum([999] * 4, frequencies=HERTZ, **HZ)


@pytest.mark.parametrize("carrier", [WHITE, resonance(2000, 0.6), resonance(2000, 0.05)])
def test_records_that_are_not_stationary(carrier):
    t = np.linspace(0, 1, 2000)
    for record in (
        t * np.exp(-8 * t) * carrier,
        (t > 0.5) * carrier,
        carrier + 20 * carrier.std() * t,
    ):
        with pytest.warns(UserWarning, match="not stationary.*Modulated"):
            tt.from_record(record, dt=0.01)


@pytest.mark.parametrize("count", [16, 100, 3000])
@pytest.mark.parametrize("damping", [0.003, 0.1, 1])
def test_stationary_records_get_no_warning(count, damping):
    for seed in range(10):
        record = resonance(count, damping, seed)
        assert tt.from_record(record, dt=1).variance == pytest.approx(record.var())
