"""Gathers the timings of one run, and prints the table of ratios."""

import math
import os
import sys

import pytest

import table

# They would hold the peers' BLAS to the kernels of another processor.
if [
    os.environ.pop(name) for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ
]:
    assert "numpy" not in sys.modules, "unset OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE"

_FIGURES = {}


@pytest.fixture(scope="session", params=range(4))
def laps():
    """Repeats a file's contenders in turn, so that a slow minute of the machine favours none."""


@pytest.fixture
def record():
    """record(name, value) keeps a figure for the table: the least, if it is given several."""
    return lambda name, value: _FIGURES.update({name: min(value, _FIGURES.get(name, math.inf))})


@pytest.fixture
def timed(benchmark, record):
    """timed(name, call) keeps the best time of the call, and returns its result."""

    def run(name, call, scale=1.0, rounds=None):
        result = benchmark.pedantic(call, rounds=rounds) if rounds else benchmark(call)
        record(name, scale * benchmark.stats.stats.min)
        return result

    return run


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    terminalreporter.write_line("\n".join(table.lines(_FIGURES)))
