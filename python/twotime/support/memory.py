"""How much memory this process may use: the machine's, or less within a control group."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# By the type of the file system: version 2 of control groups, and version 1.
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
_USUAL_MOUNTS = (("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory"))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _groups(root: Path) -> dict[str, str]:
    """Return the group that limits our memory, by the type of its file system."""
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):  # as "4:memory:/slurm/job_7" or "0::/user.slice"
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = group
    return groups


def _mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """Yield each mount's type of file system, the group at its top, and its folder."""
    yield from _USUAL_MOUNTS
    for line in _lines(root / "proc/self/mountinfo"):
        if found := re.match(r"\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) ", line):
            top, folder, kind = (
                re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), field)
                for field in found.groups()
            )
            yield kind, top, folder


def group_limit(root: Path = Path("/")) -> float:
    """Return the tightest limit, in bytes, of our control group and those above it."""
    groups, limits = _groups(root), [math.inf]
    for kind, top, folder in set(_mounts(root)):
        group = PurePosixPath(groups.get(kind, top))
        is_visible = group.is_relative_to(top) and ".." not in group.parts
        below = group.relative_to(top) if is_visible else PurePosixPath()
        for level in (below, *below.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                path = root / folder.lstrip("/") / level / _LIMIT_FILES[kind]
                limits.append(int(path.read_text()))
    return min(limits)


def memory_size() -> float:
    """Return the bytes that this process may use, or infinity if the system does not say."""
    with suppress(AttributeError, ValueError, OSError):
        return min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), group_limit())
    return group_limit()
