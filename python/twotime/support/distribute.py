"""Running numbered tasks on a ``concurrent.futures`` executor."""

import itertools
import math
import reprlib
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import Any, Generic, TypeVar

T = TypeVar("T")

# Dask takes some milliseconds to cancel a future, but serves many such requests in that time.
_CANCELLING_ALONE = 0.02  # seconds, enough for any local executor
_CANCELLING_THREADS = 64
_LONGEST_CANCELLING = 0.5  # seconds; the rest is done after the call has returned


class _Task(Generic[T]):
    """A call with an identity of its own.

    Dask names a task by a hash of its content, so two equal calls would share their tasks, and
    cancelling one would cancel the other.
    """

    def __init__(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> None:
        self.__name__ = getattr(function, "__name__", "task").strip("_")  # for Dask's dashboard
        self._function, self._arguments = function, arguments
        self._identity = secrets.token_hex(16)

    def __dask_tokenize__(self) -> str:
        return self._identity

    def __call__(self) -> T:
        return self._function(*self._arguments)


def _cancel(futures: deque[Any]) -> None:
    """Cancel every future, without keeping the caller waiting for a cluster."""

    def cancel_until(deadline: float) -> None:
        with suppress(IndexError):  # none is left
            while time.monotonic() < deadline:
                futures.popleft().cancel()

    start = time.monotonic()
    cancel_until(start + _CANCELLING_ALONE)
    threads = []
    with suppress(RuntimeError):  # no more threads can start
        for _ in range(min(len(futures), _CANCELLING_THREADS)):
            thread = threading.Thread(target=cancel_until, args=(math.inf,), daemon=True)
            thread.start()
            threads.append(thread)
    if not threads:
        cancel_until(math.inf)
    for thread in threads:
        thread.join(max(0.0, start + _LONGEST_CANCELLING - time.monotonic()))


def check_executor(executor: Any) -> None:
    """Refuse what cannot take tasks."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures executor, got {reprlib.repr(executor)}"
        )


def in_order(
    executor: Any, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], ahead: int
) -> Generator[T, None, None]:
    """Yield function(*task) for each task in turn, with at most `ahead` of them submitted.

    Closing the generator cancels the rest.
    """
    remaining = iter(tasks)
    futures: deque[Any] = deque()
    try:
        while True:
            for task in itertools.islice(remaining, ahead - len(futures)):
                futures.append(executor.submit(_Task(function, task)))
            if not futures:
                return
            yield futures[0].result()
            futures.popleft()
    finally:
        _cancel(futures)
