"""The schedule window: the trains of a cycle as a dispatching problem, from where they are to an hour ahead.

Whatever else orders two trains is made of resources too, so that every strategy honours it. A feeder holds a token
until it has arrived, and a connector that waits needs that token to leave; the route on which it does not wait
has the price of the lost connection. A decided order is a token likewise. A closure is a train that stands on the
closed sections for its period.
"""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ovm._cycle import ExpectedRun, Outlook, Transfer
from ovm._dispatch.model import Cost, Operation, Problem, Routes, Selection, Waiver
from ovm._dispatch.proposals.chain import Chain, Tokens
from ovm._dispatch.proposals.known_runs import known_runs
from ovm._dispatch.proposals.runs import VariantRun
from ovm._dispatch.proposals.standing import Standing, standings
from ovm._dispatch.proposals.terms import Dispatching
from ovm._dispatch.proposals.variants import Variant
from ovm._railway import Closure, Railway

_PAST_S = 900
"""The model begins this long ago, since a train that waits at a signal has been past its claim for some time."""
_AT_RISK_S = 240.0
"""A connection is in the model if the feeder alone would make it by less than this."""
_CLOSED_COST = 100_000


@dataclass(frozen=True, eq=False)
class Option:
    """A branch off a train's planned operations. `waits` are the connections that it holds."""

    train: int
    fork: int
    ops: tuple[int, ...]
    join: int
    variant: Variant
    waits: frozenset[Transfer]
    station: str = ""
    """Where it holds other connections than the planned run does."""


