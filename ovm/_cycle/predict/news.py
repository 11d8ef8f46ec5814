"""How much a cycle may rely on what it was last told of a train, and what a train's standing still means."""

import math

from ovm._compiled import routine
from ovm._cycle.fleet import (
    GRACE_S,
    MAX_WIDENING_S,
    NOISE_M,
    STANDING_MPS,
    TRUSTED,
    Forecast,
    expected_at_s,
    margins,
    signal_ahead_m,
)
from ovm._cycle.predict.driving import SLOW_MPS, size_buffers
from ovm._cycle.terms import Spread

FRESH_S = 10.0
WIDENING = 0.25
"""The upper bound grows by this share of an observation's age beyond FRESH_S."""
RELIED_ON_S = 300.0
"""After this long without an observation, there is no news of a train that has no unit."""
SOONER_S = 20.0
"""An observed train may well clear a section this much sooner than expected, since nobody knows how it is driven."""
MAX_OVERDUE_S = 120.0
"""An overdue train is expected to stand as long again, up to this, and gives way to trains that ask meanwhile."""
_PLACED_S = 90.0
_DESCRIBER_SLACK_S = 5.0


@routine
def _judge_source(train: Forecast, age_s: float) -> None:
    news = train.news
    report = train.report
    told = train.told
    now_s = train.conditions.now_s
    news.reports = False
    news.is_heard = False
    if not report.is_given:
        is_told = told.halted_s > -math.inf or told.is_announced or train.vehicles.standing_s < math.inf
        news.is_known = is_told and age_s <= RELIED_ON_S
    elif report.is_observed:
        oldest_s = now_s - report.time_s + report.earlier_s
        news.is_known = oldest_s <= RELIED_ON_S
        news.is_heard = oldest_s <= _PLACED_S or (news.is_known and not math.isnan(report.short_of_m))
    else:
        news.reports = now_s - report.heard_s <= train.conditions.rules.silent_after_s
        news.is_heard = news.reports
        news.is_known = True
    memory = train.memory
    news.is_advised = news.is_heard and report.takes_advice if report.is_given else told.is_fitted
    news.is_trusted = news.is_heard and memory.credit >= TRUSTED
    has_started = memory.credit >= 0 and memory.stop >= 0 and not train.at.is_waiting
    news.is_followed = news.is_trusted or (news.is_heard and has_started)


@routine
def _judge_standstill(train: Forecast) -> None:
    at = train.at
    still = train.standstill
    memory = train.memory
    is_given = train.report.is_given
    has_moved = not abs(memory.standing_m - at.run_m) <= 2 * NOISE_M
    still.is_standing = train.news.is_heard and at.speed_mps < STANDING_MPS
    still.stood_s = math.nan
    if still.is_standing:
        still.stood_s = train.report.time_s if has_moved or math.isnan(memory.stood_s) else memory.stood_s
    if is_given:
        still.due_s = at.latest_s if has_moved else memory.due_s
    else:
        still.due_s = max(at.latest_s, memory.due_s)
    still.due_s = max(still.due_s, train.told.halted_s)
    if at.point == 0:
        still.due_s = max(still.due_s, train.vehicles.ready_s)
    still.overdue_s = 0.0
    if still.is_standing or (train.told.is_fitted and not is_given):
        seen_s = train.report.time_s if is_given else train.conditions.now_s
        still.overdue_s = min(max(seen_s - still.due_s - GRACE_S, 0.0), MAX_OVERDUE_S)
    is_kept = not is_given or signal_ahead_m(train) < math.inf
    still.is_stalled = still.overdue_s >= MAX_OVERDUE_S or (still.overdue_s > 0 and is_kept)


@routine
def judge(train: Forecast) -> None:
    """Fills in the news, the standstill and the doubt of a train that has been situated."""
    at = train.at
    report = train.report
    doubt = train.doubt
    rules = train.conditions.rules
    age_s = max(train.conditions.now_s - (report.time_s if report.is_given else at.earliest_s), 0.0)
    _judge_source(train, age_s)
    at.front_m = at.run_m + at.speed_mps * age_s if train.news.reports else at.run_m
    _judge_standstill(train)
    aged_s = min(WIDENING * max(age_s - FRESH_S, 0.0), MAX_WIDENING_S)
    doubt.blur_s = report.accuracy_m / max(at.speed_mps, SLOW_MPS) if report.is_given and not at.is_waiting else 0.0
    doubt.late_s = aged_s + doubt.blur_s + train.standstill.overdue_s if report.is_given else 0.0
    # A train that was never heard gives no sign of being late, so its widening may shrink like the buffer.
    size_buffers(train, rules.buffer_s if report.is_given else rules.buffer_s + aged_s)
    learnt = train.conditions.learnt
    own = margins(Spread(learnt.usual_s, learnt.sigma_s), rules.view_s, rules.delay_kwh_per_s * train.memory.stake)
    doubt.margin_s = own.priced_s if rules.accept_cautions else learnt.free_s


@routine
def missed_step_s(train: Forecast) -> float:
    """By how long a described train has missed the time at which it should have passed its next signal.

    Describers lose steps, so this makes only the upper bound later.
    """
    report = train.report
    if not report.is_given or math.isnan(report.short_of_m):
        return 0.0
    told_s = train.conditions.now_s - (report.heard_s - report.time_s) - _DESCRIBER_SLACK_S
    return max(told_s - expected_at_s(train, report.short_of_m), 0.0)
