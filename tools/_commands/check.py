"""`ovm check`: what was read, what was assumed, and what is wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from gateway._site import Site
from ovm import Conflict, Railway, Train, performance, timetable_conflicts
from ovm._railway import passings_of
from railml import InputError
from railml._evidence import Share
from tools._input.arguments import keep_apart
from tools._input.site import open_site
from tools._show.performance import legs, misfit_text, stall_text
from tools._show.plans import conflict_json, print_conflicts
from tools._show.terminal import minutes, print_json, print_table, say

_SHOWN = 20
_MAX_CONFLICTS = 1000
_ROUNDING_S = 1.0
_WRONG_LINE_M = 3000.0


@dataclass
class _Report:
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)


def run(inputs: Sequence[str], plot: Path | None, near: str | None, as_json: bool) -> int:
    if near is not None and plot is None:
        raise InputError("--near chooses a part of the map; add --plot map.png")
    site = open_site(inputs)
    keep_apart(site.files, [plot])
    model = site.model
    report = _Report()
    railway = None
    day = None
    if not model.infrastructure.tracks:
        report.warnings.append(
            'there are no tracks, so no train has a path; add them, or see lay = "tracks" under [assume]'
        )
    elif not model.train_count:
        cause = "every train is left out" if model.errors else "there is no timetable"
        report.warnings.append(f"{cause}, so no train was checked")
    elif model.usable:
        day = site.first_day()
        railway = model.railway([day])
        if not railway.trains and not model.errors:
            report.warnings.append(f"no train runs on these tracks on {day}")
        _check_trains(site, [railway, model.resting(day)], report)
        try:
            site.connections(railway)
        except InputError as error:
            report.errors.append(str(error))
        report.conflicts = timetable_conflicts(railway, _MAX_CONFLICTS)
        report.warnings += _conflict_summary(site, railway, report.conflicts)
    errors = [*model.errors, *report.errors]
    warnings = [*model.warnings, *report.warnings]
    assumptions = [*model.assumptions, *site.notes]
    track_km = sum(track.length_m for track in model.infrastructure.tracks.values()) / 1000
    shares = [share for share in model._evidence.shares if share.measured or share.assumed]
    if plot is not None:
        from tools._show.map_picture import draw_map

        draw_map(plot, site, railway, near)

    if as_json:
        print_json(
            {
                "track_km": round(track_km, 3),
                "main_signals": model.main_signals,
                "trains": model.train_count,
                "day": day and day.isoformat(),
                "trains_on_day": len(railway.trains) if railway else 0,
                "evidence": [
                    {"what": s.what, "unit": s.unit, "measured": round(s.measured, 3), "assumed": round(s.assumed, 3)}
                    for s in shares
                ],
                "warnings": [*warnings, *(f"assumed: {text}" for text in assumptions)],
                "errors": errors,
                "conflicts": [conflict_json(site, railway, found) for found in report.conflicts] if railway else [],
            }
        )
        return int(bool(errors))
    _print_read(site, track_km)
    if railway is not None:
        say(f"  Trains on {day}: {len(railway.trains)}")
    say()
    if shares:
        print_table("Measured and assumed", ["", ">From the files", ">Assumed", ">Measured"], map(_share_row, shares))
    if report.rows:
        columns = ["Train", "Leaves", "From", "To", ">km", ">Scheduled\nmin:s", ">Fastest\nmin:s", "Keeps its\ntimes"]
        more = f" (the first {_SHOWN} of {len(report.rows)}, trouble first)" * (len(report.rows) > _SHOWN)
        print_table(
            f"Trains with a path{more}", columns, sorted(report.rows, key=lambda row: row[-1] == "yes")[:_SHOWN]
        )
    if railway and report.conflicts:
        more = f" (the first {_SHOWN})" * (len(report.conflicts) > _SHOWN)
        print_conflicts(site, railway, f"Conflicts in the timetable of {day}{more}", report.conflicts[:_SHOWN])
    for title, texts in (("Assumed", assumptions), ("Warnings", warnings), ("Errors", errors)):
        if texts:
            say("\n".join([title, *(f"  - {text}" for text in texts), ""]))
    counts = f"Errors: {len(errors)}, warnings: {len(warnings)}, assumptions: {len(assumptions)}."
    say(f"{'Failed' if errors else 'Passed'}. {counts}")
    return int(bool(errors))


def _print_read(site: Site, track_km: float) -> None:
    model = site.model
    tracks = site.model.infrastructure.tracks.values()
    say("Read")
    for name, version in model.files:
        say(f"  {name} ({'railML ' * version[0].isdigit()}{version})")
    counts = {
        "tracks": len(tracks),
        "main signals": model.main_signals,
        "declared routes": len(model.routes),
        "platforms": sum(len(track.platforms) for track in tracks),
        "stations": len(model.infrastructure.stations) - len(model._evidence.edges),
        "trains": model.train_count,
        "connections": len(model.connections),
        "tracks with coordinates": sum(bool(track.geometry) for track in tracks),
    }
    say(f"  {track_km:.1f} km of track; " + ", ".join(f"{what}: {count}" for what, count in counts.items() if count))


def _share_row(share: Share) -> list[str]:
    amounts = [f"{amount:,.1f} km" if share.unit else f"{amount:,.0f}" for amount in (share.measured, share.assumed)]
    return [share.what, *amounts, f"{share.measured / (share.measured + share.assumed):.0%}"]


def _check_trains(site: Site, railways: Sequence[Railway], report: _Report) -> None:
    tight: list[str] = []
    wrong_line: list[str] = []
    too_long: list[str] = []
    undeclared: dict[str, None] = {}
    declared = set(site.model.routes)
    entries = {entry for entry, _ in declared}
    for railway in railways:
        name = railway.infrastructure.station_name
        for train in railway.trains.values():
            found = performance(railway, train)
            path = railway.paths[train.key]
            verdict = "yes"
            if found.stall_m is not None:
                verdict = "stalls"
                report.errors.append(f"{site.model.where(train.number)}: {stall_text(railway, train, found.stall_m)}")
            elif short := next(_shortfalls(site, railway, train, found.arrivals_s, found.departures_s), None):
                verdict = "no"
                tight.append(short)
            too_long += [misfit_text(railway, train, misfit) for misfit in path.misfits]
            tracks = railway.infrastructure.tracks
            against = [leg for leg in path.legs if tracks[leg.track].main_direction is leg.direction.opposite]
            if (against_m := sum(leg.length_m for leg in against)) > _WRONG_LINE_M:
                wrong_line.append(f"train {train.number} for {against_m / 1000:.1f} km from track {against[0].track}")
            for route, after in pairwise(path.routes if declared else ()):
                if route.signal in entries and after.signal and (route.signal, after.signal) not in declared:
                    undeclared[f"train {train.number} from signal {route.signal} to {after.signal}"] = None
            report.rows.append(
                [
                    train.number,
                    site.clock(train.departure_s),
                    name(train.calls[0].station),
                    name(train.calls[-1].station),
                    f"{path.length_m / 1000:.1f}",
                    minutes(train.arrival_s - train.departure_s),
                    minutes(found.arrivals_s[-1] if found.stall_m is None else None),
                    verdict,
                ]
            )
    for kind, texts in (
        ("a train cannot keep its times", tight),
        ("a train is booked to leave before its stock is ready", [t for r in railways for t in _unready(site, r)]),
        ("a train does not fit where it stops, so its tail stands on the switches behind it", too_long),
        ("a train runs against the usual direction", wrong_line),
        ("a path uses a route that is not declared", [*undeclared]),
    ):
        if texts:
            report.warnings.append(f"{kind} ({len(texts)}×: {'; '.join(texts[:5])}{'; ...' * (len(texts) > 5)})")


def _shortfalls(
    site: Site, railway: Railway, train: Train, arrivals_s: Sequence[float], departures_s: Sequence[float]
) -> Iterator[str]:
    name = railway.infrastructure.station_name
    for start, end, fastest_s, scheduled_s in legs(train, arrivals_s, departures_s, stops_only=True):
        if scheduled_s is not None and fastest_s > scheduled_s + _ROUNDING_S:
            between = f"{name(train.calls[start].station)} to {name(train.calls[end].station)}"
            where = site.model.where(train.number)
            yield f"train {train.number} lacks {fastest_s - scheduled_s:.0f} s from {between} at {where}"


def _unready(site: Site, railway: Railway) -> Iterator[str]:
    for passing in passings_of(railway.trains):
        giver = railway.trains[passing.giver.key]
        taker = railway.trains[passing.taker.key]
        ready_s = giver._arrives_s(passing.giver.call) + (passing.handover.least_s or 0.0)
        leaves_s = taker._leaves_s(passing.taker.call)
        if ready_s > leaves_s + _ROUNDING_S:
            yield f"train {taker.number} at {site.clock(leaves_s)}, that of {giver.number} at {site.clock(ready_s)}"


def _conflict_summary(site: Site, railway: Railway, conflicts: Sequence[Conflict]) -> list[str]:
    firsts: dict[frozenset[str], Conflict] = {}
    for found in conflicts:
        firsts.setdefault(frozenset((found.first, found.second)), found)
    texts = [
        f"trains {railway.trains[c.first].number} and {railway.trains[c.second].number} "
        f"on {c.section} at {site.clock(c.start_s)}"
        for c in firsts.values()
    ]
    count = f"{'at least ' * (len(conflicts) == _MAX_CONFLICTS)}{len(texts)}×"
    return [
        f"two trains conflict in the timetable itself ({count}: {'; '.join(texts[:5])}{'; ...' * (len(texts) > 5)})"
    ] * bool(texts)
