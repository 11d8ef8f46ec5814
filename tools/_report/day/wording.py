"""The sentences that the terminal and the page share."""

import math

from gateway._logbook import KEPT_WITHIN_S
from tools._report.day.totals import Horizon, Totals, summed

SOURCES = {
    "udp": "by a unit over UDP",
    "sfera": "by a unit over SFERA",
    "unit": "by a unit over UDP or SFERA",
    "feed": "by a feed",
    "unknown": "by a source that is not stored",
}
_USUAL_HORIZON_MIN = 10
_UNLOGGED = "Not in this state file."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    """Rounding never makes it all or none."""
    whole = round(100 * share)
    return f"{min(max(whole, math.ceil(share)), 99 + math.floor(share))}%"


def duration(seconds: float) -> str:
    whole_min, rest_s = divmod(round(seconds), 60)
    if whole_min >= 60:
        return f"{whole_min // 60} h {whole_min % 60} min"
    return " ".join([f"{whole_min} min"] * (whole_min > 0) + [f"{rest_s} s"] * (rest_s > 0 or whole_min == 0))


def notes_of(totals: Totals) -> list[str]:
    notes = []
    if totals.unlogged:
        which = "this day" if totals.unlogged == totals.seen else f"{counted(totals.unlogged, 'train')} of this day"
        notes.append(
            f"The state file has only the times of {which}, as an OVM before version 7 of the file stored them. "
            "It lacks the holds, how advice was followed, the forecast errors and the energy."
        )
    if strangers := totals.changes["not in the timetable"]:
        notes.append(f"The timetable lacks {counted(strangers, 'train')} of this day, so it has changed since.")
    if totals.statuses["under way"] or totals.statuses["not yet due"]:
        notes.append("The day was not over when the state file was last written.")
    return notes


def trains(totals: Totals) -> str:
    statuses = ", ".join(f"{count:,} {status}" for status, count in totals.statuses.most_common())
    sources = ", ".join(f"{count:,} {SOURCES[source]}" for source, count in totals.sources.most_common())
    changes = ", ".join(f"{count:,} {change}" for change, count in totals.changes.most_common())
    return " ".join(
        [f"{counted(len(totals.trains), 'train')}: {statuses}."]
        + [f"Known: {sources}."] * bool(sources)
        + [f"Changed: {changes}."] * bool(changes)
    )


def punctuality(totals: Totals) -> str:
    if (stops := totals.at_stops or totals.at_destination) is None:
        return "No arrival was seen."
    limit = f"at most {duration(totals.punctual_s)} late"
    if (ends := totals.at_destination) is None:
        return f"{percent(stops.share)} of {counted(stops.arrivals, 'arrival')} at stops on the way were {limit}."
    inferred = sum(train.is_inferred for train in totals.trains)
    return (
        f"{ends.punctual:,} of {counted(ends.arrivals, 'train')} ({percent(ends.share)}) reached their destination "
        f"{limit}. The mean delay was {duration(ends.mean_delay_s)}. At all stops: {percent(stops.share)}."
    ) + f" For {counted(inferred, 'train')}, the arrival is inferred from the approach." * bool(inferred)


def _missing(totals: Totals, why: str) -> str:
    return _UNLOGGED if totals.unlogged == totals.seen else why


def holds(totals: Totals) -> str:
    if not totals.advised:
        return _missing(totals, "No train was advised.")
    if not totals.holds:
        return f"Advice held none of {counted(totals.advised, 'advised train')}."
    return (
        f"Advice held {totals.held_trains:,} of {counted(totals.advised, 'advised train')}, "
        f"in {counted(len(totals.holds), 'hold')} of {duration(totals.held_s)} in all."
    )


def following(totals: Totals) -> str:
    if not (every := summed(totals.keeping.values())).reached:
        return _missing(totals, "No train was seen to reach a target point.")
    held = totals.keeping.get("hold")
    return (
        f"Trains kept {percent(every.kept / every.reached)} of {counted(every.reached, 'target point')} to within "
        f"{KEPT_WITHIN_S:g} s, and were {duration(every.off_s / every.reached)} off on average."
    ) + (
        f" Of the {held.reached:,} that held a train back, they kept {percent(held.kept / held.reached)}."
        if held
        else ""
    )


def usual_horizon(totals: Totals) -> Horizon | None:
    return min(totals.horizons, key=lambda own: abs(own.from_min - _USUAL_HORIZON_MIN), default=None)


def forecasts(totals: Totals) -> str:
    if (own := usual_horizon(totals)) is None:
        return _missing(totals, "No forecast could be held against an arrival.")
    return (
        f"Forecasts made {own.from_min} to {own.to_min} min ahead were {duration(own.error_s)} off on average. "
        f"Carrying the delay forward would have been {duration(own.carried_s)} off, "
        f"and the timetable {duration(own.timetable_s)}."
    )


def energy(totals: Totals) -> str:
    if (own := totals.energy) is None:
        return _missing(totals, "Not estimated, since no unit reported its speed often enough.")
    return (
        f"An estimated {own.net_kwh:,.0f} kWh net for {counted(totals.metered, 'train')} over "
        f"{own.metered_m / 1000:,.0f} km. No saving is measured, since the day did not also run without advice."
    )
