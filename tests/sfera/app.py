"""A client that behaves as the source of SBB's app says (github.com/SchweizerischeBundesbahnen/DAS at d665b214).

It shares no code with that app or with the gateway, and has no I/O. Like the app, it shakes hands once, reports
nothing, looks at no time of validity, and keeps the last table on its screen when a journey cannot be shown.
"""

import re
from typing import NamedTuple

from lxml import etree

from tests.sfera.device import named, text

COMPANY = "1084"
DEVICE = "3f2a9c1d7e5b4a60"
TOKEN = "OPENID~drivers~~" + ".".join(["eyJhbGciOiJSUzI1NiJ9", "eyJzdWIiOiJ4In0" * 90, "c2ln" * 85])
HELLO = (
    '<DAS_HandshakeRequest relatedTrainRequest="OwnTrainAndRelatedTrains" statusReportsEnabled="true">'
    + "".join(
        f'<DAS_OperatingModesSupported DAS_drivingMode="{mode}" DAS_architecture="BoardAdviceCalculation" '
        'DAS_connectivity="Connected"/>'
        for mode in ("Read-Only", "DAS not connected to ATP")
    )
    + "</DAS_HandshakeRequest>"
)
NSP = ("teltsi_Company", "NetworkSpecificParameter")
NEEDS = {
    "MessageHeader": ("Sender", "Recipient", "@SFERA_version", "@message_ID", "@timestamp", "@sourceDevice"),
    "JourneyProfile": ("TrainIdentification/OTN_ID", "@JP_Version"),
    "SegmentProfileReference": ("@SP_ID", "@SP_VersionMajor", "@SP_VersionMinor", "SP_Zone/IM_ID"),
    "SegmentProfile": ("@SP_ID", "@SP_VersionMajor", "@SP_VersionMinor", "@SP_Length"),
    "TrainCharacteristicsRef": ("@TC_ID", "@TC_VersionMajor", "@TC_VersionMinor", "@location", "TC_RU_ID"),
    "TrainCharacteristics": ("@TC_ID", "@TC_VersionMajor", "@TC_VersionMinor", "TC_RU_ID", "TC_Features"),
    "TemporaryConstraints": ("@temporaryConstraintType", "@startEndQualifier"),
    "StoppingPointDepartureDetails": ("@departureTime",),
    "AdvisedSpeed": ("@adviceType",),
    "OwnTrain": ("TrainIdentification/OTN_ID", "TrainLocationInformation"),
    "PositionSpeed": ("@SP_ID", "@location"),
    "TAF_TAP_Location": ("@startEndQualifier", "TAF_TAP_LocationIdent"),
    "JP_ContextInformation_NSPs": (*NSP, "JP_ContextInformation_NSP_Constraints/@startEndQualifier"),
    "NetworkSpecificPoint": (*NSP, "@location"),
    "TAF_TAP_Location_NSP": NSP,
    "KilometreReferencePoint": ("@location", "KM_Reference/@kmRef"),
}
"""The app drops a whole message that lacks one of these."""
REASONS = ("followTrain", "trainFollowing", "fixedTime")


class Row(NamedTuple):
    """`order` is in whole metres."""

    order: int
    kind: str
    name: str = ""
    km: float | None = None


class Span(NamedTuple):
    start: int
    end: int
    kmh: int


class Table(NamedTuple):
    rows: list[Row]
    restrictions: list[Span]
    advice: list[Span]
    line_speeds: dict[int, int]
    texts: list[str]
    position: int | None
    delay_s: int | None


class UnshowableError(Exception):
    pass


def one(owner, path, **values):
    if not (found := owner.xpath(path, **values)):
        raise UnshowableError(f"nothing at {path} for {values}")
    return found[0]


def name_of(profile):
    kind = "TC" if profile.tag.startswith("Train") else "SP"
    return kind, profile.get(f"{kind}_ID"), profile.get(f"{kind}_VersionMajor"), profile.get(f"{kind}_VersionMinor")


