"""The steps of one cycle, in their order: predict, order, resolve, advise.

Takes: a fleet, the railway and a snapshot. Gives: that fleet, with holds and targets. `harvest.py` makes a plan of it.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from ovm._compiled import side_by_side
from ovm._cycle import races
from ovm._cycle.advise import advise_share, find_pressing, show_share
from ovm._cycle.bystanders import find_bystander_conflicts
from ovm._cycle.fleet import Admission, Workspace
from ovm._cycle.holds import Scene, apply_rules, find_transfers
from ovm._cycle.order import TrainOrder
from ovm._cycle.predict import Workings, Works, cast_roles, predict_share
from ovm._cycle.resolve import find_conflicts, find_unresolved, reconsider, resolve, weigh_stakes
from ovm._cycle.terms import Plan, Snapshot, pack
from ovm._railway import Railway
from ovm._running import heading_of

Purpose = Literal["plan", "advice", "outlook"]
"""A plan also shows the trains of which there is no news. Advice has the same targets without that work. An outlook
asks what would happen, and takes those trains to run by the timetable."""

_RULE_ROUNDS = 3
_BATCH = 256
"""So many trains are published at a time, so that their figures need little room."""


class Cycle:
    """It owns the fleet, and can run cycle after cycle. With `lets_rest`, it predicts only the trains that need it."""

    def __init__(self, railway: Railway, purpose: Purpose, lets_rest: bool = False) -> None:
        rules = railway.rules
        sets_aside = purpose != "outlook" and rules.order == "first_come" and not rules.hold_for_unheard
        self.admission = Admission(railway, sets_aside, purpose != "advice" or not sets_aside, lets_rest)
        self.fleet = self.admission.fleet
        self.works = Works(self.fleet)
        self._unseen: list[str] = []

    def begin(self, railway: Railway, snapshot: Snapshot, dropped: frozenset[str] = frozenset()) -> None:
        """Predicts and orders the trains, and finds their conflicts."""
        self.railway = railway
        self.snapshot = snapshot
        self.previous = snapshot.previous or Plan(time_s=snapshot.time_s)
        self.admission.take(railway, snapshot, self.previous, dropped)
        self._predict()
        self._order()
        find_conflicts(self.fleet)

    def _predict(self) -> None:
        fleet = self.fleet
        slow = partial(self.works.slow, self.railway)
        self.works.take(self.railway, self.snapshot, self.admission.joined)
        self._in_shares(predict_share)
        if fleet.conditions.sets_aside:
            self._in_shares(partial(self._publish, show_share))
        for train in self.works.restricted:
            if not train.told.takes_vehicles:
                slow(train)
        workings = Workings(self.railway, self.snapshot, fleet, self.previous._carry.memory)
        workings.predict(slow)
        cast_roles(fleet)
        self._note_unseen([key for key in self.admission.unseen() if not workings.lacks_vehicles(key)])
        self.scene = Scene(self.railway, self.snapshot, fleet, find_transfers(self.snapshot, workings, fleet.by_key))
        apply_rules(self.scene)

    def _order(self) -> None:
        fleet = self.fleet
        earlier = self.previous._carry.races if fleet.conditions.sets_aside else ()
        self.races = [race for race in earlier if race.until_s > self.snapshot.time_s]

        def order() -> None:
            self.order = TrainOrder(self.railway, fleet, [*races.decisions(self.races), *self.snapshot._in_force])

        jobs = order, partial(find_bystander_conflicts, fleet)
        if len(fleet.workspaces) > 1:
            side_by_side(jobs)
        else:
            for job in jobs:
                job()

    def resolve(self) -> None:
        """Holds every train for which a conflict calls, whether or not that does harm."""
        self._hold()
        find_unresolved(self.fleet)

    def settle(self) -> None:
        """Resolves, takes back the holds that would do harm, and resolves again."""
        self._hold()
        if reconsider(self.fleet):
            self._hold()
        find_unresolved(self.fleet)

    def _hold(self) -> None:
        """A train that is held makes its connections later, and those may hold other trains in turn."""
        resolve(self.fleet)
        for _ in range(_RULE_ROUNDS):
            if not apply_rules(self.scene):
                break
            resolve(self.fleet)

    def advise(self) -> None:
        if self.fleet.conditions.learnt.usual_s:
            weigh_stakes(self.fleet)
        find_pressing(self.fleet)
        self._in_shares(partial(self._publish, partial(advise_share, self.fleet)))
        self.admission.conclude()

    def _in_shares(self, work: Callable[[Workspace], None]) -> None:
        side_by_side([partial(work, workspace) for workspace in self.fleet.workspaces])

    def _publish(self, work: Callable[[Workspace, int, int], None], workspace: Workspace) -> None:
        """Gives each train that `work` publishes its own bytes, which then last for as long as it rests."""
        members = self.fleet.members
        for first in range(0, len(workspace.trains), _BATCH):
            work(workspace, first, first + _BATCH)
            ends = workspace.packed.view().tolist()
            for number, packed in pack(self.snapshot.time_s, ends, workspace.packed_windows, workspace.packed_points):
                members[number].packed = packed
            for table in (workspace.packed, workspace.packed_windows, workspace.packed_points):
                table.clear()

    def _note_unseen(self, keys: list[str]) -> None:
        if keys != self._unseen:
            self._unseen = keys
            legs = {leg for path in {self.railway.paths[key] for key in keys} for leg in path.legs}
            self.fleet.conditions.has_unseen = bool(keys)
            self.fleet.conditions.unseen_headings.assign(np.unique([heading_of(self.railway, leg) for leg in legs]))
