"""A whole day with known delays at the origins, played on the scheduling model and rated by a regime."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ovm._cycle import Connection, Outlook, Snapshot
from ovm._dispatch.model import Priorities, Regime, Routes, due_s, penalty
from ovm._dispatch.proposals.regulation import Outranks, Regulation, Wait
from ovm._dispatch.proposals.terms import Dispatching
from ovm._dispatch.proposals.window import Window
from ovm._dispatch.strategies import Search
from ovm._railway import Railway, Train

_LONGEST_S = 3 * 86_400.0
_HEATS = (0.4, 0.2, 0.1, 0.05, 0.02, 0.005)


class Day:
    """`delays_s` are by train key. No priorities may permit a longer wait than a connection's `max_wait_s`."""

    def __init__(
        self, railway: Railway, connections: Sequence[Connection], regime: Regime, delays_s: Mapping[str, float]
    ) -> None:
        late = railway.with_trains(delayed(train, delays_s.get(key, 0.0)) for key, train in railway.trains.items())
        start_s = min(train.departure_s for train in late.trains.values()) - 300
        outlook = Outlook(
            late._seeing(_LONGEST_S), Snapshot(time_s=start_s, connections=tuple(connections)), resolves=False
        )
        self._window = window = Window(late, outlook, outlook.trains, Dispatching(window_s=_LONGEST_S, regime=regime))
        self._regime = regime
        self._connections = [link for link in connections if not link.turnaround]
        self._events: list[dict[int, list[tuple[str, bool, float]]]] = [defaultdict(list) for _ in window.places]
        """By train and operation: a station, whether the train arrives there or leaves, and how much later."""
        for events, places in zip(self._events, window.places, strict=True):
            for op, (run, step) in list(enumerate(places))[2:]:
                for arrives, stops in ((True, run.arrivals), (False, run.departures)):
                    events[op] += [(station, arrives, s.after_s) for station, s in stops.items() if s.step == step]
        self._points = [
            (train.key, call.station, due_s(call) or 0.0, entries)
            for train in late.trains.values()
            for call in train.calls[1:]
            if (entries := regime.at(train, call, call is train.calls[-1]))
        ]

    def regulated(self, priorities: Priorities) -> tuple[float | None, dict[Outranks | Wait, bool]]:
        """The penalty, or None after a deadlock; and all that was asked of the priorities."""
        regulation = Regulation(self._window, priorities)
        if (found := regulation.outcome()) is None:
            return None, regulation.asked
        return self._rated(found.graph.routes, found.graph.times_s.tolist()), regulation.asked

    def searched(self, start: Priorities, rounds: int) -> float | None:
        """By the full search, which unlike a dispatcher knows all the day's delays beforehand."""
        problem = self._window.problem
        found = Regulation(self._window, start).outcome()
        if found is None:
            return None
        search = Search(problem.model, 1)
        search.adopt(found.graph.schedule())
        for heat in _HEATS:
            search.improve(rounds // len(_HEATS), heat)
        schedule = search.schedule()
        times_s = [time_s for time_s, _, _ in sorted(schedule.events, key=lambda event: event[1:])]
        return self._rated(problem.routes_of(schedule), times_s)

    def _rated(self, routes: Routes, times_s: list[int]) -> float:
        """`times_s` are those of the routes' operations, train by train."""
        actual_s = {}
        starts_s = iter(times_s)
        trains = self._window.railway.trains
        for standing, events, route in zip(self._window.standings, self._events, routes, strict=False):
            for op, start_s in zip(route, starts_s, strict=False):
                for station, arrives, after_s in events.get(op, ()):
                    actual_s[standing.expected.key, station, arrives] = start_s + after_s
        total = sum(
            penalty(entries, actual_s.get((key, station, True), time_s) - time_s)
            for key, station, time_s, entries in self._points
        )
        for link in self._connections:
            there_s, gone_s = (actual_s.get((k, link.station, k == link.feeder)) for k in (link.feeder, link.connector))
            if there_s is not None and gone_s is not None and there_s + link.transfer_s > gone_s + 2:
                total += self._regime.lost(link, trains[link.feeder], trains[link.connector])
        return total


def delayed(train: Train, delay_s: float) -> Train:
    origin = replace(train.calls[0], not_before_s=train.departure_s + delay_s)
    return replace(train, calls=(origin, *train.calls[1:])) if delay_s > 0 else train
