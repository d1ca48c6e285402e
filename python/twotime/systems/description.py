"""Systems from the JSON values that their `describe` gives."""

from collections.abc import Callable
from typing import Any

from twotime.support import checks
from twotime.systems.base import DynamicalSystem
from twotime.systems.half_oscillator import HalfOscillator
from twotime.systems.oscillator import Oscillator
from twotime.systems.structure import Structure
from twotime.systems.system import System

_MAKERS: dict[str, Callable[..., DynamicalSystem]] = {
    kind.__name__: kind for kind in (HalfOscillator, Oscillator, Structure, System)
}
_STORED_AS_PAIRS = ("equations", "internal", "parameters")


def rebuild_system(description: dict[str, Any]) -> DynamicalSystem:
    """Make a system again, with every check of its constructor."""
    arguments = {
        name: dict(value) if name in _STORED_AS_PAIRS else value
        for name, value in description.items()
    }
    kind = checks.choice("the kind of system", arguments.pop("kind", None), _MAKERS)
    return _MAKERS[kind](**arguments)
