"""Messages to bytes and back. A peer's mistake is a MalformedError; a mistake of ours is a ValueError."""

import hmac
import re
import struct
from io import BytesIO
from typing import Any
from weakref import WeakKeyDictionary

from construct import ConstructError

from gateway._wire import layout
from gateway._wire.messages import (
    Advice,
    Body,
    Frame,
    GnssLocation,
    Location,
    Point,
    Refusal,
    Report,
    RunLocation,
    SignOff,
    Targets,
    Unknown,
)
from ovm import Direction, Place

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FLAGS_AT = 6
_ENCODED: WeakKeyDictionary[Point, bytes] = WeakKeyDictionary()
"""Most points are sent again after every cycle."""


class MalformedError(Exception):
    """A datagram is not a well-formed EETROP message."""


def encode(frame: Frame, key: bytes | None = None) -> bytes:
    """Signs the datagram if a key is given."""
    train = _encoded(frame.train, layout.MAX_TRAIN_BYTES, "a train number")
    try:
        kind, body = _build_body(frame.body)
        header = {
            "magic": layout.MAGIC,
            "version": layout.VERSION,
            "type": kind,
            "flags": layout.SIGNED * (key is not None),
            "length": len(train),
            "unit": frame.unit,
            "sequence": frame.sequence,
            "time_ms": round(frame.time_s * 1000),
            "train": train,
        }
        data: bytes = layout.HEADER.build(header) + body
    except (struct.error, ConstructError, OverflowError) as error:
        raise ValueError(f"a value does not fit its field: {error}") from error
    data += b"" if key is None else _tag(data, key)
    if len(data) > layout.MAX_DATAGRAM_BYTES:
        raise ValueError(f"{len(data)} bytes do not fit in a datagram of {layout.MAX_DATAGRAM_BYTES}")
    return data


def decode(data: bytes) -> Frame:
    """Checks the form only. `verify` checks the signature."""
    if len(data) > layout.MAX_DATAGRAM_BYTES:
        raise MalformedError(f"longer than {layout.MAX_DATAGRAM_BYTES} bytes")
    if not data.startswith(layout.MAGIC):
        raise MalformedError("it does not begin with EETP")
    stream = BytesIO(data[: -layout.TAG_BYTES] if is_signed(data) else data)
    try:
        header = layout.HEADER.parse_stream(stream)
        if header["version"] != layout.VERSION:
            raise MalformedError(f"version {header['version']} is not {layout.VERSION}")
        train = _text(header["train"], header["length"], layout.MAX_TRAIN_BYTES, "the train number")
        kind = header["type"]
        if kind in layout.BODIES:
            body = _read_body(kind, layout.BODIES[kind].parse_stream(stream))
        else:
            body = Unknown(type=kind, data=stream.read())
    except (struct.error, ConstructError) as error:
        raise MalformedError("too short for its type") from error
    if stream.read(1):
        raise MalformedError("too long for its type")
    return Frame(
        unit=header["unit"], sequence=header["sequence"], time_s=header["time_ms"] / 1000, train=train, body=body
    )


def is_signed(data: bytes) -> bool:
    return len(data) > _FLAGS_AT and bool(data[_FLAGS_AT] & layout.SIGNED)


def unsigned(data: bytes) -> bytes:
    """The datagram as it would have been sent without a key."""
    if not is_signed(data):
        return data
    return data[:_FLAGS_AT] + bytes([data[_FLAGS_AT] & ~layout.SIGNED]) + data[_FLAGS_AT + 1 : -layout.TAG_BYTES]


def verify(data: bytes, key: bytes) -> bool:
    """Whether a datagram is signed with this key."""
    signed = data[: -layout.TAG_BYTES]
    tag = data[-layout.TAG_BYTES :]
    return is_signed(data) and hmac.compare_digest(tag, _tag(signed, key))


def point_bytes(point: Point) -> int:
    return len(_point(point))


def _point(point: Point) -> bytes:
    if (data := _ENCODED.get(point)) is None:
        data = _ENCODED[point] = bytes(layout.POINT.build(_build_point(point)))
    return data


def _tag(data: bytes, key: bytes) -> bytes:
    return hmac.digest(key, data, "sha256")[: layout.TAG_BYTES]


def _encoded(text: str, limit: int, what: str) -> bytes:
    data = text.encode()
    if not 1 <= len(data) <= limit or _CONTROL.search(text):
        raise ValueError(f"{what} must be 1 to {limit} bytes without control characters, not {text!r}")
    return data


def _text(data: bytes, stated: int, limit: int, what: str) -> str:
    # Compiled construct accepts a Bytes field that the end of the datagram has cut short.
    if len(data) != stated or not 1 <= stated <= limit:
        raise MalformedError(f"{what} must be 1 to {limit} bytes, and whole")
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        raise MalformedError(f"{what} is not UTF-8") from error
    if _CONTROL.search(text):
        raise MalformedError(f"{what} has a control character")
    return text


