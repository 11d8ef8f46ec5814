"""Builds small railways by hand, and random ones from a seed."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ovm import (
    Call,
    Direction,
    Formation,
    Infrastructure,
    Link,
    Place,
    Railway,
    Rules,
    Signal,
    SpeedLimit,
    Station,
    Track,
    Train,
)
from ovm._running import itinerary_of

UP, DOWN = Direction.UP, Direction.DOWN
T0 = 1_781_503_200.0  # 2026-06-15 06:00 UTC


def formation(top_mps=30.0, length_m=150.0, mass_kg=200e3, force_n=160e3, power_w=3e6, braking_mps2=0.5, drag=5.0):
    speeds = np.arange(0, top_mps + 2, 0.5).tolist()
    return Formation(
        name="test",
        length_m=length_m,
        mass_kg=mass_kg,
        max_speed_mps=top_mps,
        braking_mps2=braking_mps2,
        tractive_effort=tuple((v, min(force_n, power_w / max(v, 0.1))) for v in speeds),
        resistance=tuple((v, (mass_kg * 0.015 + drag * v * v) * (drag > 0)) for v in speeds),
        rotating_mass_factor=1.06,
    )


LOCAL = formation(28, 80, 120e3, 120e3, 1.6e6, 0.6)
EXPRESS = formation(40, 200, 400e3, 260e3, 6e6, 0.6)
FREIGHT = formation(22, 450, 1000e3, 280e3, 4.2e6, 0.35, drag=18)


def track(name, length_m, up=(), down=(), stations=None, detectors=(), limit_mps=45.0, **more):
    """`up` and `down` are main signals. Their distant signals are the assumed ones, 1,000 m before."""
    signals = [
        Signal(name=f"{name}{'+-'[d is DOWN]}{p:g}", pos_m=p, direction=d)
        for d, ps in ((UP, up), (DOWN, down))
        for p in ps
    ]
    limits = tuple(SpeedLimit(from_m=0, to_m=length_m, direction=d, speed_mps=limit_mps) for d in Direction)
    return Track(
        **{"speed_limits": limits, **more},
        id=name,
        end_m=length_m,
        signals=tuple(signals),
        stations_m=stations or {},
        detectors_m=tuple(detectors),
    )


def link(one, at_m, other, other_m, leaving=UP, entering=UP, diverging=True):
    return Link(leaves=Place(one, at_m, leaving), enters=Place(other, other_m, entering), diverging=diverging)


def network(tracks, links=(), crossings=()):
    names = {station for t in tracks for station in t.stations_m}
    return Infrastructure(
        tracks={t.id: t for t in tracks},
        links=tuple(links),
        crossings=tuple(crossings),
        stations={name: Station(id=name, name=name) for name in names},
    )


def train(number, stock, *calls):
    """Each call is (station, track, arrival, departure), in seconds after T0; a fifth value False makes it a pass."""
    return Train(
        number=number,
        formation=stock,
        calls=tuple(
            Call(
                station=station,
                track=track_id,
                arrival_s=None if arrival_s is None else T0 + arrival_s,
                departure_s=None if departure_s is None else T0 + departure_s,
                stops=all(stops),
                min_dwell_s=30.0 * (all(stops) and arrival_s is not None and departure_s is not None),
            )
            for station, track_id, arrival_s, departure_s, *stops in calls
        ),
    )


def plain_line(length_m=20_000, block_m=2000, **more):
    """One track from A over M to B, signalled upwards."""
    stations = {"A": 500.0, "M": length_m / 2 + 400, "B": length_m - 500.0}
    return network([track("L", length_m, up=range(600, length_m - 1000, block_m), stations=stations, **more)])


def single_line(loops_m=(8000,), length_m=16_000, loop_m=700, blocks_m=()):
    """Track "main" from W to E, which have two tracks each, with a loop "loop<n>" at each station S<n>."""
    up, down = [600, length_m - 900, *blocks_m], [900, length_m - 600, *blocks_m]
    stations = {"W": 550.0, "E": length_m - 50.0}
    tracks = [
        track("west", 700, up=[600], stations={"W": 550.0}),
        track("east", 700, down=[100], stations={"E": 650.0}),
    ]
    links = [link("west", 700, "main", 700), link("main", length_m - 700, "east", 0)]
    for n, at_m in enumerate(loops_m):
        up += [at_m - 250, at_m + loop_m - 50]
        down += [at_m + 50, at_m + loop_m + 250]
        stations[f"S{n}"] = at_m + loop_m / 2
        tracks.append(track(f"loop{n}", loop_m, up=[loop_m - 50], down=[50], stations={f"S{n}": loop_m / 2}))
        links += [link("main", at_m, f"loop{n}", 0), link(f"loop{n}", loop_m, "main", at_m + loop_m)]
    return network([track("main", length_m, up=up, down=down, stations=stations), *tracks], links)


def timed(infrastructure, number, stock, points, departure_s, recovery=0.06):
    """A train through (station, track, stops) whose timetable is its fastest run plus a share of recovery time."""
    calls = [(s, t, 0, 0, stops) for s, t, stops in points]
    draft = train(number, stock, *calls)
    railway = Railway(infrastructure, [draft])
    assert not railway.rejected, railway.rejected
    itinerary = itinerary_of(railway, draft)
    running_s = itinerary.fastest_s[itinerary.calls]
    calls, dwelt_s = [], 0
    for index, ((station, track_id, stops), run_s) in enumerate(zip(points, running_s, strict=True)):
        at_s = math.ceil(departure_s + run_s * (1 + recovery) + dwelt_s)
        if index in (0, len(points) - 1):
            calls.append((station, track_id, at_s if index else None, None if index else at_s))
        elif stops:
            calls.append((station, track_id, at_s, at_s + 45))
            dwelt_s += 45
        else:
            calls.append((station, track_id, None, None, False))
    return train(number, stock, *calls)


def shifted(run, seconds):
    def later(time_s):
        return None if time_s is None else time_s + seconds

    return replace(
        run, calls=tuple(replace(c, arrival_s=later(c.arrival_s), departure_s=later(c.departure_s)) for c in run.calls)
    )


def _blocks(rng, from_m, to_m):
    signals = [from_m]
    while signals[-1] + 4200 < to_m:
        signals.append(signals[-1] + rng.randrange(1300, 3200, 50))
    return signals


def _hills(rng, length_m):
    return tuple((float(at_m), rng.uniform(-8, 8)) for at_m in range(0, length_m, 3000))


def _double_track(rng):
    length_m = rng.randrange(14_000, 22_000, 1000)
    up = _blocks(rng, 700, length_m)
    down = [length_m - at_m for at_m in _blocks(rng, 700, length_m)]
    middle = len(up) // 2
    hills = _hills(rng, length_m)
    line = network(
        [
            track(
                "up", length_m, up=up, stations={"A": 600, "M": up[middle] - 60, "B": length_m - 300}, gradients=hills
            ),
            track(
                "down",
                length_m,
                down=down,
                stations={"A": 300, "M": down[len(down) // 2] + 60, "B": length_m - 600},
                gradients=hills,
            ),
        ]
    )

    def points(stock):
        order, name = ("AMB", "up") if rng.random() < 0.7 else ("BMA", "down")
        return [(station, name, station != "M" or stock is LOCAL) for station in order]

    return line, points


def _single_track(rng):
    loops_m, at_m = [], 0
    for _ in range(rng.randint(1, 3)):
        at_m += rng.randrange(4500, 7000, 100)
        loops_m.append(at_m)
    blocks_m = [at_m - 2400 for at_m in loops_m if rng.random() < 0.4]
    line = single_line(loops_m, at_m + rng.randrange(4500, 7000, 100), rng.choice([500, 700, 700]), blocks_m)

    def points(stock):
        east, mixed = rng.random() < 0.5, rng.random() < 0.2
        loops = [
            (f"S{n}", "main" if east != (mixed and rng.random() < 0.5) else f"loop{n}", stock is LOCAL)
            for n in range(len(loops_m))
        ]
        if east:
            return [("W", "main", True), *loops, ("E", "main", True)]
        return [("E", "east", True), *reversed(loops), ("W", "west", True)]

    return line, points


def _junction(rng):
    """A branch that joins the main line, and one that leaves it again."""
    join_m, leave_m = rng.randrange(6000, 8000, 100), rng.randrange(12_000, 15_000, 100)
    main = [
        *_blocks(rng, 700, join_m + 1500),
        join_m - 200,
        *_blocks(rng, join_m + 1400, leave_m + 1500),
        leave_m + 600,
    ]
    line = network(
        [
            track("main", 19_000, up=sorted(set(main)), stations={"A": 600, "B": 18_700}, detectors=[join_m + 100]),
            track("in", 6000, up=[700, 3200, 5800], stations={"C": 600}, limit_mps=28),
            track("out", 4000, up=[700], stations={"D": 3700}, detectors=[150], limit_mps=28),
        ],
        [link("in", 6000, "main", join_m), link("main", leave_m, "out", 0)],
    )
    return line, lambda _: [(rng.choice("AC"), None, True), (rng.choice("BD"), None, True)]


KINDS = {"double": _double_track, "single": _single_track, "junction": _junction}


def generate(kind, seed, trains=5, gap_s=(150, 420), rules=None):
    """Mixed trains with no regard for each other."""
    rng = random.Random(f"{kind}/{seed}")
    line, points = KINDS[kind](rng)
    runs, departure_s = [], 0
    for number in range(trains):
        stock = rng.choice([LOCAL, LOCAL, EXPRESS, FREIGHT])
        runs.append(timed(line, str(100 + number), stock, points(stock), departure_s, rng.uniform(0.04, 0.12)))
        departure_s += rng.randint(*gap_s)
    return Railway(line, runs, rules or Rules())


def scheduled_windows(railway, run):
    """(section, start, end) if the train keeps exactly to its timetable."""
    itinerary, rules = itinerary_of(railway, run), railway.rules
    points_m = itinerary.points_m
    for visit in itinerary.path.occupations:
        start_s = np.interp(itinerary.path.routes[visit.route].claim_m, points_m, itinerary.leave_s) - rules.lead_s
        yield visit.section, start_s, np.interp(visit.clear_m, points_m, itinerary.arrival_s) + rules.release_s


def generate_sound(kind, seed, trains=5, slack_s=5):
    """Each train leaves as early as its scheduled windows keep clear of all the earlier ones by `slack_s`."""
    loose = generate(kind, seed, trains, gap_s=(0, 0))
    taken, runs = [], []
    for run in loose.trains.values():
        windows = list(scheduled_windows(loose, run))
        shift_s = next(
            s
            for s in range(0, 20_000, 3)
            if not any(
                a == b and s0 + s < e1 + slack_s and s1 < e0 + s + slack_s
                for a, s0, e0 in windows
                for b, s1, e1 in taken
            )
            and not _crosses_on_the_line(windows, s, loose, runs)
        )
        taken += [(section, start_s + shift_s, end_s + shift_s) for section, start_s, end_s in windows]
        runs.append(shifted(run, shift_s))
    return loose.with_trains(runs)


def _crosses_on_the_line(windows, shift_s, railway, runs):
    """Windows may all be clear of each other and still swap the order of two trains between adjacent sections."""
    for other in runs:
        theirs = {section: start_s for section, start_s, _ in scheduled_windows(railway.with_trains([other]), other)}
        firsts = [start_s + shift_s < theirs[section] if section in theirs else None for section, start_s, _ in windows]
        if any({a, b} == {True, False} for a, b in pairwise(firsts)):
            return True
    return False


def random_delays(railway, seed):
    rng = random.Random(seed)
    return {run.number: rng.choice([0, 0, rng.uniform(20, 400)]) for run in railway.trains.values()}
