"""The .npz container: a format version, JSON metadata and plain arrays, written atomically."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from twotime.support.files import replacing
from twotime.support.version import __version__

FORMAT_VERSION = 2  # docs/files.md describes each


class Archive(NamedTuple):
    """A file's content."""

    kind: str
    metadata: dict[str, Any]
    arrays: dict[str, Any]


def write(
    path: str | os.PathLike[str], kind: str, metadata: dict[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write a file that needs no pickle to open."""
    text = json.dumps({"package": "twotime", "version": __version__, "kind": kind, **metadata})
    with replacing(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, metadata=text, **arrays)


def read(path: str | os.PathLike[str]) -> Archive:
    """Read a whole file, or say why it is not one of ours."""
    with Path(path).open("rb") as file:
        if (start := file.read(2)) != b"PK":
            found = "not an .npz archive" if len(start) == 2 else "empty or truncated"
            raise ValueError(f"{path} is not a twotime file: it is {found}")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as content:
                ours = {"format_version", "metadata"} <= set(content.files)
                arrays = dict(content) if ours else {}
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy each have their own
            raise ValueError(f"{path} is truncated or damaged: {error}") from None
    try:
        version = int(arrays.pop("format_version"))
        metadata = json.loads(str(arrays.pop("metadata"))) if version <= FORMAT_VERSION else None
        kind = metadata and metadata["package"] == "twotime" and metadata["kind"]
    except (KeyError, TypeError, ValueError):
        version, kind = 0, None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has the newer format version {version}, and twotime {__version__} reads up "
            f"to {FORMAT_VERSION}; upgrade twotime"
        )
    if not kind or version < 1:
        raise ValueError(f"{path} is not a twotime file: it has no format version and metadata")
    return Archive(kind, metadata or {}, arrays)
