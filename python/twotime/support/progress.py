"""Progress bars for long calls."""

import atexit
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twotime.support import checks

_DELAY = 0.5  # seconds before a bar that was not asked for appears
_STEPS = 1000  # of a bar, finer than any terminal shows
_LONGEST_DRAWING = 1.0  # seconds that an exiting interpreter waits for a bar

# Python aborts if it stops a daemon thread in the middle of writing to stderr. So at exit those
# threads finish drawing, and draw no more.
_exiting = threading.Event()
_drawing: set[int] = set()  # threads


@atexit.register
def _finish_drawing() -> None:
    _exiting.set()
    deadline = time.monotonic() + _LONGEST_DRAWING
    while _drawing and time.monotonic() < deadline:
        time.sleep(0.001)


@contextmanager
def _turn_to_draw() -> Iterator[bool]:
    """Give whether this thread may draw, and hold up the interpreter's exit while it does."""
    _drawing.add(threading.get_ident())
    try:
        yield not (_exiting.is_set() and threading.current_thread().daemon)
    finally:
        _drawing.discard(threading.get_ident())


def _has_audience() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A context whose value takes the fraction done. Short calls never import tqdm."""

    __slots__ = ("_bar", "_label", "_start", "_wanted")

    def __init__(self, label: str, wanted: bool | None) -> None:
        self._label = label
        self._wanted = None if wanted is None else checks.flag("progress", wanted)
        self._start = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        if self._wanted:
            self(0.0)
        return self

    def __call__(self, fraction: float) -> None:
        """Show the fraction done."""
        if self._wanted is None and time.monotonic() - self._start > _DELAY:
            self._wanted = _has_audience()
        if self._wanted:
            with _turn_to_draw() as allowed:
                if allowed:
                    self._draw(fraction)

    def _draw(self, fraction: float) -> None:
        if self._bar is None:
            from tqdm.auto import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc=self._label, total=_STEPS, bar_format=layout, miniters=0)
        self._bar.update(max(0, int(_STEPS * fraction) - self._bar.n))

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._bar is not None:
            if kind is None:
                self(1.0)
            with _turn_to_draw() as allowed:
                self._bar.disable |= not allowed
                self._bar.close()
