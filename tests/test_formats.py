"""Each file format, made up in the layouts of real files, gives the values that went into it."""

import gzip
import io
import os
import struct
import zipfile
import zlib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import twotime as tt
from common import TESTS
from twotime.readers import text
from twotime.readers.matrix import read_matrix
from twotime.readers.noises import read_covariance, read_record, read_spectrum

INPUTS = TESTS / "data/inputs"
MEASURED = Path(os.environ.get("TWOTIME_MEASURED_DATA", ""))
SERIES = np.load(INPUTS / "record_numpy.npy")
SMOOTH = np.round(lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=403)), 4)
HERTZ = np.round(0.03 + 0.01 * np.arange(12), 2)
SPECTRA = np.round(np.outer([1, 2, 3], np.exp(-(((HERTZ - 0.08) / 0.03) ** 2))), 2)
HZ = {"unit": "hz", "sided": "one"}
START = datetime(2025, 3, 4, 20)  # so that 60 steps of ten minutes pass midnight
TIMES = [START + timedelta(minutes=10 * i) for i in range(60)]


@pytest.fixture
def write(tmp_path):
    def save(content, name="data.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def assert_record(noise, values, dt):
    expected = tt.from_record(values, dt=dt)
    lags = dt * np.arange(0, 5, 0.5)
    assert noise.mean == pytest.approx(np.mean(values), rel=1e-12)
    assert noise.covariance(lags) == pytest.approx(
        expected.covariance(lags), abs=1e-6 * np.var(values)
    )


def spectrum(row):
    return tt.from_spectrum(SPECTRA[row - 1], frequencies=HERTZ, **HZ)


def lines(*columns, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("name", "keys", "dt"),
    [
        ("time_in_ms.csv", {"time_unit": "ms"}, 0.002),
        ("serial_dates.csv", {"time_unit": "day"}, 600),
        ("scope_sequence.csv", {"dt": 2e-4}, 2e-4),
        ("record_numpy.npy", {"dt": 0.1}, 0.1),
        ("record_matlab.mat", {"dt": 0.1}, 0.1),
        ("labview_no_x.lvm", {"columns": ["Force"]}, 0.002),
        ("excel_us_dates.csv", {}, 600),
        ("clock_step.csv", {"dt": 2e-5}, 2e-5),
        ("clock_step.csv", {"dt": 2e-5, "columns": ["time", "volts"]}, 2e-5),
    ],
)
def test_files_of_one_series(name, keys, dt):
    noise = read_record(INPUTS / name, **keys)
    assert (noise.mean, noise.variance) == pytest.approx((-0.7309167, 1.9104832))
    assert_record(noise, SERIES, dt)


@pytest.mark.parametrize(
    ("name", "count", "variance"),
    [("wrapped_full.AT2", 100, 1.3659937e-4), ("wrapped_short_last.AT2", 103, 1.3554930e-4)],
)
@pytest.mark.parametrize("keys", [{}, {"dt": 0.01, "columns": [1]}])
def test_strong_motion_files(name, count, variance, keys):
    noise = read_record(INPUTS / name, **keys)
    assert noise.variance == pytest.approx(variance)
    assert f"{count} samples, dt 0.01" in repr(noise)


@pytest.mark.parametrize(
    ("name", "keys", "variance"),
    [
        ("breakpoints_loglog.txt", {"interpolation": "log-log"}, 25.228401),
        ("breakpoints_loglog.txt", {"interpolation": "linear"}, 44.55),
        ("welch_one_sided.csv", {"interpolation": "bins"}, 52.7314),
        ("buoy_wide.txt", {}, 0.38295),
        ("spectrum_gzip.csv.gz", {"unit": "Hz"}, 0.38295),
        ("preamble_numbers.spt", {"skip": 5, "columns": [1, 2]}, 0.0632975),
        ("fft_order.csv", {"sided": "two"}, 2.66262),
    ],
)
def test_files_of_spectra(name, keys, variance):
    assert read_spectrum(INPUTS / name, **HZ | keys).variance == pytest.approx(variance, rel=2e-6)


def read_input(name, **keys):
    is_spectrum = name.startswith(("breakpoints", "welch", "preamble", "buoy_wide"))
    return (
        read_spectrum(INPUTS / name, **HZ | keys)
        if is_spectrum
        else read_record(INPUTS / name, **keys)
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("breakpoints_loglog.txt", r"44\.55.*25\.228.*log-log"),
        ("welch_one_sided.csv", r"41\.46.*52\.73.*bins"),
        ("time_in_ms.csv", 'time_unit = "ms"'),
        ("serial_dates.csv", 'time_unit = "day"'),
        ("scope_sequence.csv", "sample numbers.*dt"),
    ],
)
def test_files_in_doubt(name, message):
    with pytest.warns(UserWarning, match=message) as caught:
        read_input(name)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("storm_wind_99.txt", {}, r"line 23: .*99\.0, a code"),
        ("dated_leading_gaps.csv", {}, "line 2: .*gap, got an empty cell$"),
        ("buoy_split_dates_gap.txt", {}, "line 33: .*gap of 3 hours"),
        ("buoy_split_dates_gap.txt", {"dt": 600, "columns": "WSPD"}, "line 33: .*gap of 3 hours"),
        ("preamble_numbers.spt", {}, "skip = 5"),
        ("preamble_numbers.spt", {"columns": [1, 2]}, "skip = 5"),
        ("clock_step.csv", {}, "uneven.*give dt"),
        ("labview_no_x.lvm", {}, "key columns"),
        ("buoy_wide.txt", {"columns": [5, 6]}, "choose one with row"),
        ("buoy_wide.txt", {"row": 2}, "row must be from 1 to 1"),
        ("time_in_ms.csv", {"time_unit": "ms", "dt": 2}, "got both"),
        ("time_in_ms.csv", {"time_unit": "weeks"}, "time_unit must be one of"),
        ("time_in_ms.csv", {"sheet": 1}, "sheet must be left out"),
        ("time_in_ms.csv", {"columns": [1.5]}, "names or whole numbers"),
        ("time_in_ms.csv", {"skip": 100}, "none after skip"),
        ("time_in_ms.csv", {"time_unit": "ms", "missing": 0.3}, "line 3: .*a code"),
        ("excel_us_dates.csv", {"time_unit": "day"}, "time_unit must be left out"),
        ("record_numpy.npy", {}, "the key dt"),
        ("record_matlab.mat", {"dt": 1, "variable": "x"}, "one of 'y'.*got 'x'"),
    ],
)
def test_files_that_are_refused(name, keys, message):
    with pytest.raises(ValueError, match=message):
        read_input(name, **keys)


