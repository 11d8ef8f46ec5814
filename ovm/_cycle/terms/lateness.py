"""What departures have shown of this railway: by how much its dwells overrun, and how late its signals clear.

The ground sees neither doors nor signals, but it sees when a train starts. One that nothing kept shows its dwell.
One that had long been ready, and waited for the train ahead, shows how long after that train its signal cleared.
Until departures show otherwise, the railway is taken to run to its data.
"""

import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

_KEPT = 60
_KEPT_BY_STATION = 20
"""Only the latest departures count, so that a change is followed."""
_NOISE_S = 2.0
"""Reports show a start no better than this."""
_STATION_WEIGHT = 8
"""A station's own dwells count as much as those of the whole railway once it has shown this many."""
_FEWEST_OVERRUNS = 3
_RARE_SHARE = 0.85
_SPREAD_SHARE = 0.5
"""A signal's lateness varies by at least this share of itself, and so does the driving towards it."""
_DEVIATIONS_TO_SIGMA = 1.48


class Departure(NamedTuple):
    """It was `late_s` after the end of its dwell at `station`, or without a station after its signal was due."""

    late_s: float
    station: str | None


class Spread(NamedTuple):
    usual_s: float
    sigma_s: float


@dataclass(frozen=True, kw_only=True)
class Lateness:
    """The latest departures, oldest first. Recordings store it."""

    signals_s: tuple[float, ...] = ()
    dwells_s: tuple[float, ...] = ()
    by_station_s: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def after(self, departures: Iterable[Departure]) -> "Lateness":
        shown = list(departures)
        if not shown:
            return self
        signals_s = [late_s for late_s, station in shown if station is None]
        dwells_s = [late_s for late_s, station in shown if station is not None]
        by_station_s = dict(self.by_station_s)
        for late_s, station in shown:
            if station is not None:
                by_station_s[station] = (*by_station_s.get(station, ()), late_s)[-_KEPT_BY_STATION:]
        return Lateness(
            signals_s=(*self.signals_s, *signals_s)[-_KEPT:],
            dwells_s=(*self.dwells_s, *dwells_s)[-_KEPT:],
            by_station_s=by_station_s,
        )

    @cached_property
    def signals(self) -> Spread:
        """By how much later than `[blocking]` says a signal clears behind a train."""
        usual_s = _usual_s(self.signals_s)
        if not usual_s:
            return Spread(0.0, 0.0)
        deviation_s = statistics.median(abs(late_s - usual_s) for late_s in self.signals_s)
        return Spread(usual_s, max(_DEVIATIONS_TO_SIGMA * deviation_s, _SPREAD_SHARE * usual_s))

    @cached_property
    def usual_overrun_s(self) -> float:
        return _usual_s(self.dwells_s) if len(self.dwells_s) >= _FEWEST_OVERRUNS else 0.0

    @cached_property
    def _overruns_s(self) -> dict[str, float]:
        if len(self.dwells_s) < _FEWEST_OVERRUNS:
            return {}
        return {
            station: (len(own) * _usual_s(own) + _STATION_WEIGHT * self.usual_overrun_s) / (len(own) + _STATION_WEIGHT)
            for station, own in self.by_station_s.items()
        }

    @cached_property
    def has_overruns(self) -> bool:
        return self.usual_overrun_s > 0 or any(self._overruns_s.values())

    def overrun_s(self, station: str) -> float:
        """The usual one."""
        return self._overruns_s.get(station, self.usual_overrun_s)

    @cached_property
    def rare_overrun_s(self) -> float:
        """How much more than usual about one dwell in seven overruns."""
        if not self.has_overruns:
            return 0.0
        return max(sorted(self.dwells_s)[int(_RARE_SHARE * len(self.dwells_s))] - self.usual_overrun_s, 0.0)


@lru_cache(maxsize=1 << 15)
def _usual_s(lates_s: tuple[float, ...]) -> float:
    usual_s = statistics.median(lates_s) if lates_s else 0.0
    return usual_s if usual_s > _NOISE_S else 0.0
