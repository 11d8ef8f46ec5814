"""One direction of a radio link that loses, repeats, delays and reorders, always alike for one seed."""

import heapq
from collections.abc import Iterator
from itertools import count
from random import Random

from das_emulator._scenario import Faults


class Radio:
    def __init__(self, faults: Faults, seed: str) -> None:
        self._faults = faults
        self._random = Random(seed)
        self.flying: list[tuple[float, int, int, bytes]] = []
        self._order = count()

    def send(self, unit: int, data: bytes, now_s: float) -> None:
        faults = self._faults
        random = self._random.random
        for _ in range(1 + (random() < faults.duplication)):
            if random() >= faults.loss:
                heapq.heappush(
                    self.flying, (now_s + faults.latency_s + random() * faults.delay_s, next(self._order), unit, data)
                )

    def arrived(self, now_s: float) -> Iterator[tuple[int, bytes]]:
        while self.flying and self.flying[0][0] <= now_s:
            yield heapq.heappop(self.flying)[2:]
