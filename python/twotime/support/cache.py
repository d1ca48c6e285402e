"""Caches that stand beside frozen values, not in them, and go when their value does."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

Owner = TypeVar("Owner")
T = TypeVar("T")

# By identity, not equality: two equal noises may hold one function whose globals have changed.
_CACHES: dict[int, dict[Any, Any]] = {}


def cache_of(owner: object) -> dict[Any, Any]:
    """Return the cache of one object.

    An entry must depend on its key and the owner alone, since threads may race to make it. It must
    not refer to the owner, or neither would ever be freed.
    """
    cache = _CACHES.get(id(owner))
    if cache is None:
        cache = _CACHES.setdefault(id(owner), {})
        weakref.finalize(owner, _CACHES.pop, id(owner), None).atexit = False
    return cache


def remembered(compute: Callable[[Owner], T]) -> Callable[[Owner], T]:
    """Keep the result of a function of one object, or of a method, in that object's cache."""

    @functools.wraps(compute)
    def look_up(owner: Owner) -> T:
        cache = cache_of(owner)
        if compute not in cache:
            cache[compute] = compute(owner)
        value: T = cache[compute]
        return value

    return look_up
