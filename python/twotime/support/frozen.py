"""A mapping for frozen values to hold."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from typing_extensions import override

Value = TypeVar("Value")


class FrozenMapping(Mapping[str, Value]):
    """A read-only dict that hashes and pickles, as `types.MappingProxyType` does not."""

    def __init__(self, items: Mapping[str, Value]) -> None:
        self._items = dict(items)

    @override
    def __getitem__(self, name: str) -> Value:
        return self._items[name]

    @override
    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    @override
    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)
