"""Linear algebra whose bits do not depend on the number of threads."""

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The limit is global, so two threads must not set and restore it in turns.
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # the thread that holds the lock does not exist in a child
    os.register_at_fork(after_in_child=_renew_lock)


@functools.cache
def _libraries(with_scipy: bool) -> Any:
    """Find the loaded libraries, which takes milliseconds. SciPy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Import what is needed of SciPy first."""
    with _lock, _libraries("scipy.linalg._fblas" in sys.modules).limit(limits=1):
        yield
