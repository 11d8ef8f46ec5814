"""Reads what a train sends. It checks all that is used; the whole schema only if the site has a copy."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from lxml import etree

from gateway._sfera.documents import COMPANY, Code, Element, FaultError, Header
from gateway._sfera.topics import MAJOR, Topic

MAX_BYTES = 65_536
MAX_PARTS = 100
_UUID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}", re.I)
_NUMBER = re.compile(r"\s*([+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|NaN|[+-]?INF)\s*", re.ASCII)
_EVENTS = ("B2G_StatusReport", "Reported_DAS_DrivingMode", "SessionTermination", "NetworkSpecificEvent")
_REQUESTS = (
    *("SP_Request", "TC_Request", "JP_Request", "C_DAS_C_AdviceRequest", "ForceDrivingModeChangeRequest"),
    *("PositionSpeedRequest", "RelatedTrainInformationRequest", "NetworkSpecificEventRequest"),
    "RequestIfOtherActiveDevice",
)
_BODIES: dict[tuple[str, str], tuple[str, ...]] = {
    ("SFERA_B2G_RequestMessage", "DAS_HandshakeRequest"): (
        *("TrainIdentification", "AdditionalInfo", "DAS_OperatingModesSupported"),
    ),
    ("SFERA_B2G_RequestMessage", "B2G_Request"): _REQUESTS,
    ("SFERA_B2G_EventMessage", "B2G_EventPayload"): _EVENTS,
    ("SFERA_B2G_ReplyMessage", "B2G_ReplyPayload"): (*_EVENTS, "B2G_MessageResponse"),
}


class Upward(NamedTuple):
    time_s: float
    body: Element


class Position(NamedTuple):
    segment: str
    location_m: float
    speed_mps: float | None
    accuracy_m: int


def parse(data: bytes, recover: bool = False) -> Element:
    """Expands no entity and fetches nothing. Raises FaultError."""
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True, recover=recover
    )
    try:
        root: Element | None = etree.fromstring(data, parser)
    except (etree.XMLSyntaxError, ValueError, LookupError) as error:
        raise FaultError(Code.SCHEMA, f"it is not XML: {getattr(error, 'msg', error)}") from error
    if root is None:
        raise FaultError(Code.SCHEMA, "it is not XML")
    if root.getroottree().docinfo.doctype:  # type: ignore[attr-defined]
        raise FaultError(Code.SCHEMA, "a document type declaration is not allowed")
    return root


def document(data: bytes) -> Element:
    if len(data) > MAX_BYTES:
        raise FaultError(Code.SCHEMA, f"it is longer than {MAX_BYTES} bytes")
    return parse(data)


def header_of(root: Element | None, data: bytes) -> Header:
    """As much as can be made out, so that even an error finds its way back."""
    if root is not None and (found := root.find("MessageHeader")) is not None:
        texts = [found.findtext("Sender"), found.findtext("Recipient"), *map(found.get, ("message_ID", "sourceDevice"))]
    else:
        start = data[:4096].decode(errors="replace")
        names = ("<Sender>", "<Recipient>", "message_ID=[\"']", "sourceDevice=[\"']")
        texts = [match and match[1] for name in names for match in [re.search(name + "([^<\"']*)", start)]]
    valid: tuple[Callable[[str], object], ...] = (
        *(COMPANY.fullmatch, COMPANY.fullmatch, _UUID.fullmatch),
        lambda device: len(device) <= 128,
    )
    return Header(
        *(own if check(own := (text or "").strip()) else "" for check, text in zip(valid, texts, strict=True))
    )


def is_handshake(root: Element | None) -> bool:
    return root is not None and any(child.tag in ("DAS_HandshakeRequest", "HandshakeRequest") for child in root)


def upward(root: Element, header: Header, topic: Topic, schema: etree.XMLSchema | None) -> Upward:
    head = root.find("MessageHeader")
    version = "" if head is None else head.get("SFERA_version", "")
    for major in (topic.major, *re.findall(r"^(\d+)\.\d+$", version)):
        if major.lstrip("0") != MAJOR:
            why = f"it is of SFERA {major[:9]}, and this ground speaks {MAJOR}"
            raise FaultError(Code.VERSION, why, "SFERA version incompatible")
    if root.tag.startswith(("SFERA_B2G_DI_", "SFERA_B2G_FTC_")):
        raise FaultError(Code.NOT_SUPPORTED, "of the standard's functions, this ground has only DAS")
    if head is None or len(root) != 2 or (allowed := _BODIES.get((root.tag, root[1].tag))) is None:
        raise FaultError(Code.SCHEMA, "it is no B2G request, event or reply with a header and a body")
    names = ("Sender", "Recipient", "message_ID", "sourceDevice", "SFERA_version")
    for name, value in zip(names, (*header, re.fullmatch(r"\d+\.\d+", version)), strict=True):
        if not value:
            raise FaultError(Code.SCHEMA, f"the header's {name} is missing or invalid")
    if not 0 < len(body := root[1]) <= MAX_PARTS:
        raise FaultError(Code.SCHEMA, f"{body.tag} must have 1 to {MAX_PARTS} elements")
    if strange := next((part.tag for part in body if part.tag not in allowed), None):
        raise FaultError(Code.SCHEMA, f"{strange[:60]} does not belong in {body.tag}")
    if schema is not None and not schema.validate(root):
        raise FaultError(Code.SCHEMA, schema.error_log[0].message)  # type: ignore[index]
    return Upward(_time_s(required(head, "timestamp")), body)


def required(owner: Element, name: str) -> str:
    if (value := owner.get(name)) is None:
        raise FaultError(Code.SCHEMA, f"{owner.tag} has no {name}")
    return value


def _time_s(text: str) -> float:
    try:
        if (moment := datetime.fromisoformat(text.strip())).tzinfo is not None:
            return moment.timestamp()
    except (ValueError, OverflowError):
        pass
    raise FaultError(Code.SCHEMA, "write the timestamp like 2026-06-15T06:15:00Z")


def amount(owner: Element, name: str) -> float | None:
    """A finite number that is not negative, if the attribute is there."""
    if (text := owner.get(name)) is None:
        return None
    if not _NUMBER.fullmatch(text):
        raise FaultError(Code.SCHEMA, f"{name} is no number")
    if not 0 <= (value := float(text)) < math.inf:
        raise FaultError(Code.IMPOSSIBLE_VALUE, f"{name} cannot be {value:g}")
    return value


def position_of(report: Element) -> Position | None:
    if (found := report.find("PositionSpeed")) is None:
        return None
    required(found, "location")
    margin_m = max(amount(found, f"location_{side}ErrorMargin") or 0 for side in ("Positive", "Negative"))
    location_m = amount(found, "location") or 0.0
    speed_kmh = amount(found, "speed")
    if speed_kmh is None and report.get("trainMoving") in ("false", "0"):
        speed_kmh = 0.0
    return Position(required(found, "SP_ID"), location_m, speed_kmh and speed_kmh / 3.6, math.ceil(min(margin_m, 65e3)))


def named_train(owner: Element) -> str | None:
    """As in a topic. None if it names none by number."""
    if (found := owner.find("TrainIdentification/OTN_ID")) is None:
        return None
    number, date = (found.findtext(f"teltsi_{tag}", "").strip() for tag in ("OperationalTrainNumber", "StartDate"))
    if not (number and date):
        raise FaultError(Code.SCHEMA, "OTN_ID needs a train number and a start date")
    return f"{number}_{date[:10]}"
