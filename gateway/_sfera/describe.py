"""SFERA messages for people and for JSON. Any bytes may come, and some are cut short."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from gateway._sfera.documents import Element, FaultError
from gateway._sfera.reading import parse
from gateway._sfera.topics import topic_of
from gateway._wire import Time

_TYPES = {
    "G2B_Error": "error",
    "DAS_HandshakeRequest": "handshake",
    "HandshakeRequest": "handshake",
    "DAS_HandshakeAcknowledgement": "handshake",
    "DAS_HandshakeReject": "refusal",
    "B2G_Request": "request",
    "B2G_StatusReport": "report",
    "SessionTermination": "signoff",
    "SessionTerminationRequest": "signoff",
    "Reported_DAS_DrivingMode": "mode",
    "JourneyProfile": "journey",
    "SegmentProfile": "profile",
    "TrainCharacteristics": "profile",
    "C_DAS_C_Advice": "advice",
    "RelatedTrainInformation": "position",
    "G2B_MessageResponse": "ok",
}


class Gist(NamedTuple):
    type: str
    train: str
    text: str

    def json(self, topic: str) -> dict[str, Any]:
        return {"type": self.type, "train": self.train, "protocol": "sfera", "topic": topic, "text": self.text}


def gist(data: bytes, topic: str, time: Time) -> Gist:
    train = found.number if (found := topic_of(topic)) else ""
    try:
        root = parse(data, recover=True)
    except FaultError:
        return Gist("unknown", train, data[:60].decode(errors="replace"))
    parts = [part for part in root.iter(*_TYPES) if part.get("result") != "ERROR"]
    kind = _TYPES[parts[0].tag] if parts else "unknown"
    return Gist(kind, train, "; ".join(text for part in parts[:20] for text in _texts(part, time))[:2000])


def _clock(text: str | None, time: Time) -> str:
    with suppress(ValueError, OverflowError, OSError):
        return time(max(datetime.fromisoformat(text or "").timestamp(), 0))
    return "?"


def _texts(part: Element, time: Time) -> Iterator[str]:
    if part.tag == "G2B_Error":
        yield f"error {part.get('errorCode')}: {' '.join(info.get('text', '') for info in part)}"
    elif part.tag == "B2G_Request":
        yield ", ".join(str(request.tag) for request in part)
    elif part.tag == "JourneyProfile":
        yield f"version {part.get('JP_Version')}"
        for point in part.iter("TimingPointConstraints"):
            name = next((own.get("TP_ID") for own in point.iter("TP_ID_Reference")), "")
            if (window := point.get("arrivalWindow")) is not None:
                before = f" or up to {window[2:-1]} s before" * (window != "PT0S")
                yield f"{name} at {_clock(point.get('TP_latestArrivalTime'), time)}{before}"
            for departure in point.iter("StoppingPointDepartureDetails"):
                yield f"leave {name} at {_clock(departure.get('departureTime'), time)}"
    elif part.tag in ("SegmentProfile", "TrainCharacteristics"):
        yield f"{part.tag} {part.get('SP_ID') or part.get('TC_ID')}"
    for inner in part.iter("PositionSpeed", "AdvisedSpeed", "C_DAS_C_Advice", "HandshakeRejectReason"):
        speed = f", {kmh} km/h" if (kmh := inner.get("optimalSpeed") or inner.get("speed")) else ""
        yield (inner.text or "").strip() or (inner.get("adviceType") or f"{inner.get('location')} m") + speed
    for mode in part.iter("Reported_DAS_DrivingMode", "DAS_OperatingModesSupported", "DAS_OperatingModeSelected"):
        yield ", ".join(map(str, mode.values()))