def points_of(reference, segment):
    kms = {
        float(p.get("location")): float(one(p, "KM_Reference/@kmRef")) for p in segment.iter("KilometreReferencePoint")
    }

    def row(place, kind, name=""):
        return Row(int(float(place.get("location"))), kind, name, kms.get(float(place.get("location"))))

    for constraint in reference.iter("TimingPointConstraints"):
        point = one(segment, "*/TimingPoint[@TP_ID=$id]", id=one(constraint, ".//@TP_ID"))
        code = point.findtext("*/teltsi_LocationPrimaryCode")
        location = one(segment, ".//TAF_TAP_LocationIdent[teltsi_LocationPrimaryCode=$code]", code=code)
        yield row(point, "station", location.findtext("teltsi_PrimaryLocationName"))
    for signal in segment.iter("Signal"):
        yield row(signal.find("Signal_ID"), "signal", "".join(signal.xpath("*/@visualIdentifier")))
    for change in segment.xpath("SP_Points/NetworkSpecificPoint[NSP_GroupName='newLineSpeed']"):
        yield row(change, "speed")


def restrictions_of(reference):
    """Each with a row for its start and one for its end."""
    note = "JP_ContextInformation/*[NSP_GroupName='kilometreReferencePoint'][*/@{}Location=$at]/*[@name='kmRef']/@value"
    for limit in reference.xpath("TemporaryConstraints[@temporaryConstraintType='ASR']"):
        rows = []
        for end in ("start", "end"):
            at_m = float(limit.get(f"{end}Location"))
            rows.append(Row(int(at_m), "restriction", km=float(one(reference, note.format(end), at=at_m))))
        first, last = rows
        yield Span(first.order, last.order, int(one(limit, "*/@ASR_Speed"))), first, last


def advice_of(reference, rows):
    orders = [row.order for row in rows]
    for speed in reference.iter("AdvisedSpeed"):
        if not (kmh := speed.get("optimalSpeed") or speed.get("speed")).isdigit():
            raise UnshowableError(f"the speed {kmh}")
        start, end = (int(float(speed.getparent().get(name))) for name in ("startLocation", "endLocation"))
        start = min(orders, key=lambda order: abs(order - start))
        end = min(reversed(orders), key=lambda order: abs(order - end))
        if speed.get("reasonCode") in REASONS and end > start:
            yield Span(start, end, int(kmh))


def line_speeds_of(segment, stock):
    """They are shown only for the train's own brake series."""
    features = {} if stock is None else stock.find("TC_Features").attrib
    series = {"series": features.get("trainCategoryCode", ""), "percentage": features.get("brakedWeightPercentage", "")}
    for value in segment.xpath(".//*[NSP_GroupName='newLineSpeed']/*[@name='xmlNewLineSpeed']"):
        owner = value.getparent()
        at_point = owner.tag == "NetworkSpecificPoint"
        at_m = owner.get("location") if at_point else owner.getparent().get("startLocation")
        path = "speeds/" * at_point + "v[@trainSeries=$series][@brakeSeries=$percentage or not(@brakeSeries)]/@speed"
        for kmh in etree.fromstring(value.get("value")).xpath(path, **series):
            yield int(float(at_m)), int(kmh)


def table_of(journey, profiles, own_train):
    (reference,) = journey.iter("SegmentProfileReference")
    if (segment := profiles.get(name_of(reference))) is None:
        raise UnshowableError("its segment has not come yet")
    rows = list(points_of(reference, segment))
    restrictions = list(restrictions_of(reference))
    for span, first, last in restrictions:
        encloses = any(span.start <= row.order <= span.end for row in rows if row.kind != "restriction")
        rows += [first, last] if encloses else [first]
    rows.sort(key=lambda row: (row.order, row.kind != "station"))
    stock = next((profiles.get(name_of(own)) for own in reference.iter("TrainCharacteristicsRef")), None)
    position = None
    delay_s = None
    if own_train is not None:
        if (place := one(own_train, ".//PositionSpeed")).get("SP_ID") == reference.get("SP_ID"):
            position = int(float(place.get("location")))
        for delay in own_train.xpath(".//@Delay"):
            delay_s = int("".join(re.fullmatch(r"(-?)PT(\d+)S", delay).groups()))
    return Table(
        rows=rows,
        restrictions=[span for span, _, _ in restrictions],
        advice=list(advice_of(reference, rows)),
        line_speeds=dict(line_speeds_of(segment, stock)),
        texts=reference.xpath(".//*[NSP_GroupName='operationalIndication']/*[@name='uncodedText']/@value"),
        position=position,
        delay_s=delay_s,
    )


