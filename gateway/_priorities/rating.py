"""Rates actual times against the regime."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway._ground import Passage
from gateway._priorities.loading import names_of
from ovm import Connection, Railway, Train
from ovm._dispatch import Regime, Sections, due_s, penalty, section_at, spans

_SLACK_S = 5.0
"""Actual times are estimates, so a connection is lost only by more than this."""
_BEFORE_M = 1000.0
_KEPT_S = 12 * 3600.0


class Rating(NamedTuple):
    """A train at a reference point, or with a `connector` a connection that was lost, by `delay_s`."""

    time_s: float
    day: str
    train: str
    service: str
    category: str
    section: str
    station: str
    call: int
    connector: str
    delay_s: float
    penalty: float


class Rater:
    """A penalty belongs to the section through which the train has come, and a lost connection to the feeder."""

    def __init__(self, regime: Regime, sections: Sections, before: "Rater | None" = None) -> None:
        self._regime = regime
        self._sections = sections
        self._links: dict[tuple[str, str], list[Connection]] = {}
        self._seen: dict[tuple[str, str, str], Passage] = before._seen if before else {}

    def take(self, connections: Sequence[Connection], now_s: float) -> None:
        self._links = defaultdict(list)
        for link in connections:
            for key in () if link.turnaround else (link.feeder, link.connector):
                self._links[key, link.station].append(link)
        self._seen = {key: passage for key, passage in self._seen.items() if passage.time_s > now_s - _KEPT_S}

    def rate(self, railway: Railway, passage: Passage, planned: Train) -> Iterator[Rating]:
        """`planned` is the train before any diversion, so one that is turned short has not reached its destination."""
        train = passage.train
        call = passage.train.calls[passage.call]
        if train.key not in railway.trains:
            return
        final = call is train.calls[-1] and call.station == planned.calls[-1].station
        if passage.what != "departure" and passage.call and (entries := self._regime.at(train, call, final)):
            late_s = passage.time_s - (due_s(call) or 0)
            yield self._rating(railway, passage, "", late_s, penalty(entries, late_s))
        for link in self._links.get((train.key, call.station), ()):
            self._seen[train.key, call.station, passage.what] = passage
            came = self._seen.get((link.feeder, link.station, "arrival"))
            left = self._seen.get((link.connector, link.station, "departure"))
            if came and left and passage in (came, left) and came.train.key in railway.trains:
                missed_s = came.time_s + link.transfer_s - left.time_s
                if missed_s > _SLACK_S:
                    lost = self._regime.lost(link, came.train, left.train)
                    yield self._rating(railway, came, left.train.number, missed_s, lost)

    def _rating(self, railway: Railway, passage: Passage, connector: str, late_s: float, cost: float) -> Rating:
        train = passage.train
        calls_m = railway.paths[passage.train.key].calls_m
        run_m = calls_m[min(passage.call, len(calls_m) - 1)] - _BEFORE_M
        section = section_at(spans(railway, train.key, self._sections), run_m)
        station = railway.infrastructure.station_name(train.calls[passage.call].station)
        figures = passage.call, connector, round(late_s, 1), round(cost, 2)
        number, service, category = names_of(railway, train)
        return Rating(passage.time_s, train.day, number, service, category, section, station, *figures)
