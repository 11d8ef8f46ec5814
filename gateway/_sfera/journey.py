"""The journey profile, and advice that is calculated on the ground."""

from collections.abc import Iterator, Sequence

from gateway._ground import VALID_S, Terms
from gateway._sfera.documents import Element, duration, element, identification, kmh, remark, stamp, zone
from gateway._sfera.running import known
from gateway._sfera.segment import MAJOR, MINOR, point_id, segment_id
from gateway._sfera.sessions import Feed, Session
from gateway._sfera.stock import stock_references
from gateway._sfera.topics import Topic
from gateway._sfera.windows import Schedule, Window
from ovm import Railway, Reason, Restriction, SpeedAdvice, Train
from ovm._cycle import STEP_MPS

_CODES = {Reason.TRAIN_AHEAD: "followTrain", Reason.TRAIN_BEHIND: "trainFollowing"}
"""Any other reason is fixedTime. Some clients drop advice whose code is none of these three."""
_TYPES = {"hold": "ConstantspeedAdvice", "coast": "CoastingAdvice", "stop": "StopAdvice"}
_AFTER_S = 3600.0
_SHORT_OF_M = 0.01
_LAPSES_S = 300.0
"""An advised speed ends this long after the train should have left its stretch."""


def advised_speed(advice: SpeedAdvice | None, terms: Terms) -> SpeedAdvice | None:
    """What goes into the journey profile. A train that has only the timetable to keep needs none."""
    shown = advice is not None and advice.action != "stop" and advice.reason is not Reason.TIMETABLE
    return advice if shown and terms.advised_speeds else None


class Journey:
    """A train's feed, with all that it takes to write it."""

    def __init__(self, railway: Railway, train: Train, feed: Feed, works: Sequence[Restriction], terms: Terms) -> None:
        self._train = train
        self._feed = feed
        self._terms = terms
        self._own = known(railway, train).itinerary
        self.segment = segment_id(railway, train, terms.country)
        self.restrictions = [
            (*span, work)
            for work in works
            if work.start_s < train._latest_s + _AFTER_S and work.end_s > train.departure_s
            for span in work.along(self._own.path)
        ]

    @property
    def schedule(self) -> Schedule:
        feed = self._feed
        return Schedule(self._own, feed.targets, feed.from_m, feed.issued_s, self._terms.window_s)

    def profile(self, topic: Topic, session: Session) -> Element:
        stock = stock_references(self._train, self._own.path, session.company, self._terms)
        reference = self._on_segment(
            "SegmentProfileReference", session, *map(self._point, self.schedule.windows), *self._constraints(), *stock
        )
        train = identification(session.company, topic.number, topic.date)
        return element("JourneyProfile", train, reference, JP_Status="Valid", JP_Version=self._feed.version)

    def advice(self, topic: Topic, session: Session, now_s: float) -> Element:
        train = identification(session.company, topic.number, topic.date)
        name = self._feed.version
        if (advice := self._feed.advice) is None:
            return element("C_DAS_C_Advice", train, identifier=name, adviceType="EndOfAdvice")
        faster = self._feed.speed_mps > advice.speed_mps + STEP_MPS
        return element(
            "C_DAS_C_Advice",
            remark("ReasonText", _words(advice.reason)),
            train,
            self._on_segment("SegmentProfileInfo", session, **self._stretch(advice)),
            identifier=name,
            adviceType=_TYPES["hold" if advice.action == "coast" and not faster else advice.action],
            optimalSpeed=None if advice.action == "stop" else self._kmh(advice),
            reasonCode=_CODES.get(advice.reason, "fixedTime"),
            startValidity=stamp(now_s),
            endValidity=stamp(now_s + VALID_S),
        )

    def _on_segment(self, tag: str, session: Session, *contents: Element, **more: object) -> Element:
        names = {"SP_ID": self.segment, "SP_VersionMajor": MAJOR, "SP_VersionMinor": MINOR, "SP_Direction": "Nominal"}
        return element(tag, zone(session.header.recipient), *contents, **names, **more)

    def _point(self, window: Window) -> Element:
        own = self._own
        (point, earliest_s, latest_s, departure_s, target) = window
        call = own.stop[point] or own.timed[point]
        held = bool(target and target.binding and target.time_bound == "lower")
        departure = element(
            "StoppingPointDepartureDetails",
            departureTime=stamp(departure_s),
            earliestDepartureTime=stamp(departure_s),
            plannedDepartureTime=stamp(own.leave_s[point]),
            minimumDwellTime=duration(own.dwell_s[point]),
        )
        return element(
            "TimingPointConstraints",
            element("TimingPointReference", element("TP_ID_Reference", TP_ID=point_id(point))),
            departure if departure_s is not None and own.stop[point] else None,
            TP_latestArrivalTime=stamp(latest_s if point or own.stop[point] else departure_s),
            TP_PlannedLatestArrivalTime=stamp(round(own.arrival_s[point])) if call and point else None,
            arrivalWindow=None if point == 0 and own.stop[point] else duration((latest_s or 0) - (earliest_s or 0)),
            aimEarlyArrival=(held and not own.stop[point]) or None,
            TP_StopSkipPass="Stopping_Point" if own.stop[point] else "Passing_Point",
            TP_Information="End_of_Journey" if point == len(own.stop) - 1 else "None",
        )

    def _constraints(self) -> Iterator[Element]:
        for from_m, to_m, work in self.restrictions:
            yield element(
                "TemporaryConstraints",
                element("AdditionalSpeedRestriction", ASR_Front=False, ASR_Speed=kmh(work.speed_mps)),
                temporaryConstraintType="ASR",
                startEndQualifier="StartsEnds",
                startLocation=float(from_m),
                endLocation=float(to_m),
                startTime=stamp(work.start_s),
                endTime=stamp(work.end_s),
            )
        if (advice := advised_speed(self._feed.advice, self._terms)) and advice.until_m > self._feed.from_m:
            speed = element(
                "AdvisedSpeed",
                remark("ReasonText", _words(advice.reason)),
                adviceType=_TYPES["hold"],
                speed=self._kmh(advice),
                optimalSpeed=self._kmh(advice),
                reasonCode=_CODES.get(advice.reason, "fixedTime"),
            )
            end_s = self._feed.issued_s + (advice.until_m - self._feed.from_m) / max(advice.speed_mps, 1) + _LAPSES_S
            when = {"startTime": stamp(self._feed.issued_s), "endTime": stamp(end_s)}
            yield element(
                "TemporaryConstraints", speed, temporaryConstraintType="AdvisedSpeed", **self._stretch(advice), **when
            )

    def _stretch(self, advice: SpeedAdvice) -> dict[str, object]:
        from_m = max(min(self._feed.from_m, advice.until_m), 0.0)
        return {"startEndQualifier": "StartsEnds", "startLocation": float(from_m), "endLocation": float(advice.until_m)}

    def _kmh(self, advice: SpeedAdvice) -> int:
        """The advice may have been worked out for a later place than the one at which its stretch begins."""
        limits = self._own.course.limits_between(self._feed.from_m, advice.until_m - _SHORT_OF_M)
        return kmh(min(advice.speed_mps, *(limit_mps for _, limit_mps in limits)))


def _words(reason: Reason) -> str:
    return reason.name.lower().replace("_", " ")
