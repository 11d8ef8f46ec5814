"""Six hours of 690 trains at 36 stations, the size of Tomii's case, rescheduled after one train is 30 minutes late.

The line has two tracks, and two blocks between stations. Each station has a main track and a loop for each direction.
Trains begin and end in sidings beside the up line, so those on the down line cross it on their way in and out.

    up    >--block--block--+--main--+-->
                           +--loop--+
"""

import statistics
import time
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from ovm._dispatch import CONSTRUCTIVE, Cost, Operation, Problem, Strategy, construct
from tools._solving import checked, compile_search, compile_strategies, solve

TRAINS = 690
STATIONS = 36
DELAY_S = 1800
_FROM_S = 6 * 3600
_SPAN_S = 6 * 3600
_RELEASE_S = 30
_CROSSING_S = 20
_DWELL_S = 40
_BRAKING_S = 20
_SUPPLEMENT = 1.07
_STEP_S = 20
_LONGEST_WAIT_S = 400
_TRIALS = 10
_REPEATS = 5
_SEARCH_S = 2.0


class _Class(NamedTuple):
    name: str
    share: float
    speed_mps: float
    stops_every: int
    links: tuple[int, int]
    weight: int


_CLASSES = (
    _Class("express", 0.2, 44, 5, (8, 16), 3),
    _Class("regional", 0.25, 36, 2, (5, 9), 2),
    _Class("freight", 0.1, 25, STATIONS, (5, 10), 1),
    _Class("local", 0.45, 33, 1, (3, 6), 2),
)


class _Step(NamedTuple):
    """A train takes one of `tracks`, the first for choice. It can be planned to wait only where there are two."""

    tracks: tuple[tuple[Hashable, ...], ...]
    least_s: int
    planned_s: int
    station: int
    due: bool = False


_Booked = dict[Hashable, list[tuple[int, int]]]
_Path = list[tuple[int, int]]
"""The start of each step and the track that it takes, and then the end."""


def _steps(kind: _Class, stations: range, links_m: Sequence[int]) -> list[_Step]:
    way = stations.step

    def siding(station: int, due: bool) -> _Step:
        crossed = (("throat", station, 1), ("throat", station, -1))[: 1 + (way < 0)]
        return _Step((crossed,), _CROSSING_S, _CROSSING_S, station, due)

    steps = [siding(stations[0], False)]
    for station in stations[1:]:
        stops = station % kind.stops_every == 0
        run_s = round(links_m[min(station, station - way)] / 2 / kind.speed_mps)
        for block, least_s in enumerate((run_s, run_s + _BRAKING_S * stops)):
            held = (("block", station, way, block),)
            steps.append(_Step((held,), least_s, round(least_s * _SUPPLEMENT), station - way * (1 - block)))
        if station != stations[-1]:
            tracks = tuple(((name, station, way),) for name in (("loop", "main") if stops else ("main", "loop")))
            steps.append(_Step(tracks, 10 + _DWELL_S * stops, 10 + (_DWELL_S + 10) * stops, station, stops))
            steps.append(_Step(((("throat", station, way),),), 5, 5, station))
    return [*steps, siding(stations[-1], True)]


def _path(steps: Sequence[_Step], start_s: int, booked: _Booked) -> _Path | None:
    """Through the gaps that the trains so far leave, waiting in stations to be overtaken where it must."""
    failed = set[tuple[int, int]]()

    def free(name: Hashable, from_s: int, until_s: int) -> bool:
        place = bisect_left(booked[name], (until_s + _RELEASE_S, 0))
        return not place or booked[name][place - 1][1] + _RELEASE_S <= from_s

    def onward(index: int, now_s: int, spare_s: int) -> _Path | None:
        if index == len(steps):
            return [(now_s, 0)]
        if (index, now_s) not in failed:
            step = steps[index]
            for wait_s in range(0, spare_s + 1 if len(step.tracks) > 1 else 1, _STEP_S):
                end_s = now_s + step.planned_s + wait_s
                open_ = (n for n, names in enumerate(step.tracks) if all(free(name, now_s, end_s) for name in names))
                if (track := next(open_, None)) is None:
                    break
                if rest := onward(index + 1, end_s, spare_s - wait_s):
                    return [(now_s, track), *rest]
            failed.add((index, now_s))
        return None

    return onward(0, start_s, _LONGEST_WAIT_S)