def test_the_repr_says_what_was_read():
    assert repr(read_input("time_in_ms.csv", time_unit="ms")).endswith(
        "variance 1.91048, mean -0.730917; time_in_ms.csv, lines 2 to 61, columns 1 'Time (ms)', "
        "2 'Force (N)': 60 samples, dt 0.002>"
    )
    assert repr(read_input("buoy_wide.txt")).endswith(
        "line 2, the spectrum of 2021 05 06 07: 24 frequencies from 0.03 to 0.26 Hz, one-sided, "
        "linear>"
    )


@pytest.mark.skipif(
    not (MEASURED / "sea.dat").exists(), reason="no sea.dat in TWOTIME_MEASURED_DATA"
)
def test_measured_files():
    assert_record(read_record(MEASURED / "sea.dat"), np.loadtxt(MEASURED / "sea.dat")[:, 1], 0.25)
    buoy = MEASURED / "ndbc_spectra_2018.txt"
    hertz, rows = np.array(buoy.read_text().split()[5:52], float), np.loadtxt(buoy)[:, 5:]
    for row in (1, 400, 743):
        expected = np.trapezoid(rows[row - 1], hertz)
        assert read_spectrum(buoy, row=row, **HZ).variance == pytest.approx(expected)


def wrap(values, form="{:15.7E}", width=5):
    rows = (values[i : i + width] for i in range(0, len(values), width))
    return "".join("".join(map(form.format, row)) + "\n" for row in rows)


