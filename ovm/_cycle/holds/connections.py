"""Keeps a train at its stop for passengers from another, or for its stock."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ovm._cycle.fleet import Forecast, Role, first_ahead
from ovm._cycle.holds.keeping import Scene, keep_at
from ovm._cycle.predict import Workings
from ovm._cycle.terms import Connection, Reason, Snapshot
from ovm._railway import Railway, Train


class Transfer(NamedTuple):
    """A connection whose connector has still to leave. `arrives` and `leaves` are points."""

    connection: Connection
    feeder: Forecast
    arrives: int
    connector: Forecast
    leaves: int

    @property
    def ready_s(self) -> float:
        """When the connector could leave, as the feeder is expected."""
        return self.feeder.arrival_s(self.arrives) + self.connection.transfer_s

    @property
    def due_s(self) -> float:
        """When the connector is booked to leave."""
        return self.connector.points[self.leaves].booked_leave_s

    @property
    def limit_s(self) -> float:
        return self.due_s + (math.inf if self.connection.turnaround else self.connection.max_wait_s)

    @property
    def is_broken(self) -> bool:
        return self.ready_s > self.connector.points[self.leaves].expected_leave_s + 1

    @property
    def has_feeder_finished(self) -> bool:
        return self.feeder.gone_s < self.feeder.conditions.now_s


def keep_connections(scene: Scene) -> bool:
    has_held = False
    for transfer in scene.transfers:
        if transfer.connection.held or transfer.connection.turnaround:
            until_s = min(transfer.ready_s, transfer.limit_s)
            has_held |= keep_at(transfer.connector, transfer.leaves, until_s, Reason.CONNECTION, transfer.feeder)
    return has_held


def stop_at(train: Train, station: str, arriving: bool) -> int | None:
    """The call at which a train's passengers get off, or on."""
    calls = range(len(train.calls) - 1, 0, -1) if arriving else range(len(train.calls) - 1)
    return next((call for call in calls if train.calls[call].station == station and train.calls[call].stops), None)


def find_transfers(snapshot: Snapshot, workings: Workings, trains: Mapping[str, Forecast]) -> list[Transfer]:
    """A feeder that has finished still counts, since its passengers may be on their way."""
    found = []

    def link(connection: Connection, off: int | None, on: int | None) -> None:
        feeder = trains[connection.feeder]
        connector = trains[connection.connector]
        is_live = feeder.role != Role.LEFT_OUT and connector.role in (Role.RUNNING, Role.BYSTANDER)
        if is_live and off is not None and on is not None and connector.course.calls[on] >= first_ahead(connector):
            found.append(Transfer(connection, feeder, feeder.course.calls[off], connector, connector.course.calls[on]))

    for connection, passing in workings.handovers():
        link(connection, passing.giver.call, passing.taker.call)
    for connection in snapshot.connections:
        if connection.feeder in trains and connection.connector in trains:
            off = stop_at(trains[connection.feeder].booked, connection.station, arriving=True)
            link(connection, off, stop_at(trains[connection.connector].booked, connection.station, arriving=False))
    return found


def with_feeders(railway: Railway, snapshot: Snapshot, keys: Collection[str]) -> set[str]:
    """With the trains that these wait for: for their vehicles, or by a hold rule."""
    feeders = {awaited for waiting, awaited in snapshot._dependencies if waiting in keys}
    return {key for key in railway._stock.linked(set(keys)) | feeders if key in railway.trains}
