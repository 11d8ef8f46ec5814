"""The journey profile, and advice that is calculated on the ground."""

from collections.abc import Iterator, Sequence

from gateway._ground import VALID_S, Terms
from gateway._sfera import sbb
from gateway._sfera.documents import Element, duration, element, identification, kmh, remark, stamp, zone
from gateway._sfera.running import Run, known
from gateway._sfera.segment import MAJOR, MINOR, point_id, segment_id
from gateway._sfera.sessions import Feed, Session
from gateway._sfera.stock import stock_references
from gateway._sfera.topics import Topic
from gateway._sfera.whereabouts import Whereabouts
from gateway._sfera.windows import Schedule, Window
from ovm import Reason, Restriction, SpeedAdvice
from ovm._cycle import STEP_MPS

_CODES = {Reason.TRAIN_AHEAD: "followTrain", Reason.TRAIN_BEHIND: "trainFollowing"}
"""Any other reason is fixedTime. Some clients drop advice whose code is none of these three."""
_TYPES = {"hold": "ConstantspeedAdvice", "coast": "CoastingAdvice", "stop": "StopAdvice"}
_AFTER_S = 3600.0
_SHORT_OF_M = 0.01
_LAPSES_S = 300.0
"""An advised speed ends this long after the train should have left its stretch."""
_CANCELLED = "This train is cancelled. There is no advice."


def advised_speed(advice: SpeedAdvice | None, terms: Terms) -> SpeedAdvice | None:
    """What goes into the journey profile. A train that has only the timetable to keep needs none."""
    shown = advice is not None and advice.action != "stop" and advice.reason is not Reason.TIMETABLE
    return advice if shown and terms.advised_speeds else None


