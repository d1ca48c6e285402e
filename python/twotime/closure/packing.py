"""The core's tables as the named arrays of a saved file."""

from typing import Any

from twotime import _core

# The core's classes, and the arrays that their constructors take.
_PARTS: dict[type, tuple[str, ...]] = {
    _core.Piecewise: ("edges", "coefficients"),
    _core.Modes: ("weights", "rates"),
    _core.TiledCovariance: ("boxes", "links", "polynomials"),
}


def input_prefix(index: int) -> str:
    """Return what the names of an input's arrays start with. The first input's have no prefix."""
    return f"input{index + 1}_" if index else ""


def pack(prefix: str, value: Any) -> dict[str, Any]:
    """Return a table's arrays, under names that start with the prefix."""
    if isinstance(value, _core.LagCovariance):
        value = value.table
    return {f"{prefix}_{name}": getattr(value, name) for name in _PARTS[type(value)]}


def unpack(prefix: str, arrays: dict[str, Any]) -> Any:
    """Return the table that was packed under this prefix, or None."""
    for kind, names in _PARTS.items():
        if all(f"{prefix}_{name}" in arrays for name in names):
            return kind(*(arrays[f"{prefix}_{name}"] for name in names))
    return None


def unpack_covariance(prefix: str, arrays: dict[str, Any]) -> Any:
    """Return the modes or the covariance that were packed under this prefix, or None."""
    value = unpack(prefix, arrays)
    return _core.LagCovariance(value) if isinstance(value, _core.Piecewise) else value