def _build_location(location: Location) -> dict[str, Any]:
    if isinstance(location, RunLocation):
        return {"kind": layout.RUN, "at": {"run_cm": round(location.run_m * 100)}}
    if isinstance(location, GnssLocation):
        at = {"latitude": round(location.latitude_deg * 1e7), "longitude": round(location.longitude_deg * 1e7)}
        return {"kind": layout.GNSS, "at": at}
    track = _encoded(location.track, layout.MAX_TRACK_BYTES, "a track id")
    direction = layout.UP if location.direction is Direction.UP else layout.DOWN
    place = {"offset_cm": round(location.pos_m * 100), "direction": direction, "length": len(track), "id": track}
    return {"kind": layout.TRACK, "at": place}


def _read_location(fields: Any) -> Location:
    kind = fields["kind"]
    at = fields["at"]
    if kind == layout.RUN:
        return RunLocation(at["run_cm"] / 100)
    if kind == layout.GNSS:
        return GnssLocation(at["latitude"] / 1e7, at["longitude"] / 1e7)
    if kind != layout.TRACK:
        raise MalformedError(f"there is no location kind {kind}")
    if at["direction"] not in (layout.UP, layout.DOWN):
        raise MalformedError(f"there is no direction {at['direction']}")
    track = _text(at["id"], at["length"], layout.MAX_TRACK_BYTES, "the track id")
    return Place(track, at["offset_cm"] / 100, Direction.UP if at["direction"] == layout.UP else Direction.DOWN)


def _build_point(point: Point) -> dict[str, Any]:
    bounds = layout.TIME_IS_UPPER * point.time_is_upper | layout.SPEED_IS_UPPER * point.speed_is_upper
    return {
        "flags": (layout.MANDATORY if point.mandatory else bounds) | layout.BINDING * point.binding,
        "reason": int(point.reason),
        "location": _build_location(point.location),
        "time_ms": round(point.time_s * 1000),
        "speed_cmps": round(point.speed_mps * 100),
    }


def _read_point(fields: Any) -> Point:
    flags = fields["flags"]
    mandatory = bool(flags & layout.MANDATORY)
    return Point(
        location=_read_location(fields["location"]),
        time_s=fields["time_ms"] / 1000,
        speed_mps=fields["speed_cmps"] / 100,
        reason=fields["reason"],
        mandatory=mandatory,
        time_is_upper=bool(flags & layout.TIME_IS_UPPER) and not mandatory,
        speed_is_upper=bool(flags & layout.SPEED_IS_UPPER) and not mandatory,
        binding=bool(flags & layout.BINDING),
    )


def _build_body(body: Body) -> tuple[int, bytes]:
    fields: dict[str, Any]
    match body:
        case Report():
            kind = layout.REPORT
            fields = {
                "location": _build_location(body.location),
                "speed_cmps": round(body.speed_mps * 100),
                "accuracy_m": body.accuracy_m,
                "status": layout.ADVISED * body.advised | layout.WANTS_ADVICE * body.wants_advice,
                "plan": body.plan,
            }
        case Targets():
            fields = {"plan": body.plan, "valid_until_ms": round(body.valid_until_s * 1000), "count": len(body.points)}
            return layout.TARGETS, layout.BEFORE_POINTS.build(fields) + b"".join(map(_point, body.points))
        case Advice():
            kind = layout.ADVICE
            fields = {
                "plan": body.plan,
                "valid_until_ms": round(body.valid_until_s * 1000),
                "reason": int(body.reason),
                "action": int(body.action),
                "speed_cmps": round(body.speed_mps * 100),
                "location": _build_location(body.until),
            }
        case Refusal():
            kind = layout.REFUSAL
            fields = {"code": int(body.code), "sequence": body.refused_sequence}
        case SignOff():
            kind = layout.SIGN_OFF
            fields = {}
        case Unknown():
            return body.type, body.data
    return kind, layout.BODIES[kind].build(fields)


def _read_body(kind: int, fields: Any) -> Body:
    match kind:
        case layout.REPORT:
            return Report(
                location=_read_location(fields["location"]),
                speed_mps=fields["speed_cmps"] / 100,
                accuracy_m=fields["accuracy_m"],
                advised=bool(fields["status"] & layout.ADVISED),
                wants_advice=bool(fields["status"] & layout.WANTS_ADVICE),
                plan=fields["plan"],
            )
        case layout.TARGETS:
            points = tuple(map(_read_point, fields["points"]))
            return Targets(plan=fields["plan"], valid_until_s=fields["valid_until_ms"] / 1000, points=points)
        case layout.ADVICE:
            return Advice(
                plan=fields["plan"],
                valid_until_s=fields["valid_until_ms"] / 1000,
                reason=fields["reason"],
                action=fields["action"],
                speed_mps=fields["speed_cmps"] / 100,
                until=_read_location(fields["location"]),
            )
        case layout.REFUSAL:
            return Refusal(code=fields["code"], refused_sequence=fields["sequence"])
    return SignOff()
