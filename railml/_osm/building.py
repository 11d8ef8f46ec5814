"""From a map, and a feed if there is one, to tracks and the runs on them."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

import numpy as np

from ovm import Direction, Link
from railml._draft import KMH, Draft, StationDraft
from railml._findings import InputError, Source
from railml._geo import Atlas, Point, apart_m
from railml._gtfs import METRO_TYPES, Feed, Run, Station
from railml._options import Options, Progress
from railml._osm.berths import Berths, mark_berth
from railml._osm.chains import Chain, chains_of
from railml._osm.coverage import Coverage
from railml._osm.directions import add_directions
from railml._osm.junctions import Heading, Junctions
from railml._osm.mileage import add_mileage
from railml._osm.reader import OsmWay, RailMap
from railml._osm.router import Router
from railml._osm.runs import Traffic
from railml._osm.signals import Blocks, add_detectors, add_mapped_signals
from railml._osm.speeds import DEFAULTS_KMH, add_gradients, add_speeds

_AROUND_FEED_M = 30_000.0
_SAME_STATION_M = 1000.0
_TRAIN_LENGTH_M = 200.0
"""For where trains stop, if there is no feed to tell."""


def build_on_map(draft: Draft, found: RailMap, feed: Feed | None, options: Options, progress: Progress) -> list[Run]:
    findings = draft.findings
    progress("Joining the tracks", None)
    chains = chains_of(found, _wanted_ways(found, feed))
    if not chains:
        raise InputError(f"{found.ways[0].file}: its railway ways have no nodes; export the map with them")
    junctions = Junctions(chains, found.tagged)
    atlas = Atlas([chain.line for chain in chains])
    progress("Reading signals and speeds", None)
    for strand in junctions.strands:
        add_speeds(strand, options.rules.line_speed_mps)
    add_mapped_signals(chains, findings)
    side = add_directions(chains, junctions.strands, options.side, feed.timezone if feed else options.timezone)
    add_mileage(found, chains, junctions.strands, atlas)

    progress("Finding the platforms", None)
    stations = list(feed.stations.values()) if feed else list(_own_stations(found, found.ways[0].file))
    finder = Berths(chains, atlas, found.platforms, [s.point for s in stations if s.point is not None])
    berths = {s: [] if s.point is None else finder.at(s.point, s.name) for s in stations}
    router = Router(junctions, found.tagged)
    traffic = Traffic(draft, berths, Coverage(berths if feed else {}, atlas, router, findings), router)
    if feed is not None:
        traffic.place(feed, options, progress)

    progress("Laying the blocks", None)
    kept = _needed(chains, junctions, {heading.chain for heading in traffic.headings})
    for station, own in berths.items():
        any_mapped = any(berth.mapped for berth in own)
        usable = [b for b in own if b.chain in kept and (b.mapped or not any_mapped or b in traffic.berths)]
        for berth in usable:
            mark_berth(berth, station.id, traffic.longest_m.get(station, _TRAIN_LENGTH_M), junctions)
        if usable:
            guessed = not all(berth.mapped for berth in usable)
            codes = station.code.split(";") if station.code else []
            draft.stations.append(StationDraft(station.id, station.source, station.name, codes, guessed=guessed))
            if guessed:
                kind = "a track that trains stop on has no stop position or platform: they stop next to the stop"
                findings.assume(kind, station.source, station.name)
    Blocks(junctions, list(kept), traffic.headings, options.block_m).lay(findings)
    for chain in chains:
        if chain not in kept:
            findings.assume(
                "yards and other track that no train needs are left out", chain.track.source, chain.track.id
            )
            continue
        add_detectors(chain, junctions)
        add_gradients(chain)
        chain.track.geometry = chain.line.geometry(chain.length_m)
        draft.tracks[chain.track.id] = chain.track
        _say_what_is_assumed(draft, chain, side, options)
    _link(draft, junctions, kept, traffic.moves)
    findings.include(found.findings)
    return traffic.runs


def _wanted_ways(found: RailMap, feed: Feed | None) -> list[OsmWay]:
    """A country's map is cut down to the region of the feed."""
    metro = feed is not None and any(trip.route.type in METRO_TYPES for trip in feed.trips)
    ways = [way for way in found.ways if len(way.nodes) > 1 and (metro or way.tags.use != "subway")]
    if not ways:
        raise InputError("the map has no railway: no way is tagged railway=rail; use an extract that has the tracks")
    points = np.array([s.point for s in feed.stations.values() if s.point is not None] if feed else [])
    if not len(points):
        return ways
    inside = (
        (found.points >= points.min(axis=0) - _AROUND_FEED_M) & (found.points <= points.max(axis=0) + _AROUND_FEED_M)
    ).all(axis=1)
    if not (near := [way for way in ways if inside[found.node_ids.searchsorted(way.nodes)].any()]):
        if np.isnan(found.points).all():
            return ways
        raise InputError(f"{ways[0].file}: no track lies near any stop of the feed; use a map of the same region")
    return near


