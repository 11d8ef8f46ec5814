"""A states file: where trains were last heard. Each row is given to a ground as if a unit had reported it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

from gateway import Frame, RefusalCode, Report, RunLocation
from gateway._ground import Ground, Notice, Rejection
from gateway._site import Row, Site, instant, read_rows
from ovm import Direction, Place, Railway, Snapshot, Train
from railml import InputError

_DIRECTIONS = {"up": Direction.UP, "1": Direction.UP, "down": Direction.DOWN, "2": Direction.DOWN}
_MAX_KMH = 600
_MAX_ACCURACY_M = 65_535
"""The most that a unit can report."""
_APART_S = 6 * 3600.0
"""Rows with a gap this long between them are not of one snapshot."""
_AHEAD_S = 1800.0
"""A few rows this far ahead of the rest, and of their timetable, have a wrong hour or offset."""
_SHOWN_FAULTS = 10
_NOWHERE = ("", 0)


class Skipped(NamedTuple):
    """`where` is the file, with the line or the entry."""

    where: str
    why: str


class States(NamedTuple):
    """`notices` tell of trains that are off their path or have ended."""

    railway: Railway
    snapshot: Snapshot
    skipped: list[Skipped]
    notices: list[Notice]


class _Sighting(NamedTuple):
    where: str
    number: str
    time_s: float
    report: Report


def read_states(path: Path, site: Site) -> States:
    """At the time of the newest usable state. Of several states of one train the newest counts."""
    skipped: list[Skipped] = []
    sightings = _of_one_day(_sightings(path, site, skipped), site, skipped)
    sightings = _not_ahead(sightings, site, skipped)
    if not sightings:
        raise _unusable(path, skipped)
    ground = Ground(site.timetable(site.railway_at(sightings[-1].time_s)))
    newest = _hear_all(ground, site, sightings, skipped)
    if not newest:
        raise _unusable(path, skipped)
    now_s = max(sighting.time_s for sighting in newest.values())
    # This finds the units that are silent by now.
    ground.adopt(None, now_s)
    snapshot = replace(ground.snapshot(now_s), ended=frozenset(ground.endings.ended))
    concerned = {"diverted": set(ground.operations.diversions), "ended": set(ground.endings.ended)}
    notices = (event for event in ground.events if isinstance(event, Notice))
    last = {(own.kind, own.train.key): own for own in notices if own.train.key in concerned.get(own.kind, ())}
    return States(ground.railway, snapshot, sorted(skipped, key=_in_file_order), list(last.values()))


def _in_file_order(row: Skipped) -> tuple[int, str]:
    return len(row.where), row.where


def _unusable(path: Path, skipped: Sequence[Skipped]) -> InputError:
    if not skipped:
        return InputError(f"{path}: there is no state in it, so there is no time to plan for; add at least one")
    faults = [f"{where}: {why}" for where, why in sorted(skipped, key=_in_file_order)[:_SHOWN_FAULTS]]
    return InputError("\n".join([f"{path}: no row can be used", *faults]))


def _skip(where: str, error: InputError) -> Skipped:
    return Skipped(where, str(error).removeprefix(f"{where}: "))


def _sightings(path: Path, site: Site, skipped: list[Skipped]) -> list[_Sighting]:
    """In the order of their times."""
    numeric = ("speed_kmh", "run_m", "pos_m", "accuracy_m")
    rows = read_rows(path, ("train", "time", "speed_kmh"), numeric, lambda *fault: skipped.append(Skipped(*fault)))
    found = []
    for row in rows:
        try:
            found.append(_sighting(row, site))
        except InputError as error:
            skipped.append(_skip(row.where, error))
    return sorted(found, key=lambda sighting: sighting.time_s)


def _sighting(row: Row, site: Site) -> _Sighting:
    time_s = instant(row.where, row.text("time"), site.zone, site.settings.date)
    if not row.text("train"):
        raise InputError(f"{row.where}: train is missing; add its number")
    speed_kmh = row.number("speed_kmh")
    if not 0 <= speed_kmh <= _MAX_KMH:
        raise InputError(f"{row.where}: speed_kmh is {speed_kmh:g}, but it must be 0 to {_MAX_KMH}")
    accuracy_m = math.ceil(abs(row.number("accuracy_m"))) if row.text("accuracy_m") else 0
    if accuracy_m > _MAX_ACCURACY_M:
        raise InputError(f"{row.where}: accuracy_m is {accuracy_m:g}, but it must be at most {_MAX_ACCURACY_M}")
    report = Report(location=_location(row), speed_mps=speed_kmh / 3.6, accuracy_m=accuracy_m)
    return _Sighting(row.where, row.text("train"), time_s, report)


def _location(row: Row) -> RunLocation | Place:
    if row.text("run_m"):
        return RunLocation(row.number("run_m"))
    if not row.text("track"):
        raise InputError(f"{row.where}: the place is missing; give run_m, or track, pos_m and direction")
    direction = _DIRECTIONS.get(row.text("direction").casefold())
    if direction is None:
        raise InputError(f'{row.where}: direction is "{row.text("direction")[:20]}", but it must be up or down')
    return Place(row.text("track"), row.number("pos_m"), direction)


def _of_one_day(sightings: Sequence[_Sighting], site: Site, skipped: list[Skipped]) -> list[_Sighting]:
    """A wrong date must not move the snapshot. Its time is that of most trains, or else the likeliest."""
    groups = _split(sightings, _APART_S)
    if len(groups) < 2:
        return list(sightings)
    most = max(len(_numbers(group)) for group in groups)
    largest = [group for group in groups if len(_numbers(group)) == most]
    chosen = min(reversed(largest), key=lambda group: _off_timetable_s(group, site))
    skipped += [_far_from(chosen, own, site) for group in groups if group is not chosen for own in group]
    return chosen


def _not_ahead(sightings: Sequence[_Sighting], site: Site, skipped: list[Skipped]) -> list[_Sighting]:
    """A wrong hour would make every other train silent. An old row does no such harm, and stays."""
    groups = _split(sightings, _AHEAD_S)
    while len(groups) > 1:
        last = groups[-1]
        rest = max(reversed(groups[:-1]), key=lambda group: len(_numbers(group)))
        few = len(_numbers(last)) <= len(_numbers(rest)) and _numbers(last) != _numbers(rest)
        if not (few and _off_timetable_s(last, site) > _off_timetable_s(rest, site) + _AHEAD_S):
            break
        skipped += [_far_from(rest, own, site) for own in groups.pop()]
    return [sighting for group in groups for sighting in group]


def _split(sightings: Sequence[_Sighting], gap_s: float) -> list[list[_Sighting]]:
    groups: list[list[_Sighting]] = []
    for sighting in sightings:
        if not groups or sighting.time_s > groups[-1][-1].time_s + gap_s:
            groups.append([])
        groups[-1].append(sighting)
    return groups


def _numbers(group: Sequence[_Sighting]) -> set[str]:
    return {sighting.number for sighting in group}


def _far_from(others: Sequence[_Sighting], sighting: _Sighting, site: Site) -> Skipped:
    return Skipped(sighting.where, f"its time is far from that of the other rows, {site.iso(others[-1].time_s)}")


def _off_timetable_s(group: Sequence[_Sighting], site: Site) -> float:
    railway = site.railway_at(group[-1].time_s)
    runs = ((railway.find(sighting.number, sighting.time_s), sighting.time_s) for sighting in group)
    return median(max(run.departure_s - at_s, at_s - run.arrival_s, 0.0) if run else math.inf for run, at_s in runs)


def _hear_all(
    ground: Ground, site: Site, sightings: Sequence[_Sighting], skipped: list[Skipped]
) -> dict[str, _Sighting]:
    """Gives the newest that was taken for each train."""
    newest: dict[str, _Sighting] = {}
    units: dict[str, int] = {}

    def hear(sighting: _Sighting) -> None:
        try:
            train = site.train(ground.railway, sighting.number, sighting.time_s, sighting.where)
            _hear(ground, train, units.setdefault(train.key, len(units) + 1), sighting)
        except InputError as error:
            skipped.append(_skip(sighting.where, error))
        else:
            newest[train.key] = sighting

    for sighting in sightings:
        hear(sighting)
    # A train may since have followed its vehicles to another platform. Its own row overrules that.
    for key, sighting in list(newest.items()):
        place = sighting.report.location
        path = ground.railway.paths[key]
        if isinstance(place, Place) and not (path.visits_m(place) or path.visits_m(place.turned())):
            hear(sighting)
    return newest


def _hear(ground: Ground, train: Train, unit: int, sighting: _Sighting) -> None:
    """A row that does not fit the train's earlier ones is believed at once, since no further report will come."""
    frame = Frame(unit=unit, sequence=0, time_s=sighting.time_s, train=train.number, body=sighting.report)

    def rejection() -> Rejection | None:
        ground.tracker.searched_s.pop(train.key, None)
        result = ground.take(frame, _NOWHERE, sighting.time_s, train.key)
        return result if isinstance(result, Rejection) else None

    if (refused := rejection()) is not None and (fix := ground.tracker.fixes.get(train.key)) is not None:
        fix.binding = False
        refused = rejection()
    if refused is not None:
        unknown = refused.code is RefusalCode.UNKNOWN_LOCATION
        why = _off_path(ground.railway, train, sighting.report) if unknown else f"it is implausible: {refused.why}"
        raise InputError(f"{sighting.where}: {why}")


def _off_path(railway: Railway, train: Train, report: Report) -> str:
    place = report.location
    if isinstance(place, Place) and place.track not in railway.infrastructure.tracks:
        return f'there is no track "{place.track[:40]}"'
    path = railway.paths[train.key]
    tracks = ", ".join(list(dict.fromkeys(leg.track for leg in path.legs))[:10])
    return (
        f"this place is not on the path of train {train.number}, which runs {path.length_m:.0f} m over {tracks}, "
        "nor on another way for it; check the position and the direction"
    )
