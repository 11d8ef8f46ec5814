"""Results that depend on nothing but one unchanging object, and so can be kept for as long as it lasts."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_T = TypeVar("_T")


class Memo:
    """It stays behind when its owner is sent to another process."""

    __slots__ = ("_known",)

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        return Memo, ()

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        found: _T | None = self._known.get(key)
        return self._known.setdefault(key, compute()) if found is None else found
