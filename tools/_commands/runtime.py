"""`ovm runtime`: one train's running time, as timetabled or under other conditions."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gateway._site import suggestion
from ovm import GRAVITY_MPS2, Call, Direction, Formation, Place, Railway, Train, performance
from railml import InputError
from tools._commands.loading import mention_findings, require_trains
from tools._input.site import open_site
from tools._options import Conditions
from tools._show.eco import eco_json, eco_run, print_eco
from tools._show.performance import performance_json, print_performance, stall_text
from tools._show.terminal import note, print_json

_LOAD_ROLLING = 1.5e-3
"""Rolling resistance of added load, as a share of its weight."""


def run(inputs: Sequence[str], number: str, conditions: Conditions, eco: bool, plot: Path | None, as_json: bool) -> int:
    site = open_site(inputs)
    day = site.first_day(number)
    railway = site.model.railway([day])
    if railway.find(number, 0) is None and site.model.resting(day).find(number, 0) is not None:
        railway = site.model.resting(day)
    if not (railway.infrastructure.tracks and site.model.train_count):
        require_trains(site, railway)
    site.train(railway, number)
    runs = [run for run in railway.trains.values() if run.number == number]
    train = max(runs, key=lambda run: railway.paths[run.key].length_m)
    if len(runs) > 1:
        note(f"note: {len(runs)} runs have the number {number}; this is the longest")
    mention_findings(site)
    train = _with_stops(railway, _with_stock(train, conditions), conditions, site.settings.defaults.min_dwell_s)
    railway = railway.with_trains([train])
    if railway.rejected:
        raise InputError(f"train {number} with these stops: {railway.rejected[train.key]}")
    restrictions = [_restriction(text, railway.paths[train.key].length_m) for text in conditions.restrictions]
    found = performance(railway, train, restrictions)
    if found.stall_m is not None:
        note(f"error: {stall_text(railway, train, found.stall_m)}")
        return 1
    legs = eco_run(train, railway.paths[train.key].restricted(restrictions), site.settings.energy) if eco else []
    if plot is not None:
        from tools._show.performance_picture import draw_performance

        draw_performance(railway, train, found, plot, legs)
    if as_json:
        print_json(eco_json(train, legs) if eco else performance_json(railway, train, found))
    elif eco:
        print_eco(railway, train, legs, site.settings.energy)
    else:
        print_performance(railway, train, found)
    return 0


def _with_stock(train: Train, conditions: Conditions) -> Train:
    top_mps = max(stock.max_speed_mps for stock in train.formations)
    if conditions.max_speed_kmh is not None and conditions.max_speed_kmh / 3.6 > top_mps + 0.01:
        raise InputError(f"--max-speed: train {train.number} is built for {top_mps * 3.6:.0f} km/h; give less")
    calls = (
        replace(call, formation=call.formation and _loaded(train, call.formation, conditions)) for call in train.calls
    )
    return replace(train, formation=_loaded(train, train.formation, conditions), calls=tuple(calls))


def _loaded(train: Train, stock: Formation, conditions: Conditions) -> Formation:
    load_kg = conditions.load_t * 1000
    if stock.mass_kg + load_kg < stock.mass_kg / 10:
        raise InputError(f"--load {conditions.load_t:g}: train {train.number} weighs only {stock.mass_kg / 1000:.0f} t")
    rolling_n = load_kg * GRAVITY_MPS2 * _LOAD_ROLLING
    return replace(
        stock,
        mass_kg=stock.mass_kg + load_kg,
        max_speed_mps=min(stock.max_speed_mps, (conditions.max_speed_kmh or math.inf) / 3.6),
        resistance=tuple((speed_mps, max(force_n + rolling_n, 0.0)) for speed_mps, force_n in stock.resistance),
    )


def _with_stops(railway: Railway, train: Train, conditions: Conditions, default_dwell_s: float) -> Train:
    """A station on the way that the timetable leaves out can be made a stop too."""
    path = railway.paths[train.key]
    infrastructure = railway.infrastructure
    calls = dict(zip(path.calls_m, train.calls, strict=True))
    listed = {call.station for call in train.calls}
    unlisted = {
        run_m: Call(station=station, track=track, stops=False)
        for track in {leg.track for leg in path.legs}
        for station, pos_m in infrastructure.tracks[track].stations_m.items()
        for direction in Direction
        for run_m in path.visits_m(Place(track, pos_m, direction))
        if station not in listed and 0 < run_m < path.length_m
    }
    between = {run_m: call for run_m, call in (unlisted | calls).items() if 0 < run_m < path.length_m}

    def named(option: str, name: str) -> list[float]:
        found = []
        known = []
        for run_m, call in between.items():
            station = infrastructure.stations.get(call.station)
            known.append(infrastructure.station_name(call.station))
            if name.casefold() in (
                "all",
                call.station.casefold(),
                known[-1].casefold(),
                station and station.code.casefold(),
            ):
                found.append(run_m)
        if not found and name != "all":
            hint = suggestion(name, known) or f"; those are: {', '.join(known[:20]) or 'none'}"
            raise InputError(f"{option} {name}: train {train.number} passes no such station on its way{hint}")
        return found

    for name in conditions.passes:
        for run_m in calls.keys() & named("--pass", name):
            calls[run_m] = replace(calls[run_m], stops=False)
    for text in conditions.stops:
        parts = re.fullmatch(r"(.*?)(?:=([0-9]{1,5}))?", text, re.DOTALL)
        assert parts is not None
        for run_m in named("--stop", parts[1]):
            call = between[run_m]
            dwell_s = float(parts[2]) if parts[2] else call.min_dwell_s if call.stops else default_dwell_s
            calls[run_m] = replace(call, stops=True, min_dwell_s=dwell_s)
    return replace(train, calls=tuple(calls[run_m] for run_m in sorted(calls)))


def _restriction(text: str, length_m: float) -> tuple[float, float, float]:
    parts = re.fullmatch(r"([0-9]+\.?[0-9]*)-([0-9]+\.?[0-9]*)=([0-9]+\.?[0-9]*)", text)
    from_km, to_km, kmh = map(float, parts.groups()) if parts else (0.0, 0.0, 0.0)
    if not (from_km < to_km and from_km * 1000 < length_m and kmh >= 5):
        raise InputError(
            f"--restriction {text}: write it as FROM-TO=KMH, like 12.5-14=40, with kilometres from the origin "
            f"(the run is {length_m / 1000:.1f} km) and at least 5 km/h"
        )
    return from_km * 1000, to_km * 1000, kmh / 3.6
