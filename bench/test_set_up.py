"""The time from a large system's text to its programs, each in a new interpreter."""

import subprocess
import sys
from pathlib import Path

import table

table.GROWTH.append(
    ("Setting up the 20-storey hysteretic frame, over `import sympy`", "set-up", "sympy", 10)
)

SET_UP = """
frame = hysteretic_frame(20)
assert len(frame.closure_form().entries) > len(frame.states) == 60
assert frame.path_form().program.result_count == 60
"""


def seconds(code, *, before=""):
    """The best of three runs of the code."""
    start = "import time; start = time.perf_counter()"
    script = "\n".join([before, start, code, "print(time.perf_counter() - start)"])
    tests = Path(__file__).parents[1] / "tests"
    return min(
        float(subprocess.check_output([sys.executable, "-c", script], cwd=tests)) for _ in range(3)
    )


def test_frame_set_up(record):
    record("set-up", seconds(SET_UP, before="from frames import hysteretic_frame"))
    record("sympy", seconds("import sympy"))