def _operations(kind: _Class, steps: Sequence[_Step], path: _Path) -> Iterator[Operation]:
    after = 1
    yield Operation(earliest_s=path[0][0], successors=(after,), planned_s=path[0][0], priority=kind.weight)
    for index, (step, (start_s, track)) in enumerate(zip(steps, path, strict=False)):
        after += len(step.tracks)
        ways = len(steps[index + 1].tracks) if index + 1 < len(steps) else 1
        for names in (*step.tracks[track:], *step.tracks[:track]):
            yield Operation(
                earliest_s=start_s,
                duration_s=step.least_s,
                resources=dict.fromkeys(names, _RELEASE_S),
                successors=tuple(range(after, after + ways)),
                costs=(Cost(start_s, kind.weight),) * step.due,
                planned_s=start_s,
                priority=kind.weight,
                centre=f"S{step.station}",
            )
    yield Operation(earliest_s=path[-1][0], planned_s=path[-1][0])


def timetable(scale: float = 1.0, seed: int = 1) -> Problem:
    """Free of conflicts, with the fast trains laid first. The scale changes its hours, and not how dense it is."""
    random = Random(seed)
    trains = []
    categories = {}
    booked: _Booked = defaultdict(list)
    links_m = [random.randrange(3000, 7000) for _ in range(STATIONS - 1)]
    kinds = random.choices(_CLASSES, [kind.share for kind in _CLASSES], k=max(round(TRAINS * scale), 2))
    for number, kind in enumerate(sorted(kinds, key=_CLASSES.index)):
        path = None
        span_s = round(_SPAN_S * scale)
        while path is None:
            links = random.randint(*kind.links)
            low = min(max(random.randrange(-links // 2, STATIONS - links // 2), 0), STATIONS - 1 - links)
            steps = _steps(kind, range(low, low + links + 1)[:: random.choice((1, -1))], links_m)
            path = _path(steps, _FROM_S + random.randrange(span_s), booked)
            span_s += 1  # So that a short timetable that is full still ends.
        for step, (from_s, track), (until_s, _) in zip(steps, path, path[1:], strict=False):
            for name in step.tracks[track]:
                insort(booked[name], (from_s, until_s))
        trains.append(list(_operations(kind, steps, path)))
        categories[number] = kind.name
    return Problem(trains, categories)


def delayed(problem: Problem) -> Problem:
    """The express that sets out nearest the middle of the time, 9 o'clock, leaves its siding late."""
    starts_s = [train[0].earliest_s for train in problem.trains]
    middle_s = (min(starts_s) + max(starts_s)) // 2
    late = min(problem.categories, key=lambda n: (problem.categories[n] != "express", abs(starts_s[n] - middle_s)))
    trains = list(problem.trains)
    (first, *rest) = problem.trains[late]
    trains[late] = [replace(first, earliest_s=first.earliest_s + DELAY_S), *rest]
    return replace(problem, trains=trains)


def measure(scale: float) -> tuple[str, list[dict[str, object]]]:
    compile_search()
    compile_strategies()
    case = delayed(timetable(scale))
    order: list[Strategy] = ["timetable", *(name for name in CONSTRUCTIVE if name != "timetable"), "search"]
    rows: list[dict[str, object]] = []
    start = None
    for strategy in order:
        builds_s = []
        totals_s = []
        found = None
        schedule = None
        for _ in range(1 if strategy == "search" else _REPEATS):
            problem = replace(case)
            from_s = time.perf_counter()
            model = problem.model
            routes = problem.planned
            builds_s.append(time.perf_counter() - from_s)
            if strategy == "search":
                schedule = solve(model, _SEARCH_S * scale, start=start)
            else:
                found = construct(strategy, problem, routes, _TRIALS)
                schedule = found and found.graph.schedule()
            totals_s.append(time.perf_counter() - from_s)
        if schedule is not None and (start is None or schedule.cost < start.cost):
            start = schedule
        late = schedule and {n for time_s, n, op in schedule.events if time_s > (case.trains[n][op].planned_s or 0)}
        rows.append(
            {
                "strategy": strategy,
                "total_s": round(statistics.median(totals_s), 3),
                "of_it_model_s": round(statistics.median(builds_s), 3),
                "waits": None if found is None else sum(c.way.wait_s > 0 for c in found.choices),
                "late_trains": None if late is None else len(late),
                "weighted_delay_s": checked(case, schedule, strategy),
            }
        )
    title = (
        f"{len(case.trains)} trains at {STATIONS} stations, {sum(map(len, case.planned))} events, one express "
        f"{DELAY_S // 60} minutes late. The baseline is the timetable's order.\n"
        f"A time is the median of {_REPEATS} runs from the trains' operations to the list of new times: building the "
        "model and the graph, and settling every conflict.\n"
        "Generating the timetable, compiling and checking are not in it.\n"
        f"amcc and the centres try {_TRIALS} other routes. The search goes on from the best of all for a set time."
    )
    return title, rows
