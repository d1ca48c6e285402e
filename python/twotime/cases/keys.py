"""The keys of a case file's sections: checking their names, and reading those that are paths."""

import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

from twotime.support import checks

Keys = dict[str, Any]

BACKSLASH_ADVICE = "; write / in a path, since TOML reads a backslash as an escape"
_NOT_KEYS = ("problem", "t", "executor")  # arguments that a file cannot give


class SectionError(ValueError):
    """A fault whose message already begins with its section."""


@contextmanager
def section(name: str, keys: object) -> Iterator[Keys]:
    """Give a copy of a section's keys, and put its name before any fault that is found in them."""
    try:
        if not isinstance(keys, dict):
            raise ValueError(f"this must be a section with keys, got {keys!r}")
        yield dict(keys)
    except SectionError:
        raise
    except (TypeError, ValueError) as error:
        raise SectionError(f"[{name}]: {error}") from None


def check_keys(keys: Keys, valid: Collection[str], required: Collection[str] = ()) -> Keys:
    """Return the keys, if each is valid and none that is required is missing."""
    for key in keys:
        if key not in valid:
            raise ValueError(
                f"unknown key {key!r}; did you mean {checks.nearest(key, valid)!r}? "
                f"The keys are {checks.listed(valid)}"
            )
    for key in required:
        if key not in keys:
            raise ValueError(f"the key {key!r} is missing")
    return keys


def keys_of(function: Callable[..., Any]) -> dict[str, bool]:
    """Return the keys that stand for a function's arguments, and whether each is required.

    A reader's `path` is the key `file`.
    """
    return {
        "file" if name == "path" else name: each.default is Parameter.empty
        for name, each in signature(function).parameters.items()
        if name not in _NOT_KEYS
    }


def check_arguments(keys: Keys, function: Callable[..., Any], also: Collection[str] = ()) -> Keys:
    """Return the keys, if they suit the function or are among `also`."""
    valid = keys_of(function)
    return check_keys(keys, dict.fromkeys([*valid, *also]), [key for key in valid if valid[key]])


def choose_kind(value: object, kinds: Collection[str], synonyms: dict[str, str]) -> str:
    """Return the kind that is meant, whatever its case, hyphens, underscores and spaces."""

    def folded(name: str) -> str:
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))

    given = checks.instance("kind", value, str)
    meanings = {folded(name): kind for name, kind in ({k: k for k in kinds} | synonyms).items()}
    if folded(given) not in meanings:
        raise ValueError(
            f"unknown kind {given!r}; did you mean {checks.nearest(given, kinds)!r}? "
            f"The kinds are {', '.join(kinds)}"
        )
    return meanings[folded(given)]


class NamedFiles:
    """The files that a case names, itself first. Their paths count from its folder."""

    def __init__(self, case: Path) -> None:
        self.paths = [case]

    def add(self, key: str, value: object) -> Path:
        """Return the path that a key gives, and note it."""
        if not (text := checks.instance(key, value, str)).isprintable():
            raise ValueError(f"{key} must be a path, got {text!r}{BACKSLASH_ADVICE}")
        self.paths.append(self.paths[0].parent / Path(text.replace("\\", "/")).expanduser())
        return self.paths[-1]
