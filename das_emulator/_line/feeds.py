"""What a railway knows of its trains without a unit: a describer's steps, or positions from a passenger feed.

The figures for the describer are guesses. Those for positions are like Caltrain's, polled as often as feeds allow.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from random import Random
from typing import NamedTuple

from das_emulator._scenario import Scenario
from ovm import Chart, Direction, Infrastructure, Path, Train

_STEP_LAG_S = 2.0, 8.0
_STEP_LOSS = 0.01
_POLL_S = 30.0
_FIX_EVERY_S = 10.0, 30.0
_POLL_LAG_S = 2.0
_FIX_LOSS = 0.1
"""A lost fix leaves the one before in the feed, under the time of the new poll."""
_FIX_NOISE_M = 15.0

Json = dict[str, str | float]


class Whereabouts(NamedTuple):
    train: Train
    path: Path
    run_m: float


@dataclass(slots=True)
class _Followed:
    random: Random
    run_m: float = 0.0
    fix_m: float = 0.0
    next_fix_s: float = -math.inf


class Feed:
    """Gives observations as `POST /v1/observations` takes them."""

    def __init__(self, infrastructure: Infrastructure, scenario: Scenario) -> None:
        self._infrastructure = infrastructure
        self._scenario = scenario
        self._followed: dict[str, _Followed] = {}
        self._charts: dict[Path, Chart] = {}
        self._signals_m: dict[Path, list[float]] = {}
        self._flying: list[tuple[float, int, Json]] = []
        self._numbers = count()

    def watch(self, trains: Iterable[Whereabouts], now_s: float) -> None:
        """Call on each whole second."""
        for where in trains:
            if (own := self._followed.get(where.train.key)) is None:
                own = _Followed(Random(f"{self._scenario.seed}/{where.train.number}/feed"))
                self._followed[where.train.key] = own
            if self._scenario.feed == "describer":
                self._describe(where, own, now_s)
            else:
                self._poll(where, own, now_s)
            own.run_m = where.run_m

    def arrived(self, now_s: float) -> list[Json]:
        found = []
        while self._flying and self._flying[0][0] <= now_s:
            found.append(heapq.heappop(self._flying)[-1])
        return found

    def _describe(self, where: Whereabouts, own: _Followed, now_s: float) -> None:
        routes = where.path.routes
        if (signals_m := self._signals_m.get(where.path)) is None:
            signals_m = self._signals_m[where.path] = [route.signal_m for route in routes]
        for route in routes[bisect_left(signals_m, own.run_m) : bisect_left(signals_m, where.run_m)]:
            if route.signal is not None and own.random.random() >= _STEP_LOSS:
                self._send(where.train, now_s, own.random.uniform(*_STEP_LAG_S), {"signal": route.signal})

    def _poll(self, where: Whereabouts, own: _Followed, now_s: float) -> None:
        if now_s >= own.next_fix_s:
            own.next_fix_s = now_s + own.random.uniform(*_FIX_EVERY_S)
            if own.random.random() >= _FIX_LOSS:
                own.fix_m = min(max(where.run_m + own.random.gauss(0, _FIX_NOISE_M), 0.0), where.path.length_m)
        if now_s % _POLL_S == 0:
            self._send(where.train, now_s, _POLL_LAG_S, self._position(where.path, own.fix_m))

    def _position(self, path: Path, run_m: float) -> Json:
        """By track where the railway has no coordinates."""
        if path not in self._charts:
            self._charts[path] = Chart(self._infrastructure, path)
        if chart := self._charts[path]:
            lat, lon = chart.degrees(run_m)
            return {"lat": round(lat, 5), "lon": round(lon, 5)}
        place = path.place(run_m)
        return {
            "track": place.track,
            "pos_m": round(place.pos_m, 1),
            "direction": "up" if place.direction is Direction.UP else "down",
            "accuracy_m": 2 * _FIX_NOISE_M,
            "accuracy_s": _POLL_S,
        }

    def _send(self, train: Train, now_s: float, lag_s: float, place: Json) -> None:
        observation = {"train": train.number, "time": datetime.fromtimestamp(now_s, UTC).isoformat(), **place}
        heapq.heappush(self._flying, (now_s + lag_s, next(self._numbers), observation))
