"""Whom the ground serves, and in which mode."""

import re

from gateway._ground import Terms
from gateway._sfera.documents import COMPANY, Code, Element, FaultError, Header, duration, element
from gateway._sfera.reading import required
from gateway._sfera.sessions import Session
from gateway._sfera.topics import Topic
from ovm import Railway, Train

MAX_NUMBER = 8
DRIVING = ("DAS not connected to ATP", "GoA1")
_WATCHING = ("Inactive", "Timetable", "Read-Only")
_BOARD = "BoardAdviceCalculation"
_GROUND = "GroundAdviceCalculation"
_ANSWER_S = 15
_UNAUTHORISED = "Company unauthorised to access the data regarding this train"


def can_be_named(number: str) -> bool:
    """In a document and in a topic."""
    return len(number) <= MAX_NUMBER and not re.search("[/+#]", number)


def check_codes(topic: Topic, header: Header, terms: Terms) -> None:
    if terms.recipients and header.recipient not in terms.recipients:
        why = f"this ground is not the recipient {header.recipient}"
        raise FaultError(Code.WRONG_RECIPIENT, why, "Another DAS-TS/ATO-TS in charge")
    if terms.companies and topic.company not in terms.companies:
        raise FaultError(Code.NOT_ALLOWED, f"this ground does not serve the company {topic.company}", _UNAUTHORISED)


def company_of(topic: Topic, header: Header) -> str:
    return topic.company if COMPANY.fullmatch(topic.company) else header.sender


def runs_of(railway: Railway, topic: Topic) -> list[Train]:
    """Some devices pad the number."""
    return railway._by_number.get(topic.number) or railway._by_number.get(topic.number.lstrip("0 "), [])


def train_of(railway: Railway, topic: Topic, now_s: float) -> Train:
    """The date is the service day. Of several runs on it, this is the nearest in time."""
    runs = [run for run in runs_of(railway, topic) if run.day[:10] in (topic.date, "")]
    if not runs or not can_be_named(topic.number) or not re.fullmatch(r"\d{4}-\d\d-\d\d", topic.date):
        why = f"no train {topic.number} runs on {topic.date}"
        raise FaultError(Code.UNKNOWN_PROFILE, why, "DAS-TS/ATO-TS in charge unknown")
    return min(runs, key=lambda run: max(run.departure_s - now_s, now_s - run._latest_s))


def other_train(named: str) -> FaultError:
    return FaultError(Code.NOT_ALLOWED, f"it names {named}, which is not the train of its topic", _UNAUTHORISED)


def select(request: Element) -> tuple[bool, bool]:
    """Whether the device wants advice from the ground, and whether a driver uses it."""
    names = ("DAS_connectivity", "DAS_architecture", "DAS_drivingMode")
    modes = [[required(mode, name) for name in names] for mode in request.iterchildren("DAS_OperatingModesSupported")]
    if not modes:
        raise FaultError(Code.SCHEMA, "the handshake has no DAS_OperatingModesSupported")
    wanted = {"Connectivity": ("Connected",), "Architecture": (_BOARD, _GROUND), "Driving Modes": DRIVING + _WATCHING}
    for place, (what, values) in enumerate(wanted.items()):
        if not (modes := [mode for mode in modes if mode[place] in values]):
            why = f"{names[place]} must be one of: {', '.join(values)}"
            raise FaultError(Code.NOT_SUPPORTED, why, f"{what} not supported")
    _, architecture, driving = min(modes, key=lambda mode: (mode[2] not in DRIVING, mode[1] != _BOARD))
    return architecture == _GROUND, driving in DRIVING


def wants_position(request: Element) -> bool:
    return request.get("relatedTrainRequest", "").startswith("OwnTrain")


def locates_itself(request: Element) -> bool:
    return request.get("statusReportsEnabled") in ("true", "1") and not wants_position(request)


def acknowledgement(session: Session, terms: Terms) -> Element:
    architecture = _GROUND if session.wants_advice else _BOARD
    return element(
        "DAS_HandshakeAcknowledgement",
        element("DAS_OperatingModeSelected", DAS_architecture=architecture, DAS_connectivity="Connected"),
        timeout_ATOTS_Response=duration(_ANSWER_S),
        reportingTime=duration(max(terms.report_s, 1)),
        relatedTrainSupported="OwnTrain" if session.wants_position else "None",
    )
