"""Writing files whole, under any legal name, and no more readable than they were."""

import hashlib
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_USUAL_NAME_LIMIT = 255  # bytes, on nearly every file system
_NEW_FILE_MODE = 0o666  # as `open` asks for; the umask then applies


def _name_limit(folder: Path) -> int:
    with suppress(AttributeError, OSError, ValueError):
        if (limit := os.pathconf(folder, "PC_NAME_MAX")) > 0:
            return limit
    return _USUAL_NAME_LIMIT


def sibling(path: Path, tag: str) -> Path:
    """Return the path with `tag` after its stem.

    If that name is too long, the stem's end gives way to a digest of it, so that different names
    keep different siblings.
    """
    stem, ending, limit = path.stem, tag + path.suffix, _name_limit(path.parent)
    if len(os.fsencode(stem + ending)) > limit:
        ending = f"~{hashlib.sha256(os.fsencode(stem)).hexdigest()[:8]}{ending}"
        while stem and len(os.fsencode(stem + ending)) > limit:
            stem = stem[:-1]
    return path.with_name(stem + ending)


def _take_permissions(descriptor: int, old: os.stat_result, old_path: Path) -> None:
    """Give an open file the old one's owner, group, access list and mode, as far as we may."""
    if not hasattr(os, "fchown"):
        return
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    access_list = "system.posix_acl_access"
    with suppress(AttributeError, OSError):  # one inherited from the folder
        os.removexattr(descriptor, access_list)
    mode = stat.S_IMODE(old.st_mode)
    if os.fstat(descriptor).st_gid == old.st_gid:
        with suppress(AttributeError, OSError):
            os.setxattr(descriptor, access_list, os.getxattr(old_path, access_list))
    else:  # the rights were another group's, so ours gets only what everybody had
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):  # some file systems have no modes
        os.fchmod(descriptor, mode)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole and on disk."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    old = target.stat() if target.is_file() else None
    mode = _NEW_FILE_MODE if old is None else old.st_mode & stat.S_IRWXU
    partial = target.with_name(f".twotime.{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            if old is not None:
                _take_permissions(file.fileno(), old, target)
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.filename is not None and os.fspath(error.filename) == os.fspath(partial):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        with suppress(OSError):
            partial.unlink()
