"""Reads what concerns the railway from OSM files, which may hold everything else too, in any order."""

import re
import tempfile
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
from numpy.typing import NDArray

from railml._files import decode_text, encoding_of
from railml._findings import Findings, InputError, Source
from railml._geo import Floats, Polyline, points_of
from railml._options import Progress
from railml._osm.tags import NodeTags, WayTags, is_platform, node_tags, way_tags

MAX_BYTES = 6_000_000_000
MAX_NODES = 8_000_000
"""Of tracks and platforms."""
_SIEVE_FROM_BYTES = 500_000_000
"""In a larger file only the railway's nodes are indexed. The sieve for that takes up to 1.7 GB."""
_MAX_RECODED_BYTES = 200_000_000
_KEYS = ("railway", "public_transport")
_PROGRESS_WAYS = 2000
_FAILED_QUERY = re.compile(r"<remark>(\s*runtime error[^<]{0,100})")
_DELETED = re.compile(r"""<(node|way|relation)\s[^<>]*action=["']delete["'][^<>]*?(/>|>.*?</\1>)""", re.DOTALL)
"""An editor keeps what was deleted in the file until it is uploaded."""

Ids = NDArray[np.int64]


class OsmWay(NamedTuple):
    id: int
    nodes: Ids
    tags: WayTags
    file: str


@dataclass
class RailMap:
    """`node_ids` is sorted, and `points` has a row for each, which is NaN for a node that the extract lacks."""

    findings: Findings = field(default_factory=Findings)
    ways: list[OsmWay] = field(default_factory=list)
    platforms: list[Polyline] = field(default_factory=list)
    tagged: dict[int, NodeTags] = field(default_factory=dict)
    node_ids: Ids = field(default_factory=lambda: np.empty(0, np.int64))
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))

    def points_at(self, nodes: Sequence[int] | Ids) -> Floats:
        return self.points[self.node_ids.searchsorted(nodes)]


def read_maps(paths: Sequence[Path], progress: Progress) -> RailMap:
    """Extracts may overlap."""
    reader = _Reader(progress)
    for path in paths:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path}: {size / 1e9:.1f} GB is above the limit of {MAX_BYTES / 1e9:.0f} GB; keep only the railway "
                "with: osmium tags-filter IN.osm.pbf nwr/railway n/public_transport=stop_position -o rail.osm.pbf"
            )
        try:
            reader.read(path, size)
        except (RuntimeError, ValueError, OverflowError, osmium.InvalidLocationError) as error:
            cure = "it is damaged or cut off, or is no OSM file; download it again"
            raise InputError(f"{path}: {error}{reader.reached}; {cure}") from error
    return reader.finish()


def _opened(path: Path) -> Any:
    """The name of a download often says nothing of its format, and osmium reads no XML in a Windows encoding."""
    with path.open("rb") as file:
        head = file.read(32)
    if b"OSMHeader" in head or path.suffix.lower() == ".pbf":
        return osmium.io.File(str(path), "pbf")
    for magic, ending in ((b"\x1f\x8b", "osm.gz"), (b"BZh", "osm.bz2")):
        if head.startswith(magic):
            return osmium.io.File(str(path), ending)
    if path.stat().st_size > _MAX_RECODED_BYTES and encoding_of(head)[0].startswith("utf-8"):
        return osmium.io.File(str(path), "osm")
    text = decode_text(path.read_bytes()).lstrip("\ufeff")
    if remark := _FAILED_QUERY.search(text):
        line = text.count("\n", 0, remark.start()) + 1
        raise InputError(f"{path}:{line}: the query that made it failed ({remark[1].strip()}); ask for a smaller area")
    text = _DELETED.sub(lambda element: "\n" * element[0].count("\n"), text)
    if text.lstrip().startswith("<?xml"):
        declaration, _, text = text.partition("?>")
        text = "\n" * declaration.count("\n") + text
    return osmium.io.FileBuffer(text.rstrip("\x1a").encode(errors="replace"), "osm")


