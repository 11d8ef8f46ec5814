"""Resolves conflicts in chronological order by holding the second train.

A hold at a distant signal slows the train on its way there. Where two trains cross or overtake at a loop, that
keeps it in the other's way, and the two would hold each other without end. Each hold therefore records the holds
that caused it. When one turns out to have caused itself, the hold that slows a train short of its signal moves
to that main signal: the train runs into the loop and waits there.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain

import numpy as np

from ovm._cycle.closing_up import to_close_up
from ovm._cycle.forecast import Forecast
from ovm._cycle.hold import Cause
from ovm._cycle.left_alone import LeftAlone
from ovm._cycle.placing import place_hold
from ovm._cycle.precedence import Precedence
from ovm._cycle.precedences import Precedences
from ovm._cycle.result import Conflict, Reason
from ovm._railway.path import Path

MAX_RAISES = 60
"""How often one hold may be moved later in a cycle. This bounds the work whatever the input."""


class Resolution:
    def __init__(self, precedences: Precedences, name: Callable[[int], str]) -> None:
        self._precedences, self._fleet, self._name = precedences, precedences.fleet, name
        self._raises: Counter[tuple[str, int]] = Counter()
        self._given_up: list[Conflict] = []
        self._held_by: dict[tuple[str, int], set[str]] = defaultdict(set)
        """For each hold, the trains that have had one because of it."""

    def run(self) -> None:
        """After each step, looks again only at the trains that it changed."""
        precedences, fleet = self._precedences, self._fleet
        heap: list[tuple[float, int]] = []
        due_s: dict[int, float] = {}

        def review(numbers: Iterable[int]) -> None:
            for number in numbers:
                if (time_s := precedences[number].due_s()) < math.inf:
                    due_s[number] = time_s
                    heapq.heappush(heap, (time_s, number))

        review(precedences.near())
        while heap:
            time_s, number = heapq.heappop(heap)
            if due_s.get(number) == time_s:
                changed = self.step(precedences[number])
                for forecast in changed:
                    forecast.update()
                    fleet.refresh(fleet.numbers[forecast.key])
                touched = [precedences.involving(forecast) for forecast in changed]
                others = (
                    touched[0] if changed == [precedences[number].follower] else np.unique([number, *chain(*touched)])
                )
                for other in others.tolist():
                    due_s.pop(other, None)
                review(precedences.near(others))

    def step(self, precedence: Precedence) -> list[Forecast]:
        """Holds the follower for all its conflicts with this leader. Gives the trains that need an update."""
        leader, follower = precedence.leader, precedence.follower
        ends_s = precedence.ends_s().tolist()
        latest: dict[int, int] = {}
        for index in sorted(precedence.broken(), key=ends_s.__getitem__):
            latest[int(precedence.routes[index])] = index
        clears = leader.itinerary.blocking.clear[precedence.visits].tolist()
        causes = {route: leader.causes(clears[index]) for route, index in sorted(latest.items())}
        for route, its_causes in causes.items():
            if changed := self._break_feedback(follower, route, its_causes):
                return changed
        for route, its_causes in causes.items():
            index = latest[route]
            self._raises[follower.key, route] += 1
            if self._raises[follower.key, route] > MAX_RAISES:
                self._given_up.append(precedence.unresolved(index, self._name, "the trains keep delaying each other"))
                precedence.open = precedence.open & (precedence.routes != route)
                continue
            reason = Reason.TRAIN_AHEAD if precedence.following[index] else Reason.OPPOSING_TRAIN
            end_s, rules = float(ends_s[index]), follower.rules
            due_s = leader.expected_s.item(clears[index]) + rules.release_s
            loose_s = max(end_s - rules.release_s - leader.earliest_s()[0].item(clears[index]), 0.0)
            place_hold(
                follower,
                route,
                end_s + rules.lead_s,
                reason,
                leader.key,
                its_causes,
                spare_s=end_s - due_s - leader.learnt.margins.usual_s,
                loose_s=loose_s,
                clears_s=due_s + rules.lock_s if leader.reports else None,
                free_s=max(end_s - due_s - follower.margin_s, 0.0) if leader.trusted else None,
            )
            for cause in its_causes:
                self._held_by[cause[:2]].add(follower.key)
        return [follower]

    def _break_feedback(self, follower: Forecast, route: int, causes: frozenset[Cause]) -> list[Forecast]:
        own = (follower.key, route)
        if not _among(own, causes):
            return []
        for key, other_route in sorted({cause[:2] for cause in causes if cause[2]}, key=lambda c: (c != own, c)):
            train = self._fleet.forecasts[self._fleet.numbers[key]]
            hold, signal = train.holds.get(other_route), train.itinerary.blocking.signal[other_route]
            in_loop = hold is not None and ((key, other_route) == own or _among(own, hold.causes))
            if in_loop and train.gate[other_route] != signal:
                train.gate[other_route] = signal
                return self._drop((key, other_route))
        return []

    def reconsider(self, unseen: Sequence[Path]) -> list[Forecast]:
        """Moves the holds that would do harm to their main signals. Gives the trains that need an update."""
        moved: list[tuple[Forecast, int]] = []
        for train in list(LeftAlone(self._fleet, unseen)):
            train.leave_alone()
            moved += [(train, route) for route in train.holds]
        observed = {own.key for own in self._fleet.forecasts if own.state is not None and own.state.observed}
        for train in self._fleet.forecasts:
            for route, approach in () if train.alone else to_close_up(train, observed):
                train.close_up(route, approach)
                moved.append((train, route))
        return list(dict.fromkeys(own for train, route in moved for own in (train, *self._drop((train.key, route)))))

    def _drop(self, hold: tuple[str, int]) -> list[Forecast]:
        """Takes back a hold and all that came of it."""
        changed = []
        for number in sorted(self._fleet.numbers[key] for key in {hold[0], *self._held_by[hold]}):
            train = self._fleet.forecasts[number]
            kept = {r: h for r, h in train.holds.items() if (train.key, r) != hold and not _among(hold, h.causes)}
            if len(kept) < len(train.holds):
                train.holds = kept
                changed.append(train)
        return changed

    def unresolved(self) -> list[Conflict]:
        found, precedences = list(self._given_up), self._precedences
        for precedence in map(precedences.__getitem__, precedences.near()):
            for index in precedence.intruded():
                found.append(precedence.unresolved(index, self._name, "both trains are already in this block"))
        flawed = [f for f in self._fleet.forecasts if f.holds and any(hold.flaw for hold in f.holds.values())]
        for number in sorted({number for train in flawed for number in precedences.involving(train).tolist()}):
            precedence = precedences[number]
            follower = precedence.follower
            for route, hold in follower.holds.items():
                if (
                    hold.flaw
                    and hold.leader == precedence.leader.key
                    and follower.advised
                    and not follower.alone
                    and follower.heard
                ):
                    for index in np.flatnonzero(precedence.routes == route)[:1].tolist():
                        why = f"the second train cannot be held: {hold.flaw}"
                        found.append(precedence.unresolved(index, self._name, why))
        return found


def _among(hold: tuple[str, int], causes: frozenset[Cause]) -> bool:
    return (*hold, True) in causes or (*hold, False) in causes
