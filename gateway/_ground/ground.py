"""Hears the units, hands the core a snapshot, and tells each unit its part of the plan.

The same calls with the same arguments always give the same bytes. Replay rests on that, so whatever bears on an
answer must be in the checkpoint.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from gateway._ground.book import Book
from gateway._ground.bracketing import AT_STATION_M
from gateway._ground.commands import Order
from gateway._ground.deviation import deviates
from gateway._ground.directory import Directory
from gateway._ground.endings import Endings
from gateway._ground.events import Event, NewPlan, Notice
from gateway._ground.links import Address, Datagram, Links, RadioLink
from gateway._ground.locations import kind_of
from gateway._ground.observations import Delivery, Observation, Outcome
from gateway._ground.observer import Observer
from gateway._ground.operations import Operations
from gateway._ground.sfera_terms import Terms
from gateway._ground.tracker import Alike, Rejection, Tracker
from gateway._ground.units import MAX_AGE_S, MAX_AHEAD_S, MAX_UNITS, Permit, Units
from gateway._wire import Frame, MalformedError, Refusal, RefusalCode, Report, SignOff, decode
from ovm import Closure, Connection, Dispatching, Formation, Plan, Railway, Restriction, Snapshot, Train, TrainState
from ovm._cycle import Carry, Lateness
from ovm._dispatch import with_connections
from railml._gtfs import Listing

_REFUSAL_GAP_S = 1.0
_CYCLE_GAP_S = 0.1
_NEWCOMER_S = 1.0
_START_UP_S = 5.0
"""No cycle is asked for until every running train has had time to report once."""
_BOARDING_S = 60.0
_MAX_EVENTS = 100_000


class Timetable(NamedTuple):
    """A railway and what the site says of it. `fitted` and `unequipped` are patterns of train numbers."""

    railway: Railway
    fitted: Sequence[str] = ()
    unequipped: Sequence[str] = ()
    works: Sequence[Closure | Restriction] = ()
    connections: Sequence[Connection] = ()
    dispatching: Dispatching | None = None
    """Without it, there are no proposals."""
    book: Book | None = None
    """Without it, there are no priorities and no penalties."""
    sfera: Terms = Terms()
    formations: Mapping[str, Formation] = {}
    """By name, also those that no train has. Looking up one that is faulty raises ValueError."""
    listings: Mapping[str, Listing] = {}
    """By key, how a GTFS feed names its trains."""


class Hearing(NamedTuple):
    """What became of a datagram. `verdict` is one of a few fixed phrases, and `why` is for a person."""

    verdict: str
    frame: Frame | None
    answers: list[Datagram]
    why: str = ""


def fitted_trains(railway: Railway, fitted: Sequence[str], unequipped: Sequence[str]) -> frozenset[str]:
    """The keys of the trains whose number matches a pattern in `fitted` and none in `unequipped`."""
    return frozenset(
        train.key
        for number, runs in railway._by_number.items()
        if any(fnmatchcase(number, pattern) for pattern in fitted)
        and not any(fnmatchcase(number, pattern) for pattern in unequipped)
        for train in runs
    )


def _directory(timetable: Timetable) -> Directory:
    return Directory(timetable.railway.infrastructure, timetable.listings)


class Ground:
    """With `permits`, only those units are heard, and every datagram is signed."""

    def __init__(self, timetable: Timetable, permits: Mapping[int, Permit] | None = None) -> None:
        self.counts: Counter[str] = Counter()
        """Datagrams by what became of them."""
        self.wants_cycle_s = math.inf
        """The time from which something has happened that should not wait for the next regular cycle."""
        self.timetable = timetable
        self.events: deque[Event] = deque(maxlen=_MAX_EVENTS)
        self.operations = Operations(timetable.railway, timetable.works)
        self.tracker = Tracker(self.operations, self.events)
        self.units = Units(permits)
        self.links = Links(self.units, self.tracker.atlas)
        self.endings = Endings(self.operations, self.tracker, self.links, self.events)
        self.observer = Observer(self.operations, self.tracker, self.links, self.events, _directory(timetable))
        self.cancelled: dict[str, str] = {}
        """The trains that a feed lists as cancelled, each with that feed. A unit that reports overrules it."""
        self.unlinked: set[str] = set()
        """Trains that have lost their unit, until the caller has saved their last position."""
        self._fitted = fitted_trains(timetable.railway, timetable.fitted, timetable.unequipped)
        self.refused_s: dict[Address, float] = {}
        self.plan: Plan | None = None
        self.lateness = Lateness()
        """What the cycles have learnt of dwells and signals. It outlives a failed cycle, and a restart."""
        self._moved: set[str] = set()
        """Trains whose path has changed since the last snapshot."""
        self.untold: deque[str] = deque()
        self.with_news = 0
        """So many of those had new targets when the plan was taken."""
        self._rested_s: float | None = None

    @property
    def railway(self) -> Railway:
        """The timetable, with the commands in force and the diversions seen."""
        return self.operations.railway

    def use(self, timetable: Timetable, alike: Alike | None = None) -> None:
        """Changes to another timetable, such as that of the next day. Trains that are in both carry on."""
        self.timetable = timetable
        self.operations.timetable = timetable.railway
        self.operations.standing = timetable.works
        self.observer.directory = _directory(timetable)
        self.cancelled = {key: source for key, source in self.cancelled.items() if key in timetable.railway.trains}
        self.derive(anew=True, alike=alike)

    def permit(self, permits: Mapping[int, Permit] | None) -> None:
        """Changes the keys. A unit that may no longer speak for its train is sent nothing more."""
        self.units.permits = permits
        for key, link in list(self.links.by_train.items()):
            if not self.units.allows(link.unit, link.number):
                self.links.drop(key)

    def states(self) -> dict[str, TrainState]:
        """The last that was heard of each train that has not ended."""
        return {key: fix.state for key, fix in self.tracker.fixes.items() if key not in self.endings.ended}

    def snapshot(self, now_s: float) -> Snapshot:
        if self.operations.expire(now_s):
            self.derive()
        operations = self.operations
        states = {key: state for key, state in self.states().items() if not self._is_waiting(key, state, now_s)}
        states |= {key: replace(states[key], takes_advice=False) for key in operations.withheld & states.keys()}
        self._moved.clear()
        self.wants_cycle_s = math.inf
        self._rested_s = max(now_s + _CYCLE_GAP_S, self._rested_s or 0.0)
        return Snapshot(
            time_s=now_s,
            states=states,
            fitted=self._fitted,
            closures=operations.closures,
            restrictions=operations.restrictions,
            halted_s=self._announced_s(now_s) | operations.halted_s,
            previous=self.plan or Plan(time_s=now_s, _carry=Carry(lateness=self.lateness)),
            decisions=tuple(d for d in operations.measures.decisions if d.until_s is None or d.until_s > now_s),
            connections=with_connections(self.timetable.connections, operations.measures.connections),
            ended=self.endings.off_the_line() | self.not_running() & self.cancelled.keys(),
        )

    def not_running(self) -> set[str]:
        """The trains that a command has cancelled, or a feed and whose unit is not heard."""
        return self.operations.cancelled | (self.cancelled.keys() - self.links.by_train.keys())

    def _announced_s(self, now_s: float) -> dict[str, float]:
        """When an operator expects each train that has not started to leave."""
        expected = ((key, fix.expected) for key, fix in self.tracker.fixes.items())
        return {key: own.time_s for key, own in expected if own and not own.run_m and own.time_s > now_s}

    def _is_waiting(self, key: str, state: TrainState, now_s: float) -> bool:
        """Feeds show a train at its origin long before it leaves, and do not say on which track."""
        if not state.observed or state.run_m > AT_STATION_M:
            return False
        # A forecast does not even say that it is there.
        guessed = self.tracker.fixes[key].expected is not None
        return guessed or now_s < self.railway.trains[key].departure_s - _BOARDING_S

    def observe(self, delivery: Delivery, now_s: float) -> list[Outcome]:
        """Takes any observations from any source, in the order of their times. Gives an outcome for each."""
        for key in delivery.running:
            if self.cancelled.get(key) == delivery.source:
                del self.cancelled[key]
        self.cancelled |= dict.fromkeys(self.railway.trains.keys() & delivery.cancelled, delivery.source)
        outcomes = {}
        for number, seen in sorted(enumerate(delivery.observations), key=lambda entry: entry[1].time_s):
            try:
                outcomes[number] = self._observe(seen, now_s)
            except Exception as error:
                # One bad train must not cost the others their observations.
                outcomes[number] = Outcome("failed", why=repr(error))
        return [outcomes[number] for number in sorted(outcomes)]

    def _observe(self, seen: Observation, now_s: float) -> Outcome:
        if (train := self.observer.run_of(seen)) is None:
            return Outcome("unknown train", why=f'no train "{seen.train}" runs around that time')
        outcome = self.observer.take(train, seen, now_s)
        if outcome.verdict == "off the path" and self.observer.divert(train, seen, now_s):
            self.derive()
            outcome = self.observer.take(self.railway.trains[train.key], seen, now_s)
        return outcome

    def hear(self, data: bytes, address: Address, now_s: float) -> Hearing:
        """Takes any bytes from anyone."""
        try:
            frame = decode(data)
        except MalformedError as error:
            hearing = Hearing("malformed", None, [], str(error))
        else:
            if not isinstance(frame.body, Report | SignOff):
                hearing = Hearing("ignored", frame, [])
            elif reason := self.units.reason_to_drop(frame, data, now_s):
                hearing = Hearing(reason, frame, [])
            elif isinstance(result := self.take(frame, address, now_s), Rejection):
                verdict = f"refused: {result.code.name.lower().replace('_', ' ')}"
                hearing = Hearing(verdict, frame, self._refuse(frame, result.code, address, now_s), result.why)
            else:
                hearing = Hearing("accepted", frame, result)
        self.counts[hearing.verdict] += 1
        return hearing

    def take(self, frame: Frame, address: Address, now_s: float, key: str = "") -> list[Datagram] | Rejection:
        """A report or a sign-off that is genuine and new. `key` names its run, if the sender has."""
        if not -MAX_AHEAD_S <= (age_s := now_s - frame.time_s) <= MAX_AGE_S:
            return Rejection(RefusalCode.CLOCK, f"its time is {abs(age_s):.0f} s {'old' if age_s > 0 else 'ahead'}")
        if not self.units.allows(frame.unit, frame.train):
            return Rejection(RefusalCode.NOT_ALLOWED, "its key is not for this train")
        unit = self.units.known.get(frame.unit)
        if (train := self.railway.trains.get(key) or self.tracker.run_of(frame, unit.train if unit else "")) is None:
            return Rejection(RefusalCode.UNKNOWN_TRAIN, "no train has this number")
        link = self.links.by_train.get(train.key)
        if link is not None and link.unit != frame.unit and now_s - link.heard_s <= self.railway.rules.silent_after_s:
            text = f"unit {link.unit} speaks for this train"
            self.events.append(Notice("two_units", train, f"is also claimed by unit {frame.unit}; {text}", now_s))
            return Rejection(RefusalCode.NOT_ALLOWED, text)
        if not isinstance(report := frame.body, Report):
            self.units.accept(frame, now_s)
            self.links.drop(train.key)
            if link is not None and (fix := self.tracker.fixes.get(train.key)):
                fix.binding = False
                self.unlinked.add(train.key)
                if self.endings.quiet(train.key, now_s):
                    self._hurry(now_s)
            return []
        state = self.tracker.read(train, report, frame.time_s, now_s)
        off_path = isinstance(state, Rejection) and state.code is RefusalCode.UNKNOWN_LOCATION
        if off_path and self.tracker.divert(train, report, frame.time_s, now_s):
            self.derive()
            self._hurry(now_s)
            train = self.railway.trains[train.key]
            state = self.tracker.read(train, report, frame.time_s, now_s)
        return state if isinstance(state, Rejection) else self._accept(frame, report, train, state, address, now_s)

    def _accept(
        self, frame: Frame, report: Report, train: Train, state: TrainState, address: Address, now_s: float
    ) -> list[Datagram]:
        unit = self.units.accept(frame, now_s)
        links = self.links.by_train
        key = train.key
        last = None
        if (link := links.get(key)) is not None and link.unit == frame.unit and key in self.tracker.fixes:
            last = self.tracker.fixes[key].state
        if link is None or link.unit != frame.unit:
            link = links[key] = RadioLink(number=train.number, unit=frame.unit, address=address, heard_s=now_s)
            self._hurry(now_s, _NEWCOMER_S)
        elif self.wants_cycle_s > now_s and self.plan is not None and key not in self._moved:
            prediction = self.plan.predictions.get(key)
            fix = self.tracker.fixes.get(key)
            if prediction is not None and fix is not None and deviates(prediction, fix.state, state):
                self._hurry(now_s)
        self.tracker.enter(train, state)
        link.address = address
        link.heard_s = now_s
        link.is_in_step = True
        link.kind = kind_of(report.location)
        link.advised = report.advised
        link.wants_advice = report.wants_advice
        link.acknowledged = report.plan
        if unit.train != key and (old := links.get(unit.train)) is not None and old.unit == frame.unit:
            self.links.drop(unit.train)
            self.unlinked.add(unit.train)
            self.endings.renumbered(unit.train, key, now_s)
            self.events.append(Notice("renumbered", train, f"unit {frame.unit} was on {old.number} before", now_s))
        unit.train = key
        if self.endings.heard(key, last, now_s):
            self._hurry(now_s)
        if key in self.operations.withheld:
            return self.links.end(frame, unit, address, now_s)
        return self.links.tell(key, now_s) if report.plan != link.plan else []

    def _refuse(self, frame: Frame, code: RefusalCode, address: Address, now_s: float) -> list[Datagram]:
        last_s = self.refused_s.get(address)
        if (last_s is not None and now_s - last_s < _REFUSAL_GAP_S) or len(self.refused_s) >= MAX_UNITS:
            return []
        self.refused_s[address] = now_s
        unit = self.units.known.get(frame.unit) or self.units.newcomer(0.0, now_s)
        refusal = Refusal(code=code, refused_sequence=frame.sequence)
        answers = [self.links.send(frame.unit, unit, frame.train, refusal, address, now_s)]
        if code is RefusalCode.UNKNOWN_TRAIN:
            # Its train may have been cancelled, and the datagram that ended its plan may have been lost.
            answers += self.links.end(frame, unit, address, now_s)
        return answers

    def start_afresh(self, now_s: float) -> None:
        """Drops the plan, and asks for another at once."""
        self.plan = None
        self.untold.clear()
        self.wants_cycle_s = self._rested_s = now_s

    def skip_start_up(self, now_s: float) -> None:
        """For a ground that knows where the trains are already. A unit that is heard then gets its cycle soon."""
        self._rested_s = now_s

    def _hurry(self, now_s: float, after_s: float = 0.0) -> None:
        if self._rested_s is None:
            self._rested_s = now_s + _START_UP_S
        self.wants_cycle_s = min(self.wants_cycle_s, max(now_s + after_s, self._rested_s))

    def obey(self, order: Order, now_s: float) -> list[Datagram]:
        """Gives the datagram that ends the plan of a train which is to have none."""
        self.operations.enter(order)
        datagrams = []
        if order.command.kind in ("cancel_train", "withhold_advice") and order.key in self.links.by_train:
            datagrams = self.links.tell(order.key, now_s, valid_s=0.0)
            self.links.by_train[order.key].targets = ()
        self.derive()
        self._hurry(now_s)
        return datagrams

    def derive(self, anew: bool = False, alike: Alike | None = None) -> None:
        before = self.railway
        self.operations.derive()
        if self.railway is before and not anew:
            return
        if anew or self.railway.trains.keys() != before.trains.keys():
            self._fitted = fitted_trains(self.railway, self.timetable.fitted, self.timetable.unequipped)
        moved = self.tracker.follow(before, alike or {})
        self.endings.prune()
        for key, link in list(self.links.by_train.items()):
            if key not in self.railway.trains:
                self.links.drop(key)
            elif key in moved:
                link.targets = ()
        self._moved |= moved
        if moved and self.plan is not None:
            self.plan = self.plan.without(moved)

    def adopt(self, plan: Plan | None, now_s: float) -> None:
        """Takes the result of a cycle. After a failed one the next starts afresh, lest the cause be carried over."""
        self.plan = plan.without(self._moved) if plan is not None and self._moved else plan
        if plan is not None:
            self.lateness = plan._carry.lateness
        silent_s = self.railway.rules.silent_after_s
        for key, link in list(self.links.by_train.items()):
            if now_s - link.heard_s > silent_s:
                self.links.drop(key)
                self.unlinked.add(key)
                if not self.endings.quiet(key, now_s):
                    train = self.railway.trains[key]
                    self.events.append(Notice("silent", train, f"unit {link.unit} is silent", now_s))
        # By then a repeat of a unit's last frame would be too old anyway.
        self.units.forget(now_s - 2 * MAX_AGE_S - silent_s, {link.unit for link in self.links.by_train.values()})
        self.refused_s = {key: at_s for key, at_s in self.refused_s.items() if at_s > now_s - _REFUSAL_GAP_S}
        links = self.links.by_train
        targets = plan.targets if plan else {}
        advice = plan.advice if plan else {}
        # Those with news come first, and then those that the last plan did not get round to.
        news = [
            key for key, link in links.items() if (targets.get(key, ()), advice.get(key)) != (link.targets, link.advice)
        ]
        self.untold = deque(dict.fromkeys([*news, *self.untold, *links]) if plan is not None else ())
        self.with_news = len(news)

    def tell(self, most: int, now_s: float) -> list[Datagram]:
        """Sends the plan to the next few trains, so that a caller can hear reports in between."""
        datagrams = []
        for _ in range(min(most, len(self.untold))):
            key = self.untold.popleft()
            if (link := self.links.by_train.get(key)) is None or self.plan is None:
                continue
            targets = () if key in self.operations.withheld else self.plan.targets.get(key, ())
            advice = self.plan.advice.get(key)
            if advice is not None and advice.out_of_reach and not (link.advice and link.advice.out_of_reach):
                self._hurry(now_s)
            changed = (
                advice != link.advice or bool(targets) != bool(link.targets)
                if link.wants_advice
                else targets != link.targets
            )
            link.advice = advice
            link.planned_s = now_s
            link.targets = targets if changed or link.wants_advice else link.targets
            if changed:
                self.links.renew(link, targets, now_s)
                self.events.append(NewPlan(self.railway.trains[key], link.plan, targets, now_s))
            datagrams += self.links.tell(key, now_s)
        return datagrams
