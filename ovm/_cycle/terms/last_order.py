"""The orders that one cycle leaves for the next: a first train, a second, and which of their stretches it is on."""

from collections.abc import Iterator, Mapping, Sequence
from typing import overload

import numpy as np

from ovm._compiled import Ints

Order = tuple[str, str, int]


class Orders(Sequence[Order]):
    """Tens of thousands cost next to nothing to make or to send. The first two rows are places in `keys`."""

    def __init__(self, keys: Sequence[str], rows: Ints) -> None:
        self._keys = keys
        self._rows = rows

    @classmethod
    def of(cls, orders: Sequence[Order]) -> "Orders":
        if isinstance(orders, Orders):
            return orders
        places: dict[str, int] = {}
        rows = [(places.setdefault(a, len(places)), places.setdefault(b, len(places)), n) for a, b, n in orders]
        return cls(list(places), np.array(rows, dtype=np.int64).reshape(-1, 3).T)

    def among(self, numbers: Mapping[str, int]) -> Ints:
        """The rows of those between these trains, with their numbers."""
        first, second = np.array([numbers.get(key, -1) for key in self._keys], dtype=np.int64)[self._rows[:2]]
        return np.asarray(np.array([first, second, self._rows[2]])[:, (first >= 0) & (second >= 0)])

    def without(self, keys: frozenset[str]) -> "Orders":
        return Orders(self._keys, self.among({key: at for at, key in enumerate(self._keys) if key not in keys}))

    def __len__(self) -> int:
        return int(self._rows.shape[1])

    def __iter__(self) -> Iterator[Order]:
        return ((self._keys[first], self._keys[second], number) for first, second, number in self._rows.T.tolist())

    @overload
    def __getitem__(self, at: int) -> Order: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[Order]: ...
    def __getitem__(self, at: int | slice) -> Order | Sequence[Order]:
        return tuple(self)[at]
