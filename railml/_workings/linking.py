"""Gives each train its handovers: from which run, how soon after it, and by way of the platform or a siding."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from ovm import Handover, Railway, Train
from ovm._railway import Passing, Stop, marshalled, passings_of, with_call
from railml._options import Options
from railml._workings.links import Ends, guessed, resolved, wanted
from railml._workings.platforms import Platforms

_SHORT_STAND_S = 900.0
_QUIET_S = 3600.0
"""A longer stand gets only a platform that has been unused for this long.

A late train that was to use it first would otherwise wait out the whole stand, for a platform that is only our guess.
"""

Assume = Callable[[str, Train, str], None]
"""Is told the kind of an assumption, the train that it concerns, and the instance."""


def linked(railway: Railway, ends: Mapping[str, Ends], options: Options, assume: Assume) -> Railway:
    """The railway's trains name those that they take vehicles from by number. In the result they do by key."""
    passings = [
        passing
        for train in railway.trains.values()
        for call, handover in wanted(train, railway, options)
        if (passing := resolved(railway, Stop(train.key, call), handover)) is not None
    ]
    passings += guessed(railway, passings, ends, options)
    if not passings and not any(train._takes for train in railway.trains.values()):
        return railway
    linker = _Linker(railway, ends, options, assume)
    placed = railway.with_trains(_with_takes(linker.trains, linker.placed(passings)).values())
    arranged = placed.with_trains({**placed.trains, **marshalled(placed)}.values())
    return arranged.with_trains(_with_takes(arranged.trains, linker.timed(arranged)).values())


class _Linker:
    def __init__(self, railway: Railway, ends: Mapping[str, Ends], options: Options, assume: Assume) -> None:
        self._railway = railway
        self._ends = ends
        self._options = options
        self._assume = assume
        self.trains = dict(railway.trains)

    def placed(self, passings: Sequence[Passing]) -> list[Passing]:
        """Says of each whether its stock is stabled, and moves `trains` to the platforms where it stands."""
        parties = Counter(stop for passing in passings for stop in (passing.giver, passing.taker))
        done = []
        movable = []
        for passing in passings:
            giver, taker, handover = passing
            tracks = {self._given_track(giver), self._given_track(taker)}
            if handover.stabled or len(tracks - {None}) > 1:
                done.append(_stabled(passing))
            elif self._layover_s(passing) > self._options.longest_stand_s:
                limit_s = self._options.longest_stand_s
                kind = f"stock that waits over {limit_s:g} s goes to a siding, set by stock.longest_stand_s"
                self._note(kind, passing)
                done.append(_stabled(passing))
            elif None in tracks and parties[giver] == parties[taker] == 1 and self._turns(passing):
                movable.append(passing)
            else:
                done.append(passing)
        platforms = Platforms(self._railway, self.trains, {stop for own in movable for stop in (own.giver, own.taker)})
        for passing in sorted(movable, key=lambda own: self.trains[own.giver.key]._arrives_s(own.giver.call)):
            done.append(passing if self._stands(platforms, passing) else _stabled(passing))
        return done

    def timed(self, railway: Railway) -> list[Passing]:
        """Each with the least time that it takes, which is never more than the timetable gives it."""
        passings = list(passings_of(railway.trains))
        parties = Counter(stop for passing in passings for stop in (passing.giver, passing.taker))
        done = []
        for passing in passings:
            giver, taker, handover = passing
            if handover.assumed:
                kind = (
                    "no data links the trains at a terminus: each departure takes the like train that has stood "
                    "longest, set by stock.pair_at_termini, or by [[turnarounds]]"
                )
                self._note(kind, passing)
            if handover.least_s is None:
                shunts = parties[giver] > 1 or parties[taker] > 1 or not self._turns(passing)
                needs = {"defaults.min_dwell_s": self._options.min_dwell_s}
                needs |= {"stock.turn_s": self._options.turn_s} if _reverses(railway, passing) else {}
                needs |= {"stock.couple_s": self._options.couple_s} if shunts else {}
                key, usual_s = max(needs.items(), key=lambda need: need[1])
                kind = f"stock needs {usual_s:g} s between two trains, or its booked time if less, set by {key}"
                self._note(kind, passing)
                handover = replace(handover, least_s=min(usual_s, max(self._layover_s(passing), 0.0)))
            done.append(passing._replace(handover=handover))
        return done

    def _stands(self, platforms: Platforms, passing: Passing) -> bool:
        stops = [passing.giver, passing.taker]
        given = [self._given_track(stop) for stop in stops]
        is_guess = passing.handover.assumed or self._ends[passing.taker.key].first.from_feed
        is_trap = is_guess and not any(given) and self._layover_s(passing) > _SHORT_STAND_S
        if platforms.place(stops, next(filter(None, given), None), _QUIET_S if is_trap else 0.0):
            return True
        if not is_guess:
            # A working timetable would mention the siding. So this is a conflict, which its users want to hear of.
            for stop in stops:
                platforms.keep(stop)
            return True
        for stop, track in zip(stops, given, strict=True):
            if not platforms.place([stop], track):
                platforms.keep(stop)
        self._note("no platform is free while stock waits for its next train: it goes to a siding", passing)
        return False

    def _turns(self, passing: Passing) -> bool:
        """Whether one train ends and the other starts."""
        return passing.taker.call == 0 and passing.giver.call == len(self.trains[passing.giver.key].calls) - 1

    def _given_track(self, stop: Stop) -> str | None:
        train = self.trains[stop.key]
        ends = self._ends[stop.key]
        end = ends.first if stop.call == 0 else ends.last if stop.call == len(train.calls) - 1 else None
        return train.calls[stop.call].track if end is None or end.platform_given else None

    def _layover_s(self, passing: Passing) -> float:
        giver, taker, _ = passing
        return self.trains[taker.key]._leaves_s(taker.call) - self.trains[giver.key]._arrives_s(giver.call)

    def _note(self, kind: str, passing: Passing) -> None:
        giver = self.trains[passing.giver.key]
        taker = self.trains[passing.taker.key]
        station = self._railway.infrastructure.station_name(taker.calls[passing.taker.call].station)
        self._assume(kind, taker, f"{giver.number} to {taker.number} at {station}")


def _stabled(passing: Passing) -> Passing:
    return passing._replace(handover=replace(passing.handover, stabled=True))


def _reverses(railway: Railway, passing: Passing) -> bool:
    """Stock that comes back from a siding has changed ends at least once."""
    giver, taker, handover = passing
    came = railway.paths[giver.key]
    goes = railway.paths[taker.key]
    arrived = came.place(came.calls_m[giver.call] - 0.01)
    leaving = goes.place(goes.calls_m[taker.call] + 0.01)
    return handover.stabled or (arrived.track == leaving.track and arrived.direction is not leaving.direction)


def _with_takes(trains: Mapping[str, Train], passings: Iterable[Passing]) -> dict[str, Train]:
    """These handovers, and no others."""
    takes: dict[Stop, list[Handover]] = defaultdict(list)
    for passing in passings:
        takes[passing.taker].append(passing.handover)
    changed = dict(trains)
    for key, call in {*takes, *(Stop(key, call) for key, train in trains.items() for call, _ in train._takes)}:
        own = tuple({handover.train: handover for handover in takes.get(Stop(key, call), ())}.values())
        changed[key] = with_call(changed[key], call, replace(changed[key].calls[call], takes=own))
    return changed
