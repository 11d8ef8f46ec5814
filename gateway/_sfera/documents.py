"""What all SFERA documents have in common: elements, times, the header, and errors."""

import hashlib
import math
import re
import uuid
from datetime import UTC, datetime
from enum import IntEnum
from typing import NamedTuple

from lxml import etree

Element = etree._Element
VERSION = "4.00"
DEVICE = "OVM"
NOBODY = "0000"
COMPANY = re.compile(r"[0-9A-Z]{4}")
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Code(IntEnum):
    VERSION = 2
    WRONG_RECIPIENT = 7
    IMPOSSIBLE_VALUE = 12
    SCHEMA = 13
    REPEATED_ID = 26
    NOT_ALLOWED = 46
    NOT_SUPPORTED = 50
    UNKNOWN_PROFILE = 51
    PROFILE_VERSION = 54


class FaultError(Exception):
    """A peer's mistake. A handshake that has a `rejection` gets that, and not an error."""

    def __init__(self, code: Code, why: str, rejection: str = "") -> None:
        super().__init__(why[:300])
        self.code = code
        self.rejection = rejection

    @property
    def element(self) -> Element:
        return element("G2B_Error", remark("AdditionalInfo", str(self)), errorCode=self.code.value)

    @property
    def verdict(self) -> str:
        return "malformed" if self.code is Code.SCHEMA else f"refused: {self.code.name.lower().replace('_', ' ')}"


class Header(NamedTuple):
    """Of a message from a train. What was missing or invalid is empty."""

    sender: str = ""
    recipient: str = ""
    id: str = ""
    device: str = ""


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}".rstrip("0").rstrip(".")
    return str(value).lower() if isinstance(value, bool) else _NOT_XML.sub("?", str(value))


def element(tag: str, /, *contents: Element | str | None, **attributes: object) -> Element:
    """Whatever is None is left out."""
    made = etree.Element(tag, {name: _text(value) for name, value in attributes.items() if value is not None})
    for content in contents:
        if isinstance(content, str):
            made.text = _text(content)
        elif content is not None:
            made.append(content)
    return made


def remark(tag: str, text: str) -> Element:
    return element(tag, language="en", text=text)


def stamp(time_s: float | None) -> str | None:
    return None if time_s is None else datetime.fromtimestamp(math.floor(time_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def duration(seconds: float) -> str:
    whole_s = round(seconds)
    return f"{'-' * (whole_s < 0)}PT{abs(whole_s)}S"


def kmh(speed_mps: float) -> int:
    """Whole, since some clients read no other, and never rounded up."""
    return math.floor(speed_mps * 3.6 + 1e-3)


def zone(manager: str) -> Element:
    return element("SP_Zone", element("IM_ID", manager))


def identification(company: str, number: str, date: str) -> Element:
    names = {"teltsi_Company": company, "teltsi_OperationalTrainNumber": number, "teltsi_StartDate": date}
    return element("TrainIdentification", element("OTN_ID", *(element(tag, text) for tag, text in names.items())))


def message(kind: str, body: Element, to: Header, now_s: float, count: int) -> bytes:
    """`kind` is Reply, Event or Request. The id follows from the rest, so that a replay gives the same bytes."""
    digest = hashlib.sha256(f"{to} {now_s} {count}".encode()).digest()
    header = element(
        "MessageHeader",
        element("Sender", to.recipient or NOBODY),
        element("Recipient", to.sender or NOBODY),
        SFERA_version=VERSION,
        message_ID=uuid.UUID(bytes=digest[:16], version=4),
        timestamp=stamp(now_s),
        sourceDevice=DEVICE,
        destinationDevice=to.device or None,
        correlation_ID=to.id or None,
    )
    return etree.tostring(element(f"SFERA_G2B_{kind}Message", header, body), encoding="UTF-8", xml_declaration=True)


def response(faults: list[FaultError]) -> Element:
    return element("G2B_MessageResponse", *(fault.element for fault in faults), result="ERROR" if faults else "OK")
