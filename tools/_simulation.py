"""The closed loop on a virtual clock: the world and the gateway exchange the same datagrams as over UDP."""

import datetime as dt
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from das_emulator import Scenario, World
from gateway._capture import Recorder
from gateway._ground import (
    Accept,
    Address,
    Book,
    Command,
    CommandError,
    Datagram,
    Delivery,
    Ground,
    Order,
    Terms,
    Timetable,
    is_topic,
    observation_of,
)
from gateway._replay import CYCLE_S
from gateway._service import Gateway
from ovm import Dispatching, Plan, Proposal, Railway, Snapshot, propose
from ovm._cycle import Planner

ACCEPT_WITHIN_S = 600.0
_GATEWAY = ("127.0.0.1", 4770)
_UNIT_PORT = 4772


def simulated_timetable(railway: Railway, scenario: Scenario, dispatching: Dispatching | None = None) -> Timetable:
    """The ground knows which trains are fitted and what is closed, and nothing of the delays."""
    unequipped = scenario.unequipped
    connections = scenario.connections
    return Timetable(railway, ["*"], unequipped, (*scenario.closures, *scenario.restrictions), connections, dispatching)


class Simulation:
    """With `dispatching` there are proposals, and with `accepts` the best is accepted once it cannot wait long."""

    def __init__(
        self,
        railway: Railway,
        scenario: Scenario,
        planned: Callable[[Snapshot, Plan], None] | None = None,
        dispatching: Dispatching | None = None,
        accepts: bool = False,
        book: Book | None = None,
        sfera: Terms | None = None,
    ) -> None:
        self._accepts = accepts
        self.world = World(railway, scenario)
        timetable = simulated_timetable(railway, scenario, dispatching)
        self.gateway = Gateway(Ground(timetable._replace(book=book, sfera=sfera or timetable.sfera)))
        self._planned = planned
        self._advises = scenario.mode in ("ground", "ovm")
        self._cycle_s = self.world.time_s
        self.cycles = 0
        self.accepted: list[tuple[float, Proposal]] = []

    @property
    def penalty(self) -> float | None:
        """All that has been rated, if there is a regime and a ground."""
        if (regulator := self.gateway.regulator) is None or regulator.rater is None:
            return None
        return float(regulator.ledger.database.execute("SELECT total(penalty) FROM ratings").fetchone()[0])

    def record(self, path: Path, day: dt.date) -> None:
        self.gateway.record(Recorder(path, math.inf), _GATEWAY, self.world.time_s, day)

    def step(self) -> None:
        world = self.world
        gateway = self.gateway
        world.skip_idle()
        for unit, data in world.step():
            address = (topic, 0) if (topic := world.topic(unit)) else _address(unit)
            self.send(gateway.receive(data, address, world.time_s))
        now_s = world.time_s
        if (observations := world.observations()) and self._advises:
            gateway.observe(Delivery(source="emulator", observations=tuple(map(observation_of, observations))), now_s)
        if self._advises and now_s >= min(self._cycle_s, gateway.ground.wants_cycle_s):
            if now_s >= self._cycle_s:
                self._cycle_s = now_s + CYCLE_S
            railway, snapshot = gateway.begin_cycle(now_s)
            gateway.end_cycle(result := gateway.planner.plan(railway, snapshot), now_s)
            self.send(gateway.tell(now_s, len(gateway.ground.untold)))
            self.cycles += 1
            if self._planned is not None:
                self._planned(snapshot, result)
            if self.search():
                self._accept_best()

    def search(self) -> bool:
        """Looks for proposals, if that is due."""
        if (question := self.gateway.board.question()) is not None:
            self.gateway.board.answer(question, propose(question.railway, question.snapshot, *question.search))
        return question is not None

    def command(self, command: Command, who: str) -> Order:
        """The signaller carries out what is decided. Raises CommandError."""
        gateway = self.gateway
        now_s = self.world.time_s
        if isinstance(command, Accept) and self.world.refuses(gateway.board.open(command.proposal, now_s).measures):
            raise CommandError("the signaller has already set other routes")
        order, datagrams = gateway.command(command, who, now_s)
        self.send(datagrams)
        self.world.carry_out(gateway.ground.operations.measures)
        return order

    def _accept_best(self) -> None:
        for id, proposal in self.gateway.board.shown.items() if self._accepts else ():
            if proposal.decide_by_s < self.world.time_s + ACCEPT_WITHIN_S:
                with suppress(CommandError):
                    self.command(Accept(proposal=id), "simulation")
                    self.accepted.append((self.world.time_s, proposal))
                    return

    def send(self, datagrams: list[Datagram]) -> None:
        for data, address in datagrams:
            if is_topic(address):
                self.world.publish(address[0], data)
            else:
                self.world.deliver(int.from_bytes(bytes(map(int, address[0].split(".")[1:]))) - (1 << 16), data)

    def run(self, stepped: Callable[[World], None] | None = None) -> World:
        """Until every train has arrived."""
        if self._planned is None and self.gateway.ground.timetable.dispatching is None:
            self.gateway.planner = Planner("advice")
        try:
            while not self.world.done:
                self.step()
                if stepped is not None:
                    stepped(self.world)
        finally:
            self.gateway.close(self.world.time_s)
        return self.world


def _address(unit: int) -> Address:
    """Each unit has a loopback address of its own, so that a recording can be filtered by it."""
    return "127.{}.{}.{}".format(*(unit + (1 << 16)).to_bytes(3)), _UNIT_PORT


def simulate(
    railway: Railway,
    scenario: Scenario,
    stepped: Callable[[World], None] | None = None,
    planned: Callable[[Snapshot, Plan], None] | None = None,
) -> World:
    return Simulation(railway, scenario, planned).run(stepped)
