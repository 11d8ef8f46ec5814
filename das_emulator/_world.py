"""All trains and the lineside, stepped together on one clock."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from das_emulator._asking import asking_s
from das_emulator._cab.advice import Advice
from das_emulator._cab.plant import DRIVE, RUN, SPEED, Plant
from das_emulator._cab.unit import Unit
from das_emulator._journey import Journey, starts_s
from das_emulator._line import Connections, Feed, Interlocking, Watch, Whereabouts, turnarounds
from das_emulator._outcome import Outcome
from das_emulator._radio import Radio
from das_emulator._scenario import Scenario, idle_trains, matches
from das_emulator._sfera.unit import SferaUnit, topic_of
from ovm import Call, Measures, Place, Railway, Scale, Train
from ovm._railway import marshalled

_LAST_RESORT_S = 60.0
_GIVE_UP_S = 4 * 3600.0
_SHOWN_S = 10.0


class Sighting(NamedTuple):
    """Where a train really is, and the speed up to which its driver is told to use power."""

    train: Train
    run_m: float
    speed_mps: float
    place: Place
    advised_mps: float
    energy_kwh: float


class World:
    """Runs the trains of a railway. It knows of a gateway only through `step` and `deliver`, as bytes.

    A train on request runs only if the scenario gives it a delay, which may be 0.
    """

    def __init__(self, railway: Railway, scenario: Scenario | None = None) -> None:
        self._scenario = scenario = scenario or Scenario()
        self._idle = idle_trains(railway, scenario)
        if idle := {train.key for train in self._idle}:
            railway = railway.with_trains(train for key, train in railway.trains.items() if key not in idle)
        self._railway = railway
        self._trains = dict(enumerate(railway.trains.values(), 1))
        self._lineside = Interlocking(railway, self._trains, scenario, self._asks_in_s)
        self._watch = Watch(railway)
        self._watch.shunted = self._shunted = self._lineside.shunted
        self._connections = Connections((*scenario.connections, *turnarounds(railway)))
        self._timetable = railway
        self._numbers = {train.key: number for number, train in self._trains.items()}
        self._stockless: list[int] = []
        self._plant = Plant(scenario.step_s, asking_s(railway.rules, scenario), railway.rules.view_s)
        self._slots: dict[int, Journey] = {}
        self._awake: dict[int, Journey] = {}
        self._uplink, self._downlink = (Radio(scenario.radio, f"{scenario.seed}/{way}") for way in ("up", "down"))
        self._coming = sorted(
            ((starts_s(train, scenario) - railway.rules.lead_s, number) for number, train in self._trains.items()),
            reverse=True,
        )
        self._feed = Feed(railway.infrastructure, scenario)
        self._unequipped: set[int] = set()
        self._waiting: list[int] = []
        self._gone: list[int] = []
        self._running: dict[int, Journey] = {}
        self._outcomes = {number: Outcome(train=train) for number, train in self._trains.items()}
        self.time_s = float(math.floor(self._coming[-1][0])) if self._coming else 0.0
        self._busy_s = self.time_s

    @property
    def done(self) -> bool:
        """All trains have arrived, or those that are left have stood for four hours."""
        return not self._coming and (not self._busy or self.time_s - self._busy_s > _GIVE_UP_S)

    @property
    def _busy(self) -> bool:
        return bool(self._running or self._waiting or self._stockless)

    @property
    def violations(self) -> list[str]:
        return self._watch.violations

    def fitted(self, train: Train) -> bool:
        """Whether a train has a DAS in this scenario."""
        return not matches(train.number, self._scenario.unequipped)

    def outcomes(self) -> list[Outcome]:
        """In timetable order. A train that is under way has its figures so far."""
        return [self._running[n].outcome() if n in self._running else done for n, done in self._outcomes.items()]

    def sightings(self) -> Iterator[Sighting]:
        for journey in self._running.values():
            row = journey.body.row.tolist()
            run_m = min(row[RUN], journey.path.length_m)
            yield Sighting(
                journey.train, run_m, row[SPEED], journey.path.place(run_m), row[DRIVE], journey.body.meters_kwh()[0]
            )

    def _units(self) -> dict[str, Unit | SferaUnit]:
        """By train key, those of the trains that are under way, for a test bench that looks into the cabs."""
        return {own.train.key: own.unit for own in self._running.values() if own.unit is not None and not own.gone}

    def observations(self) -> list[dict[str, str | float]]:
        """Those that have reached the ground since the last call, as `POST /v1/observations` takes them."""
        return self._feed.arrived(self.time_s)

    def skip_idle(self, until_s: float = math.inf) -> None:
        """With no train on the line, moves the clock on to the next one."""
        if self._coming and not self._busy:
            self.time_s = self._busy_s = max(self.time_s, float(math.floor(min(self._coming[-1][0], until_s))))

    def deliver(self, unit: int, data: bytes) -> None:
        """Hands the radio link a datagram for a unit."""
        self._downlink.send(unit, data, self.time_s)

    def topic(self, unit: int) -> str | None:
        """Where a unit publishes, if it speaks SFERA."""
        train = self._trains[unit]
        return topic_of(unit, train) if matches(train.number, self._scenario.sfera) else None

    def publish(self, topic: str, data: bytes) -> None:
        """Hands the radio link a SFERA message of the ground's."""
        for unit in self._running:
            if (own := self.topic(unit)) and topic in (
                own.replace("/B2G/", "/G2B/"),
                own.replace("/B2G/", "/event/").rpartition("/")[0],
            ):
                self.deliver(unit, data)

    def show(self, number: str, drive_mps: float, cap_mps: float = math.inf) -> None:
        """Advises a train's driver for the next ten seconds: power up to one speed, and brake above the other."""
        for journey in self._running.values():
            if journey.train.number == number:
                journey.cab.outside = Advice(drive_mps, cap_mps), self.time_s + _SHOWN_S
                self._awake[journey.number] = journey

    def refuses(self, measures: Measures) -> list[str]:
        """The trains whose new calls come too late for the signaller, since other routes are set already."""
        return [key for key, calls in measures.routes.items() if self._rerouted(key, calls) is None]

    def carry_out(self, measures: Measures) -> None:
        """Tells the signaller all that the dispatcher has in force. What comes too late is not done."""
        for part in measures.onward:
            if (whole := self._timetable.trains.get(part.of)) is not None:
                self._add(replace(whole, number=part.number, calls=part.calls))
        before = self._railway
        routes = self._with_next_workings(measures.routes)
        for key, number in self._numbers.items():
            train = self._trains[number]
            planned = self._timetable.trains[key]
            calls = routes.get(key, planned.calls)
            if calls != train.calls and (railway := self._rerouted(key, calls)) is not None:
                self._railway = railway
                self._trains[number] = (train := railway.trains[key])
                self._outcomes[number] = Outcome(train=train)
                self._lineside.enter(number, train, railway.paths[key])
                if (journey := self._running.get(number)) is not None:
                    journey.follow(railway, train, self._scale(key), self.time_s)
                    self._watch.follow(railway, train, journey.body.run_m)
                    self._awake[number] = journey
        if self._railway is not before:
            self._lineside.restock(self._railway)
            self._watch.restock(self._railway)
        self._connections.take((*self._scenario.connections, *turnarounds(self._railway), *measures.connections))
        orders = []
        for order in measures.decisions:
            if order.first in self._numbers and order.second in self._numbers:
                sections = (visit.section for visit in self._railway.paths[order.second].occupations)
                named = [s for s in sections if order.section in (None, self._railway.section_name(s))]
                pair = self._numbers[order.first], self._numbers[order.second]
                orders += [(*pair, s, order.until_s or math.inf, order.starts_by_s or math.inf) for s in named]
        self._lineside.decide(orders)

    def _with_next_workings(self, routes: Mapping[str, tuple[Call, ...]]) -> Mapping[str, tuple[Call, ...]]:
        """A train that is sent to another platform takes its next working with it."""
        timetable = self._timetable
        if not (routes and timetable._stock.taken):
            return routes
        trains = (replace(t, calls=routes[key]) if key in routes else t for key, t in timetable.trains.items())
        moved = marshalled(timetable.with_trains(trains), routes.keys())
        return {**routes, **{key: train.calls for key, train in moved.items()}}

    def _rerouted(self, key: str, calls: tuple[Call, ...]) -> Railway | None:
        if (number := self._numbers.get(key)) is None:
            return None
        railway = self._railway.with_trains(
            replace(train, calls=calls) if train.key == key else train for train in self._railway.trains.values()
        )
        return railway if key in railway.paths and self._lineside.may_take(number, railway.paths[key]) else None

    def _add(self, train: Train) -> None:
        railway = self._railway.with_trains([*self._railway.trains.values(), train])
        if train.key not in self._numbers and train.key in railway.paths:
            self._railway = railway
            self._timetable = railway.with_trains([*self._timetable.trains.values(), train])
            number = self._numbers[train.key] = len(self._trains) + 1
            self._trains[number] = train
            self._outcomes[number] = Outcome(train=train)
            self._lineside.enter(number, train, railway.paths[train.key])
            self._watch.follow(railway, train, 0.0)
            self._coming.append((starts_s(train, self._scenario) - railway.rules.lead_s, number))
            self._coming.sort(reverse=True)

    def _scale(self, key: str) -> Scale:
        return Scale(*((railway.trains[key], railway.paths[key]) for railway in (self._timetable, self._railway)))

    def step(self) -> list[tuple[int, bytes]]:
        """Moves on by one step. Gives the messages that reach the ground, each with its unit."""
        now_s = self.time_s
        for number, data in self._downlink.arrived(now_s) if self._downlink.flying else ():
            receiver = self._running.get(number)
            if receiver is not None and (unit := receiver.unit) is not None and receiver.has_radio:
                plan = unit.plan
                for answer in unit.receive(data, now_s) or ():
                    self._uplink.send(number, answer, now_s)
                if unit.plan != plan:
                    self._awake[number] = self._running[number]
        while self._gone:
            journey = self._running.pop(self._gone.pop())
            self._outcomes[journey.number] = self._awake.pop(journey.number).outcome()
            self._plant.remove(journey.body.slot)
        while self._coming and self._coming[-1][0] <= now_s:
            self._stockless.append(self._coming.pop()[1])
        for number in (
            [n for n in self._stockless if self._connections.has_stock(self._trains[n])] if self._stockless else ()
        ):
            self._stockless.remove(number)
            self._waiting.append(number)
            self._lineside.ask(number)
        for closure in self._scenario.closures:
            if closure.start_s <= now_s < closure.end_s < now_s + 86_400:
                self._busy_s = max(self._busy_s, now_s)
        stood_s = now_s - self._busy_s
        self._lineside.work(now_s, last_resort=stood_s > 0 and stood_s % _LAST_RESORT_S == 0)
        if self._lineside.granted:
            for number in [number for number in self._waiting if self._lineside.clear_s(number)]:
                self._appear(number)
            for number in self._lineside.granted:
                if number not in self._awake and not self._running[number].runs_on():
                    self._awake[number] = self._running[number]
            self._lineside.granted.clear()
        for journey in self._awake.values():
            journey.prepare(now_s)

        self.time_s += self._scenario.step_s
        before = self._awake
        self._awake = {}
        for slot in self._plant.step(self.time_s):
            if slot >= 0:
                journey = self._slots[slot]
                self._awake[journey.number] = journey
            else:
                self._slots[~slot].detected(self.time_s, self._watch)
        for number, journey in before.items():
            if journey.gone:
                self._awake[number] = journey
        for number, journey in self._awake.items():
            journey.moved(self.time_s, self._watch)
            if journey.gone:
                self._watch.leave(journey.train)
                self._gone.append(number)
            self._busy_s = max(self._busy_s, journey.ready_s)
            for data in journey.transmit(self.time_s):
                if journey.has_radio:
                    self._uplink.send(number, data, self.time_s)
        if self._plant.rolling and self.time_s > self._busy_s:
            self._busy_s = self.time_s
        if self._scenario.feed != "none" and math.floor(self.time_s) > math.floor(now_s):
            unseen = (journey for number, journey in self._running.items() if number in self._unequipped)
            trains = (Whereabouts(own.train, own.path, own.body.row.item(RUN)) for own in unseen)
            self._feed.watch(trains, float(math.floor(self.time_s)))
        return list(self._uplink.arrived(self.time_s)) if self._uplink.flying else []

    def _asks_in_s(self, number: int) -> float:
        return self._running[number].asks_in_s(self.time_s) if number in self._running else math.inf

    def _appear(self, number: int) -> None:
        self._waiting.remove(number)
        train = self._trains[number]
        railway = self._railway
        scenario = self._scenario
        mode = scenario.mode if self.fitted(train) and train.number not in scenario.real else "unassisted"
        if not self.fitted(train):
            self._unequipped.add(number)
        journey = Journey(number, train, railway, scenario, mode, self._lineside, self._plant, self._connections)
        self._watch.follow(railway, train, 0.0)
        if train is not self._timetable.trains[train.key]:
            journey.follow(railway, train, self._scale(train.key), self.time_s)
        self._running[number] = self._awake[number] = self._slots[journey.body.slot] = journey
