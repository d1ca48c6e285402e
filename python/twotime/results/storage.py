"""`load`. docs/files.md lists what each kind of file holds."""

import os
from typing import Any

from twotime.results import archive
from twotime.results.base import Result


def load(path: str | os.PathLike[str]) -> Any:
    """Read a result that ``save`` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Solution, Sampled, Extremes, Stationary or Sweep
        It answers all that the saved one did. Its ``problem`` can be solved anew unless it held
        a function, of which the file keeps only the values that the result needs.

    Raises
    ------
    ValueError
        If the file is truncated, foreign, or from a newer version.
    """
    kind, metadata, arrays = archive.read(path)
    classes: dict[str, Any] = {each.kind: each for each in Result.__subclasses__()}
    if kind not in classes:
        advice = "; pass it to monte_carlo as checkpoint=" if kind == "checkpoint" else ""
        raise ValueError(f"{path} must hold a result, got a {kind}{advice}")
    try:
        return classes[kind].restore(metadata, arrays)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its {kind} lacks or misstates {error}") from error
