"""Advice and news of a train, in a dispatcher's words."""

from collections import Counter

from ovm._railway import km_text
from tools._monitor.client import Json
from tools._monitor.picture import Picture, age, hms, pace_of

_REASONS = {
    "timetable": "timetable",
    "train_ahead": "behind {}",
    "opposing_train": "crossing {}",
    "train_behind": "ahead of {}",
    "connection": "connection from {}",
    "closure": "works",
    "dispatcher": "dispatcher",
}
_BECAUSE = {
    "train_ahead": "to let {} clear the track ahead",
    "opposing_train": "to let {} come through from the other way",
    "train_behind": "to clear the track for {}",
    "connection": "for the connection from {}",
    "closure": "because the track ahead is closed",
    "dispatcher": "on a dispatcher's command",
}
_WITHOUT_ADVICE = {
    "not advised": "has its DAS switched off",
    "withheld": "has its advice withheld by a command",
    "silent": "has not been heard for {age}",
    "observed": "has no unit, and so no advice. A feed saw it {age} ago",
    "unheard": "has not been heard, so it is shown where the timetable puts it",
    "due": "has not started yet",
    "arrived": "has arrived",
    "ended": "has ended",
    "cancelled": "is cancelled",
}
_WORTH_SAYING_S = 30.0


def reason(target: Json) -> str:
    return _REASONS.get(target["reason"], str(target["reason"])).replace("{}", target["cause"] or "a train")


def demand(target: Json) -> str:
    if target["speed_bound"] == "upper":
        return f"at most {target['speed_kmh']:.0f} km/h"
    return f"{({None: 'at', 'lower': 'from', 'upper': 'by'})[target['time_bound']]} {hms(target['time'])}"


def target_symbol(target: Json) -> str:
    if target["time_bound"] is None:
        return "■"
    if target["time_bound"] == "upper":
        return "◁"
    return "◆" if target["binding"] else "◇"


def placed_demand(target: Json) -> str:
    return f"{km_text(target['km'])} {demand(target)}"


def known_by(row: Json) -> str:
    return "timetable" if row["known_by"] == "timetable" else f"{row['known_by']} {age(row['age_s'])}"


def known_counts(picture: Picture) -> str:
    counts = Counter(row["known_by"] for row in picture.rows.values())
    return ", ".join(f"{counts[way]} by {way}" for way in ("unit", "feed", "timetable") if counts[way])


def explanation(picture: Picture, row: Json) -> str:
    """One sentence that says what a train is told, where and why."""
    number = row["train"]
    advice = pace_of(row)
    if advice is None or row["status"] in ("arrived", "ended", "cancelled"):
        state = _WITHOUT_ADVICE.get(row["status"], "has no advice yet")
        return f"{number} {state.format(age=age(row['age_s']))}."
    time = hms(advice["time"])
    where = advice["where"]
    if advice["reason"] not in _BECAUSE:
        return f"{number} is not held. At {time} it is to stop at {where}."
    because = _BECAUSE[advice["reason"]].replace("{}", _other_train(picture, advice["cause"]))
    if advice["time_bound"] == "upper":
        return f"{number} is hurried to pass {where}, by {time}, {because}."
    if advice["time_bound"] is None:
        return f"{number} is slowed to reach {where}, at {time}, {because}."
    return f"{number} is held until {time} at {where}, {because}."


def conflict_explanation(conflict: Json) -> str:
    trains = " and ".join(conflict["trains"])
    meet = "both need the track" if conflict["first"] else "meets a closure"
    return f"At {hms(conflict['start'])}, {trains} {meet} from {conflict['where']}: {conflict['outcome']}."


def _other_train(picture: Picture, number: str | None) -> str:
    delay_s = next((row["delay_s"] or 0 for row in picture.rows.values() if row["train"] == number), 0)
    return f"{number} ({age(delay_s)} late)" if delay_s >= _WORTH_SAYING_S else number or "a train"
