"""The day for programs: a row for each train, as CSV, and those rows with the totals, as JSON."""

import csv
import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from gateway._logbook import KEPT_WITHIN_S, Keeping
from gateway._site import Site
from tools._report.day.totals import Cause, Punctuality, Totals, horizons_of, summed
from tools._report.day.trains import TrainDay
from tools._show.terminal import csv_cell, note, plain, writing

Cells = dict[str, object]


def _iso(time_s: float | None, zone: ZoneInfo) -> str | None:
    return None if time_s is None else dt.datetime.fromtimestamp(round(time_s), zone).isoformat()


def _rounded(cells: Cells) -> Cells:
    """Shares keep three places, and all else one. Adding zero turns -0.0 into 0.0."""
    return {
        name: round(value, 3 if name in ("share", "inside") else 1) + 0.0 if isinstance(value, float) else value
        for name, value in cells.items()
    }


def rows_of(site: Site, totals: Totals) -> Iterator[Cells]:
    causes = {cause.key: cause for cause in totals.causes}
    for train in totals.trains:
        yield _rounded(_run(site, totals, train) | _holds(totals, train, causes.get(train.key)) | _measured(train))


def _run(site: Site, totals: Totals, train: TrainDay) -> Cells:
    booked = train.booked
    name = site.model.infrastructure.station_name
    return {
        "train": train.number,
        "day": totals.day,
        "category": (booked and booked.category) or None,
        "origin": booked and name(booked.calls[0].station),
        "destination": booked and name(booked.calls[-1].station),
        "status": train.status,
        "changes": "; ".join(train.changes) or None,
        "known_by": "; ".join(train.known_by) or None,
        "due_out": booked and _iso(booked.departure_s, site.zone),
        "departure": train.departure and _iso(train.departure.time_s, site.zone),
        "departure_delay_s": train.departure and train.departure.delay_s,
        "due_in": booked and _iso(booked.arrival_s, site.zone),
        "arrival": train.arrival and _iso(train.arrival.time_s, site.zone),
        "delay_s": train.arrival and train.arrival.delay_s,
        "arrival_inferred": train.arrival and train.is_inferred,
        "punctual": train.arrival and train.arrival.delay_s <= totals.punctual_s,
        "last_place": train.last_timed and train.last_timed.place,
        "last_delay_s": train.last_timed and train.last_timed.delay_s,
        "stops_timed": len(train.stops) or None,
        "stops_punctual": sum(stop.delay_s <= totals.punctual_s for stop in train.stops) if train.stops else None,
    }


def _holds(totals: Totals, train: TrainDay, cause: Cause | None) -> Cells:
    holds = train.holds
    longest = max(holds or (), key=lambda hold: hold.held_s, default=None)
    if cause is None and train.is_seen and train.entry is not None and totals.advised:
        cause = Cause(train.key, train.number, 0, 0, 0.0)
    return {
        "holds": None if holds is None else len(holds),
        "held_s": None if holds is None else sum((hold.held_s for hold in holds), 0.0),
        "held_most_by": longest and (longest.cause or longest.reason),
        "held_most_at": longest and longest.where,
        "holds_caused": cause and cause.holds,
        "held_others_s": cause and cause.held_s,
    }


def _measured(train: TrainDay) -> Cells:
    keeping = summed(train.keeping.values())
    horizons = horizons_of([train])
    forecasts = sum(horizon.forecasts for horizon in horizons)
    return {
        "targets": keeping.reached or None,
        "targets_kept": keeping.kept if keeping.reached else None,
        "target_error_s": keeping.off_s / keeping.reached if keeping.reached else None,
        "forecasts": forecasts or None,
        "forecast_error_s": sum(own.error_s * own.forecasts for own in horizons) / forecasts if forecasts else None,
        "energy_kwh": train.energy and train.energy.traction_kwh,
        "net_energy_kwh": train.energy and train.energy.net_kwh,
        "energy_km": train.energy and train.energy.metered_m / 1000,
        "path_km": train.length_m and train.length_m / 1000,
    }


def write_csv(path: Path, site: Site, totals: Totals) -> None:
    rows = list(rows_of(site, totals))
    with writing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows(map(_csv_value, row.values()) for row in rows)
    note(f"Wrote {path}.")


def _csv_value(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    return plain(csv_cell(value)) if isinstance(value, str) else value


def document_of(site: Site, totals: Totals, notes: list[str]) -> Cells:
    energy = totals.energy
    holds = [
        {
            "train": hold.train,
            "where": hold.where,
            "until": _iso(hold.until_s, site.zone),
            "held_s": round(hold.held_s, 1),
            "reason": hold.reason,
            "cause": hold.cause,
        }
        for hold in totals.holds
    ]
    causes = [
        {"cause": own.name, "is_train": own.key is not None, "holds": own.holds, "trains": own.trains}
        | {"held_s": round(own.held_s, 1)}
        for own in totals.causes
    ]
    following = {"within_s": KEPT_WITHIN_S, **_keeping(summed(totals.keeping.values()))} if totals.keeping else None
    return {
        "day": totals.day,
        "notes": notes,
        "counts": {
            "trains": len(totals.trains),
            "seen": totals.seen,
            "status": totals.statuses,
            "known_by": totals.sources,
            "changes": totals.changes,
        },
        "punctuality": {
            "punctual_s": totals.punctual_s,
            "destination": _punctuality(totals.at_destination),
            "stops": _punctuality(totals.at_stops),
        },
        "holds": {"held_s": round(totals.held_s, 1), "list": holds, "causes": causes} if totals.advised else None,
        "following": following and following | {"by_kind": {k: _keeping(own) for k, own in totals.keeping.items()}},
        "forecasts": [_rounded(horizon._asdict()) for horizon in totals.horizons] or None,
        "energy": energy
        and {
            "trains": totals.metered,
            "energy_kwh": round(energy.traction_kwh, 1),
            "net_energy_kwh": round(energy.net_kwh, 1),
            "energy_km": round(energy.metered_m / 1000, 1),
            "path_km": round(totals.metered_path_m / 1000, 1),
        },
        "trains": list(rows_of(site, totals)),
    }


def _punctuality(own: Punctuality | None) -> Cells | None:
    return own and _rounded({**own._asdict(), "share": own.share})


def _keeping(own: Keeping) -> Cells:
    share = own.kept / own.reached
    return _rounded({"targets": own.reached, "kept": own.kept, "share": share, "error_s": own.off_s / own.reached})
