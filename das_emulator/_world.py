"""All trains and the lineside, stepped together on one clock."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from das_emulator._cab.advice import Advice
from das_emulator._cab.plant import DRIVE, RUN, SPEED, Plant
from das_emulator._journey import ASK_MARGIN_S, Journey, Outcome
from das_emulator._line.interlocking import Interlocking
from das_emulator._line.watch import Watch
from das_emulator._radio import Radio
from das_emulator._scenario import Scenario, matches
from ovm import Place, Railway, Train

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
    """Runs every train of a railway. It knows of a gateway only through `step` and `deliver`, as bytes."""

    def __init__(self, railway: Railway, scenario: Scenario | None = None) -> None:
        self._railway, self._scenario = railway, (scenario := scenario or Scenario())
        self._trains = dict(enumerate(railway.trains.values(), 1))
        self._lineside = Interlocking(railway, self._trains, scenario.closures)
        self._watch = Watch(railway)
        self._plant = Plant(scenario.step_s, railway.rules.lock_s + ASK_MARGIN_S, railway.rules.view_s)
        self._slots: dict[int, Journey] = {}
        self._awake: dict[int, Journey] = {}
        self._uplink, self._downlink = (Radio(scenario.radio, f"{scenario.seed}/{way}") for way in ("up", "down"))
        self._coming = sorted(
            (
                (train.departure_s + scenario.delays_s.get(train.number, 0.0) - railway.rules.lead_s, number)
                for number, train in self._trains.items()
            ),
            reverse=True,
        )
        self._waiting: list[int] = []
        self._gone: list[int] = []
        self._running: dict[int, Journey] = {}
        self._outcomes = {number: Outcome(train=train) for number, train in self._trains.items()}
        self.time_s = float(math.floor(self._coming[-1][0])) if self._coming else 0.0
        self._busy_s = self.time_s

    @property
    def done(self) -> bool:
        """All trains have arrived, or those that are left have stood for four hours."""
        return not self._coming and (not (self._running or self._waiting) or self.time_s - self._busy_s > _GIVE_UP_S)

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

    def skip_idle(self, until_s: float = math.inf) -> None:
        """With no train on the line, moves the clock on to the next one."""
        if self._coming and not (self._running or self._waiting):
            self.time_s = self._busy_s = max(self.time_s, float(math.floor(min(self._coming[-1][0], until_s))))

    def deliver(self, unit: int, data: bytes) -> None:
        """Hands the radio link a datagram for a unit."""
        self._downlink.send(unit, data, self.time_s)

    def show(self, number: str, drive_mps: float, cap_mps: float = math.inf) -> None:
        """Advises a train's driver for the next ten seconds: power up to one speed, and brake above the other."""
        for journey in self._running.values():
            if journey.train.number == number:
                journey.cab.outside = Advice(drive_mps, cap_mps), self.time_s + _SHOWN_S
                self._awake[journey.number] = journey

    def step(self) -> list[tuple[int, bytes]]:
        """Moves on by one step. Gives the datagrams that reach the ground, each with its unit."""
        now_s = self.time_s
        for number, data in self._downlink.arrived(now_s) if self._downlink.flying else ():
            if number in self._running and (unit := self._running[number].unit) is not None:
                plan = unit.plan
                unit.receive(data, now_s)
                if unit.plan != plan:
                    self._awake[number] = self._running[number]
        while self._gone:
            journey = self._running.pop(self._gone.pop())
            self._outcomes[journey.number] = self._awake.pop(journey.number).outcome()
            self._plant.remove(journey.body.slot)
        while self._coming and self._coming[-1][0] <= now_s:
            self._waiting.append(self._coming.pop()[1])
            self._lineside.ask(self._waiting[-1])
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
        before, self._awake = self._awake, {}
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
                self._uplink.send(number, data, self.time_s)
        if self._plant.rolling and self.time_s > self._busy_s:
            self._busy_s = self.time_s
        return list(self._uplink.arrived(self.time_s)) if self._uplink.flying else []

    def _appear(self, number: int) -> None:
        self._waiting.remove(number)
        train, railway, scenario = self._trains[number], self._railway, self._scenario
        mode = scenario.mode if self.fitted(train) and train.number not in scenario.real else "unassisted"
        journey = Journey(number, train, railway, scenario, mode, self._lineside, self._plant)
        self._running[number] = self._awake[number] = self._slots[journey.body.slot] = journey
