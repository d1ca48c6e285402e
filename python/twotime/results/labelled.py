"""Results as xarray datasets."""

from typing import Any

from twotime.moments.sweep import Sweep
from twotime.results.base import MOMENT_NAMES
from twotime.sampling.result import Sampled
from twotime.support.extras import require
from twotime.support.version import __version__


def to_xarray(result: Any) -> Any:
    """Return the result's arrays, labelled by time and by a sweep's axes."""
    xarray = require("xarray", "xarray", "to_xarray")
    coordinates = {}
    if isinstance(result, Sweep):
        for name, values in result.axes.items():
            label = f"noise_{name}" if name in MOMENT_NAMES else name  # a name can be used once
            coordinates[label] = list(map(repr, values)) if name == "noise" else values
    if hasattr(result, "t"):
        coordinates["t"] = result.t
    dimensions = tuple(coordinates)
    variables: dict[str, Any] = {name: (dimensions, getattr(result, name)) for name in MOMENT_NAMES}
    attributes: dict[str, Any] = {"problem": repr(result.problem), "twotime_version": __version__}
    if isinstance(result, Sampled):
        attributes |= {"paths": result.paths, "seed": result.seed}
        variables |= {
            f"{name}_stderr": ("t", getattr(result.stderr, name)) for name in MOMENT_NAMES
        }
        variables |= {"r13": ("t", result.r13), "r31": ("t", result.r31)}
        if result.x.size:
            variables |= {"x": (("path", "t"), result.x), "y": (("path", "t"), result.y)}
        if result._request.two_time:
            coordinates["s"] = result.t
            variables |= {"cxx": (("t", "s"), result.cxx()), "cxy": (("t", "s"), result.cxy())}
    return xarray.Dataset(variables, coordinates, attributes)
