"""The whole timetable with what a snapshot says of each train, and the choice of those that a cycle predicts."""

import math
from collections.abc import Iterable, Mapping
from itertools import repeat
from operator import attrgetter

import numpy as np

from ovm._compiled import Floats, InPython, Record, Ref, Table, compiled, record, routine
from ovm._cycle.fleet.conditions import Conditions
from ovm._cycle.fleet.fleet import Fleet
from ovm._cycle.fleet.forecast import Forecast, Role
from ovm._cycle.fleet.inputs import Told
from ovm._cycle.fleet.workspace import Workspace
from ovm._cycle.terms import Snapshot, TrainState
from ovm._railway import Railway, Train

GRACE_S = 30.0
"""A standing train that has not moved this long after it could have is overdue."""
OVERRUN_S = 3600.0
"""A train that was never heard is gone this long after its timetable ends, whatever held it up."""
MAX_WIDENING_S = 180.0
"""The age of a report adds at most this to the upper bound."""
_BEFORE_S = 300.0
_AFTER_S = 900.0
"""A train without a unit may be running from so long before its timetable until so long after."""
_IN_A_ROW = 32
"""So many trains go to one workspace, and then as many to the next."""

_STATE = {
    "time_s": "time_s",
    "run_m": "run_m",
    "speed_mps": "speed_mps",
    "accuracy_m": "accuracy_m",
    "earlier_s": "earlier_s",
    "heard_s": "heard_s",
    "short_of_m": "short_of_m",
    "takes_advice": "takes_advice",
    "wants_speed": "wants_speed",
    "is_observed": "observed",
}
"""The fields of a `Report`, and their names in a `TrainState`."""
_read_state = attrgetter(*_STATE.values())


def _starts_s(train: Train) -> float:
    announced_s = train.calls[0].not_before_s if train._is_announced else None
    return max(train.departure_s, announced_s or -math.inf)


@record
class Listed(Record):
    departure_s: float
    starts_s: float
    arrival_s: float
    latest_s: float
    """Its start and its arrival with announced delays."""
    awaited_from_s: float
    """From when its vehicles may be under way."""
    is_on_request: bool
    has_heard_giver: bool
    has_ended: bool
    was_predicted: bool
    is_remembered: bool
    """Whether the last plan has a prediction of it, and a memory."""
    told: Told
    forecast: Ref[Forecast] | None


@record
class Handing(Record):
    giver: int
    taker: int


@record
class Roster(Record):
    """Trains are given by their rank, which is their place in `Railway.trains`."""

    keys: InPython[list[str]]
    ranks: InPython[dict[str, int]]
    fitted: InPython[frozenset[str] | None]
    trains: Table[Listed]
    handovers: Table[Handing]
    shows_bystanders: bool
    previous_s: float
    # What `choose` finds.
    joining: Table[int]
    leaving: Table[int]
    gone: Table[int]
    """They have finished, and only their memory is kept."""
    unseen: Table[int]
    """They have no unit and have never been observed, and may be running."""

    def begin(self, railway: Railway) -> None:
        trains = list(railway.trains.values())
        stock = railway._stock
        self.keys = list(railway.trains)
        self.ranks = {key: rank for rank, key in enumerate(self.keys)}
        self.fitted = None
        self.trains.fill(
            len(trains),
            departure_s=[train.departure_s for train in trains],
            starts_s=[_starts_s(train) for train in trains],
            arrival_s=[train.arrival_s for train in trains],
            latest_s=[train._latest_s for train in trains],
            awaited_from_s=math.inf,
            is_on_request=[train.on_request for train in trains],
        )
        told = self.trains.view()["told"]
        told["is_announced"] = [train._is_announced for train in trains]
        told["is_linked"][self._ranks_of([*stock.given, *stock.taken])] = True
        told["takes_vehicles"][self._ranks_of(stock.taken)] = True
        passings = [passing for own in stock.taken.values() for passing in own]
        givers = np.array([self.ranks[passing.giver.key] for passing in passings], dtype=int)
        takers = np.array([self.ranks[passing.taker.key] for passing in passings], dtype=int)
        self.handovers.fill(len(passings), giver=givers, taker=takers)
        stands = np.array([not passing.handover.stabled for passing in passings], dtype=bool)
        rows = self.trains.view()
        from_s = rows["departure_s"][givers[stands]] - railway.rules.horizon_s
        np.minimum.at(rows["awaited_from_s"], takers[stands], from_s)

    def _ranks_of(self, keys: Iterable[str]) -> list[int]:
        return [rank for rank in map(self.ranks.get, keys) if rank is not None]

    def recall(self, remembered: Iterable[str], predicted: Iterable[str]) -> None:
        rows = self.trains.view()
        for name, keys in (("is_remembered", remembered), ("was_predicted", predicted)):
            rows[name] = False
            rows[name][self._ranks_of(keys)] = True

    def take(self, snapshot: Snapshot) -> None:
        _forget_snapshot(self)
        rows = self.trains.view()
        told = rows["told"]
        if snapshot.fitted is not self.fitted:
            self.fitted = snapshot.fitted
            told["is_fitted"] = [key in snapshot.fitted for key in self.keys]
        if snapshot.ended:
            rows["has_ended"][self._ranks_of(snapshot.ended)] = True
        for rank in self._ranks_of(snapshot.halted_s):
            told["halted_s"][rank] = snapshot.halted_s[self.keys[rank]]
            told["is_named"][rank] = True
        named = [key for pair in snapshot._dependencies for key in pair] + [own.first for own in snapshot.decisions]
        if named:
            told["is_named"][self._ranks_of(named)] = True
            told["is_put_first"][self._ranks_of(decision.first for decision in snapshot._in_force)] = True
        ranks = np.fromiter(map(self.ranks.get, snapshot.states, repeat(-1)), np.int64, len(snapshot.states))
        figures = read_states(snapshot.states)
        is_ours = ranks >= 0
        ranks = ranks[is_ours]
        report = told["report"]
        for name, values in zip(_STATE, figures[is_ours].T, strict=True):
            report[name][ranks] = values
        report["is_given"][ranks] = True


