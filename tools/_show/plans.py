"""The result of one cycle."""

from collections.abc import Sequence
from typing import Any

from gateway._site import Site
from ovm import Conflict, Plan, Railway, Target
from ovm._railway import Where, places_of
from tools._input.states import States
from tools._show.terminal import note, print_table, say


def conflict_json(site: Site, railway: Railway, found: Conflict) -> dict[str, Any]:
    where = _conflict_place(railway, found)
    return {
        "trains": [_number(railway, key) for key in (found.first, found.second)],
        "section": found.section,
        "km": where.km,
        "place": str(where),
        "start": site.iso(found.start_s),
        "end": site.iso(found.end_s),
    } | ({"why": found.why} if found.why else {})


def plan_json(site: Site, railway: Railway, plan: Plan, cycle_s: float) -> dict[str, Any]:
    def target(key: str, point: Target) -> dict[str, Any]:
        where = places_of(railway).where(key, point.run_m)
        return {
            "kind": "mandatory" if point.mandatory else "restrictive",
            "run_m": round(point.run_m, 2),
            "km": where.km,
            "place": str(where),
            "time": site.iso(point.time_s),
            "time_bound": point.time_bound,
            "speed_kmh": round(point.speed_mps * 3.6, 2),
            "speed_bound": point.speed_bound,
            "binding": point.binding,
            "reason": point.reason.name.lower(),
        }

    return {
        "time": site.iso(plan.time_s),
        "cycle_s": cycle_s,
        "conflicts": [conflict_json(site, railway, found) for found in plan.conflicts],
        "unresolved": [conflict_json(site, railway, found) for found in plan.unresolved],
        "targets": {
            railway.trains[key].number: [target(key, point) for point in points] for key, points in plan.targets.items()
        },
    }


def states_json(states: States) -> dict[str, Any]:
    return {
        "skipped": [row._asdict() for row in states.skipped],
        "notices": [{"kind": own.kind, "train": own.train.number, "text": own.text} for own in states.notices],
    }


def mention_states(states: States) -> None:
    for where, why in states.skipped:
        note(f"warning: {where}: the row is skipped: {why}")
    for notice in states.notices:
        note(f"note: {notice.train.number} {notice.text}")


def print_plan(site: Site, railway: Railway, plan: Plan, cycle_s: float) -> None:
    say(f"Plan at {site.iso(plan.time_s)}: {len(plan.predictions)} trains in {cycle_s * 1000:.0f} ms\n")
    if plan.conflicts:
        print_conflicts(site, railway, "Conflicts before resolution", plan.conflicts)
    else:
        say("No conflicts.\n")
    if plan.unresolved:
        print_conflicts(site, railway, "Unresolved", plan.unresolved)
    rows = []
    for key, targets in plan.targets.items():
        for target in targets:
            when = {None: "at", "lower": "not before", "upper": "not after"}[target.time_bound]
            why = target.reason.name.lower().replace("_", " ")
            rows.append(
                [
                    railway.trains[key].number,
                    str(places_of(railway).where(key, target.run_m)),
                    when,
                    site.clock(target.time_s),
                    "mandatory" if target.mandatory else "binding" if target.binding else "",
                    f"{why}: {railway.trains[target.cause].number}" if target.cause else why,
                ]
            )
    print_table("Target points", ["Train", "Place", ">", "Time", "", "Reason"], rows)
    if unheard := [railway.trains[key].number for key in plan.predictions if key not in plan.targets]:
        say(f"Predicted, but not heard and so without targets: {', '.join(unheard)}")


def print_conflicts(site: Site, railway: Railway, title: str, conflicts: Sequence[Conflict]) -> None:
    why = any(found.why for found in conflicts)
    print_table(
        title,
        ["First", "Second", "Place", "Section", "From", "To", *["Why"] * why],
        (
            [
                _number(railway, found.first),
                railway.trains[found.second].number,
                str(_conflict_place(railway, found)),
                found.section,
                site.clock(found.start_s),
                site.clock(found.end_s),
                *[found.why] * why,
            ]
            for found in conflicts
        ),
    )


def _number(railway: Railway, key: str) -> str:
    return railway.trains[key].number if key else "closure"


def _conflict_place(railway: Railway, found: Conflict) -> Where:
    places = places_of(railway)
    return places.where(found.second, places.entry_m(found.second, found.section))
