"""Walks a routing and notes the signals and sections that lie along it."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ovm._railway.alignment import (
    Placed,
    Steps,
    as_steps,
    gradients_along,
    limits_along,
    resistances_along,
    run_at_m,
    to_mm,
)
from ovm._railway.infrastructure import Signal
from ovm._railway.network import Leg, Network
from ovm._railway.path import Misfit, Occupation, Path, Route
from ovm._railway.routing import Move, find_routing
from ovm._railway.rules import Rules
from ovm._railway.stopping import room_at
from ovm._railway.timetable import Formation, Train

_APPROACH_STEP_M = 10.0
_CALLED_ON_M = 300.0
_CALLED_ON_MPS = 40 / 3.6
"""A train runs on sight over the last of the way to those that stand at its platform."""
_WARNING_MPS2 = 1.0
"""An early warning leaves room to brake at this rate from the limit: 988 m from 160 km/h."""


def survey(network: Network, train: Train, rules: Rules) -> Path:
    """Raises NoPathError if the train's calls cannot be joined up."""
    routing = find_routing(network, train, rules.overlap_m)
    calls_m = tuple(to_mm(run_m) for run_m in routing.calls_m)
    stops_m = [run_m for run_m, call in zip(calls_m, train.calls, strict=True) if call.stops]
    stock = [(0.0, train.formations[0])]
    stock += [
        (run_m, call.formation) for run_m, call in zip(calls_m[1:-1], train.calls[1:], strict=False) if call.formation
    ]
    legs: list[tuple[float, Leg]] = []
    routes: list[Route] = []
    occupations: list[Occupation] = []
    starts_m: list[float] = []
    warned_early_m: set[float] = set()
    start_m = 0.0
    for move in routing.moves:
        starts_m.append(start_m)
        under, ahead = _place(move, start_m)
        end_m = min(calls_m, key=lambda run_m: abs(run_m - ahead[-1][0] - ahead[-1][1].length_m))
        signals = sorted(_signals(network, [*under, *ahead]), key=lambda found: (found[0], not found[1].main))
        first_route = len(routes)
        routes += _routes(signals, start_m, end_m, stops_m, rules)
        entries_m = [route.signal_m for route in routes[first_route + 1 :]]
        mains_m = {run_m for run_m, signal in signals if signal.main}
        warned_early_m.update(run_m for run_m, signal in signals if signal.early_warning)
        held = {visit.section: i for i, visit in enumerate(occupations) if visit.clear_m == math.inf}
        for section, enter_m, leave_m in _spans(network, [*under, *ahead]):
            tail_out_m = _tail_out_m(leave_m, stock, start_m)
            clear_m = min(to_mm(tail_out_m + rules.overlap_m * (leave_m in mains_m)), end_m)
            if tail_out_m > end_m:
                clear_m = math.inf
            if enter_m < start_m and section in held:
                index = held.pop(section)
                occupations[index] = occupations[index]._replace(clear_m=clear_m)
            else:
                occupations.append(
                    Occupation(section, first_route + bisect_right(entries_m, enter_m), enter_m, clear_m)
                )
        for index in held.values():
            occupations[index] = occupations[index]._replace(clear_m=start_m)
        legs += ahead
        start_m = end_m

    names = (train.category, *train.speed_profiles)
    limits = as_steps(limits_along(network, [*_place(routing.moves[0], 0.0)[0], *legs], names, rules))
    gradients = as_steps(gradients_along(network, legs))
    if warned_early_m:
        routes = _warned_early(routes, warned_early_m, limits, stops_m)
    if any(route.cab for route in routes):
        weakest = min(train.formations, key=lambda formation: formation.braking_mps2)
        routes = _by_braking_distance(routes, weakest, limits, gradients, stops_m)
    resistances = as_steps(resistances_along(network, legs, limits, stock))
    path = Path(
        legs=tuple(leg for _, leg in legs),
        legs_m=tuple(run_m for run_m, _ in legs),
        calls_m=calls_m,
        reversals_m=tuple(starts_m[1:]),
        routes=tuple(routes),
        occupations=tuple(occupations),
        limits=limits,
        gradients=gradients,
        resistances=resistances if any(permille for _, permille in resistances) else (),
    )
    called_on_m = (run_m for run_m, call in zip(calls_m, train.calls, strict=True) if call._is_called_on)
    path = path.restricted([(run_m - _CALLED_ON_M, run_m, _CALLED_ON_MPS) for run_m in called_on_m])
    return replace(path, misfits=tuple(_misfits(network, train, path, rules)))


def _tail_out_m(leave_m: float, stock: Sequence[tuple[float, Formation]], start_m: float) -> float:
    """Where the head is when the tail is past a place for good. A portion that couples on may cover it again."""
    ends_m = [*(run_m for run_m, _ in stock[1:]), math.inf]
    covering_m = (
        min(leave_m + formation.length_m, end_m)
        for (from_m, formation), end_m in zip(stock, ends_m, strict=True)
        if end_m > start_m and leave_m + formation.length_m > max(from_m, start_m)
    )
    return to_mm(max(covering_m, default=start_m))


