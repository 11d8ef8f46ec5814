"""When a train goes to another platform, those that take its vehicles follow, unless they are known to be elsewhere."""

from collections.abc import Collection
from dataclasses import replace

from ovm import Railway, Train
from ovm._railway import Stop, gatherings, marshalled, passings_of, with_call

_PLATFORM_M = 1000.0


def followers(railway: Railway, keys: Collection[str], placed: Collection[Stop]) -> dict[str, Train]:
    """The trains that change because those in `keys` have.

    The track of a stop in `placed` has been reported or commanded. If the others stand elsewhere,
    its vehicles are shunted.
    """
    shunting: dict[str, Train] = {}
    for first, *others in gatherings(railway.trains) if placed else ():
        members = {stop.key: railway.trains[stop.key] for stop in (first, *others)}
        apart = [stop for stop in others if stop in placed and not _together(railway, first, stop)]
        for giver, taker, handover in passings_of(members) if apart else ():
            if giver in apart or taker in apart:
                train = shunting.get(taker.key, members[taker.key])
                call = train.calls[taker.call]
                takes = tuple(replace(one, stabled=True) if one == handover else one for one in call.takes)
                shunting[taker.key] = with_call(train, taker.call, replace(call, takes=takes))
    if shunting:
        railway = railway.with_trains({**railway.trains, **shunting}.values())
    return shunting | marshalled(railway, keys)


def _together(railway: Railway, first: Stop, other: Stop) -> bool:
    path = railway.paths[first.key]
    stop_m = path.calls_m[first.call]
    own = railway.paths[other.key]
    head = own.place(own.calls_m[other.call])
    visits_m = [*path.visits_m(head), *path.visits_m(head.turned())]
    return head.track == path.place(stop_m).track or any(abs(run_m - stop_m) < _PLATFORM_M for run_m in visits_m)
