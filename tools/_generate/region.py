"""A main line with a double-track and a single-track branch, both joined on the flat. A prefix tells copies apart."""

from collections.abc import Sequence

from ovm import Railway, Train
from tools._generate.layout import DOWN, UP, Layout, Site
from tools._generate.timetable import service

Point = tuple[str, str, bool]
"""A station, a track, and whether the train stops."""

MAIN = [
    Site("WES", "Westbury Hill", 1200),
    Site("OAK", "Oakley", 8200),
    Site("MIL", "Millbrook", 14_200, False),
    Site("CEN", "Central", 20_200),
    Site("RID", "Ridgeway", 28_200),
    Site("EAS", "Easton", 36_200),
]
NORTH = [Site("LIN", "Linden", 5000), Site("NOR", "Northgate", 13_000)]
_SOUTH = [Site("MAR", "Marsh End", 5500), Site("SOU", "Southwick", 11_000)]


def lay_region(layout: Layout, prefix: str = "") -> None:
    def own(sites: list[Site]) -> list[Site]:
        return [site._replace(id=prefix + site.id, name=prefix + site.name) for site in sites]

    layout.line(f"{prefix}main", own(MAIN), 140, [(0, 0), (10_000, 3), (18_000, 0), (23_000, -4), (27_000, 0)])
    layout.line(f"{prefix}north", own(NORTH), 120, [(0, 0), (6500, 5), (11_500, 0)])
    layout.line(f"{prefix}south", own(_SOUTH), 100, double=False)
    layout.branch(f"{prefix}main_up", f"{prefix}CEN", UP, f"{prefix}north")
    layout.branch(f"{prefix}main_down", f"{prefix}OAK", DOWN, f"{prefix}south")


def points(sites: Sequence[Site], track: str, stops: Sequence[str] | None, prefix: str = "") -> list[Point]:
    """Without `stops`, the train stops everywhere."""
    return [(prefix + site.id, prefix + track, stops is None or site.id in stops) for site in sites]


def both_ways(railway: Railway, category: str, there: Sequence[Point]) -> list[Train]:
    """On the single line, the way back is through the loop at Marsh End."""
    back = [
        (station, f"{track}_{station}" if station.endswith("MAR") else track.replace("_up", "_down"), stops)
        for station, track, stops in reversed(there)
    ]
    return [service(railway, category, own) for own in (there, back)]


def regional_services(railway: Railway, prefix: str = "") -> list[tuple[int, int, list[Train]]]:
    """For each: its first train number, when in the half hour it would like to leave, and its two directions."""

    def north(stops: Sequence[str] | None) -> list[Point]:
        return points(MAIN[:4], "main_up", stops, prefix) + points(NORTH, "north_up", stops, prefix)

    south = points(_SOUTH[::-1], "south", None, prefix) + points(MAIN[1:], "main_up", None, prefix)
    return [
        (2000, 240, both_ways(railway, "express", north(["WES", "OAK", "CEN", "LIN", "NOR"]))),
        (7000, 120, both_ways(railway, "local", south)),
        (8000, 720, both_ways(railway, "local", north(None))),
    ]
