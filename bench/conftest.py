"""Gathers the timings of one run, and prints the table of ratios."""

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


@pytest.fixture
def record():
    """record(name, value) keeps a figure for the table."""
    return _FIGURES.__setitem__


@pytest.fixture
def timed(benchmark):
    """timed(name, call) keeps the best time of the call, and returns its result."""

    def run(name, call, scale=1.0):
        result = benchmark(call)
        _FIGURES[name] = scale * benchmark.stats.stats.min
        return result

    return run


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    terminalreporter.write_line("\n".join(table.lines(_FIGURES)))
