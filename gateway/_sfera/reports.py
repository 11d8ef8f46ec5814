"""A status report becomes the ground's own kind of report, and is checked like any other."""

import math

import numpy as np

from gateway._ground import MAX_AGE_S, Ground, Rejection
from gateway._sfera.documents import Code, Element, FaultError
from gateway._sfera.reading import Position, amount, position_of
from gateway._sfera.sessions import Feed, Session
from gateway._sfera.topics import Topic
from gateway._wire import Frame, RefusalCode, Report, RunLocation

_GAP_S = 20.0
"""A device that has been silent for this long may have missed an event."""
_ON_ITS_WAY_S = 8.0
_OVERRUN_M = 100.0
_HIGHEST_VERSION = 4e9
"""It leaves room for later ones in the standard's 32 bits."""
_CODES = {RefusalCode.UNKNOWN_TRAIN: Code.UNKNOWN_PROFILE, RefusalCode.NOT_ALLOWED: Code.NOT_ALLOWED}


def take(
    ground: Ground, report: Element, time_s: float, topic: Topic, session: Session, feed: Feed, now_s: float
) -> bool:
    """False if a newer one has been heard. Raises FaultError."""
    position = position_of(report)
    in_use = report.find("JP_InUse")
    if in_use is not None and (version := amount(in_use, "JP_Version")) is not None:
        _compare(feed, version, now_s)
    elif not feed.received and now_s > session.heard_s + _GAP_S:
        feed.again_s = now_s
    if position is None:
        return True
    if (scale := feed.scales.get(position.segment)) is None:
        raise FaultError(Code.UNKNOWN_PROFILE, f"the train's journey profile has no SP {position.segment[:40]}")
    if position.location_m > scale[-1][0] + _OVERRUN_M:
        raise FaultError(Code.IMPOSSIBLE_VALUE, f"the segment ends at {scale[-1][0]:.0f} m")
    if (unit := ground.units.known.get(session.unit)) is not None:
        if now_s - MAX_AGE_S <= time_s < math.floor(unit.newest_s):
            return False
        # Timestamps are whole seconds.
        time_s = max(time_s, unit.newest_s + 0.001) if time_s >= math.floor(unit.newest_s) else time_s
    run_m = float(np.interp(position.location_m, *np.array(scale).T))
    link = ground.links.by_train.get(session.key)
    body = Report(
        location=RunLocation(run_m),
        speed_mps=_speed_mps(ground, session.key, position, run_m, time_s),
        accuracy_m=position.accuracy_m,
        wants_advice=session.wants_advice,
        plan=0 if link is None else link.plan if feed.received or in_use is None else link.acknowledged,
    )
    frame = Frame(unit=session.unit, sequence=0, time_s=time_s, train=topic.number, body=body)
    if isinstance(result := ground.take(frame, (str(topic), 0), now_s, session.key), Rejection):
        raise FaultError(_CODES.get(result.code, Code.IMPOSSIBLE_VALUE), result.why)
    return True


def _compare(feed: Feed, version_in_use: float, now_s: float) -> None:
    if feed.version < version_in_use < _HIGHEST_VERSION:
        # Versions follow the clock, so this one is from before that was set back. The device would take no lower one.
        feed.version = math.floor(version_in_use)
        feed.received = False
        feed.again_s = now_s
    else:
        feed.received = version_in_use >= feed.version
        feed.again_s = None if feed.received else feed.issued_s + _ON_ITS_WAY_S


def _speed_mps(ground: Ground, key: str, position: Position, run_m: float, time_s: float) -> float:
    """Where none is given, it is the mean since the last report."""
    if position.speed_mps is not None or (fix := ground.tracker.fixes.get(key)) is None:
        return position.speed_mps or 0.0
    if time_s - fix.state.time_s < 1:
        return fix.state.speed_mps
    mean_mps = (ground.tracker.atlas.actual_m(key, run_m) - fix.state.run_m) / (time_s - fix.state.time_s)
    return min(max(mean_mps, 0.0), ground.railway.trains[key].formation.max_speed_mps)
