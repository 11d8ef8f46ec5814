"""Answers a device's requests for profiles and advice."""

from collections.abc import Container

from gateway._ground import Ground
from gateway._sfera.documents import Code, Element, FaultError, element, response
from gateway._sfera.handshake import other_train, train_of
from gateway._sfera.journey import Journey
from gateway._sfera.reading import named_train, required
from gateway._sfera.segment import MAJOR, MINOR, segment_profile
from gateway._sfera.sessions import Session
from gateway._sfera.stock import characteristics, stock_id
from gateway._sfera.topics import Topic
from ovm import Formation


def check_train(ground: Ground, owner: Element, topic: Topic, now_s: float) -> None:
    """The broker's access rules go by topic, so no message may reach another train."""
    if (named := named_train(owner)) not in (None, topic.train):
        train_of(ground.railway, topic._replace(train=named), now_s)
        raise other_train(named or "")


def answer(
    ground: Ground, journey: Journey, request: Element, topic: Topic, session: Session, now_s: float
) -> tuple[Element, list[FaultError]]:
    """What can be answered is, beside the errors for the rest."""
    railway = ground.railway
    terms = ground.timetable.sfera
    train = ground.railway.trains[session.key]
    asked = set[str]()
    faults = list[FaultError]()
    formations = {stock_id(own, terms.voltage_v, terms.frequency_hz): own for own in train.formations}
    asked_stock: dict[str, Formation] = {}
    for part in request:
        try:
            if part.tag in ("JP_Request", "C_DAS_C_AdviceRequest"):
                if part.find("TrainIdentification") is None:
                    raise FaultError(Code.SCHEMA, f"{part.tag} has no TrainIdentification")
                check_train(ground, part, topic, now_s)
            elif part.tag == "SP_Request":
                _check_profile(part, "SP", [journey.segment])
            elif part.tag == "TC_Request":
                name = _check_profile(part, "TC", formations)
                asked_stock[name] = formations[name]
            else:
                raise FaultError(Code.NOT_SUPPORTED, f"this ground does not answer {part.tag}")
            asked.add(part.tag)
        except FaultError as fault:
            faults.append(fault)
    payload = element(
        "G2B_ReplyPayload",
        journey.profile(topic, session) if "JP_Request" in asked else None,
        segment_profile(railway, train, terms.country, session.header.recipient) if "SP_Request" in asked else None,
        *(characteristics(formation, session.company, terms) for formation in asked_stock.values()),
        response(faults) if faults else None,
        journey.advice(topic, session, now_s) if "C_DAS_C_AdviceRequest" in asked else None,
    )
    return payload, faults


def _check_profile(request: Element, kind: str, names: Container[str]) -> str:
    """The name that is asked for."""
    if (name := required(request, f"{kind}_ID")) not in names:
        raise FaultError(Code.UNKNOWN_PROFILE, f"the train's journey profile has no {kind} {name[:40]}")
    if (request.get(f"{kind}_VersionMajor", MAJOR), request.get(f"{kind}_VersionMinor", MINOR)) != (MAJOR, MINOR):
        raise FaultError(Code.PROFILE_VERSION, f"{kind} {name} has only the version {MAJOR}.{MINOR}")
    return name
