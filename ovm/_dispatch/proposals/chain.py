"""One train's operations: two for where it is now, a trunk of planned steps, and branches off the trunk."""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise

from ovm._cycle import Transfer
from ovm._dispatch.model import NEVER, Cost, Operation
from ovm._dispatch.proposals.runs import VariantRun
from ovm._dispatch.proposals.standing import Standing
from ovm._dispatch.proposals.terms import USUAL_PASSENGERS, Dispatching
from ovm._railway import Railway


@dataclass(eq=False)
class Tokens:
    """It holds `feeds` until it is at a station, and `until` through a step. It needs `meets` and `at` to go on."""

    feeds: list[tuple[Hashable, str, float]] = field(default_factory=list)
    meets: dict[str, list[Transfer]] = field(default_factory=lambda: defaultdict(list))
    until: list[tuple[Hashable, int]] = field(default_factory=list)
    at: list[tuple[Hashable, int]] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class DraftOperation:
    """An operation before it has its number. `rank` sorts successors after it."""

    run: VariantRun
    step: int
    rank: tuple[int, int]
    earliest_s: int
    duration_s: int
    resources: dict[Hashable, int]
    costs: tuple[Cost, ...] = ()
    fixed: bool = False
    successors: list["DraftOperation"] = field(default_factory=list)
    waivers: tuple[tuple[Hashable, int], ...] = ()


