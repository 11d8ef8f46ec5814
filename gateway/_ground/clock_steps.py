"""What a ground must unlearn when its clock is set, as by a time server or by hand.

Either the old time was wrong or the new one is, and nothing says which. What was predicted is void in both cases.
After a step back, whatever is dated in the future would outrank all real news until the clock had caught up.
"""

from collections.abc import Sequence
from dataclasses import replace

from gateway._ground.commands import Order
from gateway._ground.ground import Ground


def follow_clock(ground: Ground, now_s: float, by_s: float, revived: Sequence[Order]) -> None:
    """`revived` are the orders that had run out by the old time, and have not by the new."""
    ground.start_afresh(now_s)
    ground.refused_s.clear()
    ground.tracker.searched_s.clear()
    ground.tracker.doubted.clear()
    for link in ground.links.by_train.values():
        link.heard_s = min(link.heard_s + by_s, now_s)
        link.planned_s = 0.0
        link.is_in_step = False
    for fix in ground.tracker.fixes.values():
        # No actual time and no speed can be worked out between two reports on different clocks.
        fix.binding = False
        fix.doubted = ()
    if by_s < 0:
        _forget_the_future(ground, now_s, by_s)
    if revived:
        ground.operations.revive(revived)
        ground.derive()


def _forget_the_future(ground: Ground, now_s: float, by_s: float) -> None:
    def redated(time_s: float) -> float:
        return time_s if time_s <= now_s else min(time_s + by_s, now_s)

    units = ground.units
    units.floor_s = min(units.floor_s, now_s)
    for unit in units.known.values():
        unit.newest_s = min(unit.newest_s, now_s)
        unit.full_s = 0.0
    for fix in ground.tracker.fixes.values():
        state = fix.state
        heard_s = None if state.heard_s is None else redated(state.heard_s)
        fix.state = replace(state, time_s=redated(state.time_s), heard_s=heard_s)
        fix.seen_s = redated(fix.seen_s)
