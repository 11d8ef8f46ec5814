"""Keeps trains off track that is out of use.

What is always closed is part of the infrastructure, so no search finds it. What is closed at times stays in it, and
a train that would be there then is given a way round.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from ovm import Infrastructure, Path, Place, Railway, Train
from ovm._railway import Leg
from railml._build.dating import Timing
from railml._build.infrastructure import infrastructure
from railml._build.stations import Stations
from railml._draft import ClosureDraft, Draft
from railml._findings import Findings
from railml._options import Options


class ClosedError(ValueError):
    """Costs the train that has no other way."""

    def __init__(self, closure: ClosureDraft) -> None:
        when = " at that time" if closure.windows else ""
        super().__init__(
            f"it has no way, because {closure.what}{when} ({closure.source}); "
            "give the train another track, or correct the state"
        )


class Closures:
    def __init__(self, draft: Draft, stations: Stations, options: Options, timing: Timing) -> None:
        self._draft = draft
        self._stations = stations
        self._options = options
        self._timing = timing
        self._always = frozenset(closure for closure in draft.closures if not closure.windows)
        self._at_times = [closure for closure in draft.closures if closure.windows]
        self._railways: dict[frozenset[ClosureDraft], Railway] = {}
        for closure in draft.closures:
            kind = "track is disabled or otherwise out of use, so no train runs over it"
            if closure.windows:
                kind = (
                    "track is disabled at times: railML trains that are due there then go round it, "
                    "but it is ignored for late trains and in proposals"
                )
            draft.findings.warn(kind, closure.source, closure.what)

    def around(self, train: Train, resting: bool) -> Train:
        """Raises ClosedError. A train that has no way for another reason is left for the railway to refuse.

        One that is `resting` does not run on its day, so what is closed only then is not in its way.
        """
        if not self._draft.closures:
            return train
        closed = self._always
        at_times = [] if resting else self._at_times
        usual = path = self._path(train, closed)
        while path is not None and (met := set(self._met(train, path, at_times)) - closed):
            closed |= met
            path = self._path(train, closed)
        if path is not None and usual is not None:
            return train if path is usual else _tied_to(train, path, usual)
        wanted = usual or self._path(train, frozenset())
        if wanted is not None and (
            closure := next(self._met(train, wanted, filter(closed.__contains__, self._draft.closures)), None)
        ):
            raise ClosedError(closure)
        return train

    @cached_property
    def _infrastructure(self) -> Infrastructure:
        """With all track open. What is assumed about it is listed when the model makes its own."""
        return infrastructure(replace(self._draft, findings=Findings(), closures=[]), self._stations, self._options)

    def _path(self, train: Train, closed: frozenset[ClosureDraft]) -> Path | None:
        if closed not in self._railways:
            tracks = dict(self._infrastructure.tracks)
            for closure in closed:
                track = tracks[closure.track]
                tracks[track.id] = replace(track, disabled_m=(*track.disabled_m, (closure.from_m, closure.to_m)))
            self._railways[closed] = Railway(replace(self._infrastructure, tracks=tracks), (), self._options.rules)
        return self._railways[closed].with_trains([train]).paths.get(train.key)

    def _met(self, train: Train, path: Path, closures: Iterable[ClosureDraft]) -> Iterator[ClosureDraft]:
        """Those that hold at any time between the train's last time before them and its first after."""
        used = {leg.track for leg in path.legs}
        for closure in (closure for closure in closures if closure.track in used):
            for hop, legs in enumerate(_legs_by_hop(path)):
                there = any(leg.track == closure.track and leg.touches(closure.from_m, closure.to_m) for leg in legs)
                if there and (not closure.windows or self._timing.holds(closure.windows, *_times_s(train, hop))):
                    yield closure
                    break


def _times_s(train: Train, hop: int) -> tuple[float, float]:
    before_s = (call.departure_s or call.arrival_s for call in reversed(train.calls[: hop + 1]))
    after_s = (call.departure_s or call.arrival_s for call in train.calls[hop + 1 :])
    return next(filter(None, before_s), train.departure_s), next(filter(None, after_s), train.arrival_s)


def _legs_by_hop(path: Path) -> Iterator[list[Leg]]:
    for from_m, to_m in pairwise(path.calls_m):
        yield [
            leg for leg, run_m in zip(path.legs, path.legs_m, strict=True) if from_m <= run_m + leg.length_m / 2 < to_m
        ]


def _tied_to(train: Train, path: Path, usual: Path) -> Train:
    """The train with calls that lead it along a path, though a shorter one is open."""
    calls = []
    for call, run_m, legs in zip(train.calls, path.calls_m, [*_legs_by_hop(path), []], strict=True):
        new = (leg for leg in legs if leg not in usual.legs)
        through = tuple(Place(leg.track, (leg.from_m + leg.to_m) / 2, leg.direction) for leg in new)
        calls.append(replace(call, track=call.track or path.place(run_m).track, through=through))
    return replace(train, calls=tuple(calls))
