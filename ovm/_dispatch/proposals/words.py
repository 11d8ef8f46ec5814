"""Names actions, and says them and their reasons in a dispatcher's words."""

from collections.abc import Iterator

from ovm._dispatch.model import FIXED, Alternative, FixedOrder, Selection
from ovm._dispatch.proposals.actions import Action, Actions
from ovm._dispatch.proposals.runs import missed_stops, shuttle_s
from ovm._dispatch.proposals.terms import Goal, Measures
from ovm._dispatch.proposals.window import Option, Window

_IN_STATION_M = 600.0
_TOLD = 3
_TITLES = {"single line": "Single-line working", "diversion": "Diversion", "short turn": "Turn short, with a shuttle"}


def span(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds)), 60)
    return (
        f"{rest} s"
        if not minutes
        else f"{minutes} min {rest} s"
        if rest and minutes < 10
        else f"{minutes + (rest > 29)} min"
    )


class Words:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._infrastructure = window.railway.infrastructure

    def name(self, action: Action, found: Selection | None = None) -> tuple[str, ...]:
        """It lasts from one search to the next. That of an order needs the outcome, which says where it applies."""
        if isinstance(action, Option):
            variant = action.variant
            low = action.variant.calls[0]
            where = variant.train.calls[low]
            feeders = sorted(t.connection.feeder for t in action.waits if t.connection.station == action.station)
            return variant.kind, self._key(action.train), where.station, where.track or "", action.station, *feeders
        way = found and found.graph.way(*action)
        centre = found.graph.operation(way.gate).centre if found and way else ""
        return "order", self._key(action.first), self._key(action.second), centre

    def actions(self, actions: Actions, found: Selection, measures: Measures) -> list[str]:
        timed = []
        for action in actions:
            if isinstance(action, Option):
                time_s = found.graph.time_s(found.graph.node(action.train, action.ops[0]))
                timed += [(time_s, text) for text in self._option(action, measures)]
            elif (way := found.graph.way(*action)) is not None:
                done = "has passed" if way.following else "has cleared the way"
                text = (
                    f"hold {self._number(way.second)} {self._place(found, way)} until {self._number(way.first)} {done}"
                )
                timed.append((way.asks_s, text))
        return list(dict.fromkeys(text for _, text in sorted(timed, key=lambda entry: entry[0])))

    def title(self, actions: Actions, found: Selection) -> str:
        options = [action for action in actions if isinstance(action, Option)]
        if measures := [option for option in options if option.variant.kind in _TITLES]:
            kinds = dict.fromkeys(_TITLES[option.variant.kind] for option in measures)
            return f"{'; '.join(kinds)}: {', '.join(self._number(option.train) for option in measures)}"
        ways = [way for action in actions if isinstance(action, FixedOrder) and (way := found.graph.way(*action))]
        if ways:
            way = min(ways, key=lambda way: way.asks_s)
            more = f", and {len(ways) - 1} more" * (len(ways) > 1)
            centre = found.graph.operation(way.gate).centre
            return f"{self._number(way.first)} before {self._number(way.second)} at {centre}{more}"
        text = next(self._option(options[0], Measures()))
        return text[0].upper() + text[1:] + f", and {len(options) - 1} more" * (len(options) > 1)

    def goals(self, actions: Actions, found: Selection) -> Iterator[Goal]:
        for action in actions:
            if isinstance(action, FixedOrder) and (way := found.graph.way(*action)) is not None:
                latest_s = way.asks_s + found.graph.slack_s(way.gate)
                yield Goal(self._key(way.second), found.graph.operation(way.gate).centre, way.asks_s, latest_s)

    def reasons(
        self, actions: Actions, nothing: Selection | None, found: Selection, why: dict[tuple[int, int], str]
    ) -> list[str]:
        """`why` is what the strategy gave as its reason for each order of two trains."""
        trains = {n for a in actions for n in ((a.train,) if isinstance(a, Option) else a[:2])}
        if nothing is None:
            steps = ["As things stand, the trains will lock each other in."]
        else:
            steps = [f"As things stand, {text}." for text in self._waits(nothing, trains, {})]
        for option in (action for action in actions if isinstance(action, Option)):
            for transfer in self._window.meets(option):
                late_s = transfer.ready_s - transfer.due_s
                steps.append(
                    f"{transfer.connection.passengers:g} passengers from {transfer.feeder.booked.number} "
                    f"reach {self._number(option.train)} {span(max(late_s, 0))} after it is due to leave."
                )
        for order in (action for action in actions if isinstance(action, FixedOrder)):
            way = found.graph.way(*order)
            reason = why.get(order[:2])
            if way is not None and reason and way.wait_s <= 0:
                steps.append(f"{self._number(way.first)} goes before {self._number(way.second)} because {reason}.")
        return steps + [f"With this, {text}." for text in self._waits(found, trains, why)]

    def _waits(self, found: Selection, trains: set[int], why: dict[tuple[int, int], str]) -> Iterator[str]:
        met = [c for c in found.choices if c.way.wait_s > 0 and trains & {c.way.first, c.way.second}]
        met = [c for c in met if c.way.second < len(self._window.standings)]
        met = [c for c in met if isinstance(found.graph.problem.resources[c.way.resource], int)]
        for way, _, reason, _, _ in sorted(
            sorted(met, key=lambda c: -c.way.wait_s)[:_TOLD], key=lambda c: c.way.asks_s
        ):
            second = self._number(way.second)
            centre = found.graph.operation(way.gate).centre
            if way.first >= len(self._window.standings):
                yield f"{second} waits {span(way.wait_s)} near {centre} for the closed track"
                continue
            first = self._number(way.first)
            what = f"behind {first} from {centre}" if way.following else f"for {first} near {centre}"
            reason = why.get((way.first, way.second), "") if reason == FIXED else reason
            yield f"{second} loses {span(way.wait_s)} {what}" + f" ({first} is first because {reason})" * bool(reason)

    def _option(self, option: Option, measures: Measures) -> Iterator[str]:
        window = self._window
        number = self._number(option.train)
        variant = option.variant
        planned = window.standings[option.train].run.variant.train
        station = self._infrastructure.station_name
        low, high = (station(planned.calls[call].station) for call in variant.calls)
        if variant.kind == "track" and low == high:
            yield f"route {number} over {self._track(variant.train.calls[variant.calls[0]].track or '')} in {low}"
        elif variant.kind == "short turn":
            road = span(shuttle_s(window.railway, planned, variant, window.terms))
            yield f"end {number} at {low}, and take its passengers to {high} by shuttle, {road}"
            if variant.onward is not None:
                stock = [c.feeder for c in measures.connections if c.connector == variant.onward.key]
                whose = f"the stock of {window.railway.trains[stock[0]].number}" if stock else "spare stock"
                yield f"run {variant.onward.number} on from {high} with {whose}"
        elif variant.kind != "planned":
            old = {leg.track for leg in window.railway.paths[planned.key].legs}
            places = [place for call in variant.train.calls for place in call.through if place.track not in old]
            longest = max(places, key=lambda place: self._infrastructure.tracks[place.track].length_m, default=None)
            over = f" over {self._track(longest.track)}" if longest else ""
            missed = ", ".join(map(station, missed_stops(planned, variant)))
            if variant.kind == "single line":
                yield f"run {number} on the wrong line{over} from {low} to {high}"
            else:
                yield f"divert {number}{over} from {low} to {high}" + f", not calling at {missed}" * bool(missed)
        for transfer in window.meets(option):
            connection = transfer.connection
            feeder = transfer.feeder.booked.number
            if connection.held != (transfer in option.waits) and not connection.turnaround:
                where = station(connection.station)
                yield (
                    f"let {number} leave {where} without waiting for {feeder}"
                    if connection.held
                    else f"hold {number} in {where} for the connection from {feeder}"
                )

    def _place(self, found: Selection, way: Alternative) -> str:
        run, step = self._window.places[way.second][found.graph.op(way.gate)]
        path = run.itinerary.path
        centre = found.graph.operation(way.gate).centre
        if step >= len(run.layout.steps) - 1:
            return f"in {centre}"
        signal_m = path.routes[run.timed[step].step.route].signal_m
        past_m = min((signal_m - run_m for run_m in path.calls_m), key=abs)
        if -50 < past_m < _IN_STATION_M:
            return f"in {centre} {self._track(path.place(max(signal_m - 1, 0)).track)}"
        return f"{'before' if past_m < 0 else 'after'} {centre}"

    def _track(self, track: str) -> str:
        name = self._infrastructure.tracks[track].name or track
        return name if name.casefold().startswith("track") else f"track {name}"

    def _key(self, train: int) -> str:
        return self._window.standings[train].expected.key

    def _number(self, train: int) -> str:
        return self._window.standings[train].run.variant.train.number
