"""Where two messages of the ground differ by more than a tolerance."""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import zip_longest

from gateway._sfera.documents import Element, FaultError
from gateway._sfera.reading import parse

_UNSTABLE = ("message_ID", "JP_Version", "identifier")
_OLDER_WORD = ("JP_Status", "Overwrite", "Valid")
"""Older recordings call an update Valid. It replaced the journey all the same."""


def differences(
    ours: bytes, theirs: bytes, time_s: float, distance_m: float, speed_mps: float
) -> Iterator[tuple[str, str, float | None]]:
    """The timing point, the difference in words, and ours less theirs if it is a time. Times count in whole seconds."""
    try:
        pairs = zip_longest(parse(ours).iter(), parse(theirs).iter())
    except FaultError:
        yield "", "the recorded message is damaged", None
        return
    for own, other in pairs:
        if own is None or other is None or (own.tag, own.text) != (other.tag, other.text):
            yield "", f"the recording has {_name(other)} where we have {_name(own)}", None
            return
        point = next((str(found.get("TP_ID")) for found in own.iterfind("*/TP_ID_Reference")), "")
        for name in sorted({*own.keys(), *other.keys()} - {*_UNSTABLE}):
            one = own.get(name, "none")
            two = other.get(name, "none")
            if one != two and (name, one, two) != _OLDER_WORD:
                timed = one.endswith(("Z", "S"))
                apart = _number(one) - _number(two)
                limit = math.ceil(time_s) if timed else speed_mps * 3.6 if "speed" in name.lower() else distance_m
                if not abs(apart) <= limit * (timed or "speed" in name.lower() or "location" in name.lower()):
                    text = f"{name} is {two[:40]} in the recording, and we send {one}"
                    yield point, text, apart if timed and math.isfinite(apart) else None


def _name(part: Element | None) -> str:
    return "nothing" if part is None else f"{part.tag} {(part.text or '')[:40]}".strip()


def _number(text: str) -> float:
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text).timestamp() if text.endswith("Z") else float(text.strip("PTS"))
    return math.nan