TITLES = "MADE-UP RECORD\nNOWHERE 01/02/03 0405, SITE 6, 230\nACCELERATION IN UNITS OF G\n"
PEER = {
    "named": "NPTS=    403, DT=   .0050 SEC,\n" + wrap(SMOOTH).replace(" 0.", "  ."),
    "unnamed": "403    0.00500    NPTS, DT\n" + wrap(SMOOTH),
    "touching": "NPTS=  403, DT= .00500 SEC\n" + wrap(SMOOTH, "{:11.4E}").replace("E", "D"),
    "eight plain to a line": "NPTS=  403, DT= .00500 SEC\n" + wrap(SMOOTH, "{:7.4f}", 8),
    "padded": "NPTS=403,dt=5.0E-03\n" + wrap([*SMOOTH, 0, 0]) + "*** End ***\n",
    "times added": "NPTS= 403, DT= .005 SEC\n" + lines(np.arange(403) / 200, SMOOTH, sep=" "),
}


@pytest.mark.parametrize("content", PEER.values(), ids=PEER)
def test_peer(write, content):
    assert_record(read_record(write(TITLES + content)), SMOOTH, 0.005)


@pytest.mark.parametrize("count", [400, 402, 404])
def test_peer_with_a_wrong_count(write, count):
    with pytest.raises(ValueError, match=rf"line 4: .*promises {count} samples.*holds 403"):
        read_record(write(f"{TITLES}NPTS= {count}, DT= .005 SEC\n{wrap(SMOOTH)}"))


def test_a_dt_that_contradicts_the_header():
    with pytest.warns(UserWarning, match=r"has the step 0\.01"):
        read_input("wrapped_full.AT2", dt=0.02)


@pytest.mark.parametrize("count", [400, 403])
@pytest.mark.parametrize("keys", [{}, {"columns": 1}])
def test_wrapped_values_are_not_taken_for_channels(write, count, keys):
    path = write("A title of five words\n" + wrap(SMOOTH[:count]))
    with pytest.raises(ValueError, match="wrapped = true"):
        read_record(path, dt=0.1, **keys)
    assert_record(read_record(path, dt=0.1, wrapped=True), SMOOTH[:count], 0.1)


def test_wrapped_pairs_of_time_and_value(write):
    path = write(wrap(np.column_stack([0.02 * np.arange(402), SMOOTH[:402]]).ravel(), width=6))
    with pytest.raises(ValueError, match="wrapped = true"):
        read_record(path, columns=[1, 2])
    assert_record(read_record(path, wrapped=True), SMOOTH[:402], 0.02)


@pytest.mark.parametrize("likeness", [0, 0.9, 1])
def test_channels_are_not_taken_for_wrapped_values(write, likeness):
    channels = [likeness * SMOOTH + (1 - likeness) * np.roll(SMOOTH, 90 * i) for i in range(4)]
    assert_record(read_record(write(lines(*channels)), dt=1, columns=2), channels[1], 1)


def test_channels_of_high_frequency_are_not_taken_for_wrapped_values(write):
    channels = np.diff(np.random.default_rng(0).normal(size=(3, 500)), 2)
    assert_record(read_record(write(lines(*channels)), dt=1, columns=2), channels[1], 1)


def test_a_line_of_times_and_a_line_of_values(write):
    path = write(wrap([*np.arange(60) / 4, *SERIES], "{},", 60))
    assert_record(read_record(path, wrapped=True), SERIES, 0.25)


LOGS = {
    "pandas' own header": ",0\n" + lines(600 * np.arange(60), SERIES),
    "row numbers": ",time,y\n" + lines(range(60), 600 * np.arange(60), SERIES),
    "a logger": '"TOA5","mast","CR1000","1234"\n"TIMESTAMP","RECORD","u"\n"TS","RN","m/s"\n'
    + lines([f'"{time}"' for time in TIMES], range(60), SERIES),
    "the start as a title": f"{TIMES[0]}\n" + lines(TIMES, SERIES),
    "the value first": "y,when\n" + lines(SERIES, TIMES),
}


@pytest.mark.parametrize("content", LOGS.values(), ids=LOGS)
def test_logs_that_need_no_keys(write, content):
    assert read_record(write(content)) == tt.from_record(SERIES, dt=600)


