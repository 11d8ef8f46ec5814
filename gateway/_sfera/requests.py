"""Answers a device's requests for profiles and advice."""

from gateway._ground import Ground
from gateway._sfera.documents import Code, Element, FaultError, element, response
from gateway._sfera.feeds import Feeds, is_placed
from gateway._sfera.handshake import other_train, train_of
from gateway._sfera.reading import named_train, required
from gateway._sfera.segment import MAJOR, MINOR, segment_profile
from gateway._sfera.sessions import Session
from gateway._sfera.stock import EDITION, characteristics, stock_id
from gateway._sfera.topics import Topic
from ovm import Formation


def check_train(ground: Ground, owner: Element, topic: Topic, now_s: float) -> None:
    """The broker's access rules go by topic, so no message may reach another train."""
    if (named := named_train(owner)) not in (None, topic.train):
        train_of(ground.railway, topic._replace(train=named), now_s)
        raise other_train(named or "")


def answer(
    ground: Ground, feeds: Feeds, request: Element, topic: Topic, session: Session, now_s: float
) -> tuple[Element, list[FaultError]]:
    """What can be answered is, beside the errors for the rest."""
    terms = ground.timetable.sfera
    journey = feeds.current(session.key, now_s)
    asked = set[str]()
    faults = list[FaultError]()
    formations = {stock_id(formation, terms): formation for formation in journey.run.train.formations}
    asked_stock: dict[str, Formation] = {}
    for part in request:
        try:
            if part.tag in ("JP_Request", "C_DAS_C_AdviceRequest"):
                if part.find("TrainIdentification") is None:
                    raise FaultError(Code.SCHEMA, f"{part.tag} has no TrainIdentification")
                check_train(ground, part, topic, now_s)
            elif part.tag == "RelatedTrainInformationRequest":
                check_train(ground, part, topic, now_s)
            elif part.tag == "SP_Request":
                _check_profile(part, "SP", required(part, "SP_ID") == journey.segment)
            elif part.tag == "TC_Request":
                name = required(part, "TC_ID")
                original = name.partition(EDITION)[0] if terms.is_sbb else name
                _check_profile(part, "TC", original in formations)
                asked_stock[name] = formations[original]
            else:
                raise FaultError(Code.NOT_SUPPORTED, f"this ground does not answer {part.tag}")
            asked.add(part.tag)
        except FaultError as fault:
            faults.append(fault)
    position = None
    if "RelatedTrainInformationRequest" in asked or ("JP_Request" in asked and is_placed(session, terms)):
        position = journey.position(topic, session, feeds.whereabouts(journey, now_s))
    payload = element(
        "G2B_ReplyPayload",
        journey.profile(topic, session, "Valid") if "JP_Request" in asked else None,
        segment_profile(*journey.run, terms, session.header.recipient) if "SP_Request" in asked else None,
        *(characteristics(formation, name, session.company, terms) for name, formation in asked_stock.items()),
        response(faults) if faults else None,
        journey.advice(topic, session, now_s) if "C_DAS_C_AdviceRequest" in asked else None,
        position,
    )
    return payload, faults


def _check_profile(request: Element, kind: str, exists: bool) -> None:
    name = required(request, f"{kind}_ID")
    if not exists:
        raise FaultError(Code.UNKNOWN_PROFILE, f"the train's journey profile has no {kind} {name[:40]}")
    if (request.get(f"{kind}_VersionMajor", MAJOR), request.get(f"{kind}_VersionMinor", MINOR)) != (MAJOR, MINOR):
        raise FaultError(Code.PROFILE_VERSION, f"{kind} {name} has only the version {MAJOR}.{MINOR}")
