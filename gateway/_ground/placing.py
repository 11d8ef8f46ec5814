"""Where on its path an observation puts a train, and how sure that is."""

from bisect import bisect_right
from typing import NamedTuple

from gateway._ground.calls import passes_m, scheduled_s
from gateway._ground.directory import Directory
from gateway._ground.fastest import Fastest
from gateway._ground.locations import Atlas, likeliest, on_time_m
from gateway._ground.observations import Observation, Outcome
from gateway._ground.tracker import Expected
from ovm import Direction, Place, Railway, Train, TrainState

POLLED_S = 30.0
"""The age that a position by latitude and longitude may have, unless it states one."""
_EXPECTED_S = 90.0
"""How far out an operator's forecast for the next stop may put a train."""
_GNSS_M = 30.0
_MAP_M = 200.0
"""Beside three times its accuracy, a position may lie this far from the path. Lines from a timetable are rough."""
_PAST_M = 40.0
"""A train that has left a stop is put this far on, so that it is not taken to stand there."""


class Placed(NamedTuple):
    """`call` is set if the observation is of an event at one of the train's calls."""

    run_m: float
    time_s: float
    earlier_s: float = 0.0
    accuracy_m: float = 0.0
    speed_mps: float | None = None
    call: int | None = None
    short_of_m: float | None = None
    expected: Expected | None = None


class Placing:
    """For one train, whose state before was `last`."""

    def __init__(
        self, railway: Railway, directory: Directory, atlas: Atlas, train: Train, last: TrainState | None
    ) -> None:
        self._railway = railway
        self._directory = directory
        self._atlas = atlas
        self._train = train
        self._path = railway.paths[train.key]
        self._last = last

    def of(self, seen: Observation) -> Placed | Outcome:
        if seen.station is not None:
            placed = self._at_station(seen, seen.station)
        elif seen.signal is not None:
            placed = self._past_signal(seen, seen.signal)
        elif seen.track is not None:
            placed = self._on_track(seen)
        else:
            placed = self._on_map(seen)
        if isinstance(placed, Outcome):
            return placed
        return placed._replace(
            earlier_s=placed.earlier_s if seen.accuracy_s is None else seen.accuracy_s,
            accuracy_m=placed.accuracy_m if seen.accuracy_m is None else seen.accuracy_m,
            speed_mps=placed.speed_mps if seen.speed_kmh is None else seen.speed_kmh / 3.6,
        )

    def places(self, seen: Observation) -> list[Place]:
        """Those on a track that it may mean. If the train's path has none of them, it may have been diverted."""
        if seen.signal is not None:
            return self._directory.signals(seen.signal)
        if seen.track not in self._railway.infrastructure.tracks or seen.track is None or seen.pos_m is None:
            return []
        return [Place(seen.track, seen.pos_m, Direction.UP if seen.direction == "up" else Direction.DOWN)]

    def _likeliest(self, visits_m: list[float], time_s: float) -> float | None:
        return likeliest(self._train, self._path, visits_m, time_s, self._last)

    def _refusal(self, known: bool, what: str) -> Outcome:
        if known:
            return Outcome("off the path", self._train.key, f"{what} is not on the path of {self._train.number}")
        return Outcome("unknown place", self._train.key, f"there is no {what}")

    def _on_map(self, seen: Observation) -> Placed | Outcome:
        assert seen.lat is not None and seen.lon is not None
        if not (chart := self._atlas.chart(self._path)):
            return Outcome("unknown place", self._train.key, "the train's tracks have no coordinates")
        visits_m = chart.visits_m(seen.lat, seen.lon, _MAP_M + 3 * (seen.accuracy_m or _GNSS_M))
        if (run_m := self._likeliest(visits_m, seen.time_s)) is None:
            return self._refusal(True, f"{seen.lat:.5f}, {seen.lon:.5f}")
        return Placed(run_m, seen.time_s, POLLED_S, _GNSS_M)

    def _on_track(self, seen: Observation) -> Placed | Outcome:
        places = self.places(seen)
        visits_m = [run_m for place in places for run_m in self._path.visits_m(place)]
        if (run_m := self._likeliest(visits_m, seen.time_s)) is None:
            where = f" at {seen.pos_m:.0f} m, {seen.direction}," if places else ""
            return self._refusal(bool(places), f'track "{seen.track}"{where}')
        return Placed(run_m, seen.time_s)

    def _past_signal(self, seen: Observation, name: str) -> Placed | Outcome:
        signals_m = [route.signal_m for route in self._path.routes if route.signal is not None]
        visits_m = [route.signal_m for route in self._path.routes if route.signal == name]
        visits_m = visits_m or [run_m for place in self.places(seen) for run_m in self._path.visits_m(place)]
        if (run_m := self._likeliest(visits_m, seen.time_s)) is None:
            return self._refusal(bool(self.places(seen)), f'signal "{name}"')
        following = bisect_right(signals_m, run_m)
        short_of_m = signals_m[following] if following < len(signals_m) else None
        return Placed(min(run_m + 1, self._path.length_m), seen.time_s, short_of_m=short_of_m)

    def _at_station(self, seen: Observation, name: str) -> Placed | Outcome:
        if (station := self._directory.station(name)) is None:
            return self._refusal(False, f'station "{name}"')
        calls = self._train.calls
        calls_m = self._path.calls_m
        visits_m = [run_m for call, run_m in zip(calls, calls_m, strict=True) if call.station == station]
        listed = bool(visits_m)
        visits_m = visits_m or passes_m(self._railway, self._path, station)
        if (run_m := self._likeliest(visits_m, seen.expected_s or seen.time_s)) is None:
            return self._refusal(True, f'station "{name}"')
        call = calls_m.index(run_m) if listed else None
        if seen.expected_s is not None:
            return self._heading_for(run_m, call, seen)
        if call is None or not calls[call].stops:
            return Placed(run_m, seen.time_s, call=call)
        if seen.event == "arrival" or call == len(calls) - 1:
            return Placed(run_m, seen.time_s, speed_mps=0.0, call=call)
        fastest = Fastest(self._railway, self._train)
        past_m = min(run_m + _PAST_M, (run_m + calls_m[call + 1]) / 2)
        time_s = seen.time_s + fastest.between_s(run_m, past_m)
        return Placed(past_m, time_s, speed_mps=fastest.speed_mps(past_m), call=call)

    def _heading_for(self, run_m: float, call: int | None, seen: Observation) -> Placed:
        """Where the timetable has a train that is as late as it is expected to be there."""
        assert seen.expected_s is not None
        expected_s = seen.expected_s
        due_s = scheduled_s(self._train, self._path, run_m)
        if call is not None:
            due_s = self._train._arrives_s(call) if call else self._train.departure_s
            if seen.event == "departure":
                expected_s -= self._train._leaves_s(call) - due_s
        at_m = min(on_time_m(self._train, self._path, seen.time_s - (expected_s - due_s)), run_m)
        speed_mps = 0.0 if at_m in self._path.calls_m else None
        return Placed(at_m, seen.time_s, _EXPECTED_S, speed_mps=speed_mps, expected=Expected(run_m, expected_s))