@pytest.mark.parametrize("form", ["A,{},{}", "{1},{0}", "{} {}", "{}\t{}\t7"])
def test_leading_rows_with_no_value_are_not_dropped(write, form):
    content = "".join(f"{row}\n" for row in map(form.format, TIMES, ["", "", *SERIES[2:]]))
    with pytest.raises(ValueError, match=r"line 1: .*gap"):
        read_record(write(content), **{"columns": 2} if "7" in form else {})


@pytest.mark.parametrize("preamble", ["403\n", "403\n0.02\n"])
def test_a_count_above_the_values(write, preamble):
    path, skip = write(preamble + lines(100 * SMOOTH + 0.005)), preamble.count("\n")
    with pytest.raises(ValueError, match=f"skip = {skip}"):
        read_record(path, dt=1)
    assert_record(read_record(path, dt=1, skip=skip), 100 * SMOOTH + 0.005, 1)


BUOY_DATES = {
    "YY MM DD hh": "%y %m %d %H",
    "YYYY MM DD hh": "%Y %m %d %H",
    "YYYY MM DD hh mm": "%Y %m %d %H 50",
    "#YY  MM DD hh mm": "%Y %m %d %H %M",
}
HOURS = [datetime(1999, 12, 30) + timedelta(hours=i) for i in range(60)]
WIND = np.round(SERIES + 8, 1)


def buoy(header, wind=WIND, order=1):
    units = "#yr  mo dy hr mn degT m/s ft\n" * header.startswith("#")
    dates = [hour.strftime(BUOY_DATES[header]) for hour in HOURS]
    columns = (dates, ["999", "MM"] * 30, wind, [""] * 40 + ["99.00"] * 20)
    return f"{header} WD   WSPD TIDE\n{units}" + lines(*(c[::order] for c in columns), sep=" ")


@pytest.mark.parametrize("header", BUOY_DATES)
@pytest.mark.parametrize("order", [1, -1])
def test_buoy_records(write, header, order):
    path = write(gzip.compress(buoy(header, order=order).encode()))
    assert read_record(path, columns="WSPD") == tt.from_record(WIND, dt=3600)


@pytest.mark.parametrize("code", ["99.0", "MM"])
def test_buoy_records_with_no_value(write, code):
    wind = [*(12 * WIND[:9]).round(), code, *(12 * WIND[10:]).round() + 0.5]  # 99 is within these
    with pytest.raises(ValueError, match=rf"line 11: .*gap.*{code}"):
        read_record(write(buoy("YYYY MM DD hh", wind)), columns="WSPD")


def buoy_spectra(header, spectra=SPECTRA):
    dates = [hour.strftime(BUOY_DATES[header]) for hour in HOURS[:3]]
    bands = " ".join(f"{f:.4f}"[1:] for f in HERTZ)
    return f"{header}  {bands}\n" + lines(dates, *np.transpose(spectra), sep="  ")


BY_ROW = {header: buoy_spectra(header) for header in BUOY_DATES} | {
    "real time": "#YY  MM DD hh mm Sep_Freq  < spec_1 (freq_1) spec_2 (freq_2) ... >\n"
    + "".join(
        f"2025 03 04 0{9 - i} 00 9.999 {' '.join(map('{:.3f} ({:.3f})'.format, row, HERTZ))}\n"
        for i, row in enumerate(SPECTRA)
    ),
    "pandas": lines(["time", *TIMES[:3]], *np.vstack([HERTZ, SPECTRA]).T),
    "numbers alone": lines(*np.vstack([HERTZ, SPECTRA]).T, sep=";").replace(".", ","),
}


@pytest.mark.parametrize("content", BY_ROW.values(), ids=BY_ROW)
def test_a_spectrum_in_each_row(write, content):
    assert read_spectrum(write(content), row=2, **HZ) == spectrum(2)
    with pytest.raises(ValueError, match="choose one with row, from 1 to 3"):
        read_spectrum(write(content), **HZ)


