"""The links from train to train: those that the files and the site state, and those that are guessed at a terminus."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from ovm import Handover, Railway, Train
from ovm._cycle import stop_at
from ovm._railway import Passing, Stop, giving_call
from railml._options import Options

_LONGEST_LAYOVER_S = 20 * 3600.0
"""Any longer, and the run of a daily train that is meant is the one of the day after."""


class End(NamedTuple):
    """What the data says of a train's first or last call. It is `loose` if the stock there may be guessed at."""

    loose: bool
    platform_given: bool
    from_feed: bool = False


class Ends(NamedTuple):
    first: End
    last: End


def wanted(train: Train, railway: Railway, options: Options) -> Iterator[tuple[int, Handover]]:
    """A train's handovers, each with its call, and with the other train still named by number. The site's win."""
    listed = {turn.arrives: turn for turn in options._turnarounds if turn.leaves == train.number}
    for turn in listed.values():
        giver = railway.find(turn.arrives, train.departure_s)
        if giver is not None and (call := stop_at(train, giver.calls[-1].station, False)) is not None:
            yield call, Handover(train=turn.arrives, least_s=turn.turn_s, stabled=turn.stabled)
    yield from ((call, handover) for call, handover in train._takes if handover.train not in listed)


def resolved(railway: Railway, taker: Stop, handover: Handover) -> Passing | None:
    """With the last run of the other train that arrives in time. None if it does not run then."""
    train = railway.trains[taker.key]
    leaves_s = train._leaves_s(taker.call)
    found = []
    for giver in railway._by_number.get(handover.train, ()):
        if giver is not train and (call := giving_call(giver, train.calls[taker.call].station)) is not None:
            # A site may list a turnaround that its timetable does not keep.
            began = giver.departure_s < leaves_s
            if began and leaves_s - giver._arrives_s(call) < _LONGEST_LAYOVER_S:
                found.append(Passing(Stop(giver.key, call), taker, replace(handover, train=giver.key)))
    return found[-1] if found else None


def guessed(railway: Railway, known: Iterable[Passing], ends: Mapping[str, Ends], options: Options) -> list[Passing]:
    """Each departure takes the like train that has stood there longest and can go back the way that it came."""
    linked = {stop for passing in known for stop in (passing.giver, passing.taker)}
    arrivals: dict[str, list[Train]] = defaultdict(list)
    for train in sorted(railway.trains.values(), key=lambda train: train.arrival_s):
        if ends[train.key].last.loose and Stop(train.key, len(train.calls) - 1) not in linked:
            arrivals[train.calls[-1].station].append(train)
    found = []
    for taker in railway.trains.values():
        if not ends[taker.key].first.loose or Stop(taker.key, 0) in linked:
            continue
        there = arrivals[taker.calls[0].station]
        while there and there[0].arrival_s < taker.departure_s - options.longest_stand_s:
            del there[0]
        ready = [g for g in there if g.arrival_s + options.turn_s <= taker.departure_s and _may_turn_into(g, taker)]
        if ready:
            giver = min(ready, key=lambda giver: _unlikeness(giver, taker, ends))
            there[:] = [other for other in there if other is not giver]
            stop = Stop(giver.key, len(giver.calls) - 1)
            found.append(Passing(stop, Stop(taker.key, 0), Handover(train=giver.key, assumed=True)))
    return found


def _may_turn_into(giver: Train, taker: Train) -> bool:
    if giver.formations[-1] != taker.formation or giver.on_request or taker.on_request:
        return False
    came_by = {call.station for call in giver.calls[:-1]}
    return any(call.station in came_by for call in taker.calls[1:])


def _unlikeness(giver: Train, taker: Train, ends: Mapping[str, Ends]) -> tuple[bool, bool]:
    both_given = ends[giver.key].last.platform_given and ends[taker.key].first.platform_given
    return both_given and giver.calls[-1].track != taker.calls[0].track, giver.category != taker.category
