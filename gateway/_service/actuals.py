"""When each train really arrived at its calls and left them, for the control room. It bears on no answer."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway._ground import Event, Passage
from gateway._store import StoredActual
from ovm import Train

_KEPT_S = 3 * 3600.0
"""After a train's last actual time."""


class Times(NamedTuple):
    """A train that passes has only `departed_s`."""

    arrived_s: float | None = None
    departed_s: float | None = None


class Actuals:
    def __init__(self) -> None:
        self._by_train: dict[str, list[StoredActual]] = {}

    def restore(self, key: str, stored: Iterable[StoredActual]) -> None:
        if own := sorted(stored, key=lambda actual: actual.time_s):
            self._by_train[key] = own

    def see(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Passage):
                actual = StoredActual(event.call, event.train.calls[event.call].station, event.what, event.time_s)
                own = self._by_train.setdefault(event.train.key, [])
                # A feed may tell of the same call again and again.
                own[:] = [*(old for old in own if old._replace(time_s=actual.time_s) != actual), actual]

    def prune(self, now_s: float) -> None:
        self._by_train = {key: own for key, own in self._by_train.items() if own[-1].time_s > now_s - _KEPT_S}

    def of(self, train: Train) -> list[Times]:
        """For each call. A stop that was added or skipped since has shifted the numbers, so the station decides."""
        times = [Times()] * len(train.calls)
        for actual in self._by_train.get(train.key, ()):
            calls = [number for number, call in enumerate(train.calls) if call.station == actual.station]
            if not calls:
                continue
            call = min(calls, key=lambda number: abs(number - actual.call))
            if actual.what == "arrival":
                times[call] = times[call]._replace(arrived_s=actual.time_s)
            else:
                times[call] = times[call]._replace(departed_s=actual.time_s)
        return times
