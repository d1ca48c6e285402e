"""Progress bars for long calls."""

import sys
import time
from typing import Any

from twotime.support import checks

_DELAY = 0.5  # seconds before a bar that was not asked for appears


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
        if not self._wanted:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc=self._label, total=1000, bar_format=layout, miniters=0)
        self._bar.update(max(0, int(1000 * fraction) - self._bar.n))

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._bar is not None:
            if kind is None:
                self(1.0)
            self._bar.close()
