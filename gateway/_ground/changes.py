"""A dispatcher's changes to one train. They are made afresh on the timetable's train, so each can be withdrawn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from gateway._ground.calls import call_at, listing, scheduled_s
from ovm import Formation, Handover, Path, Railway, Train
from ovm._railway import with_call

Kind = Literal["platform", "end", "start", "skip", "stop", "formation", "call up"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """It is made at the train's call at `station` that is nearest to `time_s`. Journals store it.

    With `frees_way`, the train need no longer pass the places to which a diversion has tied it on either side.
    """

    kind: Kind
    key: str
    station: str
    time_s: float
    track: str | None = None
    frees_way: bool = False
    dwell_s: float = 0.0
    takes: tuple[Handover, ...] = ()
    formation: Formation | None = None


def changed(railway: Railway, train: Train, change: Change) -> Train:
    """As it was, if it no longer comes by that station. The result may have no path."""
    listed = listing(railway, train, change.station)
    index = call_at(listed, change.station, change.time_s)
    if index is None or not isinstance(path := railway._path(listed), Path):
        return train
    return _MAKERS[change.kind](listed, path, index, change)


def _platform(train: Train, path: Path, index: int, change: Change) -> Train:
    # Pinned, so that a change at one station does not move the train to other tracks at the rest.
    calls = [replace(call, track=path.place(m).track) for call, m in zip(train.calls, path.calls_m, strict=True)]
    calls[index] = replace(calls[index], track=change.track)
    if change.frees_way:
        for beside in range(max(index - 1, 0), index + 1):
            calls[beside] = replace(calls[beside], through=())
    return replace(train, calls=tuple(calls))


def _end(train: Train, path: Path, index: int, _: Change) -> Train:
    if index == 0:
        return train
    call = train.calls[index]
    last = replace(
        call,
        track=path.place(path.calls_m[index]).track,
        stops=True,
        arrival_s=call.arrival_s or scheduled_s(train, path, path.calls_m[index]),
        departure_s=None,
        not_before_s=None,
        min_dwell_s=0.0,
        reverses=False,
        via=(),
        through=(),
        takes=(),
        formation=None,
    )
    return replace(train, calls=(*train.calls[:index], last))


def _start(train: Train, path: Path, index: int, change: Change) -> Train:
    if index == len(train.calls) - 1:
        return train
    call = train.calls[index]
    first = replace(
        call,
        track=path.place(path.calls_m[index]).track,
        stops=True,
        arrival_s=None,
        departure_s=call.departure_s or scheduled_s(train, path, path.calls_m[index]),
        min_dwell_s=0.0,
        reverses=False,
        head=None,
        called_on=False,
        takes=change.takes,
        formation=change.formation,
    )
    return replace(train, formation=change.formation or train.formation, calls=(first, *train.calls[index + 1 :]))


def _skip(train: Train, _: Path, index: int, __: Change) -> Train:
    if index in (0, len(train.calls) - 1):
        return train
    call = train.calls[index]
    passes_s = call.departure_s or call.arrival_s
    passing = replace(call, stops=False, arrival_s=None, departure_s=passes_s, min_dwell_s=0.0, not_before_s=None)
    return with_call(train, index, passing)


def _stop(train: Train, path: Path, index: int, change: Change) -> Train:
    """The timetable has no time to spare for it, so the train is due to leave as it arrives."""
    if index in (0, len(train.calls) - 1):
        return train
    time_s = scheduled_s(train, path, path.calls_m[index])
    stop = replace(train.calls[index], stops=True, arrival_s=time_s, departure_s=time_s, min_dwell_s=change.dwell_s)
    return with_call(train, index, stop)


def _formation(train: Train, _: Path, index: int, change: Change) -> Train:
    """That at the origin is in the call too, since a signaller is told only of calls."""
    reformed = with_call(train, index, replace(train.calls[index], formation=change.formation))
    return replace(reformed, formation=reformed.formations[0])


def _call_up(train: Train, _: Path, __: int, ___: Change) -> Train:
    return replace(train, on_request=False)


_MAKERS: dict[Kind, Callable[[Train, Path, int, Change], Train]] = {
    "platform": _platform,
    "end": _end,
    "start": _start,
    "skip": _skip,
    "stop": _stop,
    "formation": _formation,
    "call up": _call_up,
}
