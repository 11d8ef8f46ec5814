"""Messages for people and for JSON. A peer may send any number, so unknown codes and wild times are shown as such."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

from gateway._wire.messages import (
    Action,
    Advice,
    Frame,
    GnssLocation,
    Location,
    Point,
    Refusal,
    RefusalCode,
    Report,
    RunLocation,
    SignOff,
    Targets,
    Unknown,
)
from ovm import Reason

_TYPES = {Report: "report", Targets: "targets", Advice: "advice", Refusal: "refusal", SignOff: "signoff"}

Time = Callable[[float], str]

LAST_S = 250e9
"""A peer may send any time. One past this is shown as this, which the calendar still has."""


def type_name(frame: Frame) -> str:
    return _TYPES.get(type(frame.body), "unknown")


def refusal_text(code: int) -> str:
    return _word(RefusalCode, code).replace("_", " ")


def location_text(location: Location) -> str:
    if isinstance(location, RunLocation):
        return f"run {location.run_m:.0f} m"
    if isinstance(location, GnssLocation):
        return f"{location.latitude_deg:.5f}°, {location.longitude_deg:.5f}°"
    return f"{location.track} {location.pos_m:.0f} m {location.direction.name.lower()}"


def body_text(frame: Frame, time: Time) -> str:
    match body := frame.body:
        case Report():
            return f"{location_text(body.location)}, {body.speed_mps * 3.6:.0f} km/h, plan {body.plan or 'none'}"
        case Targets():
            points = (f"{location_text(p.location)} {_relation(p)} {time(p.time_s)}" for p in body.points)
            return f"plan {body.plan}: {'; '.join(points)}"
        case Advice():
            action = _word(Action, body.action).replace("_", " ")
            return f"plan {body.plan}: {action}, {body.speed_mps * 3.6:.0f} km/h to {location_text(body.until)}"
        case Refusal():
            return f"{refusal_text(body.code)}, for sequence {body.refused_sequence}"
        case Unknown():
            return f"type {body.type}, {len(body.data)} bytes"
    return ""


def frame_json(frame: Frame, time: Time) -> dict[str, Any]:
    head = {"time": time(frame.time_s), "type": type_name(frame), "train": frame.train}
    return head | {"unit": frame.unit, "sequence": frame.sequence} | _body_json(frame, time)


def _body_json(frame: Frame, time: Time) -> dict[str, Any]:
    match body := frame.body:
        case Report():
            return _place_json(body.location, body.speed_mps) | {
                "accuracy_m": body.accuracy_m,
                "advised": body.advised,
                "wants_advice": body.wants_advice,
                "plan": body.plan,
            }
        case Targets():
            points = [_point_json(point, time) for point in body.points]
            return {"plan": body.plan, "valid_until": time(body.valid_until_s), "points": points}
        case Advice():
            return _place_json(body.until, body.speed_mps) | {
                "plan": body.plan,
                "valid_until": time(body.valid_until_s),
                "reason": _word(Reason, body.reason),
                "action": _word(Action, body.action),
            }
        case Refusal():
            return {"code": body.code, "cause": refusal_text(body.code), "refused_sequence": body.refused_sequence}
        case Unknown():
            return {"type_number": body.type, "body": body.data.hex()}
    return {}


def _point_json(point: Point, time: Time) -> dict[str, Any]:
    def bound(upper: bool) -> str | None:
        return None if point.mandatory else "upper" if upper else "lower"

    return _place_json(point.location, point.speed_mps) | {
        "kind": "mandatory" if point.mandatory else "restrictive",
        "time": time(point.time_s),
        "time_bound": bound(point.time_is_upper),
        "speed_bound": bound(point.speed_is_upper),
        "binding": point.binding,
        "reason": _word(Reason, point.reason),
    }


def _place_json(location: Location, speed_mps: float) -> dict[str, Any]:
    fields: dict[str, Any] = location._asdict() | {"speed_kmh": round(speed_mps * 3.6, 2)}
    return fields | ({"direction": fields["direction"].name.lower()} if "direction" in fields else {})


def _relation(point: Point) -> str:
    return "at" if point.mandatory else "by" if point.time_is_upper else "from"


def _word(names: type[IntEnum], value: int) -> str:
    return next((name.name.lower() for name in names if name == value), str(value))
