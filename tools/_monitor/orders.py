"""The commands as forms: what each asks for, and how its answers become a request and a sentence."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from tools._monitor.client import Json


class Field(NamedTuple):
    """A field with a `hint` may be left empty, and the hint says what that means."""

    name: str
    label: str
    kind: Literal["text", "minutes", "number", "time"] = "text"
    hint: str = ""


class Form(NamedTuple):
    title: str
    sentence: str
    fields: tuple[Field, ...] = ()


_TRAIN = Field("train", "Train")
_MINUTES = Field("seconds", "Minutes", "minutes")
_STATION = Field("station", "Station", hint="its next stop")
_FROM = Field("station", "From station", hint="its origin")
_WORKS = (
    Field("track", "Track"),
    Field("from_m", "From, m", "number", "its beginning"),
    Field("to_m", "To, m", "number", "its end"),
    Field("start", "Start, hh:mm", "time", "now"),
    Field("end", "End, hh:mm", "time"),
)
_WHERE = "track {track}, from {from_m} to {to_m}, from {start} until {end}"
FORMS = {
    "delay": Form("Announce a delay", "{train} will leave {station} {seconds} min late", (_TRAIN, _MINUTES, _STATION)),
    "dwell": Form(
        "Announce a longer dwell", "{train} will stand at {station} for {seconds} min", (_TRAIN, _MINUTES, _STATION)
    ),
    "halt": Form("Announce a stand on the line", "{train} will stay where it is for {seconds} min", (_TRAIN, _MINUTES)),
    "precede": Form(
        "Let one train go before another",
        "{train} goes before {before} wherever they have still to meet, for {seconds} min",
        (_TRAIN, Field("before", "Goes before"), Field("seconds", "For, minutes", "minutes", "30")),
    ),
    "withhold_advice": Form("Withhold advice from a train", "{train} gets no more advice", (_TRAIN,)),
    "cancel_train": Form("Cancel a train", "{train} is cancelled, and no train is held for it", (_TRAIN,)),
    "add_train": Form(
        "Add a train",
        "An extra train {train} runs like {like}, and leaves at {departure}",
        (Field("train", "New number"), Field("like", "Like train"), Field("departure", "Leaves, hh:mm", "time")),
    ),
    "close_track": Form("Close a track", f"Trains are held short of {_WHERE}", _WORKS),
    "restrict_speed": Form(
        "Restrict a track's speed", f"{{speed_kmh}} km/h on {_WHERE}", (*_WORKS, Field("speed_kmh", "km/h", "number"))
    ),
    "change_platform": Form(
        "Change a platform", "{train} uses track {track} at {station}", (_TRAIN, Field("track", "New track"), _STATION)
    ),
    "turn_short": Form(
        "Turn a train short",
        "{train} ends at {station}, and {forms} starts there",
        (_TRAIN, _STATION, Field("forms", "Forms train", hint="any next working")),
    ),
    "skip_stop": Form("Skip a stop", "{train} runs through {station}", (_TRAIN, _STATION)),
    "add_stop": Form(
        "Add a stop",
        "{train} stops at {station} for {seconds} min",
        (_TRAIN, Field("station", "Station"), Field("seconds", "Minutes", "minutes", "1")),
    ),
    "change_formation": Form(
        "Change a formation",
        "{train} runs as {formation} from {station}",
        (_TRAIN, Field("formation", "Formation"), _FROM),
    ),
    "change_formation like": Form(
        "Change a formation to another train's",
        "{train} runs with the formation of {like} from {station}",
        (_TRAIN, Field("like", "Like train"), _FROM),
    ),
    "call_up": Form("Call up a train on request", "{train}, which runs only on request, does run", (_TRAIN,)),
    "reload": Form("Reload the timetable", "The gateway reads its site and railML files again"),
}
"""By the command's kind. A second form for one kind has a further word."""


def filled(kind: str, answers: Mapping[str, str], now: datetime) -> tuple[Json, str]:
    """The request, and what it says in words. Raises ValueError with a text for the dispatcher."""
    request: Json = {"kind": kind.partition(" ")[0]}
    words = {}
    for field in FORMS[kind].fields:
        words[field.name] = (text := answers[field.name].strip()) or field.hint
        if not words[field.name]:
            raise ValueError(f"{field.label}: it is needed")
        if text and field.kind == "time":
            moment = time_of(field, text, datetime.fromisoformat(request["start"]) if "start" in request else now)
            request[field.name] = moment.isoformat()
            words[field.name] = f"{moment:%H:%M}" if moment.date() == now.date() else f"{moment:%H:%M on %d %b}"
        elif text and field.kind != "text":
            if not re.fullmatch(r"-?[0-9]{1,7}([.,][0-9]+)?", text) or (field.kind == "minutes" and text[0] == "-"):
                raise ValueError(f"{field.label}: write a number{' from 0' * (field.kind == 'minutes')}")
            request[field.name] = float(text.replace(",", ".")) * (60 if field.kind == "minutes" else 1)
        elif text:
            request[field.name] = text
    return request, FORMS[kind].sentence.format(**words)


def time_of(field: Field, text: str, since: datetime) -> datetime:
    """A time of day is the next one, or for anything but an end, one in the last hour."""
    try:
        if not (found := re.fullmatch(r"([0-9]{1,2})[:.]([0-9]{2})", text)):
            moment = datetime.fromisoformat(text if "-" in text else "")
            return moment if moment.tzinfo else moment.replace(tzinfo=since.tzinfo)
        moment = since.replace(hour=int(found[1]), minute=int(found[2]), second=0, microsecond=0)
    except ValueError:
        raise ValueError(f"{field.label}: write it like 14:30 or 2026-06-16 14:30") from None
    return moment + timedelta(days=moment <= since - timedelta(hours=field.name != "end"))