class _Reader:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._map = RailMap()
        self._ways: dict[int, OsmWay] = {}
        self._platforms: dict[int, Ids] = {}
        self._kinds: dict[WayTags, WayTags] = {}
        self._located = array("q")
        self._degrees = array("d")
        self._count = 0
        self.reached = ""
        """For an error in a binary file, which has no lines."""

    def read(self, path: Path, size: int) -> None:
        file = _opened(path)
        self.reached = ""
        self._progress(f"Reading the ways of {path.name}", None)
        needed = [np.empty(0, np.int64), *self._read_ways(file, path)]
        outlines = self._platform_outlines(file)
        if outlines:
            ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.IdFilter(outlines))
            needed += [self._platforms.setdefault(way.id, self._nodes_of(way, path)) for way in ways]
        self._progress(f"Reading the nodes of {path.name}", None)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            self._read_nodes(file, np.unique(np.concatenate(needed)), Path(folder), size > _SIEVE_FROM_BYTES)

    def _read_ways(self, file: Any, path: Path) -> Iterator[Ids]:
        findings = self._map.findings
        ways: Any = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter(*_KEYS))
        for count, way in enumerate(ways, 1):
            self.reached = f" (after way {way.id})"
            if count % _PROGRESS_WAYS == 0:
                self._progress(f"Reading the ways of {path.name}: {count:,}", None)
            tags = dict(way.tags)
            if (kind := way_tags(tags)) is not None:
                self._ways[way.id] = OsmWay(
                    way.id, self._nodes_of(way, path), self._kinds.setdefault(kind, kind), str(path)
                )
                yield self._ways[way.id].nodes
                if kind.unread:
                    text = "a maxspeed is not like 120 or 79 mph, or an incline not up to 6%, so it is not used"
                    findings.warn(text, Source(str(path)), f'"{kind.unread[:20]}" of way {way.id}')
            elif is_platform(tags):
                self._platforms[way.id] = self._nodes_of(way, path)
                yield self._platforms[way.id]
            elif tags.get("railway") in ("tram", "disused", "abandoned", "construction", "rail"):
                kind_left = "tramways, and track that is disused or being built, are left out"
                findings.assume(kind_left, Source(str(path)), f"way {way.id}")

    def _nodes_of(self, way: Any, path: Path) -> Ids:
        """Overpass can write positions into the ways themselves."""
        nodes = np.array([node.ref for node in way.nodes], dtype=np.int64)
        if len(nodes) and way.nodes[0].location.valid():
            for node in way.nodes:
                self._locate(node.ref, node.location)
        self._count += len(nodes)
        if self._count > MAX_NODES:
            raise InputError(f"{path}: its railway has over {MAX_NODES:,} nodes, which is the limit; cut out a region")
        return nodes

    def _platform_outlines(self, file: Any) -> list[int]:
        """The platforms of large stations are often multipolygons, whose ways have no tags."""
        relations: Any = osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(osmium.filter.KeyFilter(*_KEYS))
        return [
            member.ref
            for relation in relations
            if is_platform(dict(relation.tags))
            for member in relation.members
            if member.type == "w" and member.role != "inner" and member.ref > 0
        ]

    def _read_nodes(self, file: Any, needed: Ids, folder: Path, sieve: bool) -> None:
        """Positions go into an index on disk, so that only the railway's few nodes pass through Python."""
        index = osmium.index.create_map(f"sparse_file_array,{folder / 'nodes'}")
        store = osmium.NodeLocationsForWays(index)
        store.ignore_errors()
        ordinary = needed[needed > 0].tolist()
        with osmium.io.Reader(file, osmium.osm.NODE) as reader:
            osmium.apply(reader, *([osmium.filter.IdFilter(ordinary)] if sieve else []), store)
        # The index is sorted when it meets its first way.
        with osmium.io.Reader(osmium.io.FileBuffer(b"w1 Nn1", "opl")) as reader:
            osmium.apply(reader, store)
        for node_id in ordinary:
            try:
                self._locate(node_id, index.get(node_id))
            except KeyError:
                continue
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        # An editor gives negative ids to what has not been uploaded, and the index does not take those.
        edited = len(ordinary) < len(needed)
        for node in nodes if edited else nodes.with_filter(osmium.filter.KeyFilter(*_KEYS)):
            self.reached = f" (after node {node.id})"
            tags = node_tags(dict(node.tags)) if node.tags else None
            if tags is not None:
                self._map.tagged[node.id] = tags
            if tags is not None or node.id <= 0:
                self._locate(node.id, node.location)

    def _locate(self, node_id: int, location: Any) -> None:
        if location.valid():
            self._located.append(node_id)
            self._degrees.extend((location.lat, location.lon))

    def finish(self) -> RailMap:
        found = self._map
        found.ways = [way for _, way in sorted(self._ways.items())]
        located = np.array(self._located, dtype=np.int64)
        tagged = np.array(list(found.tagged), dtype=np.int64)
        found.node_ids = np.unique(
            np.concatenate([located, tagged, *(way.nodes for way in found.ways), *self._platforms.values()])
        )
        found.points = np.full((len(found.node_ids), 3), np.nan)
        found.points[found.node_ids.searchsorted(located)] = points_of(*np.array(self._degrees).reshape(-1, 2).T)
        outlines = (points[~np.isnan(points[:, 0])] for points in map(found.points_at, self._platforms.values()))
        found.platforms = [Polyline(points) for points in outlines if len(points) > 1]
        return found
