"""Keeps a train at its stop for passengers from another, or for its stock."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ovm._cycle.forecast import TOUCH_S, Forecast
from ovm._cycle.hold import Hold
from ovm._cycle.result import Reason
from ovm._cycle.snapshot import Connection, Snapshot
from ovm._railway.railway import Railway
from ovm._railway.timetable import Train


class Transfer(NamedTuple):
    """A connection whose connector has still to leave. `arrives` and `leaves` are marks."""

    connection: Connection
    feeder: Forecast
    arrives: int
    connector: Forecast
    leaves: int

    @property
    def ready_s(self) -> float:
        """When the connector could leave, as the feeder is expected."""
        at = self.feeder.at
        seen = at.memory.stop == self.arrives
        arrival_s = at.memory.since_s if seen else self.feeder.expected_s[self.arrives]
        return float(arrival_s + self.connection.transfer_s)

    @property
    def limit_s(self) -> float:
        wait_s = math.inf if self.connection.turnaround else self.connection.max_wait_s
        return float(self.connector.itinerary.leave_s[self.leaves] + wait_s)

    @property
    def broken(self) -> bool:
        return bool(self.ready_s > self.connector.expected_leave_s[self.leaves] + 1)


def stop_at(train: Train, station: str, arriving: bool) -> int | None:
    """The call at which a train's passengers get off, or on."""
    calls = range(len(train.calls) - 1, 0, -1) if arriving else range(len(train.calls) - 1)
    return next((call for call in calls if train.calls[call].station == station and train.calls[call].stops), None)


def find_transfers(
    connections: Sequence[Connection], forecasts: Sequence[Forecast], absent: Sequence[Forecast]
) -> list[Transfer]:
    """A feeder that has finished still counts, since its passengers may be on their way."""
    running = {forecast.key: forecast for forecast in forecasts} if connections else {}
    known = running | {forecast.key: forecast for forecast in absent}
    found = []
    for connection in connections:
        feeder, connector = known.get(connection.feeder), running.get(connection.connector)
        if feeder is None or connector is None:
            continue
        off = stop_at(feeder.itinerary.train, connection.station, True)
        on = stop_at(connector.itinerary.train, connection.station, False)
        if off is not None and on is not None:
            arrives, leaves = (
                train.itinerary.course.mark(train.itinerary.path.calls_m[call])
                for train, call in ((feeder, off), (connector, on))
            )
            if leaves >= connector.at.mark + (not connector.at.waiting):
                found.append(Transfer(connection, feeder, arrives, connector, leaves))
    return found


def keep_connections(transfers: Iterable[Transfer]) -> bool:
    """Whether any train is kept longer than before."""
    changed = False
    for transfer in transfers:
        connection, connector, mark = transfer.connection, transfer.connector, transfer.leaves
        if connection.held or connection.turnaround:
            before, ready_s = connector.kept.get(mark), min(transfer.ready_s, transfer.limit_s)
            if ready_s > max(connector.ready_s[mark], before.time_s if before else -math.inf) + TOUCH_S:
                connector.kept[mark] = Hold(mark, ready_s, False, Reason.CONNECTION, connection.feeder)
                connector.update()
                changed = True
    return changed


def with_feeders(railway: Railway, snapshot: Snapshot, keys: Collection[str]) -> set[str]:
    """With the trains that these wait for, for passengers or for vehicles."""
    feeders = {connection.feeder for connection in snapshot.connections if connection.connector in keys}
    return (railway._stock.linked(set(keys)) | feeders) & railway.trains.keys()
