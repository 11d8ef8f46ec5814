"""The coordinator's graph. It has only the border nodes, and the precedences that the areas report between them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ovm._compiled import Ints, kernel
from ovm._dispatch.areas.local import Summary

_MOST_CYCLES = 200


@kernel
def _settle(arcs: Ints, firsts: Ints, times_s: Ints, waits: Ints) -> None:
    """Longest paths in topological order. `arcs` are by their starts. A node on or behind a cycle still `waits`."""
    ready = [node for node in range(len(waits)) if not waits[node]]
    while len(ready):
        node = ready.pop()
        for arc in arcs[firsts[node] : firsts[node + 1]]:
            times_s[arc[1]] = max(times_s[arc[1]], times_s[node] + arc[2])
            waits[arc[1]] -= 1
            if not waits[arc[1]]:
                ready.append(arc[1])


class Border:
    def __init__(self, summaries: Sequence[Summary], count: int) -> None:
        arcs = np.concatenate([np.insert(own.precedences, 3, area, axis=1) for area, own in enumerate(summaries)])
        self._arcs = arcs[arcs[:, 0].argsort(kind="stable")]
        self._earliest_s = np.zeros(count, dtype=np.int64)
        for own in summaries:
            np.maximum.at(self._earliest_s, own.nodes, own.earliest_s)

    def _settled(self, arcs: Ints) -> tuple[Ints, Ints]:
        times_s = self._earliest_s.copy()
        count = len(self._earliest_s)
        waits = np.bincount(arcs[:, 1], minlength=count)
        _settle(arcs, arcs[:, 0].searchsorted(np.arange(count + 1)), times_s, waits)
        return times_s, waits

    def times_s(self) -> Ints | None:
        """None if the areas' solutions do not fit: together they would have trains wait for each other."""
        times_s, waits = self._settled(self._arcs)
        return None if waits.any() else times_s

    def contradictions(self, wishes_s: Ints) -> Iterator[tuple[int, int, int]]:
        """From each cycle, the precedence that goes most against the wished times: its area, its start and its end."""
        arcs = self._arcs
        for _ in range(_MOST_CYCLES):
            if not (waits := self._settled(arcs)[1]).any():
                return
            into = np.zeros(len(waits), dtype=np.int64)
            stuck = np.flatnonzero(waits[arcs[:, 0]])
            into[arcs[stuck, 1]] = stuck
            node = int(waits.argmax())
            walk = list[int]()
            while into[node] not in walk:
                walk.append(int(into[node]))
                node = int(arcs[walk[-1], 0])
            worst = max(walk[walk.index(into[node]) :], key=lambda at: wishes_s[arcs[at, 0]] - wishes_s[arcs[at, 1]])
            yield int(arcs[worst, 3]), int(arcs[worst, 0]), int(arcs[worst, 1])
            arcs = np.delete(arcs, worst, axis=0)
