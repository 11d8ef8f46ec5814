"""Sessions with SFERA devices. The same calls with the same arguments always give the same bytes."""

import logging
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set

from gateway._ground import MAX_UNITS, Datagram, Ground, Hearing
from gateway._sfera import handshake, reading, reports, requests, roll_call, sbb
from gateway._sfera.documents import Code, Element, FaultError, Header, element, message, remark, response
from gateway._sfera.feeds import Feeds
from gateway._sfera.sessions import Feed, Session, Sessions
from gateway._sfera.topics import Topic, topic_of
from gateway._wire import Frame, SignOff, Unknown
from ovm import Snapshot, Train

MAX_SESSIONS = 25_000
MAX_DEVICES = 8
MESSAGES_PER_S = 20.0
BURST = 200.0
BYTES_A_MESSAGE = 4096
"""Each 4 kB of a message and its answer count as one more against the allowance."""
_IDS = 64
_log = logging.getLogger("ovm.gateway")
_LINGERS_S = 7200.0


class Edge:
    """`changed` has the topics of sessions that have begun, changed or ended, until the caller clears it."""

    def __init__(self, ground: Ground, saved: Sessions | None = None) -> None:
        self._ground = ground
        self.saved = saved or Sessions()
        if self.saved.by_topic and self.saved.roll is None:
            # A state file that has kept some sessions has kept them all, so no app needs to be looked for.
            self.saved.roll = []
        self._feeds = Feeds(ground, self.saved)
        self.changed: set[str] = set()
        self._by_train: dict[str, dict[Topic, Session]] = defaultdict(dict)
        for text, session in self.saved.by_topic.items():
            if (topic := topic_of(text)) is not None:
                self._by_train[session.key][topic] = session
                # A cancelled train comes out of the state file without one, and its app may not have been told.
                self.saved.feeds.setdefault(session.key, Feed(again_s=0.0))

    @property
    def trains(self) -> Set[str]:
        """Those that may have to be told something after a cycle."""
        return self._by_train.keys() | self.saved.summoned

    def unit_of(self, topic: Topic) -> int | None:
        """Of the device that a topic is for, or else of the train's device that was heard last."""
        for run in handshake.runs_of(self._ground.railway, topic):
            sessions = self._by_train.get(run.key, {}).items()
            if own := [s for to, s in sessions if to.event == topic.event and topic.client in ("", to.client)]:
                return max(own, key=lambda session: session.heard_s).unit
        return None

    def hear(self, data: bytes, text: str, now_s: float) -> Hearing:
        """Takes any bytes on any topic."""
        full_s = self.saved.full_s
        if (topic := topic_of(text)) is None or topic.way != "B2G":
            hearing = Hearing("ignored", None, [])
        elif full_s.get(text, 0) > now_s + BURST / MESSAGES_PER_S or (text not in full_s and len(full_s) > MAX_UNITS):
            hearing = Hearing("too frequent", None, [])
        else:
            hearing = self._hear(data, topic, now_s)
            size = len(data) + sum(len(answer.data) for answer in hearing.answers)
            full_s[text] = max(full_s.get(text, 0), now_s) + (1 + size // BYTES_A_MESSAGE) / MESSAGES_PER_S
        self._ground.counts[hearing.verdict] += 1
        return hearing

    def _hear(self, data: bytes, topic: Topic, now_s: float) -> Hearing:
        terms = self._ground.timetable.sfera
        session = self.saved.by_topic.get(str(topic))
        root = None
        header = None
        verdict = "accepted"
        why = ""
        try:
            header = reading.header_of(root := reading.document(data), data)
            upward = reading.upward(root, header, topic, terms.schema)
            handshake.check_codes(topic, header, terms)
            name = zlib.crc32(header.id.lower().encode())
            if session is not None and name in session.ids:
                raise FaultError(Code.REPEATED_ID, "this message_ID has been used before")
            if reading.is_handshake(root):
                session = self._begin(upward.body, topic, header, now_s)
            elif session is None and terms.is_sbb and upward.body.tag == "B2G_Request":
                session = self._assume(topic, header, now_s)
            elif session is None or not self._may_send(session, upward.body):
                handshake.train_of(self._ground.railway, topic, now_s)
                raise FaultError(Code.NOT_ALLOWED, "there is no session; send a DAS_HandshakeRequest first")
            session.ids = [*session.ids[1 - _IDS :], name]
            reply, verdict, why = self._act(upward, topic, session, now_s)
            session.heard_s = now_s
        except FaultError as fault:
            reply = element("G2B_ReplyPayload", response([fault]))
            verdict = fault.verdict
            why = str(fault)
            if fault.rejection and reading.is_handshake(root):
                reply = element("DAS_HandshakeReject", element("HandshakeRejectReason", fault.rejection))
        frame = None
        answers = []
        if session is not None:
            frame = _frame(session, topic, Unknown(type=0), now_s)
        # An answer to a reply could go to and fro for ever.
        if reply is not None and (root is None or not root.tag.endswith("ReplyMessage")):
            answers = [self._send("Reply", reply, topic.reply, header or reading.header_of(root, data), now_s)]
        return Hearing(verdict, frame, answers, why)

    def _may_send(self, session: Session, body: Element) -> bool:
        """The app of a cancelled train still asks for profiles, and logs off."""
        if session.assumed and body.find("B2G_StatusReport") is not None:
            # So it is no app, and will shake hands when it is told to.
            return False
        if session.key in self._ground.railway.trains:
            return True
        if body.tag == "B2G_Request":
            return self._feeds.run_of(session.key) is not None
        return body[0].tag == "SessionTermination" and sbb.is_app(session, self._ground.timetable.sfera)

    def _act(
        self, upward: reading.Upward, topic: Topic, session: Session, now_s: float
    ) -> tuple[Element | None, str, str]:
        """The reply, the verdict, and its cause. A status report that is taken gets no reply."""
        ground = self._ground
        body = upward.body
        if body.tag == "DAS_HandshakeRequest":
            return handshake.acknowledgement(session, ground.timetable.sfera), "accepted", ""
        if body.tag == "B2G_Request":
            reply, faults = requests.answer(ground, self._feeds, body, topic, session, now_s)
            return (reply, faults[0].verdict, str(faults[0])) if faults else (reply, "accepted", "")
        for part in (*body, *body.iterfind("*/PositionSpeed")):
            requests.check_train(ground, part, topic, now_s)
        if statuses := body.findall("B2G_StatusReport"):
            report = next((status for status in reversed(statuses) if status.find("PositionSpeed") is not None), None)
            feed = self._feeds.of(session.key, now_s)
            report = statuses[-1] if report is None else report
            fresh = reports.take(ground, report, upward.time_s, topic, session, feed, now_s)
            return None, "accepted" if fresh else "duplicate", ""
        if body[0].tag == "SessionTermination":
            self._end(topic, now_s)
        elif body[-1].tag == "Reported_DAS_DrivingMode":
            session.drives = reading.required(body[-1], "DAS_drivingMode") in handshake.DRIVING
            self.changed.add(str(topic))
        elif body[0].tag == "NetworkSpecificEvent":
            raise FaultError(Code.NOT_SUPPORTED, "this ground knows no network-specific event")
        return element("G2B_ReplyPayload", response([])), "accepted", ""

    def _begin(self, request: Element, topic: Topic, header: Header, now_s: float) -> Session:
        train = handshake.train_of(self._ground.railway, topic, now_s)
        if (named := reading.named_train(request)) not in (None, topic.train):
            raise handshake.other_train(named or "")
        wants_advice, drives = handshake.select(request)
        session = self._open(train, topic, header, now_s)
        session.wants_advice = wants_advice
        session.drives = drives
        session.wants_position = handshake.wants_position(request)
        session.locates_itself = handshake.locates_itself(request)
        session.assumed = False
        return session

    def _assume(self, topic: Topic, header: Header, now_s: float) -> Session:
        """SBB's app never shakes hands twice, so its request stands for that. The broker has vouched for it."""
        session = self._open(handshake.train_of(self._ground.railway, topic, now_s), topic, header, now_s)
        session.assumed = True
        self._feeds.of(session.key, now_s).again_s = now_s
        return session

    def _open(self, train: Train, topic: Topic, header: Header, now_s: float) -> Session:
        saved = self.saved
        if (session := saved.by_topic.get(str(topic))) is not None and session.key != train.key:
            self._end(topic, now_s)
        if str(topic) not in saved.by_topic:
            if len(saved.by_topic) >= MAX_SESSIONS:
                rejection = "Internal error while processing the request, unable to proceed"
                raise FaultError(
                    Code.NOT_SUPPORTED, f"there are {MAX_SESSIONS} sessions, which is the limit", rejection
                )
            if len(devices := self._by_train[train.key]) >= MAX_DEVICES:
                link = self._ground.links.by_train.get(train.key)
                self._end(
                    min(devices, key=lambda t: (bool(link and link.unit == devices[t].unit), devices[t].heard_s)), now_s
                )
            company = handshake.company_of(topic, header)
            session = Session(key=train.key, unit=saved.next_unit, company=company, header=header, heard_s=now_s)
            saved.by_topic[str(topic)] = self._by_train[train.key][topic] = session
            saved.next_unit += 1
        assert session is not None
        session.header = header._replace(id="")
        self._feeds.of(train.key, now_s)
        self.changed.add(str(topic))
        return session

    def _end(self, topic: Topic, now_s: float) -> None:
        ground = self._ground
        session = self.saved.by_topic.pop(str(topic))
        del self._by_train[session.key][topic]
        if not self._by_train[session.key]:
            del self._by_train[session.key]
            self.saved.feeds.pop(session.key, None)
        if (link := ground.links.by_train.get(session.key)) is not None and link.unit == session.unit:
            ground.take(_frame(session, topic, SignOff(), now_s), link.address, now_s, session.key)
        self.changed.add(str(topic))

    def follow_clock(self, now_s: float) -> None:
        """The clock has been set. Every device is sent its journey anew, and none waits for a time that has gone."""
        self.saved.full_s.clear()
        for session in self.saved.by_topic.values():
            session.heard_s = now_s
        for feed in self.saved.feeds.values():
            feed.again_s = now_s
            feed.advised_s = 0.0
            feed.placed_s = 0.0

    def completed(self, snapshot: Snapshot) -> Snapshot:
        """With what the core is to know of connected trains."""
        saved = self.saved
        now_s = snapshot.time_s
        saved.full_s = {topic: full_s for topic, full_s in saved.full_s.items() if full_s > now_s}
        if saved.roll is None:
            saved.roll = roll_call.roll(self._ground, now_s)
        if not saved.summoned:
            saved.summoned = [summons.key for summons in roll_call.due(saved.roll, now_s)]
        return self._feeds.completed(snapshot, saved.by_topic.values()) if saved.by_topic else snapshot

    def tell(self, keys: Iterable[str], now_s: float) -> list[Datagram]:
        """After a cycle: what is new for these trains."""
        datagrams: list[Datagram] = []
        for key in keys:
            try:
                datagrams.extend(self._news(key, now_s))
            except Exception:
                _log.exception("a journey profile could not be made", extra={"fields": {"train": key}})
        return datagrams

    def _news(self, key: str, now_s: float) -> Iterator[Datagram]:
        if key in self.saved.summoned:
            self.saved.summoned = [other for other in self.saved.summoned if other != key]
            for topic, body, header in () if key in self._by_train else roll_call.calls(self._ground, key, now_s):
                yield self._send("Event", body, topic, header, now_s)
        sessions = self._by_train.get(key, {})
        for topic, session in list(sessions.items()):
            yield from self._review(topic, session, now_s)
        for topic, body in self._feeds.events(key, sessions, now_s) if sessions else ():
            header = next(own.header for to, own in sessions.items() if to.event == topic)
            yield self._send("Event", body, topic, header._replace(device=""), now_s)

    def _review(self, topic: Topic, session: Session, now_s: float) -> Iterator[Datagram]:
        """A session ends with its train, or two hours after it.

        SBB's app would not come back if a cancellation were withdrawn, so it is asked to go but keeps its session.
        """
        is_off = session.key not in self._ground.railway.trains
        is_over = now_s > max(session.heard_s, self._feeds.needed_s(session.key, now_s)) + _LINGERS_S
        if (is_off or is_over) and not session.asked_to_end:
            why = remark("AdditionalInfo", "the run is cancelled or over")
            body = element("G2B_Request", element("SessionTerminationRequest", why))
            yield self._send("Request", body, topic.reply, session.header, now_s)
        if is_over or (is_off and not sbb.is_app(session, self._ground.timetable.sfera)):
            self._end(topic, now_s)
        elif session.asked_to_end != is_off:
            session.asked_to_end = is_off
            self.changed.add(str(topic))

    def _send(self, kind: str, body: Element, topic: Topic, to: Header, now_s: float) -> Datagram:
        self.saved.sent += 1
        return Datagram(message(kind, body, to, now_s, self.saved.sent), (str(topic), 0))


def _frame(session: Session, topic: Topic, body: Unknown | SignOff, now_s: float) -> Frame:
    return Frame(unit=session.unit, sequence=0, time_s=now_s, train=topic.number, body=body)
