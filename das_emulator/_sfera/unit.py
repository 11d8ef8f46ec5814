"""The train's side of a SFERA session, without any I/O. It asks again for whatever it has not been given."""

import math
import uuid
from collections import deque
from contextlib import suppress
from copy import deepcopy
from datetime import UTC, datetime
from random import Random

from lxml import etree

from das_emulator._cab.advice import Display, Waypoint
from das_emulator._sfera.profiles import Briefing, Element, Name, briefing, name_of, named_in, time_s
from gateway import Action
from ovm import Train

COMPANY = "9999"
GROUND = "0099"
_ASK_AGAIN_S = 9.0
_WHOLE = ("Valid", "Overwrite")
"""The statuses of a journey that replaces the last. Under any other, the unit keeps what it has."""
_ACTIONS = {"ConstantspeedAdvice": Action.HOLD_SPEED, "CoastingAdvice": Action.COAST, "StopAdvice": Action.STOP}


def _element(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    made = etree.Element(tag, attributes)
    made.text = text
    made.extend(children)
    return made


def topic_of(number: int, train: Train) -> str:
    """On which a train's unit publishes."""
    return f"90940/4/B2G/{COMPANY}/{train.number}_{_date(train)}/emulator-{number}"


def _date(train: Train) -> str:
    return train.day[:10] or datetime.fromtimestamp(train.departure_s, UTC).date().isoformat()


class SferaUnit:
    """The driver has entered the train's number and date. `plan` changes whenever it has something new to show."""

    def __init__(self, number: int, train: Train, wants_advice: bool) -> None:
        self._device = f"emulator-{number}"
        self._number = train.number
        self._date = _date(train)
        self._wants_advice = wants_advice
        self._random = Random(f"{train.key}/{number}")
        self.briefing: Briefing | None = None
        self.display: Display | None = None
        self.plan = 0
        self.expires_s = math.inf
        self._joined = False
        self._asked_s = -math.inf
        self._version = -1
        self._journey: Element | None = None
        self._profiles: dict[Name, Element] = {}
        self._recent: deque[str] = deque(maxlen=32)
        self._where: tuple[float, float, float, float] | None = None

    @property
    def waypoints(self) -> tuple[Waypoint, ...]:
        return self.briefing.waypoints if self.briefing else ()

    def report(self, now_s: float, run_m: float, speed_mps: float, accuracy_m: float) -> list[bytes]:
        self._where = now_s, max(run_m, 0.0), speed_mps, accuracy_m
        return [*(self._ask(now_s) if now_s > self._asked_s + _ASK_AGAIN_S else ()), *self._status()]

    def sign_off(self, now_s: float) -> bytes:
        end = _element("SessionTermination", sessionTerminationReason="End of Journey reached")
        return self._message("Event", _element("B2G_EventPayload", end), now_s)

    def expire(self, now_s: float) -> None:
        if now_s > self.expires_s:
            self.display = None
            self.expires_s = math.inf

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """What it sends in return."""
        with suppress(etree.XMLSyntaxError, ValueError, LookupError, StopIteration):
            root = etree.fromstring(data, etree.XMLParser(resolve_entities=False, remove_comments=True))
            if root[0].get("correlation_ID") in (None, *self._recent):
                return self._take(root[1], now_s)
        return []

    def _take(self, body: Element, now_s: float) -> list[bytes]:
        blind = self.briefing is None
        missing = self._missing()
        if body.tag == "DAS_HandshakeAcknowledgement" and not self._joined:
            self._joined = True
            self._journey = None
            return self._ask(now_s)
        if body.find("*/G2B_Error[@errorCode='46']") is not None and self._joined:
            self._joined = False
            return self._ask(now_s)
        if body.find("SessionTerminationRequest") is not None:
            self._joined = False
            self._forget_journey()
        elif body.find("*/G2B_Error[@errorCode='51']") is not None:
            self._forget_journey()
        for kind, tag in (("SP", "SegmentProfile"), ("TC", "TrainCharacteristics")):
            self._profiles |= {name_of(kind, profile): profile for profile in body.iterchildren(tag)}
        for journey in body.iterchildren("JourneyProfile"):
            if journey.get("JP_Status", "Valid") in _WHOLE and int(journey.get("JP_Version", 0)) >= self._version:
                self._journey = journey
        if self._journey is not None:
            if self._missing():
                return [] if self._missing().keys() == missing.keys() else self._ask(now_s)
            if (version := int(self._journey.get("JP_Version", 0))) > self._version:
                self.briefing = briefing(self._number, self._journey, self._profiles)
                self._version = version
                self.plan += 1
        for advice in body.iterchildren("C_DAS_C_Advice") if self._wants_advice else ():
            self._show(advice)
        return self._status() if blind else []

    def _forget_journey(self) -> None:
        """The ground no longer stands behind it, so the driver is back with his timetable."""
        self._journey = None
        self._version = -1
        self.briefing = None
        self.display = None
        self.plan += 1

    def _show(self, advice: Element) -> None:
        action = _ACTIONS.get(advice.get("adviceType", ""))
        stretch = advice.find("SegmentProfileInfo")
        self.display = None
        self.expires_s = time_s(advice, "endValidity") or math.inf
        if action is not None and stretch is not None and self.briefing is not None:
            until_m = self.briefing.starts_m[stretch.get("SP_ID", "")] + float(stretch.get("endLocation", "inf"))
            self.display = Display(action, float(advice.get("optimalSpeed", 0)) / 3.6, until_m)
        self.plan += 1

    def _missing(self) -> dict[Name, Element]:
        named = () if self._journey is None else named_in(self._journey)
        return {name: reference for name, reference in named if name not in self._profiles}

    def _ask(self, now_s: float) -> list[bytes]:
        if not self._joined:
            modes = _element(
                "DAS_OperatingModesSupported",
                DAS_drivingMode="DAS not connected to ATP",
                DAS_architecture=f"{'Ground' if self._wants_advice else 'Board'}AdviceCalculation",
                DAS_connectivity="Connected",
            )
            body = _element("DAS_HandshakeRequest", modes, statusReportsEnabled="true")
        elif self._journey is None:
            names = {"Company": COMPANY, "OperationalTrainNumber": self._number, "StartDate": self._date}
            train = _element("OTN_ID", *(_element(f"teltsi_{tag}", text=text) for tag, text in names.items()))
            body = _element("B2G_Request", _element("JP_Request", _element("TrainIdentification", train)))
        elif missing := self._missing():
            body = _element("B2G_Request")
            for (kind, *values), reference in missing.items():
                keys = (f"{kind}_{part}" for part in ("ID", "VersionMajor", "VersionMinor"))
                etree.SubElement(body, f"{kind}_Request", dict(zip(keys, values, strict=True))).append(
                    deepcopy(reference[0])
                )
        else:
            return []
        self._asked_s = now_s
        return [self._message("Request", body, now_s)]

    def _status(self) -> list[bytes]:
        """Its timestamp is a whole second, so it tells where the train was then."""
        if self.briefing is None or self._where is None or not self._joined:
            return []
        now_s, run_m, speed_mps, accuracy_m = self._where
        run_m = max(run_m - speed_mps * (now_s % 1), 0.0)
        start_m, segment = max((m, name) for name, m in self.briefing.starts_m.items() if m <= run_m)
        position = _element(
            "PositionSpeed",
            _element("SP_Zone", _element("IM_ID", text=GROUND)),
            SP_ID=segment,
            location=f"{run_m - start_m:.2f}",
            speed=f"{speed_mps * 3.6:.2f}",
            **{f"location_{side}ErrorMargin": f"{accuracy_m:.1f}" for side in ("Positive", "Negative")},
        )
        report = _element("B2G_StatusReport", position, _element("JP_InUse", JP_Version=str(self._version)))
        return [self._message("Event", _element("B2G_EventPayload", report), now_s)]

    def _message(self, kind: str, body: Element, now_s: float) -> bytes:
        self._recent.append(str(uuid.UUID(int=self._random.getrandbits(128), version=4)))
        header = _element(
            "MessageHeader",
            _element("Sender", text=COMPANY),
            _element("Recipient", text=GROUND),
            SFERA_version="4.00",
            message_ID=self._recent[-1],
            timestamp=datetime.fromtimestamp(math.floor(now_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            sourceDevice=self._device,
        )
        return etree.tostring(_element(f"SFERA_B2G_{kind}Message", header, body), encoding="UTF-8")