class Chain:
    def __init__(self, railway: Railway, terms: Dispatching, standing: Standing, tokens: Tokens, zero_s: int) -> None:
        self._railway = railway
        self._terms = terms
        self._standing = standing
        self._tokens = tokens
        self._zero_s = zero_s
        base = standing.run
        first = standing.step
        passing, kept = standing.holdings(railway, zero_s)
        self._lent = _lent(railway, standing.expected.key)
        kept = {section: release_s for section, release_s in kept.items() if section not in self._lent}
        kept |= {token: 0 for token, _ in tokens.until}
        self._lost = set(base.timed[first - 1].step.resources if first else ()) - set(kept)
        """Sections that its steps have, and that another train is taken to have."""
        self._next_s = math.ceil(standing.next_s)
        for token, station, after_s in tokens.feeds:
            if (arrival := base.arrivals[station]).step >= first:
                kept[token] = max(round(arrival.after_s + after_s), 0) * (arrival.step == first)
            else:
                assert isinstance(token, Transfer)
                passing[token] = max(round(token.ready_s - token.connection.transfer_s + after_s) - zero_s, 0)
        now = DraftOperation(base, first, (-2, 0), zero_s, 0, dict.fromkeys(kept, 0) | passing, fixed=True)
        now.successors.append(DraftOperation(base, first, (-1, 0), zero_s, 0, kept, fixed=True))
        self._trunk = {first - 2: now, first - 1: now.successors[0]}
        self._links = list(self._trunk.values())

    def trunk(self, last: int, waits: frozenset[Transfer]) -> None:
        """If the window ends short of the destination, the last step is due when the rest can just be run in time."""
        base = self._standing.run
        first = self._standing.step
        for step in range(first, last + 1):
            self._trunk[step] = self._link(base, step, (step, 0), waits, step)
            self._trunk[step - 1].successors.append(self._trunk[step])
        end = self._trunk[last]
        rest_s = base.timed[-1].step.run_s - base.timed[last].step.run_s
        end.resources = {}
        end.waivers = ()
        end.costs = tuple(
            cost._replace(due_s=max(cost.due_s - round(rest_s), base.timed[last].planned_s))
            for cost in base.timed[-1].costs
        )

    def branch(self, run: VariantRun, own: range, replaced: range, waits: frozenset[Transfer]) -> list[DraftOperation]:
        """With the trunk's links at either end. It also takes the time that its run loses before and after it."""
        base = self._standing.run
        links = [self._link(run, step, (replaced.start - 1, len(self._links)), waits, replaced.start) for step in own]
        if replaced.start == self._standing.step:
            links[0].earliest_s = max(links[0].earliest_s, self._next_s)
        rest_s = [r.timed[-1].step.run_s - r.timed[at].step.run_s for r, at in ((run, own.stop), (base, replaced.stop))]
        lost_s = rest_s[0] - rest_s[1] + run.timed[own.start].step.run_s - base.timed[replaced.start].step.run_s
        links[-1].duration_s = max(links[-1].duration_s + round(lost_s), 0)
        links[0].costs += (Cost(0, 0, run.price),) * bool(run.price)
        links = [self._trunk[replaced.start - 1], *links, self._trunk[replaced.stop]]
        for link, after in pairwise(links):
            link.successors.append(after)
        return links

    def operations(self) -> tuple[list[Operation], dict[DraftOperation, int]]:
        at = {link: number for number, link in enumerate(sorted(self._links, key=lambda link: link.rank))}
        name = self._railway.infrastructure.station_name
        priority = self._terms._weight(self._standing.run.variant.train) / USUAL_PASSENGERS
        return [
            Operation(
                earliest_s=link.earliest_s,
                latest_s=link.earliest_s if link.fixed else NEVER,
                duration_s=link.duration_s,
                resources=link.resources,
                successors=tuple([at[after] for after in link.successors]),
                costs=link.costs,
                planned_s=link.earliest_s if link.fixed else link.run.timed[link.step].planned_s,
                priority=priority,
                centre=name(link.run.timed[link.step].station),
            )
            for link in at
        ], at

    def _link(
        self, run: VariantRun, step: int, rank: tuple[int, int], waits: frozenset[Transfer], planned: int
    ) -> DraftOperation:
        """`planned` is the step of the trunk that it stands for."""
        timed = run.timed[step]
        tokens = self._tokens
        base = self._standing.run
        after = run.timed[min(step + 1, len(run.timed) - 1)].step
        earliest_s = max(timed.earliest_s, self._next_s) if step == self._standing.step else timed.earliest_s
        link = DraftOperation(
            run, step, rank, earliest_s, round(after.run_s) - round(timed.step.run_s), timed.step.resources, timed.costs
        )
        self._links.append(link)
        if step < self._standing.step + 4 and not self._lost.isdisjoint(link.resources):
            link.resources = {name: release_s for name, release_s in link.resources.items() if name not in self._lost}
        if not self._lent.isdisjoint(link.resources):
            link.resources = {name: release_s for name, release_s in link.resources.items() if name not in self._lent}
        extra: dict[Hashable, int] = {token: 0 for token, until in tokens.until if planned <= until}
        extra |= {token: 0 for token, at in tokens.at if planned == at and run is base}
        for token, station, after_s in tokens.feeds:
            arrival = run.arrivals.get(station)
            if arrival is not None and base.arrivals[station].step >= planned and step < arrival.step:
                extra[token] = max(round(arrival.after_s + after_s), 0) * (step == arrival.step - 1)
        for station, transfers in tokens.meets.items():
            if station in run.departures and run.departures[station].step == step:
                self._meet(link, transfers, waits, extra)
        link.resources = link.resources | extra if extra else link.resources
        return link

    def _meet(
        self, link: DraftOperation, transfers: list[Transfer], waits: frozenset[Transfer], extra: dict[Hashable, int]
    ) -> None:
        for transfer in transfers:
            if transfer in waits:
                extra[transfer] = 0
                if transfer.has_feeder_finished:
                    link.earliest_s = max(link.earliest_s, round(transfer.ready_s))
            else:
                price = round(self._terms._missed(transfer.connection, self._railway.trains))
                link.costs += (Cost(0, 0, price),)
                link.waivers += ((transfer, price),)


def _lent(railway: Railway, key: str) -> set[Hashable]:
    """The platforms at which a portion stands with another train. In the model that train holds them for both."""
    sections: set[Hashable] = set()
    for stay, member in railway._stock.memberships(key):
        through = [own for own in stay.members if own.arrives and own.leaves]
        if member not in (through[:1] or (stay.members[0], stay.members[-1])):
            sections |= stay.sections
    return sections
