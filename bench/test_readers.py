"""Reading a record takes a time in proportion to its rows."""

import numpy as np
import pytest

import table
from twotime.readers.noises import read_record

CLOCKS = {
    "seconds": lambda count: np.arange(count).astype(str),
    "dates": lambda count: (np.datetime64("2025-01-01T00:00:00") + np.arange(count)).astype(str),
}
table.GROWTH += [
    ("`read_record`: tenfold rows", f"read {clock} 6", f"read {clock} 5", 15) for clock in CLOCKS
]
table.GROWTH += [
    ("`read_record`, 10⁶ rows: seconds", f"read {clock} 6", None, 10) for clock in CLOCKS
]


@pytest.mark.parametrize("power", [5, 6])
@pytest.mark.parametrize("clock", CLOCKS)
def test_read_record(timed, tmp_path, clock, power):
    values = np.random.default_rng(0).normal(size=10**power).round(4)
    rows = map("{},{}\n".format, CLOCKS[clock](values.size), values.tolist())
    (path := tmp_path / "record.csv").write_text("time,value\n" + "".join(rows))
    noise = timed(f"read {clock} {power}", lambda: read_record(path), rounds=2)
    assert noise.variance == pytest.approx(values.var())
