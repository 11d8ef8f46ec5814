"""How much of a railway its files give, and how much is assumed."""

from collections.abc import Iterator
from typing import NamedTuple

from ovm._railway import ASSUMED
from railml._draft import Draft, Guess, TrackDraft


class Share(NamedTuple):
    """`unit` is "km", or empty for a count."""

    what: str
    unit: str
    measured: float
    assumed: float


class Evidence:
    def __init__(self, draft: Draft, stations: set[str]) -> None:
        tracks = draft.tracks.values()
        self.guesses: dict[str, set[Guess]] = {track.id: track.guesses for track in tracks}
        self.guessed_stations = {station.id for station in draft.stations if station.guessed} & stations
        self.edges = {station.id for station in draft.stations if station.edge}
        """The stations that stand for an end of the map."""
        self.assumed_limits_m = {track.id: list(_without_limit_m(track)) for track in tracks}
        self.laid_under_feed = any(kind == "GTFS" for _, kind in draft.files) and any(
            "layout" in own for own in self.guesses.values()
        )
        total_m = sum(map(_length_m, tracks))

        def in_km(what: str, assumed_m: float) -> Share:
            return Share(what, "km", (total_m - assumed_m) / 1000, assumed_m / 1000)

        def guessed_m(*kinds: Guess) -> float:
            return sum(_length_m(track) for track in tracks if track.guesses.intersection(kinds))

        mains = [signal.name.startswith(ASSUMED) for track in tracks for signal in track.signals if signal.main]
        no_course = (t for t in tracks if "course" in t.guesses or not (t.geometry or t.coordinates))
        self.shares = [
            in_km("tracks and switches", guessed_m("layout")),
            in_km("course on the map", sum(map(_length_m, no_course))),
            in_km("speed limits", sum(to_m - from_m for own in self.assumed_limits_m.values() for from_m, to_m in own)),
            in_km("usual direction", guessed_m("layout", "direction")),
            in_km("gradients", sum(_length_m(track) for track in tracks if not track.gradients)),
            in_km("mileage", sum(_length_m(track) for track in tracks if not track.mileage)),
            Share("main signals", "", mains.count(False), mains.count(True)),
            Share(
                "stopping places", "", len(stations - self.edges - self.guessed_stations), len(self.guessed_stations)
            ),
        ]


def _length_m(track: TrackDraft) -> float:
    return track.end_m - track.begin_m


def _without_limit_m(track: TrackDraft) -> Iterator[tuple[float, float]]:
    """The stretches for which no file has a limit in either direction."""
    reached_m = track.begin_m
    for from_m, to_m in sorted(
        (own.from_m, own.to_m) for own in track.speeds if own.speed.speed_mps and not own.assumed
    ):
        if from_m > reached_m:
            yield reached_m, from_m
        reached_m = max(reached_m, to_m)
    if reached_m < track.end_m:
        yield reached_m, track.end_m