class App:
    """`receive` gives what it sends in return. `faults` has why it could not show what it was sent."""

    def __init__(self, number, date="2026-06-15"):
        self._train = named(number, date)
        run = f"{COMPANY}/{number}_{date}"
        self.topic = f"90940/4/B2G/{run}/{DEVICE}"
        self.subscriptions = [f"90940/4/event/{run}", f"90940/4/event/{run}/{DEVICE}", f"90940/4/G2B/{run}/{DEVICE}"]
        self.table = None
        self.faults = []
        self.seen = []
        self._awaited = set()
        self._journey = None
        self._own_train = None
        self._profiles = {}

    @property
    def stations(self):
        return [row.name for row in self.table.rows if row.kind == "station"]

    @property
    def row(self):
        """The last that the train has passed, or the first while it has no position."""
        return [self.table.rows[0], *(row for row in self.table.rows if row.order <= (self.table.position or 0))][-1]

    @property
    def advice(self):
        return next((span for span in self.table.advice if span.start <= self.row.order < span.end), None)

    def log_on(self):
        self._awaited = {"handshake"}
        return [text("Request", HELLO, recipient="0085")]

    def log_off(self):
        return [text("Event", "<B2G_EventPayload><SessionTermination/></B2G_EventPayload>", recipient="0085")]

    def receive(self, data):
        self.seen.append(message := etree.fromstring(data))
        if lacking := [(p.tag, need) for p in message.iter(*NEEDS) for need in NEEDS[p.tag] if not p.xpath(need)]:
            self.faults.append(f"a message lacks {lacking}")
        elif message.tag == "SFERA_G2B_ReplyMessage":
            return self._reply(message[1])
        elif message.tag == "SFERA_G2B_EventMessage":
            return self._event(message[1])
        return []

    def _reply(self, body):
        if body.xpath("self::DAS_HandshakeReject | */G2B_Error | *[@JP_Status='Invalid' or @JP_Status='Unavailable']"):
            self.faults.append(f"refused: {etree.tostring(body)}")
            self._awaited.clear()
        elif body.tag == "DAS_HandshakeAcknowledgement" and "handshake" in self._awaited:
            self._awaited = {"journey"}
            return [self._request(f"<JP_Request>{self._train}</JP_Request>")]
        elif "journey" in self._awaited and body.find("JourneyProfile") is not None:
            self._own_train = body.find("RelatedTrainInformation/OwnTrain")
            return self._take(body.find("JourneyProfile"))
        for profile in body.iterchildren("SegmentProfile", "TrainCharacteristics"):
            self._profiles[name_of(profile)] = profile
            self._awaited.discard(name_of(profile))
            self._show()
        return []

    def _event(self, body):
        if (journey := body.find("JourneyProfile")) is not None:
            return self._take(journey)
        if (own_train := body.find("RelatedTrainInformation/OwnTrain")) is not None:
            self._own_train = own_train
            self._show()
        return []

    def _take(self, journey):
        self._journey = journey
        references = {name_of(own): own for own in journey.iter("SegmentProfileReference", "TrainCharacteristicsRef")}
        self._awaited = references.keys() - self._profiles.keys()
        self._show()
        asked = {"SP": "", "TC": ""}
        for name in sorted(self._awaited):
            kind, id, major, minor = name
            owner = etree.tostring(references[name][0], encoding="unicode")
            versions = f'{kind}_VersionMajor="{major}" {kind}_VersionMinor="{minor}"'
            asked[kind] += f'<{kind}_Request {kind}_ID="{id}" {versions}>{owner}</{kind}_Request>'
        return [self._request(requests) for requests in asked.values() if requests]

    def _request(self, requests):
        return text("Request", f"<B2G_Request>{requests}</B2G_Request>", recipient="0085")

    def _show(self):
        if self._journey is not None and not self._awaited:
            try:
                self.table = table_of(self._journey, self._profiles, self._own_train)
            except UnshowableError as error:
                self.faults.append(str(error))
