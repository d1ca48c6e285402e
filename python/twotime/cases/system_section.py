"""A case file's system: its [system], [equations] and [parameters], and its `inputs`."""

from collections.abc import Callable

import numpy as np

from twotime.cases.keys import (
    Keys,
    NamedFiles,
    check_arguments,
    check_keys,
    choose_kind,
    keys_of,
    section,
)
from twotime.readers.matrix import read_matrix
from twotime.systems.base import DynamicalSystem
from twotime.systems.half_oscillator import HalfOscillator
from twotime.systems.oscillator import Oscillator
from twotime.systems.structure import Structure
from twotime.systems.system import System

# Arguments of a system that may stand outside [system], at the top of the file.
OUTER_KEYS = ("equations", "parameters", "inputs")

_KINDS: dict[str, Callable[..., DynamicalSystem]] = {
    "half-oscillator": HalfOscillator,
    "equations": System,
    "oscillator": Oscillator,
    "structure": Structure,
}
_MATRICES = ("mass", "damping", "stiffness", "load")


def _every_key() -> list[str]:
    return list(dict.fromkeys(key for make in _KINDS.values() for key in keys_of(make)))


def _kind_of(keys: Keys) -> str:
    """Return the kind that is named, or else the one that has the most of these keys."""
    if "kind" in keys:
        return choose_kind(keys.pop("kind"), _KINDS, {"system": "equations"})
    check_keys(keys, _every_key())
    if "equations" in keys:
        return "equations"
    own = keys.keys() - set(OUTER_KEYS)
    kind = max(_KINDS, key=lambda kind: len(own & keys_of(_KINDS[kind]).keys()))
    return kind if own or not keys else "equations"


def _add_outer_keys(keys: Keys, content: Keys) -> None:
    """Move the system's arguments that stand elsewhere in the file among the keys of [system]."""
    found = [(key, content[key]) for key in OUTER_KEYS if key in content]
    # TOML files a key under the section above it, and a list is no equation and no parameter.
    for name in ("equations", "parameters"):
        entries = content.get(name, keys.get(name))
        if isinstance(entries, dict) and isinstance(entries.get("inputs"), list):
            found.append(("inputs", entries.pop("inputs")))
    for key, value in found:
        if key in keys:
            raise ValueError(f"{key} must be given once, got it in two places")
        keys[key] = value


def _read_matrices(keys: Keys, files: NamedFiles) -> None:
    """Put each of a structure's matrices in the place of its path, or of its {file = ...}."""
    for name in _MATRICES:
        given = {"file": keys[name]} if isinstance(keys[name], str) else keys[name]
        if not isinstance(given, dict):
            continue
        with section(f"system.{name}", given) as options:
            check_arguments(options, read_matrix)
            keys[name] = read_matrix(files.add("file", options.pop("file")), **options)
        if name == "load" and keys[name].shape[0] == 1 == np.size(keys.get("inputs", "y")):
            keys[name] = keys[name].T  # one input's load, written along a line


def read_system(content: Keys, noise_names: tuple[str, ...], files: NamedFiles) -> DynamicalSystem:
    """Return the system. Unless the file lists its inputs, they are `noise_names`, or else y."""
    with section("system", content.get("system", {})) as keys:
        _add_outer_keys(keys, content)
        make = _KINDS[kind := _kind_of(keys)]
        own = keys_of(make)
        for key in keys:
            if key not in own and key in _every_key():
                raise ValueError(
                    f"{key!r} does not belong to the kind {kind!r}, whose keys are {', '.join(own)}"
                )
        check_arguments(keys, make)
        if noise_names and "inputs" in own:
            keys.setdefault("inputs", noise_names)
        if make is Structure:
            _read_matrices(keys, files)
    with section("equations" if "equations" in content else "system", keys):
        return make(**keys)
