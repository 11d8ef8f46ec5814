"""Boils a schedule down to the few actions that make its difference, given that all else goes on as it would."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence

from ovm._cycle import Outlook
from ovm._dispatch.model import (
    EARLIEST_FIRST,
    FIXED,
    OUT_OF_ORDER,
    Alternative,
    FixedOrder,
    Graph,
    Schedule,
    Selection,
    select_all,
)
from ovm._dispatch.proposals.terms import USUAL_PASSENGERS, Dispatching
from ovm._dispatch.proposals.window import Option, Window
from ovm._dispatch.strategies import first_come, listed_order
from ovm._railway import Railway

Action = Option | FixedOrder
Actions = tuple[Action, ...]
ACTION_COST = 8 * USUAL_PASSENGERS
"""An action is work for the dispatcher, and must save at least this."""
_MOST_GROUPS = 24


class Trials:
    """Works out what comes of some actions, when the signallers order all other trains as the site has them do."""

    def __init__(self, window: Window) -> None:
        self.window = window
        timetable = window.railway.rules.order == "timetable"
        self._mode, self._rule = (OUT_OF_ORDER, listed_order) if timetable else (EARLIEST_FIRST, first_come)
        self._known: dict[frozenset[Action], Selection | None] = {}

    def of(self, actions: Actions) -> Selection | None:
        if (key := frozenset(actions)) not in self._known:
            routes = self.window.routes([action for action in actions if isinstance(action, Option)])
            fixed = [action for action in actions if isinstance(action, FixedOrder)]
            graph = None if routes is None else Graph(self.window.problem, routes, self._mode)
            self._known[key] = None if graph is None else select_all(graph, self._rule, fixed)
        return self._known[key]

    def cost(self, actions: Actions) -> float:
        return math.inf if (found := self.of(actions)) is None else found.cost + ACTION_COST * len(actions)

    def behind(self, schedule: Schedule) -> Actions:
        """Its routes, and its orders wherever the signallers would have chosen otherwise."""
        window = self.window
        orders = []
        places = {(train, op): place for place, (_, train, op) in enumerate(schedule.events)}

        def follow(graph: Graph, keep: Alternative, swap: Alternative) -> tuple[Alternative, str]:
            way = min(keep, swap, key=lambda way: places[way.first, graph.op(graph.start(way.first_hold))])
            if way is not self._rule(graph, keep, swap)[0] and (order := self._order(way)) is not None:
                orders.append(order)
            return way, ""

        routes = window.problem.routes_of(schedule)
        select_all(Graph(window.problem, routes, self._mode), follow)
        return (*window.taken(routes), *dict.fromkeys(orders))

    def pruned(self, actions: Actions) -> Actions:
        """Without those that do not pay. All of one train's are tried together too, since they may need each other."""
        cost = self.cost(actions)
        for _ in range(2):
            before = actions
            for group in [*_by_train(actions), *((action,) for action in reversed(actions))]:
                rest = tuple(action for action in actions if action not in group)
                if len(rest) < len(actions) and self.cost(rest) <= cost:
                    actions = rest
                    cost = self.cost(rest)
            if actions is before:
                break
        return actions

    def parts(self, actions: Actions) -> Iterator[Actions]:
        """What could be proposed on its own: the actions on each set of trains that go together, and on each train."""
        found = dict.fromkeys([*connected(actions), *_by_train(actions)])
        for part in sorted(list(found)[: 4 * _MOST_GROUPS], key=self.cost)[:_MOST_GROUPS]:
            if self.cost(part) < self.cost(()) + ACTION_COST * len(part):
                yield self.pruned(part)

    def spelt_out(self, actions: Actions) -> Actions:
        """Where a train is put on another track to let one by, that order is not left to who happens to ask first."""
        found = self.of(actions)
        assert found is not None
        options = [action for action in actions if isinstance(action, Option) and action.variant.kind == "track"]
        orders = (
            self._order(way)
            for way, _, why, _, _ in found.choices
            if why != FIXED and way.wait_s > 0
            for option in options
            if option.train == way.second and found.graph.op(way.gate) in (*option.ops[1:], option.join)
        )
        return tuple(dict.fromkeys([*actions, *filter(None, orders)]))

    def _order(self, way: Alternative) -> FixedOrder | None:
        section = self.window.problem.resources[way.resource]
        between_trains = isinstance(section, int) and max(way.first, way.second) < len(self.window.standings)
        return FixedOrder(way.first, way.second, section) if between_trains else None


def trials_of(
    railway: Railway, outlook: Outlook, terms: Dispatching, movable: Container[str] | None = None
) -> Trials | None:
    """Of a resolved cycle. None if there is nothing to dispatch."""
    # Trains that were never heard are where the timetable has them, which may be where no train can be.
    heard = [expected for expected in outlook.trains if expected.is_seen]
    if not outlook.trains or not (heard or outlook.closed):
        return None
    trials = Trials(Window(railway, outlook, outlook.trains, terms, movable))
    return Trials(Window(railway, outlook, heard, terms, movable)) if heard and trials.of(()) is None else trials


def connected(actions: Actions) -> list[Actions]:
    """By the sets of trains that they tie together."""
    groups: list[tuple[set[int], Actions]] = []
    for action in actions:
        trains = {action.train} if isinstance(action, Option) else {action.first, action.second}
        touched = [group for group in groups if group[0] & trains]
        groups = [group for group in groups if not group[0] & trains]
        groups.append((trains.union(*(own for own, _ in touched)), (*(a for _, own in touched for a in own), action)))
    return [own for _, own in groups]


def _by_train(actions: Iterable[Action]) -> Sequence[Actions]:
    """By the train that is moved or held."""
    groups: dict[int, Actions] = defaultdict(tuple)
    for action in actions:
        groups[action.train if isinstance(action, Option) else action.second] += (action,)
    return list(groups.values())
