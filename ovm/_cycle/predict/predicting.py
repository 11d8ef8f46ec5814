"""The predict step for one train, from its report to its windows.

    read       believe the report or not, place the train, judge the news
    predict    unless it rests: the fastest run, the holds that it brings with it, and then
    update     its times and windows, and the holds that closures call for

`read` changes nothing that it starts from, so it may be done twice in a cycle.
"""

import math

from ovm._compiled import compiled, routine
from ovm._cycle.fleet import TOUCH_S, BoundKind, Flaw, Fleet, Forecast, Role, Workspace
from ovm._cycle.predict.ahead import find_fastest, find_overruns, lay_out
from ovm._cycle.predict.driving import check_report, give_credit, traction_share
from ovm._cycle.predict.news import judge, missed_step_s
from ovm._cycle.predict.placing import place_hold
from ovm._cycle.predict.resting import may_rest, note_basis
from ovm._cycle.predict.situation import situate
from ovm._cycle.predict.times import find_harmless, find_times
from ovm._cycle.predict.windows import begin_windows, find_windows, move_on
from ovm._cycle.terms import Reason
from ovm._running import point_at, weaken


@routine
def _read(train: Forecast) -> None:
    train.role = Role.RUNNING
    train.report = train.told.report
    train.memory = train.remembered
    train.run = train.course.fastest
    if train.report.is_given and len(train.points) == 0:
        lay_out(train)
    if train.report.is_given and train.conditions.rules.learn and not train.report.is_observed:
        check_report(train)
        give_credit(train)
        share = traction_share(train.memory.pulls, train.memory.best_pull)
        if share < 1:
            train.run = weaken(train.variants.weak, train.course, share, train.workspace.grid)
    situate(train)
    judge(train)
    is_needed = train.report.is_given or train.told.is_named or train.told.is_linked or train.is_restricted
    train.is_only_shown = train.conditions.sets_aside and not (is_needed or train.news.is_known)
    train.basis.is_resting = may_rest(train)


@routine
def _is_approach(train: Forecast, run_m: float) -> bool:
    """A target for closing up is for the train's own sake, and nobody counts on it."""
    for closing in train.past.closing:
        if closing.place < len(train.routes) and train.points[train.routes[closing.place].claim].run_m == run_m:
            return True
    return False


@routine
def _recall_holds(train: Forecast) -> None:
    """Its deadlines, where it closes up, and for a train that is not heard the signals that it must have waited at."""
    holds = train.holds
    if train.news.is_heard and train.news.is_advised and train.memory.credit >= 0:
        for target in train.advice.sent:
            point = point_at(train.course, target.run_m)
            if target.bound == BoundKind.UPPER and point > train.at.point and not _is_approach(train, target.run_m):
                deadline = holds.deadlines.add()
                deadline.point = point
                deadline.time_s = target.time_s
                deadline.follower = target.cause
    for past in train.past.closing if train.news.reports else train.past.waits:
        if train.at.entered <= past.place < len(train.routes):
            route = train.routes[past.place]
            route.closes_up = train.news.reports
            if not train.news.reports:
                route.hold = len(holds.for_routes)
                hold = holds.for_routes.add()
                hold.route = past.place
                hold.point = route.wait_point
                hold.time_s = past.time_s
                hold.is_halt = True
                hold.clears_s = math.nan
                hold.needed_s = math.nan


@routine
def _find_barriers(train: Forecast) -> None:
    for number in range(len(train.occupations)):
        for closed in train.conditions.closed:
            if closed.section == train.occupations[number].section:
                barrier = train.holds.barriers.add()
                barrier.occupation = number
                barrier.start_s = closed.start_s
                barrier.end_s = closed.end_s


@compiled
def update(train: Forecast) -> None:
    """Any hold may make a train late enough to meet a closure, so those are looked at each time."""
    find_times(train)
    find_windows(train)
    train.holds.is_unreviewed = True
    conditions = train.conditions
    for barrier in train.holds.barriers:
        occupation = train.occupations[barrier.occupation]
        start_s = max(train.routes[occupation.route].start_s, barrier.start_s)
        is_inside = occupation.route < train.at.entered
        if min(occupation.end_s, barrier.end_s - TOUCH_S) <= max(start_s, conditions.now_s):
            continue
        if is_inside or start_s < conditions.now_s + conditions.rules.horizon_s:
            barrier.is_met = True
            barrier.met_s = start_s
            barrier.flaw = Flaw.IN_CLOSED_ROUTE
            if not is_inside:
                until_s = barrier.end_s + conditions.rules.lead_s
                barrier.flaw = place_hold(train, occupation.route, until_s, Reason.CLOSURE).flaw
                find_times(train)
                find_windows(train)


@routine
def predict(train: Forecast) -> None:
    """Of a train whose report has been read."""
    if len(train.points) == 0:
        lay_out(train)
    note_basis(train)
    holds = train.holds
    holds.for_routes.clear()
    holds.at_points.clear()
    holds.deadlines.clear()
    holds.barriers.clear()
    holds.is_left_alone = False
    holds.has_been_held = False
    holds.platform_until_s = -math.inf
    train.advice.ease_s = 0.0
    find_fastest(train)
    find_overruns(train)
    begin_windows(train)
    _recall_holds(train)
    _find_barriers(train)
    find_harmless(train)
    update(train)
    missed_s = missed_step_s(train)
    if missed_s > 0:
        train.doubt.late_s += missed_s
        update(train)
    for point in train.points:
        point.unheld_advised_s = point.advised_s
    for route in train.routes:
        route.unheld_asks_s = route.asks_s


@routine
def wake(train: Forecast) -> None:
    if train.basis.is_resting:
        predict(train)


@compiled
def renew(train: Forecast) -> None:
    """One that `is_only_shown` is left for the step that shows it."""
    _read(train)
    if train.basis.is_resting and train.report.is_given:
        move_on(train)
    elif not (train.basis.is_resting or train.is_only_shown):
        predict(train)


@compiled
def predict_share(workspace: Workspace) -> None:
    """All its trains but those that wait for another's vehicles."""
    for train in workspace.trains:
        if not train.told.takes_vehicles:
            renew(train)


@compiled
def keep_platform(train: Forecast, until_s: float) -> None:
    wake(train)
    train.holds.platform_until_s = until_s
    find_windows(train)


@routine
def _role(train: Forecast) -> Role:
    conditions = train.conditions
    has_failed_to_start = not train.report.is_given and train.standstill.overdue_s > 0 and conditions.is_first_come
    if has_failed_to_start or train.told.has_finished or train.gone_s < conditions.now_s:
        return Role.ABSENT
    # A signaller waits for a train that the dispatcher has put first, so others must.
    takes_part = train.news.is_known or train.told.is_put_first or not conditions.sets_aside
    return Role.RUNNING if takes_part else Role.BYSTANDER


@compiled
def cast_roles(fleet: Fleet) -> None:
    """Once all trains are predicted."""
    fleet.running.clear()
    for train in fleet.trains:
        if train.role != Role.LEFT_OUT:
            train.role = _role(train)
        if train.role == Role.RUNNING:
            fleet.running.append(train)