class Journey:
    """A train's feed, with all that it takes to write it."""

    def __init__(self, run: Run, feed: Feed, works: Sequence[Restriction], terms: Terms, running: bool = True) -> None:
        self.run = run
        self.itinerary = known(*run).itinerary
        self.segment = segment_id(*run, terms)
        self.restrictions = [
            (*span, work)
            for work in works
            if work.start_s < run.train._latest_s + _AFTER_S and work.end_s > run.train.departure_s
            for span in work.along(self.itinerary.path)
        ]
        self.running = running
        self._feed = feed
        self._terms = terms

    @property
    def schedule(self) -> Schedule:
        feed = self._feed
        return Schedule(self.itinerary, feed.targets, feed.from_m, feed.issued_s, self._terms.window_s)

    def profile(self, topic: Topic, session: Session, status: str, stock_edition: str = "") -> Element:
        """`status` is Valid in a reply, and Overwrite in an update."""
        for_app = sbb.is_app(session, self._terms)
        # The app would show any other timing point as a station.
        windows = self.schedule.calls if for_app else self.schedule.windows
        reference = _on_segment(
            "SegmentProfileReference",
            self.segment,
            session,
            *map(self._point, windows),
            *self._restrictions(),
            self._advised_speed(for_app),
            *stock_references(self.run.train, self.itinerary.path, session.company, self._terms, stock_edition),
            self._context() if for_app else None,
        )
        return _profile(topic, session, reference, status, self._feed.version)

    def position(self, topic: Topic, session: Session, place: Whereabouts) -> Element:
        position = element(
            "PositionSpeed",
            zone(session.header.recipient),
            SP_ID=self.segment,
            location=float(place.run_m),
            speed=round(float(place.speed_mps) * 3.6, 1),
        )
        location = element(
            "TrainLocationInformation",
            position,
            None if place.delay_s is None else element("Delay", Delay=duration(place.delay_s)),
            element("DateTimeMeasurement", stamp(place.time_s)),
        )
        train = identification(session.company, topic.number, topic.date)
        return element("RelatedTrainInformation", element("OwnTrain", train, location))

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
            _on_segment("SegmentProfileInfo", self.segment, session, **_between(*self._stretch(advice))),
            identifier=name,
            adviceType=_TYPES["hold" if advice.action == "coast" and not faster else advice.action],
            optimalSpeed=None if advice.action == "stop" else self._kmh(advice),
            reasonCode=_CODES.get(advice.reason, "fixedTime"),
            startValidity=stamp(now_s),
            endValidity=stamp(now_s + VALID_S),
        )

    def _point(self, window: Window) -> Element:
        own = self.itinerary
        (point, earliest_s, latest_s, departure_s, target) = window
        call = own.stop[point] or own.timed[point]
        arrives_s = latest_s if point or own.stop[point] else departure_s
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
            _point_reference(point),
            departure if departure_s is not None and own.stop[point] else None,
            TP_latestArrivalTime=stamp(arrives_s),
            TP_PlannedLatestArrivalTime=stamp(round(own.arrival_s[point])) if call and point else None,
            arrivalWindow=duration((latest_s or 0) - (earliest_s or 0)) if arrives_s is not None else None,
            aimEarlyArrival=(held and not own.stop[point]) or None,
            TP_StopSkipPass="Stopping_Point" if own.stop[point] else "Passing_Point",
            TP_Information="End_of_Journey" if point == len(own.stop) - 1 else "None",
        )

    def _restrictions(self) -> Iterator[Element]:
        for from_m, to_m, work in self.restrictions:
            yield element(
                "TemporaryConstraints",
                element("AdditionalSpeedRestriction", ASR_Front=False, ASR_Speed=kmh(work.speed_mps)),
                temporaryConstraintType="ASR",
                **_between(from_m, to_m),
                startTime=stamp(work.start_s),
                endTime=stamp(work.end_s),
            )

    def _advised_speed(self, for_app: bool) -> Element | None:
        feed = self._feed
        if (advice := advised_speed(feed.advice, self._terms)) is None or advice.until_m <= feed.from_m:
            return None
        speed_kmh = self._kmh(advice)
        end_s = feed.issued_s + (advice.until_m - feed.from_m) / max(advice.speed_mps, 1) + _LAPSES_S
        if (stretch := self._on_rows(advice, speed_kmh, end_s) if for_app else self._stretch(advice)) is None:
            return None
        speed = element(
            "AdvisedSpeed",
            remark("ReasonText", _words(advice.reason)),
            adviceType=_TYPES["hold"],
            speed=speed_kmh,
            optimalSpeed=speed_kmh,
            reasonCode=_CODES.get(advice.reason, "fixedTime"),
        )
        return element(
            "TemporaryConstraints",
            speed,
            temporaryConstraintType="AdvisedSpeed",
            **_between(*stretch),
            startTime=stamp(feed.issued_s),
            endTime=stamp(end_s),
        )

    def _stretch(self, advice: SpeedAdvice) -> sbb.Stretch:
        return sbb.Stretch(from_m=max(min(self._feed.from_m, advice.until_m), 0.0), to_m=advice.until_m)

    def _on_rows(self, advice: SpeedAdvice, speed_kmh: int, end_s: float) -> sbb.Stretch | None:
        """The app chimes whenever the stretch changes, so it begins where this advice was first given."""
        feed = self._feed
        slower_m = (
            from_m
            for from_m, _, work in self.restrictions
            if kmh(work.speed_mps) < speed_kmh and work.start_s < end_s and work.end_s > feed.issued_s
        )
        given = sbb.Stretch(from_m=min(feed.advised_from_m or 0.0, feed.from_m), to_m=advice.until_m)
        return sbb.shown_stretch(self.itinerary.path, given, feed.from_m, speed_kmh, slower_m)

    def _context(self) -> Element | None:
        notes = []
        if self.restrictions:
            ends_m = {end_m for from_m, to_m, _ in self.restrictions for end_m in (from_m, to_m)}
            notes += [sbb.kilometre_note(self.run.railway, self.itinerary.path, end_m) for end_m in sorted(ends_m)]
        if not self.running:
            notes.append(sbb.text_note(_CANCELLED, self._feed.placed_m))
        return sbb.journey_context(notes)

    def _kmh(self, advice: SpeedAdvice) -> int:
        """The advice may have been worked out for a later place than the one at which its stretch begins."""
        limits = self.itinerary.course.limits_between(self._feed.from_m, advice.until_m - _SHORT_OF_M)
        return kmh(min(advice.speed_mps, *(limit_mps for _, limit_mps in limits)))


def bare_profile(feed: Feed, topic: Topic, session: Session) -> Element:
    """For SBB's app, once the train is struck from the timetable. It ignores a journey that has no stations."""
    points = (
        element(
            "TimingPointConstraints",
            _point_reference(point),
            TP_StopSkipPass="Stopping_Point" if stops else "Passing_Point",
            TP_Information="None",
        )
        for point, stops in feed.stations.items()
    )
    context = sbb.journey_context([sbb.text_note(_CANCELLED, feed.placed_m)])
    reference = _on_segment("SegmentProfileReference", next(reversed(feed.scales)), session, *points, context)
    return _profile(topic, session, reference, "Overwrite", feed.version)


def _profile(topic: Topic, session: Session, reference: Element, status: str, version: int) -> Element:
    train = identification(session.company, topic.number, topic.date)
    return element("JourneyProfile", train, reference, JP_Status=status, JP_Version=version)


def _on_segment(tag: str, segment: str, session: Session, *contents: Element | None, **more: object) -> Element:
    names = {"SP_ID": segment, "SP_VersionMajor": MAJOR, "SP_VersionMinor": MINOR, "SP_Direction": "Nominal"}
    return element(tag, zone(session.header.recipient), *contents, **names, **more)


def _point_reference(point: int) -> Element:
    return element("TimingPointReference", element("TP_ID_Reference", TP_ID=point_id(point)))


def _between(from_m: float, to_m: float) -> dict[str, object]:
    return {"startEndQualifier": "StartsEnds", "startLocation": float(from_m), "endLocation": float(to_m)}


def _words(reason: Reason) -> str:
    return reason.name.lower().replace("_", " ")