@pytest.mark.parametrize("fault", ["NaN", "", "about 0.03"])
def test_a_faulty_frequency_is_not_left_out(write, fault):
    with pytest.raises(ValueError, match="line 1: frequency must be a finite number"):
        read_spectrum(write(BY_ROW["pandas"].replace("0.03", fault, 1)), row=1, **HZ)


def test_buoy_spectra_with_faults(write):
    path = write(buoy_spectra("YY MM DD hh", [SPECTRA[0], 999.0 + 0 * HERTZ, SPECTRA[2]]))
    with pytest.raises(ValueError, match=r"line 3: .*999\.0, a code"):
        read_spectrum(path, row=2, **HZ)
    with pytest.warns(UserWarning, match="Hz.*read as frequencies in rad/s"):
        read_spectrum(path, row=3, unit="rad/s", sided="one")
    with pytest.raises(ValueError, match="must hold a record, got a buoy's spectra"):
        read_record(path, columns=5)


def labview(x_columns, starts=(0,), delta=0.002, mark=".", sep="\t"):
    """Two channels, in segments that start at these times."""
    content = f"LabVIEW Measurement|\nSeparator|Tab\nX_Columns|{x_columns}\n***End_of_Header***|\n"
    gap = "||" if x_columns == "Multi" else "|"
    for start, values in zip(starts, np.split(SERIES, len(starts)), strict=True):
        tags = {"Samples": values.size, "Date": "2025/01/02", "Time": f"10:00:{start:012.9f}"}
        tags |= {"X_Dimension": "Time", "X0": "0.0000000000000000E+0", "Delta_X": f"{delta:f}"}
        content += "|\nChannels|2\n***Start_Special***\n1|2|3\n***End_Special***\n"
        content += "".join(f"{tag}|{value}{gap}{value}|\n" for tag, value in tags.items())
        content += f"***End_of_Header***\nX_Value|a|{'X_Value|' * (gap == '||')}b (N)|Comment\n"
        for i, value in enumerate(values):
            x = "" if x_columns == "No" else f"{start + delta * i:f}"
            content += f"{x}|0.5|{f'{x}|' * (gap == '||')}{value:f}{'|run 1' * (i == 0)}\n"
    return content.replace("|", sep).replace(".", mark).replace("\n", "\r\n")


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("form", [{}, {"mark": ","}, {"sep": ","}, {"starts": (0, 0.04, 0.08)}])
def test_labview(write, x_columns, form):
    assert_record(read_record(write(labview(x_columns, **form)), columns="b"), SERIES, 0.002)


@pytest.mark.parametrize("x_columns", ["No", "One"])
@pytest.mark.parametrize("keys", [{}, {"dt": 0.002}])
def test_labview_segments_with_a_pause(write, x_columns, keys):
    with pytest.raises(ValueError, match=r"line 61: .*gap of 0\.44"):
        read_record(write(labview(x_columns, starts=(0, 0.5))), columns="b", **keys)


def test_labview_with_no_timing(write):
    with pytest.warns(UserWarning, match="sample numbers"):
        read_record(write(labview("No", delta=1)), columns="b")


DATES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000000000Z",
    "%Y/%m/%d %H:%M",
    "%m/%d/%Y %H:%M",
    "%d/%m/%Y %H:%M:%S",
    "%d.%m.%y %H:%M",
    "%-m/%-d/%y %-I:%M %p",
    "%d-%b-%Y %H:%M:%S",
    "%d %b %Y %H:%M UTC",
    "%a %b %d %H:%M:%S %Y",
    "%d/%m/%Y %H:%M:%S +01:00",
    "%H:%M:%S",
    "%Y%m%d%H%M",
    "%Y-%m-%d{}%H:%M:%S",
    "%m/%d/%Y{}%I:%M:%S %p",
    "%Y{}%m{}%d{}%H{}%M",
]


@pytest.mark.parametrize("form", DATES)
@pytest.mark.parametrize("sep", [",", " ", "\t"])
def test_dates(write, form, sep):
    stamps = [time.strftime(form).replace("{}", sep) for time in TIMES]
    assert read_record(write(lines(stamps, SERIES, sep=sep))) == tt.from_record(SERIES, dt=600)
    del stamps[40:43]
    with pytest.raises(ValueError, match=r"line 41: .*gap of 30 minutes"):
        read_record(write(lines(stamps, SERIES[:57], sep=sep)), dt=600)


