"""A SFERA device written by hand as text, so that it shares nothing with the emulator or the gateway."""

import datetime as dt
import uuid
from itertools import count

from lxml import etree

from tests.gateway.bench import T

_IDS = count(1)
ZONE = "<SP_Zone><IM_ID>0084</IM_ID></SP_Zone>"


def text(kind, body, time_s=T, version="4.00", recipient="0084", id=None):
    stamp = dt.datetime.fromtimestamp(int(time_s), dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    id = id or uuid.UUID(int=next(_IDS), version=4)
    return (
        f'<SFERA_B2G_{kind}Message><MessageHeader SFERA_version="{version}" message_ID="{id}" timestamp="{stamp}" '
        f'sourceDevice="cab"><Sender>1084</Sender><Recipient>{recipient}</Recipient></MessageHeader>{body}'
        f"</SFERA_B2G_{kind}Message>"
    )


def hello(architecture="Board", connectivity="Connected", mode="DAS not connected to ATP"):
    return (
        f'<DAS_HandshakeRequest><DAS_OperatingModesSupported DAS_drivingMode="{mode}" '
        f'DAS_architecture="{architecture}AdviceCalculation" DAS_connectivity="{connectivity}"/></DAS_HandshakeRequest>'
    )


def named(number, date="2026-06-15"):
    return (
        "<TrainIdentification><OTN_ID><teltsi_Company>1084</teltsi_Company><teltsi_OperationalTrainNumber>"
        f"{number}</teltsi_OperationalTrainNumber><teltsi_StartDate>{date}</teltsi_StartDate></OTN_ID>"
        "</TrainIdentification>"
    )


def status(segment, location, speed=None, more=""):
    speed = "" if speed is None else f'speed="{speed}"'
    position = f'<PositionSpeed SP_ID="{segment}" location="{location}" {speed}>{ZONE}</PositionSpeed>'
    return f"<B2G_EventPayload><B2G_StatusReport>{position}{more}</B2G_StatusReport></B2G_EventPayload>"


def errors(replies):
    return [int(code) for reply in replies for code in reply.xpath("//G2B_Error/@errorCode")]


def seconds(stamp):
    return dt.datetime.fromisoformat(stamp).timestamp() - T


class Device:
    """Talks to a Gateway. `seen` has all that it was sent."""

    def __init__(self, gateway, number="42", client="cab", date="2026-06-15", major=4, company="1084"):
        self.gateway, self.number, self.seen, self.now_s = gateway, number, [], T
        self.topic = f"90940/{major}/B2G/{company}/{number}_{date}/{client}"
        self._event = f"90940/{major}/event/{company}/{number}_{date}"

    def raw(self, data):
        data = data.encode() if isinstance(data, str) else data
        answers = self.gateway.receive(data, (self.topic, 0), self.now_s)
        assert self.mine(answers, keep=False) or not answers
        return self.mine(answers)

    def mine(self, datagrams, keep=True):
        topics = self.topic.replace("B2G", "G2B"), self._event
        found = [etree.fromstring(data) for data, (topic, _) in datagrams if topic in topics]
        self.seen += found * keep
        return found

    def send(self, kind, body, **header):
        return self.raw(text(kind, body, **{"time_s": self.now_s, **header}))

    def ask(self, requests):
        (reply,) = self.send("Request", f"<B2G_Request>{requests}</B2G_Request>")
        return reply

    def join(self, **modes):
        (reply,) = self.send("Request", hello(**modes))
        assert reply[1].tag == "DAS_HandshakeAcknowledgement"
        self.journey = self.ask(f"<JP_Request>{named(self.number)}</JP_Request>").find("*/JourneyProfile")
        self.name = self.journey.find("SegmentProfileReference").get("SP_ID")
        stock = self.journey.find(".//TrainCharacteristicsRef").get("TC_ID")
        reply = self.ask(
            f'<SP_Request SP_ID="{self.name}">{ZONE}</SP_Request>'
            f'<TC_Request TC_ID="{stock}"><TC_RU_ID>1084</TC_RU_ID></TC_Request>'
        )
        self.segment, self.stock = reply[1]
        return self

    def report(self, location, speed=None, more=""):
        return errors(self.send("Event", status(self.name, location, speed, more)))

    def cycle(self, at_s=None):
        self.now_s = self.now_s if at_s is None else T + at_s
        events = self.mine(self.gateway.cycle(self.now_s))
        self.journey = [self.journey, *(found for event in events for found in event.iter("JourneyProfile"))][-1]
        return events

    def windows(self):
        """By location: the earliest and the latest time."""
        places = {point.get("TP_ID"): float(point.get("location")) for point in self.segment.iter("TimingPoint")}
        return {
            places[point[0][0].get("TP_ID")]: (latest_s - float(point.get("arrivalWindow")[2:-1]), latest_s)
            for point in self.journey.iterfind("*/TimingPointConstraints[@TP_latestArrivalTime]")
            for latest_s in [seconds(point.get("TP_latestArrivalTime"))]
        }
