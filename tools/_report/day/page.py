"""The day as one page, for a reader who does not know OVM. Each part says how it was worked out, and its limits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from gateway._logbook import KEPT_WITHIN_S, LONGEST_GAP_S, NOTICE_S
from gateway._site import Site
from tools._report.charts import svg
from tools._report.day import charts, wording
from tools._report.day.clock import clock
from tools._report.day.totals import Punctuality, Totals, punctuality, summed
from tools._report.day.trains import APPROACH_M, LEAST_HOLD_S, Held, TrainDay
from tools._report.day.wording import duration, percent
from tools._report.markup import fold, table, text, write_page
from tools._show.terminal import minutes

_TOP = 10
_MOST_HOLDS = 2000
_KINDS = {
    "arrival": "Arrive at the next stop at a given time",
    "hold": "Pass no sooner than a given time (a hold)",
    "deadline": "Pass no later than a given time, to make way",
}
_SOURCES = {"udp": "UDP unit", "sfera": "SFERA unit"}
_ABOUT = (
    "OVM predicts where trains will get in each other's way. It advises their drivers when to be where, so that a "
    "train coasts early instead of stopping at a red signal. A train is advised only if it carries an on-board unit. "
    "Other trains are followed through a feed of positions, or not at all."
)


def write_day_page(path: Path, site: Site, name: str, totals: Totals, notes: Sequence[str]) -> None:
    zone = site.zone
    parts = [
        f"<p>{_ABOUT} Times are in {text(zone.key)}, and +1 marks the next date.</p>",
        *(f'<p class="notice">{text(note)}</p>' for note in notes),
        _tiles(totals),
        _lead(wording.trains(totals)),
        *_punctuality(totals, zone),
        *_holds(totals, zone),
        *_following(totals),
        *_forecasts(totals),
        *_energy(totals, site),
        "<h2>Each train</h2><p>A dash means that the figure is not known. Delays and holds are in min:s. A delay in ",
        "brackets is that where the train was last seen, since its arrival was not.</p>",
        _train_table(totals, zone),
    ]
    write_page(path, f"{name}, service day {totals.day}", parts)


def _lead(sentence: str) -> str:
    return f'<p class="lead">{text(sentence)}</p>'


def _method(how: str, limits: str) -> str:
    return (
        f'<div class="method"><p><b>How it is worked out.</b> {how}</p><p><b>What it cannot say.</b> {limits}</p></div>'
    )


def _tiles(totals: Totals) -> str:
    ends = totals.at_destination or totals.at_stops
    arrivals = "trains reached their destination" if totals.at_destination else "arrivals at stops were"
    keeping = summed(totals.keeping.values())
    horizon = wording.usual_horizon(totals)
    ahead = f", {horizon.from_min} to {horizon.to_min} min ahead" if horizon else ""
    tiles = (
        (ends and percent(ends.share), f"of {arrivals} at most {duration(totals.punctual_s)} late"),
        (totals.advised and duration(totals.held_s), "that advice held trains back, in all"),
        (keeping.reached and percent(keeping.kept / keeping.reached), "of the advised times were kept"),
        (horizon and duration(horizon.error_s), f"mean forecast error{ahead}"),
        (totals.energy and f"{totals.energy.net_kwh:,.0f} kWh", "estimated net energy of the trains with a unit"),
    )
    cells = "".join(f"<div><b>{figure or '–'}</b>{meaning}</div>" for figure, meaning in tiles)
    return f'<div class="tiles">{cells}</div>'


def _punctuality(totals: Totals, zone: ZoneInfo) -> Iterator[str]:
    def row(name: str, own: Punctuality) -> list[object]:
        delays_s = own.mean_delay_s, own.median_delay_s, own.worst_delay_s
        return [name, f"{own.arrivals:,}", percent(own.share), *map(minutes, delays_s)]

    yield f"<h2>Punctuality</h2>{_lead(wording.punctuality(totals))}"
    groups = {"At the destination": totals.at_destination, "At all stops": totals.at_stops}
    by_category = _by_category(totals.trains)
    for category, trains in by_category.items() if len(by_category) > 1 else ():
        arrivals = [train.arrival for train in trains if train.arrival]
        groups[f"At the destination: {category}"] = punctuality(arrivals, totals.punctual_s)
    if rows := [row(name, own) for name, own in groups.items() if own is not None]:
        yield table(["", "Arrivals", "Punctual", "Mean delay, min:s", "Median", "Worst"], rows)
    if totals.at_stops:
        yield svg(charts.arrivals_by_hour(totals, zone))
    yield _method(
        "Each arrival is estimated from the train's reports just before and after it, and compared with the timetable. "
        f"It is punctual if it is at most {duration(totals.punctual_s)} late. An early arrival counts as no delay. "
        "A train that was turned short is timed where it ended. A train that a feed last showed within "
        f"{APPROACH_M / 1000:g} km of its destination is taken to have arrived with the delay that it had there.",
        "Cancelled trains, and arrivals that nobody reported, are left out and do not count as late. Times from a "
        "feed are less exact than those from a unit. The figures do not show how punctual the day would have been "
        "without advice.",
    )


def _by_category(trains: Sequence[TrainDay]) -> dict[str, list[TrainDay]]:
    found = defaultdict(list)
    for train in trains:
        found[(train.booked and train.booked.category) or "no category"].append(train)
    return dict(sorted(found.items()))


def _holds(totals: Totals, zone: ZoneInfo) -> Iterator[str]:
    def listed(holds: Sequence[Held]) -> str:
        rows = (
            [own.train, own.where, clock(own.until_s, totals.day, zone), minutes(own.held_s), own.cause, own.reason]
            for own in holds
        )
        return table(["Train", "<Held at", "Until", "For, min:s", "<Behind", "<Reason"], rows)

    yield f"<h2>Holds, and who caused them</h2>{_lead(wording.holds(totals))}"
    if totals.holds:
        by_key = {train.key: train for train in totals.trains}
        held_s = {key: sum(hold.held_s for hold in own.holds) for key, own in by_key.items() if own.holds is not None}
        rows = []
        for cause in totals.causes[:_TOP]:
            train = by_key.get(cause.key or "")
            left_s = train.departure.delay_s if train and train.departure else None
            own = minutes(left_s, signed=True), minutes(held_s.get(cause.key or ""))
            rows.append([cause.name, cause.trains, minutes(cause.held_s), percent(cause.held_s / totals.held_s), *own])
        yield "<h3>What held others longest</h3>"
        yield table(["Cause", "Trains held", "For, min:s", "Share", "Its delay at its origin", "Itself held"], rows)
        longest = sorted(totals.holds, key=lambda hold: -hold.held_s)
        yield f"<h3>The longest holds</h3>{listed(longest[:_TOP])}"
        if len(longest) > _TOP:
            which = f"All {len(longest):,}" if len(longest) <= _MOST_HOLDS else f"The {_MOST_HOLDS:,} longest"
            in_order = sorted(longest[:_MOST_HOLDS], key=lambda hold: hold.until_s)
            yield fold(f"{which} holds, in the order of time", listed(in_order), unfolded=False)
    yield _method(
        "A hold is advice not to pass a place before a time, mostly because the track ahead is not yet free. The train "
        "loses that time by running slower, and need not stop. A hold's length is how much later the train had to "
        "pass than it otherwise could have, or than its timetable says if that is later. Holds in a row for one cause "
        f"count as one, at the place that cost most. Those under {LEAST_HOLD_S:g} s are left out.",
        "A hold need not end as delay, since recovery time may take it up. "
        "Nor is it a cost of the advice: without it, the train would as a rule have met a signal at caution or at "
        "stop. Waits that only the signals imposed are not counted, which includes all waits of trains without a unit. "
        "The cause is the train that was in the way, which may itself have been held. It is not a finding of fault.",
    )


def _following(totals: Totals) -> Iterator[str]:
    yield f"<h2>How closely advice was followed</h2>{_lead(wording.following(totals))}"
    if totals.keeping:
        rows = (
            [_KINDS[kind], f"{own.reached:,}", percent(own.kept / own.reached), f"{own.off_s / own.reached:.0f}"]
            for kind, own in totals.keeping.items()
        )
        yield table(["Advice", "Target points", "Kept", "Mean seconds off"], rows)
    yield _method(
        "Advice is given as target points, each a place with a time. When a train reaches a target point, its time is "
        f"compared with the advice that stood {NOTICE_S:g} s earlier, since later advice adapts to what the driver "
        f"does. The point is kept if the train is at most {KEPT_WITHIN_S:g} s off. Passing later than a hold asks is "
        "not a miss, and nor is passing sooner where the train was to make way.",
        "A miss may be due to a signal, a long stop, a weak train or a gap in the radio as well as to the driver. "
        "A driver who ignores the advice also keeps most target points, above all the arrivals, so the holds say most. "
        "This is no measure of a person.",
    )


def _forecasts(totals: Totals) -> Iterator[str]:
    yield f"<h2>Forecast error</h2>{_lead(wording.forecasts(totals))}"
    if totals.horizons:
        yield svg(charts.forecast_errors(totals))
        rows = (
            [
                f"{own.from_min} to {own.to_min} min",
                f"{own.forecasts:,}",
                *(f"{error_s:.0f}" for error_s in (own.error_s, own.carried_s, own.timetable_s)),
                percent(own.inside),
            ]
            for own in totals.horizons
        )
        yield table(["Ahead", "Forecasts", "Error, s", "Delay carried forward", "Timetable", "Within its range"], rows)
    yield _method(
        "About every two minutes, a running train's forecast for each station ahead is noted, and later compared with "
        "its arrival there. Beside that stand two simple forecasts: that the train keeps the delay which it has, and "
        "that it runs to the timetable. Each forecast comes with an earliest and a latest time, which are its range.",
        "The arrivals are OVM's own estimates, and not an independent record. An advised train steers towards its "
        "times, which makes it easier to forecast. OVM learns from past days, so the first days are no guide.",
    )


def _energy(totals: Totals, site: Site) -> Iterator[str]:
    yield f"<h2>Estimated energy</h2>{_lead(wording.energy(totals))}"
    if totals.energy is not None:
        metered = [train for train in totals.trains if train.energy is not None]
        by_category = _by_category(metered)
        rows = []
        for name, trains in [("All", metered), *(by_category.items() if len(by_category) > 1 else ())]:
            energies = [train.energy for train in trains if train.energy is not None]
            km = sum(own.metered_m for own in energies) / 1000
            net_kwh = sum(own.net_kwh for own in energies)
            traction_kwh = sum(own.traction_kwh for own in energies)
            rows.append([name, len(trains), *(f"{n:,.0f}" for n in (km, traction_kwh, net_kwh)), f"{net_kwh / km:.1f}"])
        yield table(["", "Trains", "km", "At the wheel, kWh", "Net, kWh", "Net, kWh/km"], rows)
        yield f"<p>That covers {percent(totals.energy.metered_m / totals.metered_path_m)} of these trains' paths.</p>"
    terms = site.settings.energy
    yield _method(
        "From each reported speed to the next, the work at the wheel follows from the gradient and from the mass and "
        "running resistance that the timetable gives the train. Net energy is that work at an efficiency of "
        f"{terms.efficiency:.0%}, less the {terms.regeneration:.0%} of the braking that is taken to be fed back.",
        "No meter was read. The real load, the wind, heating and other auxiliaries are unknown. Trains without a unit "
        f"are left out, and so is any gap of over {LONGEST_GAP_S:g} s between reports. The figure is not a saving. To "
        "measure a saving, compare metered days with and without advice.",
    )


def _train_table(totals: Totals, zone: ZoneInfo) -> str:
    caused_s = {cause.key: cause.held_s for cause in totals.causes}

    def row(train: TrainDay) -> list[object]:
        keeping = summed(train.keeping.values())
        energy = train.energy
        delay = minutes(train.last_timed and train.last_timed.delay_s, signed=True)
        is_part = energy is not None and energy.metered_m < 0.95 * (train.length_m or 0.0)
        return [
            train.number,
            ", ".join([train.status, *train.changes]),
            ", ".join(_SOURCES.get(source, source) for source in train.known_by) or None,
            clock(train.booked.departure_s if train.booked else None, totals.day, zone),
            minutes(train.departure and train.departure.delay_s, signed=True),
            clock(train.booked.arrival_s if train.booked else None, totals.day, zone),
            f"({delay})" if train.last_timed and (train.is_inferred or not train.arrival) else delay,
            None if train.holds is None else minutes(sum(hold.held_s for hold in train.holds)),
            minutes(caused_s.get(train.key, 0.0 if train.is_seen and train.entry and totals.advised else None)),
            f"{keeping.kept} of {keeping.reached}" if keeping.reached else None,
            energy and f"{energy.net_kwh:,.0f}" + f" (over {energy.metered_m / 1000:.0f} km)" * is_part,
        ]

    heads = ["Train", "<Status", "<Known by", "Due out", "Delay", "Due in", "Delay", "Held", "Held others"]
    return table([*heads, "Targets kept", "Net kWh"], map(row, totals.trains))
