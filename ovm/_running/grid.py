"""Works out a run over a whole course, in steps of at most 20 m, and boils it down to phases.

A grid is only scratch paper. Most of its steps are at a steady speed, so a run's phases are a twentieth of its size.
"""

import math

from ovm._compiled import Record, Table, compiled, record, routine
from ovm._running.course import Course, Run, ceiling_mps
from ovm._running.motion import PHASE_MPS, STEP_M, step
from ovm._running.traction import pull_mps2

_FEWEST_STEPS = 100


@record
class Node(Record):
    """`piece` lies between it and the next. `least_mps` gets the train over the climbs ahead."""

    run_m: float
    ceiling_mps: float
    speed_mps: float
    time_s: float
    least_mps: float
    piece: int
    begins_phase: bool


@record
class Grid(Record):
    """`feet_m` are the last places before climbs at which the train may stop."""

    nodes: Table[Node]
    feet_m: Table[float]


@routine
def spread(grid: Grid, course: Course) -> None:
    """Every border of a piece and every point is a node.

    There are at least two steps between those, so that a train can move between two stops however close.
    """
    step_m = min(STEP_M, course.points[-1].run_m / _FEWEST_STEPS)
    grid.nodes.clear()
    grid.nodes.add().ceiling_mps = 0.0 if course.starts_standing else ceiling_mps(course, course.pieces[0], 0.0)
    from_m = 0.0
    point = 0
    for number in range(len(course.pieces)):
        piece = course.pieces[number]
        while from_m < piece.to_m:
            while course.points[point].run_m <= from_m:
                point += 1
            to_m = min(piece.to_m, course.points[point].run_m)
            steps = max(math.ceil((to_m - from_m) / step_m), 2)
            grid.nodes[-1].piece = number
            for done in range(1, steps + 1):
                node = grid.nodes.add()
                node.run_m = to_m if done == steps else from_m + done * ((to_m - from_m) / steps)
                node.ceiling_mps = ceiling_mps(course, piece, node.run_m)
                node.piece = number
            from_m = to_m


@routine
def drive(grid: Grid, run: Run) -> None:
    """Fills in the speeds and times at full power, under the ceilings."""
    before = grid.nodes[0]
    before.speed_mps = before.ceiling_mps
    cruising_on = -1
    for node in grid.nodes.between(1, len(grid.nodes)):
        length_m = node.run_m - before.run_m
        # A train that has held its speed for one step holds it for as long as the piece and the ceiling last.
        if before.piece == cruising_on and node.ceiling_mps == before.speed_mps:
            node.speed_mps = before.speed_mps
            node.time_s = before.time_s + length_m / before.speed_mps
        else:
            top_mps = max(before.ceiling_mps, node.ceiling_mps)
            stepped = step(run, run.course.pieces[before.piece], length_m, before.speed_mps, top_mps, node.ceiling_mps)
            node.speed_mps = stepped.speed_mps
            node.time_s = before.time_s + stepped.time_s
            cruising_on = before.piece if node.speed_mps == before.speed_mps == top_mps > 0 else -1
        before = node


@routine
def keep_phases(grid: Grid, run: Run) -> None:
    """A phase goes on for as long as a straight line in v² passes close to all its nodes. A stop always ends one."""
    start = grid.nodes[0]
    before = start
    lowest = -math.inf
    highest = math.inf
    count = 2
    for number in range(1, len(grid.nodes)):
        node = grid.nodes[number]
        after = grid.nodes[min(number + 1, len(grid.nodes) - 1)]
        if start.speed_mps == before.speed_mps == node.speed_mps == after.speed_mps > 0:
            before = node
            continue
        slope = (node.speed_mps**2 - start.speed_mps**2) / (node.run_m - start.run_m)
        ends = not lowest <= slope <= highest or min(before.speed_mps, node.speed_mps + start.speed_mps) == 0
        before.begins_phase = ends and before.run_m > start.run_m
        if before.begins_phase:
            start = before
            count += 1
            lowest = -math.inf
            highest = math.inf
            slope = (node.speed_mps**2 - start.speed_mps**2) / (node.run_m - start.run_m)
        length_m = node.run_m - start.run_m
        # Over a long way, even a small error in speed would add up to one in time.
        close_mps = PHASE_MPS * min(node.speed_mps**2 / length_m, 1.0)
        lowest = max(lowest, slope - 2 * node.speed_mps * close_mps / length_m)
        highest = min(highest, slope + 2 * node.speed_mps * close_mps / length_m)
        before = node
    grid.nodes[0].begins_phase = True
    grid.nodes[-1].begins_phase = True
    run.phases.resize(count)
    run.phases.clear()
    for node in grid.nodes:
        if node.begins_phase:
            phase = run.phases.add()
            phase.from_m = node.run_m
            phase.time_s = node.time_s
            phase.speed_mps = node.speed_mps


@routine
def _find_momentum(grid: Grid, course: Course) -> None:
    grid.feet_m.clear()
    for number in range(len(grid.nodes) - 2, -1, -1):
        node = grid.nodes[number]
        after = grid.nodes[number + 1]
        piece = course.pieces[node.piece]
        gain_mps2 = pull_mps2(piece.traction, 1.0, after.least_mps) - piece.slope_mps2
        node.least_mps = math.sqrt(max(after.least_mps**2 - 2 * gain_mps2 * (after.run_m - node.run_m), 0.0))
        if node.least_mps == 0 and after.least_mps > 0:
            grid.feet_m.append(node.run_m)


@compiled
def trace_fastest(grid: Grid, run: Run) -> None:
    """Leaves the run in the grid."""
    spread(grid, run.course)
    drive(grid, run)


@compiled
def complete(grid: Grid, course: Course) -> None:
    """Of a course that has its pieces and points: the braking curves, the fastest run, and where it may stop."""
    for number in range(len(course.pieces) - 1, 0, -1):
        piece = course.pieces[number]
        before = course.pieces[number - 1]
        before.end_mps = min(before.end_mps, ceiling_mps(course, piece, piece.from_m))
    course.fastest.course = course
    course.fastest.effort_share = 1.0
    trace_fastest(grid, course.fastest)
    keep_phases(grid, course.fastest)
    _find_momentum(grid, course)
    node = 0
    foot = 0
    for number in range(len(course.points)):
        point = course.points[number]
        while grid.nodes[node].run_m < point.run_m:
            node += 1
        if grid.nodes[node].least_mps == 0:
            foot = number
        point.least_mps = grid.nodes[node].least_mps
        point.foot = foot
