"""Table files as people save them give the clean file's noise, or an error with the line."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twotime as tt

HERTZ = [0.05, 0.1, 0.125, 0.25, 0.5]
DENSITY = [1234.5, 800.25, 30.0, 2.125, 0.0015]
CLEAN = tt.from_spectrum(DENSITY, frequencies=HERTZ, unit="hz", sided="one")
SERIES = np.round(np.random.default_rng(0).normal(size=40), 3)


def rows(form="{},{}", order=1):
    return "".join(
        form.format(*row) + "\n" for row in list(zip(HERTZ, DENSITY, strict=True))[::order]
    )


def read(folder, content, kind="spectrum", **keys):
    (folder / "table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    keys |= {"kind": kind, "file": "table.txt"} | (
        {"unit": "hz", "sided": "one"} if kind == "spectrum" else {}
    )
    noise = "".join(f"{name} = {json.dumps(value)}\n" for name, value in keys.items())
    (folder / "case.toml").write_text(f"[system]\nmu1 = -1\n[times]\nstop = 1\n[noise]\n{noise}")
    return tt.load_case(folder / "case.toml").problem.noise


SAME = {
    "no header": rows(),
    "header": "f,S\n" + rows(),
    "semicolons and decimal commas": "f;S\n" + rows("{};{}").replace(".", ","),
    "tabs and decimal commas": rows("{}\t{}").replace(".", ","),
    "quoted decimal commas": rows('"{}"|"{}"').replace(".", ",").replace("|", ","),
    "aligned spaces": "  f (Hz)   S (m2/Hz)\n" + rows("{:8}{:12}"),
    "BOM": ("f,S\n" + rows()).encode("utf-8-sig"),
    "UTF-16": ("f\tS\n" + rows("{}\t{}")).replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": rows().encode("utf-16-le"),
    "code page": ("Fréquence;Densité (m²/Hz)\n" + rows("{};{}")).encode("cp1252"),
    "old Mac line ends": rows().replace("\n", "\r"),
    "titles": "Buoy 46042, January 2018\nStation,46042\n\nf,S\nHz,m2/Hz\n" + rows(),
    "comments": "# made in 2018\n% 1 2\n" + rows("{} {}  # a remark") + "End of data\n",
    "blank rows": "\n" + rows("{},{}\n,") + "\n\n",
    "trailing separators": rows("{},{},"),
    "Fortran": rows("{:.5E} {:.5E}").replace("E", "D"),
    "thousands": rows('{},"{:,}"'),
    "descending": rows(order=-1),
    "columns swapped": "S(f),frequency\n" + rows("{1},{0}"),
    "a title that names a column": "Wind, time averaged\n# Measured frequency\nHz,F(n)\n" + rows(),
    "footers": rows() + "----------\nTotal,2066.9\nHs = 0.95 m\n",
    "spaces in thousands": rows("{}\t{:_}").replace(".", ",").replace("_", " "),
    "exponents between semicolons": rows("{:.3e};{:.5e}").replace("00e+0", "e+0"),
    "a title of numbers": "# probes 1 2 3 4 5 6 7 8 9\n" + rows("{} {}"),
    "Markdown": "```csv\n" + rows() + "```\n",
    "MATLAB remarks": rows("{} {} % peak 2"),
    "a column of words": rows("good,{},{}"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_forms_of_one_spectrum(tmp_path, content):
    assert read(tmp_path, content) == CLEAN


@pytest.mark.parametrize(
    "columns", [[3, 2], ["Частота", "S"], ["частота", "S (m2/Hz)"], ["Частота", 2]]
)
def test_columns_by_name_or_number(tmp_path, columns):
    content = ("n;S (m2/Hz);Частота\n" + rows("7;{1};{0}")).encode("cp1251")
    assert read(tmp_path, content, columns=columns) == CLEAN


@given(
    density=st.lists(st.floats(1e-6, 90), min_size=5, max_size=5),
    form=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    style=st.sampled_from(["{!r}", "{:.17e}"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Mesuré en 2018\n", "# 1 2\n"]),
)
def test_any_mix_of_forms(tmp_path, density, form, style, encoding, title):
    lines = (form[0].join(map(style.format, row)) for row in zip(HERTZ, density, strict=True))
    content = (title + "\r\n".join(lines).replace(".", form[1])).encode(encoding)
    assert read(tmp_path, content) == tt.from_spectrum(
        density, frequencies=HERTZ, unit="hz", sided="one"
    )


FAULTS = {
    "empty cell": (rows().replace("30.0", ""), "line 3.*gap"),
    "NaN": (rows().replace("30.0", "NaN"), "line 3.*gap"),
    "first row fails": (rows().replace("0.05,1234.5", "#N/A,1"), "line 1.*gap"),
    "a first row is no preamble": (rows().replace("1234.5", ""), "line 1.*empty cell$"),
    "a word in the first row": ("f,S\nabout " + rows(), "line 2.*must be a finite number"),
    "missing cell among spaces": (rows("{} {}").replace(" 30.0", ""), "line 3.*gap"),
    "code for no value": (rows().replace("30.0", "99999"), "line 3.*no value"),
    "stray separator": (rows().replace("30.0", "30,0"), "line 3.*stray"),
    "out of order": (rows().replace("0.125", "0.075"), "line 3.*ascend"),
    "negative": (rows().replace("30.0", "-30.0"), "line 3.*negative"),
    "mixed marks": (rows("{};{}").replace("30.0", "30,5"), "line 3.*decimal mark"),
    "thousands or decimals": ("1\t1,234\n2\t2,500\n3\t1,100\n", "line 1.*set decimal"),
    "commas for both": (rows().replace(".", ","), "line 1.*set decimal"),
    "three columns": (rows("{},{},1.5"), "line 1.*key columns"),
    "MATLAB's factor": ("   1.0e-03 *\n\n" + rows("{} {}"), "line 1.*MATLAB"),
    "MATLAB's brackets": ("x = [" + rows("{} {}").strip() + "];", "line 1.*MATLAB"),
    "no numbers": ("f,S\n", "rows of numbers"),
    "workbook": (b"PK\x03\x04\x14\x00\x06\x00\x08\x00" + bytes(range(1, 200)), "as CSV"),
}


@pytest.mark.parametrize(("content", "message"), FAULTS.values(), ids=FAULTS)
def test_faults(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_the_key_decimal_settles_an_ambiguous_mark(tmp_path):
    content = "1\t1,000\n2\t3,000\n"
    assert read(tmp_path, content, decimal=",").variance == pytest.approx(2)
    assert read(tmp_path, content, decimal=".").variance == pytest.approx(2000)


def test_spaces_within_cells_do_not_shift_the_columns(tmp_path):
    assert read(tmp_path, rows("{}\tGauge 1\t0.5\t{}"), columns=[1, 4]) == CLEAN
    with pytest.raises(ValueError, match="count from 1 to 2, got 0"):
        read(tmp_path, rows(), columns=[0, 1])


def test_a_header_that_contradicts_the_unit(tmp_path):
    with pytest.warns(UserWarning, match="rad/s.*read as frequencies in hz"):
        read(tmp_path, "omega (rad/s),S\n" + rows())


def test_an_unknown_column_lists_the_header(tmp_path):
    with pytest.raises(ValueError, match=r"no column 'density'.*'f', 'S'"):
        read(tmp_path, "f,S\n" + rows(), columns=["f", "density"])


@pytest.mark.parametrize("first", [0, -6])
def test_covariance(tmp_path, first):
    lags = np.arange(0, 6.1, 0.25)
    content = "lag covariance\n" + "".join(
        f"{u} {np.exp(-u * u)}\n" for u in np.arange(6, first - 0.1, -0.25)
    )
    assert read(tmp_path, content, "covariance") == tt.from_covariance(
        np.exp(-lags * lags), lags=lags
    )


def record(times):
    return "time,x\n" + "".join(f"{t},{x}\n" for t, x in zip(times, SERIES, strict=True))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (record(np.arange(40) * 0.25), {}),
        (record(f"2018-01-01T00:00:{i / 4:05.2f}" for i in range(40)), {}),
        (record(np.arange(40)), {"dt": 0.25, "columns": "x"}),
        ("\n".join(map(str, SERIES)), {"dt": 0.25}),
        ("Serial,20481\n" + record(["1/3/2024"] * 40) + "Count,40", {"dt": 0.25, "columns": "x"}),
    ],
    ids=["times", "dates", "one of two columns", "values alone", "a logger"],
)
def test_record(tmp_path, content, keys):
    assert read(tmp_path, content, "record", **keys) == tt.from_record(SERIES, dt=0.25)


def test_rounded_times_are_not_uneven(tmp_path):
    noise = read(tmp_path, record(np.round(np.arange(40) / 3, 2)), "record")
    assert noise == tt.from_record(SERIES, dt=1 / 3)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (record(np.delete(np.arange(41) * 0.25, 10)), {}, "line 12.*gap"),
        (record(np.arange(40) * 0.25 + 0.1 * (np.arange(40) == 10)), {}, "line 12.*uneven"),
        ("\n".join([*map(str, SERIES[:9]), "", *map(str, SERIES)]), {"dt": 1}, "line 11.*gap"),
        ("\n".join(map(str, SERIES)), {}, "the key dt"),
        ("\n".join(map(str, [40, *SERIES])), {"dt": 1}, "line 1.*stray"),
        ("\n".join(map(str, [*(SERIES + 15), -7999, 15, -7999])), {"dt": 1}, "line 41.*gap"),
        ("\n".join(map(str, [*SERIES, "#N/D", 1])), {"dt": 1}, "line 42.*gap"),
        (record(f"01.13.2024 00.00.{i:02}" for i in range(40)), {}, "line 2.*date_format"),
    ],
    ids=[
        "gap",
        "uneven",
        "blank row",
        "no clock",
        "a count",
        "a code",
        "a failed cell",
        "unusual dates",
    ],
)
def test_faults_in_a_record(tmp_path, content, keys, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, "record", **keys)
