"""Writes a railway for Eclipse SUMO. Each train must keep to one track, and each track to one direction."""

import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from ovm import Direction, Railway, Track, Train


def sumo_command(
    railway: Railway, delays_s: Mapping[str, float], folder: Path, step_s: float
) -> tuple[list[str], float]:
    """The arguments that start it, and the time that its second 0 stands for. A vehicle's id is its train's place."""
    users: dict[tuple[str, Direction], list[Train]] = defaultdict(list)
    for key, train in railway.trains.items():
        if len(ways := {(leg.track, leg.direction) for leg in railway.paths[key].legs}) > 1:
            raise ValueError(f"train {train.number} changes its track or direction")
        users[ways.pop()].append(train)
    zero_s = min(train.departure_s for train in railway.trains.values()) - 60
    nodes = []
    edges = []
    vehicles = []
    ids = {key: number for number, key in enumerate(railway.trains)}
    for line, ((name, way), trains) in enumerate(users.items()):
        track = railway.infrastructure.tracks[name]
        signals_m = {signal.pos_m for signal in track.signals if signal.main and signal.direction is way}
        limits = [limit for limit in track.speed_limits if limit.direction is way]
        cuts = {
            track.begin_m,
            track.end_m,
            *signals_m,
            *(m for m, _ in track.gradients),
            *(m for x in limits for m in (x.from_m, x.to_m)),
        }
        cuts_m = sorted((m for m in cuts if track.begin_m <= m <= track.end_m), key=lambda m: m * way)
        for number, pos_m in enumerate(cuts_m):
            kind = "rail_signal" if pos_m in signals_m else "priority"
            where = f'x="{pos_m}" y="{line * 100}" z="{_height_m(track, pos_m)}"'
            nodes.append(f'<node id="n{line}_{number}" {where} type="{kind}"/>')
        for number, (from_m, to_m) in enumerate(pairwise(cuts_m)):
            mps = min(
                (x.speed_mps for x in limits if x.from_m < (from_m + to_m) / 2 < x.to_m),
                default=railway.rules.line_speed_mps,
            )
            ends = f'from="n{line}_{number}" to="n{line}_{number + 1}"'
            edges.append(
                f'<edge id="e{line}_{number}" {ends} speed="{mps}" length="{abs(to_m - from_m)}" allow="rail"/>'
            )
        for train in trains:
            leaves_s = train.departure_s + delays_s.get(train.number, 0.0) - zero_s
            vehicles.append(
                (leaves_s, "\n".join(_vehicle(railway, train, ids[train.key], line, cuts_m, leaves_s, zero_s)))
            )
    for tag, lines in (("nodes", nodes), ("edges", edges), ("routes", [text for _, text in sorted(vehicles)])):
        (folder / f"{tag}.xml").write_text("\n".join([f"<{tag}>", *lines, f"</{tag}>"]))
    convert = [str(Path(sys.executable).with_name("netconvert")), "-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml"]
    subprocess.run(
        [*convert, "--no-internal-links", "--precision", "4", "-X", "never"],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    files = ["-n", str(folder / "net.xml"), "-r", str(folder / "routes.xml"), "--step-length", str(step_s)]
    return [
        "sumo",
        *files,
        "--time-to-teleport",
        "-1",
        "--no-step-log",
        "--no-warnings",
        "-X",
        "never",
    ], zero_s


def _height_m(track: Track, pos_m: float) -> float:
    edges_m, rises = np.array([(track.begin_m - 1, 0), *track.gradients, (track.end_m + 1, 0)]).T
    return float(np.interp(pos_m, edges_m, np.append(0, np.cumsum(np.diff(edges_m) * rises[:-1] / 1000))))


def _vehicle(
    railway: Railway, train: Train, number: int, line: int, cuts_m: list[float], leaves_s: float, zero_s: float
) -> Iterator[str]:
    stock = train.formation
    path = railway.paths[train.key]
    along_m = np.abs(np.subtract(cuts_m, cuts_m[0]))
    start_m = abs(path.place(0).pos_m - cuts_m[0])
    edges = (along_m.searchsorted(np.add(path.calls_m, start_m)) - 1).clip(0).tolist()
    offsets_m = [start_m + run_m - along_m[edge] for run_m, edge in zip(path.calls_m, edges, strict=True)]
    speeds_mps = np.arange(0, stock.max_speed_mps + 1, 0.5)
    pull, drag = (
        " ".join(f"{n / 1000:.4f}" for n in np.interp(speeds_mps, *np.array(c).T))
        for c in (stock.tractive_effort, stock.resistance)
    )
    yield f'<vType id="t{number}" vClass="rail" carFollowModel="Rail" trainType="custom" speedFactor="1" speedDev="0"'
    yield f' length="{stock.length_m}" mass="{stock.mass_kg}" massFactor="{stock.rotating_mass_factor}" minGap="0"'
    yield f' maxSpeed="{stock.max_speed_mps}" decel="{stock.braking_mps2}" emergencyDecel="{2 * stock.braking_mps2}"'
    yield f' speedTable="{" ".join(map(str, speeds_mps))}" tractionTable="{pull}" resistanceTable="{drag}"/>'
    yield f'<vehicle id="{number}" type="t{number}" depart="{leaves_s}" departPos="{offsets_m[0]}" departSpeed="0"'
    route = " ".join(f"e{line}_{edge}" for edge in range(edges[0], edges[-1] + 1))
    yield f' arrivalPos="{offsets_m[-1]}"><route edges="{route}"/>'
    for call, edge, offset_m in list(zip(train.calls, edges, offsets_m, strict=True))[1:]:
        until = f' until="{call.departure_s - zero_s}"' if call.departure_s else ""
        dwell_s = call.min_dwell_s * (call is not train.calls[-1])
        yield f'<stop edge="e{line}_{edge}" endPos="{offset_m}" duration="{dwell_s}"{until}/>' * call.stops
    yield "</vehicle>"