@pytest.mark.parametrize(
    ("header", "form", "keys"),
    [
        ("Day,Month,Year,Hour,Minute", "%d,%m,%Y,%H,%M", {}),
        ("Date,Time", "%d.%m.%Y,%H:%M", {"columns": ["Time", "x"]}),
        ("Date,Hour,Min", "%d.%m.%Y,%H,%M", {"columns": "x"}),
        ("year,month,day,time", "%Y,%m,%d,%H:%M", {}),
        ("a,b,c,d,e", "%y,%m,%d,%H,%M", {"columns": [1, 2, 3, 4, 5, 6]}),
        ("when", '"%B %d, %Y %H:%M"', {}),
        ("a,b,c", "%Y,%j,%H%M", {"columns": [1, 2, 3, 4], "date_format": "%Y %j %H%M"}),
        ("clock", "%H:%M", {"date_format": "%H:%M"}),
    ],
)
def test_dates_under_a_header(write, header, form, keys):
    path = write(f"{header},x\n" + lines([time.strftime(form) for time in TIMES], SERIES))
    assert read_record(path, **keys) == tt.from_record(SERIES, dt=600)


@given(
    start=st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)),
    seconds=st.sampled_from([1, 600, 3600, 86400]),
    form=st.sampled_from(["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%d %b %y"]),
)
def test_any_order_of_day_and_month(tmp_path, start, seconds, form):
    stamps = [f"{start + timedelta(seconds=seconds * i):{form} %H:%M:%S}" for i in range(60)]
    (tmp_path / "dated.csv").write_text(lines(stamps, SERIES))
    assert f"dt {seconds}>" in repr(read_record(tmp_path / "dated.csv"))


@pytest.mark.parametrize(
    ("stamps", "date_format", "dt"),
    [
        ([f"01/03/{i:02}" for i in range(1, 21)], "%y/%m/%d", 86400),
        ([f"10:{i:02}" for i in range(20)], "%M:%S", 1),
    ],
)
def test_dates_whose_reading_changes_the_step(write, stamps, date_format, dt):
    path = write(lines(stamps, SERIES[:20]))
    with pytest.raises(ValueError, match="date_format"):
        read_record(path)
    assert_record(read_record(path, date_format=date_format), SERIES[:20], dt)


@pytest.mark.parametrize(
    ("header", "start", "step", "unit"),
    [
        ("time_ms,x\n", 0, 2, "ms"),
        ("t,x\n[\u00b5s],[N]\n", 0, 50, "us"),
        ("Elapsed (hours),x\n", 0, 1, "h"),
        ("", 739680.5, 1 / 24, "day"),
        ("timestamp,x\n", 1741082400000, 250, "ms"),
    ],
)
def test_units_of_time(write, header, start, step, unit):
    path = write(header + lines(start + step * np.arange(60), SERIES))
    with pytest.warns(UserWarning, match=f'time_unit = "{unit}"'):
        read_record(path)
    assert_record(read_record(path, time_unit="s"), SERIES, step)
    seconds = {"us": 1e-6, "ms": 1e-3, "h": 3600, "day": 86400}[unit]
    assert_record(read_record(path, time_unit=unit), SERIES, step * seconds)


@pytest.mark.parametrize(
    ("header", "start", "step"),
    [("time,x\n", 0, 1), ("", 36000, 0.25), ("", 36000, 1 / 128), ("", 1741082400, 1), ("", 0, 2)],
)
def test_plain_seconds(write, header, start, step):
    assert_record(
        read_record(write(header + lines(start + step * np.arange(60), SERIES))), SERIES, step
    )


def test_lags_in_another_unit(write):
    lags = np.arange(0, 6.1, 0.25)
    path = write("lag (min),C\n" + lines(lags, np.exp(-lags * lags)))
    with pytest.warns(UserWarning, match='time_unit = "min"'):
        read_covariance(path)
    assert read_covariance(path, time_unit="min").covariance(60) == pytest.approx(np.exp(-1))