class Window:
    """The problem's trains are `standings`, and then the closures. `places` gives each operation's run and step.

    With `movable`, only those trains may change their track, which spares finding other paths for all the rest.
    """

    def __init__(
        self,
        railway: Railway,
        outlook: Outlook,
        runs_expected: Sequence[ExpectedRun],
        terms: Dispatching,
        movable: Container[str] | None = None,
    ) -> None:
        self.railway = railway
        self.terms = terms
        self._outlook = outlook
        self._movable = movable
        self.now_s = runs_expected[0].now_s
        self._zero_s = int(self.now_s) - _PAST_S
        planned = [(expected, known_runs(railway, expected, terms).planned) for expected in runs_expected]
        self.standings = standings(railway, planned, terms.notice_s)
        self.numbers = {standing.expected.key: number for number, standing in enumerate(self.standings)}
        self._tokens = [Tokens() for _ in self.standings]
        self._turns: dict[str, list[Transfer]] = defaultdict(list)
        for transfer in outlook.transfers:
            for train in (transfer.feeder, transfer.connector) if transfer.connection.turnaround else ():
                self._turns[train.key].append(transfer)
        self._link_connections()
        self._link_decisions()
        self.options: list[Option] = []
        self.places: list[list[tuple[VariantRun, int]]] = []
        self._waivers: list[Waiver] = []
        trains = [self._train(number, standing) for number, standing in enumerate(self.standings)]
        categories = {number: s.run.variant.train.category for number, s in enumerate(self.standings)}
        self.problem = Problem([*trains, *self._closures()], categories, self._waivers)

    def routes(self, options: Sequence[Option]) -> Routes | None:
        """None if two of them overlap."""
        routes = list(self.problem.planned)
        for option in options:
            route = routes[option.train]
            planned = self.problem.planned[option.train]
            replaced = planned[planned.index(option.fork) : planned.index(option.join) + 1]
            if not set(replaced) <= set(route) or route.index(option.join) - route.index(option.fork) >= len(replaced):
                return None
            routes[option.train] = (
                *route[: route.index(option.fork) + 1],
                *option.ops,
                *route[route.index(option.join) :],
            )
        return tuple(routes)

    def taken(self, routes: Routes) -> list[Option]:
        return [option for option in self.options if option.ops[0] in routes[option.train]]

    def meets(self, option: Option) -> list[Transfer]:
        """The connections that it decides."""
        return self._tokens[option.train].meets.get(option.station, [])

    def planned_s(self, option: Option) -> int:
        return self.problem.trains[option.train][option.ops[0]].planned_s or 0

    def parts_s(self, option: Option, found: Selection) -> int:
        """When the train would take the route that rules the option out."""
        planned = self.problem.planned[option.train]
        graph = found.graph
        op = planned[planned.index(option.fork) + 1]
        return graph.time_s(graph.node(option.train, op if op in graph.routes[option.train] else option.ops[0]))

    def _other_tracks(self, expected: ExpectedRun) -> list[VariantRun]:
        is_movable = self._movable is None or expected.key in self._movable
        return known_runs(self.railway, expected, self.terms).other_tracks(self.railway) if is_movable else []

    def _link_connections(self) -> None:
        for transfer in self._outlook.transfers:
            connection = transfer.connection
            if (number := self.numbers.get(connection.connector)) is None:
                continue
            own = self.standings[number]
            leaves = own.run.departures[connection.station]
            waits = connection.turnaround or connection.held
            at_risk = transfer.ready_s > own.leave_s[transfer.leaves] - _AT_RISK_S
            if leaves.step < own.step or not (waits or (at_risk and transfer.ready_s <= transfer.limit_s)):
                continue
            self._tokens[number].meets[connection.station].append(transfer)
            if (feeder := self.numbers.get(connection.feeder)) is not None:
                self._tokens[feeder].feeds.append(
                    (transfer, connection.station, connection.transfer_s - leaves.after_s)
                )

    def _link_decisions(self) -> None:
        for decided in self._outlook.kept:
            if decided.first not in self.numbers or decided.second not in self.numbers:
                continue
            first = self.standings[self.numbers[decided.first]]
            second = self.standings[self.numbers[decided.second]]
            first_step = first.run.layout.first_from(decided.first_entry)
            second_step = second.run.layout.first_from(decided.second_entry)
            if first_step >= first.step and second_step >= second.step:
                self._tokens[self.numbers[decided.first]].until.append((decided, first_step))
                self._tokens[self.numbers[decided.second]].at.append((decided, second_step))

    def _ways_round(self, standing: Standing) -> list[VariantRun]:
        """For the closures that the train would meet if it ran alone."""
        expected = standing.expected
        blocking = standing.run.itinerary.blocking
        met = [
            barrier
            for barrier in expected.barred()
            if blocking.route[barrier.occupation] >= standing.routes
            and standing.leave_s[blocking.claim[blocking.route[barrier.occupation]]] < barrier.end_s
            and expected.end_s[barrier.occupation] > barrier.start_s
        ]
        if not met:
            return []
        from_s = min(barrier.start_s for barrier in met)
        until_s = max(barrier.end_s for barrier in met)
        closed = frozenset(
            s for s, closure in self._outlook.closed if closure.start_s < until_s and closure.end_s > from_s
        )
        path = standing.run.itinerary.path
        fixed_m = path.routes[standing.routes - 1].end_m if standing.routes else -1.0
        first_free = sum(run_m <= fixed_m for run_m in path.calls_m)
        return known_runs(self.railway, expected, self.terms).ways_round(self.railway, closed, first_free)

    def _branches(
        self, standing: Standing, tokens: Tokens, detours: list[VariantRun]
    ) -> Iterator[tuple[VariantRun, range, range]]:
        """Each other run, with its own steps and the planned ones that those replace."""
        base = standing.run
        turns = self._turns.get(standing.expected.key, ())
        for run in [*self._other_tracks(standing.expected), *detours]:
            key = "shares", run.layout, base.layout, len(run.timed)
            start, end, routes = base.itinerary.path._memo.once(key, partial(run.shares, base))
            if routes < standing.routes:
                continue
            fork, own_fork = (
                (start, start) if start > standing.step else (standing.step, run.layout.first_from(standing.routes))
            )
            replaced = range(fork, len(base.timed) - end)
            own = range(own_fork, len(run.timed) - end)
            station = base.variant.train.calls[run.variant.calls[0]].station
            pinned = any(step in replaced for _, step in (*tokens.until, *tokens.at))
            pinned |= run.variant.kind == "track" and any(turn.connection.station == station for turn in turns)
            if own and fork <= replaced.stop and not pinned:
                yield run, own, replaced

    def _train(self, number: int, standing: Standing) -> list[Operation]:
        base = standing.run
        tokens = self._tokens[number]
        detours = self._ways_round(standing)
        branches = list(self._branches(standing, tokens, detours))
        late_s = standing.next_s - base.timed[standing.step].step.run_s
        beyond_s = self.now_s + self.terms.window_s
        last = next(
            (
                i
                for i, t in enumerate(base.timed)
                if i > standing.step and max(t.earliest_s, t.step.run_s + late_s) > beyond_s
            ),
            len(base.timed) - 1,
        )
        last = max([last, *(replaced.stop for run, _, replaced in branches if run in detours)])
        branches = [branch for branch in branches if branch[2].stop <= last]
        chain = Chain(self.railway, self.terms, standing, tokens, self._zero_s)
        usual = frozenset(
            t for own in tokens.meets.values() for t in own if t.connection.held or t.connection.turnaround
        )
        chain.trunk(last, usual)
        for station in tokens.meets:
            step = base.departures[station].step
            branches += [(base, range(step, step + 1), range(step, step + 1))] * (step < last)
        added = []
        for run, own, replaced in branches:
            met = [s for s in tokens.meets if s in run.departures and run.departures[s].step in own]
            choices = _choices(tokens.meets[met[0]], usual) if len(met) == 1 else [usual]
            for waits in choices:
                if run is not base or waits != usual:
                    added.append(
                        (chain.branch(run, own, replaced, waits), run.variant, waits, met[0] if waits != usual else "")
                    )
        operations, at = chain.operations()
        for links, variant, waits, station in added:
            fork, *ops, join = (at[link] for link in links)
            self.options.append(Option(number, fork, tuple(ops), join, variant, waits, station))
        self.places.append([(link.run, link.step) for link in at])
        self._waivers += [Waiver(number, at[link], token, cost) for link in at for token, cost in link.waivers]
        return operations

    def _closures(self) -> Iterator[list[Operation]]:
        """Sections that a train is in already are closed as soon as it has left them."""
        taken = {int(s.run.itinerary.blocking.section[occupation]) for s in self.standings for occupation in s.held}
        sections: dict[tuple[Closure, bool], dict[Hashable, int]] = defaultdict(dict)
        claimed: dict[int, float] = {}
        for section, closure in sorted(self._outlook.closed, key=lambda closed: closed[1].start_s):
            if closure.end_s > self.now_s and closure.start_s < self.now_s + 3 * self.terms.window_s:
                overlaps = claimed.get(section, 0.0) + self.railway.rules.lead_s >= closure.start_s
                sections[closure, section in taken or overlaps][section] = round(self.railway.rules.lead_s)
                claimed[section] = max(claimed.get(section, 0.0), closure.end_s)
        for (closure, soft), held in sections.items():
            start_s = max(int(closure.start_s), self._zero_s + 1)
            end_s = int(closure.end_s)
            begins = Operation(earliest_s=start_s, latest_s=start_s, resources=held, successors=(2,))
            if soft:
                begins = Operation(
                    earliest_s=start_s, resources=held, successors=(2,), costs=(Cost(start_s, _CLOSED_COST),)
                )
            yield [Operation(successors=(1,)), begins, Operation(earliest_s=end_s)]


def _choices(transfers: list[Transfer], usual: frozenset[Transfer]) -> list[frozenset[Transfer]]:
    """A train that waits for one feeder also meets all that come before it."""
    optional = sorted((t for t in transfers if not t.connection.turnaround), key=lambda transfer: transfer.ready_s)
    others = usual - set(optional)
    return list(dict.fromkeys([usual, *(others.union(optional[:count]) for count in range(len(optional) + 1))]))
