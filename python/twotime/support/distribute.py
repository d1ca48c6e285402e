"""Running numbered tasks on a ``concurrent.futures`` executor."""

import itertools
import reprlib
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

T = TypeVar("T")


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
                futures.append(executor.submit(function, *task))
            if not futures:
                return
            yield futures[0].result()
            futures.popleft()
    finally:
        for future in futures:
            future.cancel()
