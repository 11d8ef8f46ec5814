"""The priority strategy on a window: connections are held within their permitted wait, and trains give way by rank.

A train that is followed by one of higher priority is put aside at the last station before it would hinder that one,
or at a later one if it would have to wait too long there.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ovm._cycle import Transfer
from ovm._dispatch.model import (
    HIGHEST,
    LOWEST,
    USUAL,
    Alternative,
    FixedOrder,
    Graph,
    Priorities,
    Selection,
    section_at,
    select_all,
    spans,
)
from ovm._dispatch.proposals.window import Option, Window
from ovm._dispatch.strategies import by_priority, steps_needed

_HINDERED_S = 30
_ASIDE_S = 40
"""What a train loses by stopping in a loop, beside the wait."""


class Outranks(NamedTuple):
    """A question to the priorities: is one train in its section so many steps above another in its own?"""

    one: tuple[str, str]
    other: tuple[str, str]
    steps: int

    def holds(self, priorities: Priorities) -> bool:
        return priorities.trains.get(self.one, USUAL) - priorities.trains.get(self.other, USUAL) >= self.steps


class Wait(NamedTuple):
    """May a connector wait this long? `usual_s` is what it may without a priority."""

    connection: tuple[str, str, str]
    wait_s: float
    usual_s: float

    def holds(self, priorities: Priorities) -> bool:
        return self.wait_s <= priorities.waits_s.get(self.connection, self.usual_s)


class Regulation:
    """`asked` has every question with its answer. Other priorities with the same answers give the same outcome."""

    def __init__(self, window: Window, priorities: Priorities) -> None:
        self._window = window
        self._priorities = priorities
        self.asked: dict[Outranks | Wait, bool] = {}
        self._tracks: dict[int, dict[int, list[Option]]] = defaultdict(lambda: defaultdict(list))
        for option in window.options:
            if option.variant.kind == "track":
                self._tracks[option.train][option.variant.calls[0]].append(option)

    def outcome(self) -> Selection | None:
        options = self._held()
        orders = list[FixedOrder]()
        found = self._select(options, orders)
        tried = set[tuple[int, int, int]]()
        if found is None and options:
            found = self._select(options := [], orders)
        while found is not None:
            for choices, order in self._overtakings(found, options, tried):
                trials = ((own, self._select(own, [*orders, order])) for own in choices)
                if (first := next((t for t in trials if t[1] and _keeps(t[1].graph, order)), None)) is not None:
                    (options, found) = first
                    orders = [*orders, order]
                    break
            else:
                break
        return found

    def _ask(self, question: Outranks | Wait) -> bool:
        return self.asked.setdefault(question, question.holds(self._priorities))

    def _outranks(self, one: tuple[int, int], other: tuple[int, int], steps: int) -> bool:
        trains = max(one[0], other[0]) < len(self._window.standings)
        return (
            trains and steps <= HIGHEST - LOWEST and self._ask(Outranks(self._where(*one), self._where(*other), steps))
        )

    def _where(self, train: int, op: int) -> tuple[str, str]:
        window = self._window
        run, step = window.places[train][op]
        routes = run.itinerary.path.routes
        key = window.standings[train].expected.key
        signal_m = routes[min(run.timed[step].step.route, len(routes) - 1)].signal_m
        return key, section_at(spans(window.railway, key, self._priorities.sections), signal_m)

    def _select(self, options: list[Option], orders: list[FixedOrder]) -> Selection | None:
        routes = self._window.routes(options)
        if routes is None:
            return None
        return select_all(Graph(self._window.problem, routes), by_priority(self._outranks), orders)

    def _permitted(self, transfer: Transfer) -> bool:
        link = transfer.connection
        due_s = transfer.due_s
        question = Wait((link.feeder, link.connector, link.station), float(transfer.ready_s - due_s), link.max_wait_s)
        return link.turnaround or self._ask(question)

    def _held(self) -> list[Option]:
        window = self._window
        return [
            option
            for option in window.options
            if option.station and option.variant.kind == "planned"
            if all((transfer in option.waits) == self._permitted(transfer) for transfer in window.meets(option))
        ]

    def _overtakings(
        self, found: Selection, options: list[Option], tried: set[tuple[int, int, int]]
    ) -> Iterator[tuple[list[list[Option]], FixedOrder]]:
        """The soonest first. Each has the options as they would be with each track to stand aside on."""
        for way in sorted((c.way for c in found.choices if c.way.following), key=lambda way: way.asks_s):
            for call, order, join, op, longer_s in self._places(found.graph, way) if way.added_s else ():
                if (way.first, way.second, call) in tried:
                    continue
                tried.add((way.first, way.second, call))
                if self._outranks((way.second, op), (way.first, join), steps_needed(longer_s)):
                    there = [o for o in options if o.train == way.first and o.fork < join <= o.join + 1]
                    waits = there[0].waits if there and there[0].station else None
                    rest = [o for o in options if o not in there]
                    tracks = self._tracks[way.first][call]
                    fitting = [o for o in tracks if (o.waits == waits if waits is not None else not o.station)]
                    if any(option.variant.kind == "track" for option in there):
                        yield [options], order
                    else:
                        yield [[*rest, option] for option in fitting[:1]], order

    def _places(self, graph: Graph, way: Alternative) -> Iterator[tuple[int, FixedOrder, int, int, float]]:
        """For each station: the call, the order on leaving, both operations there, and how much longer the wait is."""
        ahead, behind = (graph.problem.trains[train] for train in (way.first, way.second))
        found = []
        lost_s = []
        for call, (option, *_) in self._tracks[way.first].items():
            aside = {name for op in option.ops for name in ahead[op].resources}
            onward = [name for name in ahead[option.join].resources if isinstance(name, int) and name not in aside]
            later = (op for op in graph.routes[way.second] if onward and onward[-1] in behind[op].resources)
            if (
                (op := next(later, None)) is None
                or op < graph.op(way.gate)
                or option.join not in graph.routes[way.first]
            ):
                continue
            if _keeps(graph, order := FixedOrder(way.second, way.first, onward[-1])):
                break
            node = graph.node(way.second, op)
            free_s = graph.alone_s[node] + way.asks_s - graph.alone_s[way.gate]
            # The follower is hindered until the leader is off the line, which is about a block earlier than now.
            hindered_s = max(graph.time_s(node - 2) - graph.alone_s[node - 2] - free_s + graph.alone_s[node], 0)
            waits_s = free_s + hindered_s + behind[op].duration_s * 2 - graph.time_s(graph.node(way.first, option.join))
            found.append((call, order, option.join, op, float(waits_s + _ASIDE_S - way.wait_s + hindered_s)))
            lost_s.append(hindered_s)
        for place, own_s, next_s in zip(found, lost_s, [*lost_s[1:], way.wait_s], strict=False):
            if next_s > _HINDERED_S and way.wait_s - own_s > _HINDERED_S:
                yield place


def _keeps(graph: Graph, order: FixedOrder) -> bool:
    starts_s = {train: from_s for train, from_s, _ in graph.holders(order.resource)}
    return starts_s.get(order.first, 0) < starts_s.get(order.second, 0)