def test_dt_mends_a_poor_clock_but_hides_no_gap(write):
    jittery = np.arange(60) / 10 + np.random.default_rng(1).uniform(0, 0.03, 60)
    late = np.arange(60) / 10 + 0.08 * (np.arange(60) == 9)
    for times in (jittery, late, np.arange(60) // 10, [f"{t:%H%M}" for t in TIMES]):
        assert_record(read_record(write("t,x\n" + lines(times, SERIES)), dt=0.1), SERIES, 0.1)
    for times in (jittery + 0.5 * (jittery > 3), np.arange(60) + (np.arange(60) >= 30)):
        with pytest.raises(ValueError, match=r"line 32: .*gap"):
            read_record(write("t,x\n" + lines(times, SERIES)), dt=0.1, columns="x")


@pytest.mark.parametrize(
    "steps", [[1, 2] * 30, [1.0] * 30 + [1.25] * 30], ids=["lost", "two rates"]
)
def test_dt_is_not_advised_where_it_would_misread(write, steps):
    with pytest.raises(ValueError, match="must advance evenly") as error:
        read_record(write("t,x\n" + lines(np.cumsum(steps), SERIES)))
    assert "give dt" not in str(error.value)


def test_a_true_value_that_looks_like_a_code():
    assert read_input("storm_wind_99.txt", missing=[]).variance == pytest.approx(459.9, abs=0.1)


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


CLOCK = 0.25 * np.arange(60)
ARRAYS = {
    "columns": (saved(np.save, np.column_stack([CLOCK, SERIES])), {}),
    "rows": (saved(np.save, np.vstack([CLOCK, 0 * CLOCK, SERIES])), {"columns": [1, 3]}),
    "gzip": (gzip.compress(saved(np.save, SERIES[:, None])), {"dt": 0.25}),
    "fields": (saved(np.save, np.rec.fromarrays([SERIES, CLOCK], names="y,time")), {}),
    "npz": (saved(np.savez_compressed, a=SERIES, t=(250 * np.arange(60)).astype("M8[ms]")), {}),
    "vectors": (saved(scipy.io.savemat, {"a": SERIES, "t": CLOCK, "fs": 4, "note": "made up"}), {}),
    "one of many": (
        saved(scipy.io.savemat, {"a": SERIES, "t": CLOCK, "b": np.eye(3)}),
        {"variable": "a"},
    ),
    "struct": (
        saved(scipy.io.savemat, {"run": {"y": SERIES, "t": CLOCK}}, do_compression=True),
        {},
    ),
    "version 4": (saved(scipy.io.savemat, {"y": SERIES}, format="4"), {"dt": 0.25}),
}


@pytest.mark.parametrize(("content", "keys"), ARRAYS.values(), ids=ARRAYS)
def test_arrays(write, content, keys):
    assert read_record(write(content, "data.mat"), **keys) == tt.from_record(SERIES, dt=0.25)


def test_spectra_in_arrays(write):
    assert read_spectrum(
        write(saved(np.save, np.vstack([HERTZ, SPECTRA]))), row=3, **HZ
    ) == spectrum(3)
    assert read_spectrum(
        write(saved(scipy.io.savemat, {"P": SPECTRA[0], "f": HERTZ})), **HZ
    ) == spectrum(1)


BAD_BINARIES = {
    "NaN": (saved(np.save, np.where(CLOCK == 1, np.nan, SERIES)), "row 5: .*gap"),
    "a code": (saved(np.save, np.where(CLOCK == 1, -99.9, 9 * SERIES).astype("f4")), "row 5.*code"),
    "complex": (saved(np.save, SERIES + 1j), "real numbers, got complex"),
    "objects": (saved(np.save, SERIES.astype(object)), "cannot be read"),
    "three axes": (saved(np.save, SERIES.reshape(3, 4, 5)), r"shape \(3, 4, 5\)"),
    "cut npy": (saved(np.save, SERIES)[:-9], "cannot be read"),
    "cut mat": (saved(scipy.io.savemat, {"y": SERIES})[:-9], "cannot be read"),
    "cut gzip": (gzip.compress(lines(SERIES).encode())[:-9], "damaged gzip"),
    "two variables": (saved(scipy.io.savemat, {"a": SERIES, "b": HERTZ}), "one of 'a', 'b'"),
    "HDF5": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7"),
}


@pytest.mark.parametrize(("content", "message"), BAD_BINARIES.values(), ids=BAD_BINARIES)
def test_faults_in_binary_files(write, content, message):
    with pytest.raises(ValueError, match=message):
        read_record(write(content), dt=1)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None, *row])
    return saved(book.save)


