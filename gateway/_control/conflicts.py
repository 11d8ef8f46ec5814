"""Conflicts and what is done about each, as the control API shows them."""

from bisect import bisect_left
from collections.abc import Container, Iterator

from gateway._control import views
from gateway._control.service import Desk
from ovm import Conflict, Plan, Railway
from ovm._railway import km_text, places_of

_MOST_CONFLICTS = 500
_NEAR_M = 1000.0


def _stations_around(railway: Railway, key: str, run_m: float) -> str:
    train = railway.trains[key]
    calls_m = railway.paths[key].calls_m
    after = min(max(bisect_left(calls_m, run_m), 1), len(calls_m) - 1)
    near = [index for index in (after - 1, after) if abs(calls_m[index] - run_m) < _NEAR_M]
    return "–".join(railway.infrastructure.station_name(train.calls[i].station) for i in near[:1] or (after - 1, after))


def conflict_views(
    desk: Desk, among: Container[str] | None = None, only_unresolved: bool = False
) -> Iterator[views.ConflictView]:
    """The first conflict of each pair of trains: the unresolved ones, and then the soonest."""
    ground = desk.service.gateway.ground
    railway = ground.railway
    plan = ground.plan
    if plan is None:
        return
    places = places_of(railway)
    seen: set[frozenset[str]] = set()
    others = [] if only_unresolved else sorted(plan.conflicts, key=lambda conflict: conflict.start_s)
    for conflict in (*plan.unresolved, *others):
        if among is not None and conflict.second not in among:
            continue
        keys = [key for key in (conflict.first, conflict.second) if key]
        if frozenset(keys) in seen or len(seen) >= _MOST_CONFLICTS or any(key not in railway.trains for key in keys):
            continue
        seen.add(frozenset(keys))
        run_m = places.entry_m(conflict.second, conflict.section)
        where = places.where(conflict.second, run_m)
        yield views.ConflictView(
            first=conflict.first or None,
            second=conflict.second,
            trains=[railway.trains[key].number for key in keys],
            section=conflict.section,
            run_m=run_m,
            km=where.km,
            where=str(where),
            place=_stations_around(railway, conflict.second, run_m),
            start=desk.time(conflict.start_s),
            end=desk.time(conflict.end_s),
            resolved=not conflict.why,
            outcome=conflict.why or _outcome(desk, railway, plan, conflict),
        )


def _outcome(desk: Desk, railway: Railway, plan: Plan, conflict: Conflict) -> str:
    for held, other in ((conflict.second, conflict.first), (conflict.first, conflict.second)):
        for target in plan.targets.get(held, ()):
            if target.time_bound == "lower" and target.reason and (target.cause or "") == other:
                number = railway.trains[held].number
                km = places_of(railway).km(held, target.run_m)
                return f"{number} held at {km_text(km)} until {desk.clock(target.time_s)}"
    number = railway.trains[conflict.second].number
    if conflict.second not in plan.targets:
        return f"{number} has no advice; signals hold it"
    if conflict.first and conflict.first not in desk.service.gateway.ground.tracker.fixes:
        return f"no news of {railway.trains[conflict.first].number}, so {number} is not held"
    if plan._carry.memory[conflict.second].alone:
        return f"a hold would delay others; signals hold {number}"
    return f"{number} is held back by another target"