def _misfits(network: Network, train: Train, path: Path, rules: Rules) -> Iterator[Misfit]:
    for index, call in enumerate(train.calls):
        if index and call.stops and (index < len(train.calls) - 1 or call._head):
            length_m = max(formation.length_m for formation in train.formations[index - 1 : index + 1])
            room_m = room_at(network, path.place(path.calls_m[index]), rules.overlap_m).length_m
            if room_m <= length_m:
                yield Misfit(index, length_m, room_m)


def _warned_early(
    routes: Sequence[Route], signals_m: set[float], limits: Steps, stops_m: Sequence[float]
) -> list[Route]:
    """Moves the warning of these signals back to where a train at the limit must begin to brake."""
    starts_m, limits_mps = np.array(limits).T
    ends_m = np.append(starts_m[1:], math.inf)
    braking_m = limits_mps**2 / (2 * _WARNING_MPS2)
    found = list(routes)
    for index, route in enumerate(routes):
        if route.signal is not None and route.signal_m in signals_m:
            brakes_m = np.maximum(starts_m, route.signal_m - braking_m)
            distant_m = min(route.distant_m, to_mm(float(brakes_m[brakes_m < ends_m].min())))
            stop_m = max((stop_m for stop_m in stops_m if stop_m <= route.signal_m), default=0.0)
            claim_m = max(distant_m, stop_m, found[index - 1].claim_m, 0.0)
            found[index] = route._replace(distant_m=distant_m, claim_m=claim_m)
    return found


def _by_braking_distance(
    routes: Sequence[Route], stock: Formation, limits: Steps, gradients: Steps, stops_m: Sequence[float]
) -> list[Route]:
    """A route in the cab is needed from the first place where the train might have to brake for it."""
    run_m = np.arange(0, routes[-1].end_m + _APPROACH_STEP_M, _APPROACH_STEP_M)
    signs_m, limits_mps = np.array(limits).T
    top_mps = limits_mps[(signs_m.searchsorted(run_m, side="right") - 1).clip(0)].clip(max=stock.max_speed_mps)
    gain_mps2 = (
        max(force_n for _, force_n in stock.tractive_effort) / stock.mass_kg - min(rise for _, rise in gradients) / 100
    )
    known_m = np.array([-math.inf, *stops_m])
    squares = np.minimum(top_mps**2, 2 * gain_mps2 * (run_m - known_m[known_m.searchsorted(run_m, side="right") - 1]))
    reach_m = np.maximum.accumulate(run_m + squares / (2 * stock.braking_mps2))
    found = [routes[0]]
    for route in routes[1:]:
        if route.cab:
            distant_m = to_mm(min(float(np.interp(route.signal_m, reach_m, run_m)), route.signal_m))
            stop_m = max((stop_m for stop_m in stops_m if stop_m <= route.signal_m), default=0.0)
            route = route._replace(distant_m=distant_m, claim_m=max(distant_m, stop_m, found[-1].claim_m))
        found.append(route)
    return found


def _place(move: Move, start_m: float) -> tuple[Placed, Placed]:
    placed = []
    run_m = start_m - sum(leg.length_m for leg in move.under)
    for leg in move.under + move.ahead:
        placed.append((to_mm(run_m), leg))
        run_m += leg.length_m
    return placed[: len(move.under)], placed[len(move.under) :]


def _signals(network: Network, legs: Placed) -> Iterator[tuple[float, Signal]]:
    for start_m, leg in legs:
        low_m, high_m = sorted((leg.from_m, leg.to_m))
        for signal in network.infrastructure.tracks[leg.track].signals:
            if signal.direction is leg.direction and low_m <= signal.pos_m <= high_m:
                yield run_at_m(start_m, leg, signal.pos_m), signal


def _routes(
    signals: Sequence[tuple[float, Signal]], start_m: float, end_m: float, stops_m: Sequence[float], rules: Rules
) -> list[Route]:
    routes = [Route(None, start_m, start_m, start_m, end_m)]
    last_main_m = -math.inf
    in_cab = False
    distant_m: float | None = None
    for run_m, signal in signals:
        if signal.main and run_m > last_main_m:
            if start_m <= run_m < end_m:
                if distant_m is None:
                    distant_m = max(to_mm(run_m - rules.distant_m), last_main_m)
                claim_m = max(distant_m, start_m, *(stop_m for stop_m in stops_m if stop_m <= run_m))
                routes[-1] = routes[-1]._replace(end_m=run_m)
                # The signal at the end of a cab-signalled stretch is still announced in the cab.
                routes.append(Route(signal.name, run_m, distant_m, claim_m, end_m, signal.cab or in_cab))
            last_main_m = run_m
            distant_m = None
            in_cab = signal.cab
        # Of several distant signals in one block the first counts; the others repeat it.
        if signal.distant and distant_m is None:
            distant_m = run_m
    return routes


def _spans(network: Network, legs: Placed) -> list[tuple[int, float, float]]:
    spans: list[tuple[int, float, float]] = []
    for start_m, leg in legs:
        for section, from_m, to_m in network.sections.along(leg.track, leg.from_m, leg.to_m):
            enter_m = run_at_m(start_m, leg, from_m)
            if spans and spans[-1][0] == section:
                enter_m = spans.pop()[1]
            spans.append((section, enter_m, run_at_m(start_m, leg, to_m)))
    return spans
