"""Makes the course of a path and a formation."""

import ctypes
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ovm._railway import GRAVITY_MPS2, SIGNAL_STANDOFF_M, Formation, Leg, Occupation, Path, Railway, Route, Train
from ovm._running.course import Course
from ovm._running.grid import Grid, complete
from ovm._running.traction import traction_of

Restrictions = tuple[tuple[float, float, float], ...]
"""Further speed limits: (from run_m, to run_m, speed in m/s)."""


def course_of(railway: Railway, train: Train, restrictions: Restrictions = ()) -> Course:
    """With restrictions it has the same points as without."""
    path = railway.paths[train.key]
    stock = train.formations if train._reforms else train.formation
    return path._memo.once(("course", stock, restrictions), lambda: _lay(railway, train, restrictions))


def heading_of(railway: Railway, leg: Leg) -> int:
    return 2 * railway._network.sections.track_number(leg.track) + (leg.direction > 0)


def _release_routes(routes: Sequence[Route], occupations: Sequence[Occupation]) -> list[int]:
    """For each occupation, the route that the train must get before it can give the section up."""
    reach_m = [
        route.end_m - (SIGNAL_STANDOFF_M if after.signal is not None else 0.0) for route, after in pairwise(routes)
    ]
    return [max(bisect_left(reach_m, own.clear_m), own.route) for own in occupations]


def _lay(railway: Railway, train: Train, restrictions: Restrictions) -> Course:
    path = railway.paths[train.key]
    routes, occupations = path._unpacked()
    course = Course(starts_standing=train.calls[0].stops)
    _cut_pieces(course, path.restricted(restrictions), train)
    points_m = (
        course_of(railway, train).points.column("run_m").tolist()
        if restrictions
        else _points_m(path, routes, occupations)
    )
    grid = Grid()
    course.points.fill(len(points_m), run_m=points_m)
    complete(grid, course)
    if len(grid.feet_m) and not restrictions:
        points_m = sorted({*points_m, *grid.feet_m})
        course.points.fill(len(points_m), run_m=points_m)
        complete(grid, course)
    course.calls.assign(np.searchsorted(points_m, path.calls_m))
    _number_points(course, routes, occupations)
    course.legs.fill(len(path.legs), from_m=path.legs_m, heading=[heading_of(railway, leg) for leg in path.legs])
    return course


def _points_m(path: Path, routes: Sequence[Route], occupations: Sequence[Occupation]) -> list[float]:
    places_m = {*path.calls_m, *(own.clear_m for own in occupations if own.clear_m < math.inf)}
    places_m.update(run_m for route in routes for run_m in (route.claim_m, route.signal_m))
    length_m = path.length_m
    return sorted({0.0, length_m, *(run_m for run_m in places_m if 0 < run_m < length_m)})


def _cut_pieces(course: Course, path: Path, train: Train) -> None:
    leaving = train.formations
    changes = [call for call, own in enumerate(leaving[:-1]) if call == 0 or own is not leaving[call - 1]]
    formations = [leaving[call] for call in changes]
    changes_m = [path.calls_m[call] for call in changes]
    stops_m = {run_m for run_m, call in zip(path.calls_m, train.calls, strict=True) if call.stops}
    limits_m = [run_m for run_m, _ in path.limits]
    slopes_m = [run_m for run_m, _ in path.climbs]
    lifted_m = (run_m + formation.length_m for run_m in limits_m[1:] for formation in formations)
    borders_m = {*stops_m, *changes_m, *limits_m, *lifted_m, *slopes_m}
    starts_m = sorted({0.0, *(run_m for run_m in borders_m if 0 < run_m < path.length_m)})
    ends_m = [*starts_m[1:], path.length_m]

    stock = [bisect_right(changes_m, run_m) - 1 for run_m in starts_m]
    each_mps = [_limits_mps(path, formation, starts_m) for formation in formations]
    limits_mps = [each_mps[own][piece] for piece, own in enumerate(stock)]
    rises = np.array([rise for _, rise in path.climbs])[(np.searchsorted(slopes_m, starts_m, "right") - 1).clip(0)]
    course.tractions = [traction_of(formation) for formation in formations]
    course.braking_mps2 = min(formation.braking_mps2 for formation in formations)
    course.pieces.fill(
        len(starts_m),
        from_m=starts_m,
        to_m=ends_m,
        limit_mps=limits_mps,
        end_mps=[0.0 if run_m in stops_m else limit_mps for run_m, limit_mps in zip(ends_m, limits_mps, strict=True)],
        slope_mps2=rises / 1000 * GRAVITY_MPS2 / np.array([own.rotating_mass_factor for own in formations])[stock],
        traction=np.array([ctypes.addressof(traction) for traction in course.tractions], dtype=np.uint64)[stock],
    )


def _limits_mps(path: Path, formation: Formation, starts_m: Sequence[float]) -> list[float]:
    """For each piece. A limit binds until the tail has left it."""
    found = [float(formation.max_speed_mps)] * len(starts_m)
    ends_m = [*(run_m for run_m, _ in path.limits[1:]), math.inf]
    for (from_m, limit_mps), end_m in zip(path.limits, ends_m, strict=True):
        for piece in range(bisect_left(starts_m, from_m), bisect_left(starts_m, end_m + formation.length_m)):
            found[piece] = min(found[piece], limit_mps)
    return found


def _number_points(course: Course, routes: Sequence[Route], occupations: Sequence[Occupation]) -> None:
    points_m = course.points.column("run_m")
    signals_m = [route.signal_m for route in routes]
    course.routes.fill(
        len(routes),
        signal_m=signals_m,
        claim=points_m.searchsorted([route.claim_m for route in routes]),
        signal=points_m.searchsorted(signals_m),
        is_in_cab=[route.cab for route in routes],
    )
    sections, numbers, enters_m, clears_m = zip(*occupations, strict=True)
    course.occupations.fill(
        len(sections),
        enter_m=enters_m,
        section=sections,
        route=numbers,
        clear=points_m.searchsorted(clears_m),
        release_route=_release_routes(routes, occupations),
    )