def _own_stations(found: RailMap, file: str) -> Iterator[Station]:
    """For a map without a feed: stations, halts and stop positions, by name. A code is the id, if there is one."""
    places: dict[str, list[tuple[Point, list[str]]]] = defaultdict(list)
    for node, tags in sorted(found.tagged.items(), key=lambda item: item[1].kind == "stop"):
        point = found.points_at([node])[0]
        if tags.is_stop and tags.name and not np.isnan(point[0]):
            near = (codes for other, codes in places[tags.name] if apart_m(point, other) < _SAME_STATION_M)
            if (codes := next(near, None)) is None:
                places[tags.name].append((point, codes := []))
            codes += [code for code in tags.codes if code not in codes]
    taken: set[str] = set()
    for name, own in places.items():
        for point, codes in own:
            station_id = next(
                (spelling for spelling in (*codes[:1], name) if spelling not in taken), f"{name} {len(taken)}"
            )
            taken.add(station_id)
            yield Station(station_id, name, ";".join(codes), Source(file), point)


def _needed(chains: Sequence[Chain], junctions: Junctions, used: Container[Chain]) -> dict[Chain, None]:
    """The lines, what trains use, and the sidings that can be reached from those."""
    kept = dict.fromkeys(chain for chain in chains if chain.use in ("main", "branch") or chain in used)
    waiting = list(kept)
    while waiting:
        chain = waiting.pop()
        for move in (move for direction in Direction for move in junctions.moves[Heading(chain, direction)]):
            other = move.onward.chain
            if other not in kept and (other.use == "siding" or (other.use == chain.use != "yard")):
                kept[other] = None
                waiting.append(other)
    return kept


def _link(draft: Draft, junctions: Junctions, kept: Container[Chain], used: Container[tuple[Heading, Heading]]) -> None:
    for node, all_ends in junctions.ends.items():
        ends = [end for end in all_ends if end.chain in kept]
        for index, end in enumerate(ends):
            for move in (move for move in junctions.moves[end] if move.onward.turned() in ends[index + 1 :]):
                is_used = (end, move.onward) in used or (move.onward.turned(), end.turned()) in used
                if move.doubtful:
                    kind = "the map does not say which curve a single slip has: it has those that trains need"
                    draft.findings.assume(kind, end.chain.track.source, f"node {node}")
                if is_used or not move.doubtful:
                    enters = move.onward.turned().end.turned()
                    draft.links.append(
                        Link(leaves=end.end, enters=enters, diverging=move.diverging, speed_mps=move.speed_mps)
                    )
        if len(ends) > 1 and len(all_ends) > 3:
            draft.crossings.append(tuple(end.end.turned() for end in ends))


def _say_what_is_assumed(draft: Draft, chain: Chain, side: str, options: Options) -> None:
    track = chain.track
    if any(limit.assumed for limit in track.speeds):
        kind = (
            f"track without a maxspeed: that of its neighbours, else {DEFAULTS_KMH['branch']} km/h on branches, "
            f"{DEFAULTS_KMH['siding']} on sidings and {options.rules.line_speed_mps / KMH:.0f} on main lines, "
            "set by defaults.line_speed_kmh"
        )
        draft.findings.assume(kind, track.source, track.id)
    if "direction" in track.guesses and track.main_direction is not None:
        kind = f"track without a usual direction: where it is double, trains keep {side}, set by assume.side"
        draft.findings.assume(kind, track.source, track.id)
    if track.detectors_m:
        draft.findings.assume(
            "a map has no train detection: each switch is a section of its own", track.source, track.id
        )
