"""Systems from the JSON values that their `describe` gives."""

from collections.abc import Callable
from typing import Any

from twotime.support import checks
from twotime.systems.base import DynamicalSystem
from twotime.systems.half_oscillator import HalfOscillator

_MAKERS: dict[str, Callable[..., DynamicalSystem]] = {"HalfOscillator": HalfOscillator}


def rebuild_system(description: dict[str, Any]) -> DynamicalSystem:
    """Make a system again, with every check of its constructor."""
    arguments = dict(description)
    kind = checks.choice("the kind of system", arguments.pop("kind", None), _MAKERS)
    return _MAKERS[kind](**arguments)
