"""The bytes, declared once. Both the encoder and the decoder are compiled from these declarations."""

from typing import Any

from construct import Array, Bytes, Int8ub, Int16ub, Int32sb, Int32ub, Int64ub, Struct, Switch, this

MAGIC = b"EETP"
VERSION = 1
MAX_DATAGRAM_BYTES = 1200
TAG_BYTES = 16
MAX_TRAIN_BYTES = 32
MAX_TRACK_BYTES = 64

REPORT = 1
TARGETS = 2
ADVICE = 3
REFUSAL = 4
SIGN_OFF = 5
RUN = 1
TRACK = 2
GNSS = 3
UP = 1
DOWN = 2
SIGNED = 1
ADVISED = 1
WANTS_ADVICE = 2
MANDATORY = 1
TIME_IS_UPPER = 2
SPEED_IS_UPPER = 4
BINDING = 8

_LOCATION = Struct(
    "kind" / Int8ub,
    "at"
    / Switch(
        this.kind,
        {
            RUN: Struct("run_cm" / Int32ub),
            TRACK: Struct("offset_cm" / Int32ub, "direction" / Int8ub, "length" / Int8ub, "id" / Bytes(this.length)),
            GNSS: Struct("latitude" / Int32sb, "longitude" / Int32sb),
        },
    ),
)

_POINT = Struct(
    "flags" / Int8ub, "reason" / Int8ub, "location" / _LOCATION, "time_ms" / Int64ub, "speed_cmps" / Int16ub
)

_BEFORE_POINTS = ("plan" / Int32ub, "valid_until_ms" / Int64ub, "count" / Int8ub)

POINT: Any = _POINT.compile()
BEFORE_POINTS: Any = Struct(*_BEFORE_POINTS).compile()

HEADER: Any = Struct(
    "magic" / Bytes(4),
    "version" / Int8ub,
    "type" / Int8ub,
    "flags" / Int8ub,
    "length" / Int8ub,
    "unit" / Int32ub,
    "sequence" / Int32ub,
    "time_ms" / Int64ub,
    "train" / Bytes(this.length),
).compile()

BODIES: dict[int, Any] = {
    REPORT: Struct(
        "location" / _LOCATION, "speed_cmps" / Int16ub, "accuracy_m" / Int16ub, "status" / Int8ub, "plan" / Int32ub
    ).compile(),
    TARGETS: Struct(*_BEFORE_POINTS, "points" / Array(this.count, _POINT)).compile(),
    ADVICE: Struct(
        "plan" / Int32ub,
        "valid_until_ms" / Int64ub,
        "reason" / Int8ub,
        "action" / Int8ub,
        "speed_cmps" / Int16ub,
        "location" / _LOCATION,
    ).compile(),
    REFUSAL: Struct("code" / Int8ub, "sequence" / Int32ub).compile(),
    SIGN_OFF: Struct(),
}
