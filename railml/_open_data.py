"""Brings feeds and maps together with whatever railML has given, and keeps the result for the next command."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ovm import Rules
from ovm._railway import ASSUMED
from railml._cache import cached
from railml._draft import Draft
from railml._findings import InputError
from railml._gtfs import Feed, Run, match_to_tracks, read_feeds
from railml._options import Options, Progress


class OpenData(NamedTuple):
    draft: Draft
    feed: Feed | None
    runs: list[Run]


def add_open_data(
    draft: Draft, feeds: Sequence[Path], maps: Sequence[Path], options: Options, progress: Progress
) -> OpenData:
    if options._lines and (maps or draft.tracks or not feeds):
        raise InputError(
            f"{options._lines[0].source}: [[lines]] describes tracks for a GTFS feed that comes without any; "
            "take it out, or leave out the files that have tracks"
        )
    if maps and draft.tracks:
        raise InputError(f"{maps[0]}: the railML files have tracks too, and the two cannot be joined; use one of them")
    if draft.files:
        return _add(draft, feeds, maps, options, progress)
    # What does not bear on the tracks may change without their being built again.
    rules = Rules(overlap_m=options.rules.overlap_m, line_speed_mps=options.rules.line_speed_mps)
    settings = replace(options, rules=rules, _turnarounds=(), timezone="" if feeds else options.timezone)
    return cached(options.cache, [*feeds, *maps], settings, lambda: _add(draft, feeds, maps, options, progress))


def _add(draft: Draft, feeds: Sequence[Path], maps: Sequence[Path], options: Options, progress: Progress) -> OpenData:
    # These import SciPy and osmium, which a command on railML or on a cached site can do without.
    from railml._lines import lay_under
    from railml._osm import build_on_map, read_maps

    draft.files += [(str(path), "GTFS") for path in feeds] + [(str(path), "OSM") for path in maps]
    feed = None
    if feeds:
        choice = (options.routes, options.agencies, options.route_types, options.stop_positions)
        feed = cached(options.cache, feeds, choice, lambda: read_feeds(feeds, options, progress))
        draft.findings.include(feed.findings)
    if maps:
        found = cached(options.cache, maps, "map", lambda: read_maps(maps, progress))
        if not found.ways:
            raise InputError(f"{maps[0]}: no way in it is tagged railway=rail; use an extract that has the tracks")
        runs = build_on_map(draft, found, feed, options, progress)
    else:
        assert feed is not None
        if draft.tracks:
            return OpenData(draft, feed, match_to_tracks(draft, feed))
        runs = lay_under(draft, feed, options, progress)
    signals = (signal for track in draft.tracks.values() for signal in track.signals)
    draft.main_signals = sum(signal.main and not signal.name.startswith(ASSUMED) for signal in signals)
    return OpenData(draft, feed, runs)