def read_states(states: Mapping[str, TrainState]) -> Floats:
    """A row for each, with NaN for None."""
    return np.array(list(map(_read_state, states.values())), dtype=np.float64).reshape(-1, len(_STATE))


@compiled
def _forget_snapshot(roster: Roster) -> None:
    for listed in roster.trains:
        listed.has_ended = False
        listed.has_heard_giver = False
        listed.told.report.is_given = False
        listed.told.halted_s = -math.inf
        listed.told.has_finished = False
        listed.told.is_named = False
        listed.told.is_put_first = False


@routine
def _is_due_unheard(roster: Roster, rank: int, conditions: Conditions) -> bool:
    listed = roster.trains[rank]
    told = listed.told
    now_s = conditions.now_s
    is_far_off = now_s <= listed.departure_s - conditions.rules.horizon_s - conditions.rules.lead_s
    if listed.is_on_request or (is_far_off and not listed.has_heard_giver and now_s <= listed.awaited_from_s):
        return False
    may_be_running = listed.departure_s - _BEFORE_S < now_s < listed.arrival_s + _AFTER_S
    if conditions.sets_aside and may_be_running and not told.is_fitted:
        roster.unseen.append(rank)
    matters = told.is_named or told.is_linked
    if not (roster.shows_bystanders or matters or told.is_announced):
        return False
    # One with a unit that has failed to start is forgotten, once a cycle has found that nothing was keeping it.
    is_overdue = conditions.is_first_come and told.is_fitted and now_s > listed.starts_s + GRACE_S
    if is_overdue and not (matters or listed.was_predicted):
        return False
    return now_s < listed.latest_s + OVERRUN_S


@routine
def _is_due_heard(roster: Roster, rank: int, conditions: Conditions) -> bool:
    listed = roster.trains[rank]
    report = listed.told.report
    if conditions.now_s - report.time_s > listed.latest_s - listed.departure_s + OVERRUN_S + MAX_WIDENING_S:
        return False
    is_stale = report.heard_s < roster.previous_s - conditions.rules.silent_after_s
    listed.told.has_finished = is_stale and listed.is_remembered and not listed.was_predicted
    # A train may be waiting for the passengers of one that has finished.
    if listed.told.has_finished and not listed.told.is_named:
        roster.gone.append(rank)
        return False
    return True


@compiled
def choose(roster: Roster, conditions: Conditions) -> None:
    """Finds the trains that join the fleet and those that leave it."""
    roster.joining.clear()
    roster.leaving.clear()
    roster.gone.clear()
    roster.unseen.clear()
    for handing in roster.handovers:
        if roster.trains[handing.giver].told.report.is_given:
            roster.trains[handing.taker].has_heard_giver = True
    for rank in range(len(roster.trains)):
        listed = roster.trains[rank]
        report = listed.told.report
        if not math.isfinite(report.time_s + report.run_m + report.speed_mps + report.accuracy_m + report.earlier_s):
            report.is_given = False
        if math.isnan(report.heard_s):
            report.heard_s = report.time_s
        if listed.has_ended:
            is_due = False
        elif report.is_given:
            is_due = _is_due_heard(roster, rank, conditions)
        else:
            is_due = _is_due_unheard(roster, rank, conditions)
        if is_due and listed.forecast is None:
            roster.joining.append(rank)
        elif not is_due and listed.forecast is not None:
            roster.leaving.append(rank)


@record
class Shares(Record):
    workspaces: Table[Ref[Workspace]]
    ranks: Table[int]
    """Of the fleet's trains."""


@compiled
def muster(roster: Roster, fleet: Fleet, shares: Shares) -> None:
    """Numbers the trains of the fleet, tells each what the snapshot says, and shares them out."""
    fleet.trains.clear()
    shares.ranks.clear()
    for workspace in shares.workspaces:
        workspace.trains.clear()
    for rank in range(len(roster.trains)):
        train = roster.trains[rank].forecast
        if train is not None:
            train.rank = rank
            train.number = len(fleet.trains)
            train.told = roster.trains[rank].told
            train.workspace = shares.workspaces[train.number // _IN_A_ROW % len(shares.workspaces)]
            train.workspace.trains.append(train)
            fleet.trains.append(train)
            shares.ranks.append(rank)
            for target in train.advice.sent:
                if target.cause is not None and target.cause.role == Role.RETIRED:
                    target.cause = None


@compiled
def note_outcome(roster: Roster) -> None:
    """Notes for the next cycle what this one's plan has of each train."""
    for listed in roster.trains:
        role = Role.LEFT_OUT if listed.forecast is None else listed.forecast.role
        listed.is_remembered = role != Role.LEFT_OUT
        listed.was_predicted = listed.is_remembered and role != Role.ABSENT
    for rank in roster.gone:
        roster.trains[rank].is_remembered = True
