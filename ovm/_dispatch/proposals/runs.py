"""A variant of a train with its times and costs, and where it parts from the planned run and joins it again."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ovm._cycle import STOP_SHARE
from ovm._dispatch.model import Cost
from ovm._dispatch.proposals.steps import Step, Steps, steps_of
from ovm._dispatch.proposals.terms import Dispatching
from ovm._dispatch.proposals.variants import Variant
from ovm._railway import Call, Railway, Train
from ovm._running import Itinerary, itinerary_of

CHANGE_S = {"planned": 0, "track": 8, "single line": 30, "diversion": 60, "short turn": 300}
"""What a change costs in itself, as seconds of the train's delay."""
_PLATFORM_S = 15
"""What it adds if passengers have to go to another platform."""
_ROAD = 1.2
_BOARDING_S = 300.0


class Timed(NamedTuple):
    """A step with the timetable's time, the earliest that it may begin, what it costs, and the nearest station."""

    step: Step
    planned_s: int
    earliest_s: int
    costs: tuple[Cost, ...]
    station: str


class StopTime(NamedTuple):
    """The step that a time at a stop hangs on, and how much later than that step's start it is."""

    step: int
    after_s: float


@dataclass(frozen=True, eq=False)
class VariantRun:
    """The stops are by station. `itinerary` and `layout` are of the first part, if the train is turned short."""

    variant: Variant
    itinerary: Itinerary
    layout: Steps
    timed: list[Timed]
    arrivals: dict[str, StopTime]
    departures: dict[str, StopTime]
    price: int

    def shares(self, other: "VariantRun") -> tuple[int, int, int]:
        """How many steps the two have in common at the start and at the end, and how many routes at the start."""
        own, others = ([timed.step.look for timed in run.timed] for run in (self, other))
        start = _common(own, others)
        routes = _common(self.layout.sections, other.layout.sections)
        start = min(start, len(own) - 1, len(others) - 1)
        return start, max(_common(own[start:][::-1], others[start:][::-1]), 1), routes


def _common(one: list[Hashable] | list[tuple[int, ...]], other: list[Hashable] | list[tuple[int, ...]]) -> int:
    return next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def shuttle_s(railway: Railway, planned: Train, variant: Variant, terms: Dispatching) -> float:
    """By road, from where a train is turned short to where its passengers go on."""
    calls_m = railway.paths[planned.key].calls_m
    return _BOARDING_S + _ROAD * (calls_m[variant.calls[1]] - calls_m[variant.calls[0]]) / terms.shuttle_mps


def missed_stops(planned: Train, variant: Variant) -> list[str]:
    served = {call.station for train in (variant.train, variant.onward) if train for call in train.calls}
    return [call.station for call in planned.calls[:-1] if call.stops and call.station not in served]


def price_of(planned: Train, variant: Variant, terms: Dispatching) -> float:
    """In passenger seconds."""
    platform = variant.kind == "track" and planned.calls[variant.calls[0]].stops
    missed_s = len(missed_stops(planned, variant)) * STOP_SHARE * terms.missed_s
    return terms._weight(planned) * (CHANGE_S[variant.kind] + _PLATFORM_S * platform + missed_s)


def run_of(
    railway: Railway, planned: Train, variant: Variant, terms: Dispatching, known: Itinerary | None = None
) -> VariantRun:
    short = variant.kind == "short turn"
    costs = partial(terms._costs, planned)
    run = _part(railway, variant, variant.train, costs, not short, known)
    timed = run.timed
    arrivals = run.arrivals
    departures = run.departures
    if short:
        # The shuttle is the step in which the first part has left the line and the second is not yet on it.
        there_s = timed[-1].step.run_s + shuttle_s(railway, planned, variant, terms)
        timed[-1] = timed[-1]._replace(step=timed[-1].step._replace(look="shuttle"))
        if variant.onward is None:
            end = Step(timed[-1].step.route, timed[-1].step.point, there_s, {}, ("end", frozenset(), True))
            due_s = round(planned.arrival_s)
            timed.append(Timed(end, due_s, due_s, costs(planned.calls[-1], True, due_s), planned.calls[-1].station))
        else:
            rest = _part(railway, variant, variant.onward, costs, True, None)
            for own, later in ((arrivals, rest.arrivals), (departures, rest.departures)):
                own |= {station: StopTime(stop.step + len(timed), stop.after_s) for station, stop in later.items()}
            timed += [t._replace(step=t.step._replace(run_s=t.step.run_s + there_s)) for t in rest.timed]
    return VariantRun(
        variant, run.itinerary, run.layout, timed, arrivals, departures, round(price_of(planned, variant, terms))
    )


def _part(
    railway: Railway,
    variant: Variant,
    train: Train,
    costs_at: Callable[[Call, bool, float], tuple[Cost, ...]],
    final: bool,
    known: Itinerary | None,
) -> VariantRun:
    itinerary = known or itinerary_of(railway.with_trains([train]), train)
    layout = steps_of(railway, itinerary)
    steps = layout.steps
    calls_m = itinerary.path.calls_m
    costs: list[tuple[Cost, ...]] = [()] * len(steps)
    arrivals = dict[str, StopTime]()
    departures = dict[str, StopTime]()
    announced_s = [0.0] * len(steps)
    for index, (call, point) in enumerate(zip(train.calls, itinerary.calls, strict=True)):
        last = index == len(train.calls) - 1
        before = len(steps) - 1 if last else layout.last_before(point)
        after = next((at for at, step in enumerate(steps) if step.point >= point), len(steps) - 1)
        announced_s[after] = max(
            announced_s[after], itinerary.not_before_s[point] + steps[after].run_s - layout.leaving_s[point]
        )
        if index:
            arrivals[call.station] = StopTime(before, after_s := layout.arriving_s[point] - steps[before].run_s)
            costs[before] += costs_at(call, last and final, itinerary.arrival_s[point] - after_s)
        if call.stops and not last:
            departures.setdefault(call.station, StopTime(after, layout.leaving_s[point] - steps[after].run_s))
    points = [step.point for step in steps]
    signals_m = np.array(itinerary.points_m)[[*itinerary.blocking.signal, -1]]
    nearest = abs(signals_m[[step.route for step in steps], None] - calls_m).argmin(axis=1)
    timed = [
        Timed(step, planned_s, max(planned_s, int(not_before_s)), own, train.calls[call].station)
        for step, planned_s, not_before_s, own, call in zip(
            steps, itinerary.leave_s[points].astype(int).tolist(), announced_s, costs, nearest.tolist(), strict=True
        )
    ]
    return VariantRun(variant, itinerary, layout, timed, arrivals, departures, 0)