def test_workbooks(write):
    record = [["Gauge 3"], [], ["Date", "Level (m)"], *zip(TIMES, SERIES, strict=True)]
    assert read_record(write(workbook(log=record))) == tt.from_record(SERIES, dt=600)
    record[10] = [TIMES[7], "#N/A"]
    path = write(workbook(log=record, waves=zip(HERTZ, SPECTRA[0], strict=True)))
    for sheet in ("waves", 3):
        assert read_spectrum(path, sheet=sheet, **HZ) == spectrum(1)
    with pytest.raises(ValueError, match="sheet must be one of 'Sheet', 'log', 'waves'"):
        read_record(path)
    with pytest.raises(ValueError, match=r"sheet 'log', row 11: .*gap"):
        read_record(path, sheet="log")


def packed_mat(size):
    packed = zlib.compress(bytes(size))
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


LARGE = {
    "text": b"1.5\n" * 5000,
    "lines": b"\n" * 2000,
    "gzip": gzip.compress(b"1.5 " * 5000),
    "npz": saved(np.savez_compressed, y=np.zeros(5000)),
    "npy's header": saved(np.save, np.zeros(5000))[:200],
    "mat": packed_mat(20_000),
    "workbook": zipped("[Content_Types].xml", bytes(20_000)),
}


@pytest.mark.parametrize("content", LARGE.values(), ids=LARGE)
def test_the_size_limit_holds_after_decompression(write, monkeypatch, content):
    monkeypatch.setattr(text, "MOST_BYTES", 10_000)
    monkeypatch.setattr(text, "MOST_LINES", 1000)
    with pytest.raises(tt.LimitError, match="at most"):
        read_record(write(content), dt=1)


MATRIX = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
SPARSE = scipy.sparse.csr_array(MATRIX)
MATRICES = {
    "commas": ("2,-1,0\n-1,2,-1\n0,-1,1\n", {}),
    "labels": (",x1,x2,x3\n" + lines(["x1", "x2", "x3"], *MATRIX), {}),
    "savetxt": (saved(np.savetxt, MATRIX, header="stiffness"), {}),
    "npy": (saved(np.save, MATRIX), {}),
    "npz": (saved(scipy.sparse.save_npz, SPARSE), {}),
    "mat": (saved(scipy.io.savemat, {"M": np.eye(3), "K": SPARSE}), {"variable": "K"}),
    "symmetric": (gzip.compress(saved(scipy.io.mmwrite, SPARSE, symmetry="symmetric")), {}),
    "dense market": (saved(scipy.io.mmwrite, MATRIX), {}),
    "workbook": (workbook(K=MATRIX.tolist()), {}),
}


@pytest.mark.parametrize(("content", "keys"), MATRICES.values(), ids=MATRICES)
def test_matrices(write, content, keys):
    assert np.array_equal(
        scipy.sparse.csr_array(read_matrix(write(content), **keys)).toarray(), MATRIX
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2,-1\n-1,\n", "line 2: .*gap"),
        ("2\n-1 2\n0 -1 1\n", "line 1: .*gap"),
        (saved(np.save, np.nan * MATRIX), "finite"),
        (saved(scipy.io.mmwrite, SPARSE, field="pattern"), "no values"),
        ("dof,x2,x1\nx1,-1,2\nx2,1,-1\n", "one order"),
    ],
    ids=["gap", "triangle", "NaN", "pattern", "order"],
)
def test_faults_in_a_matrix(write, content, message):
    with pytest.raises(ValueError, match=message):
        read_matrix(write(content))
