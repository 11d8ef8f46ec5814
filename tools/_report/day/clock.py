"""Times of a service day, which may run past midnight or through a change of the clocks."""

import datetime as dt
from zoneinfo import ZoneInfo


def clock(time_s: float | None, day: str, zone: ZoneInfo) -> str:
    """Like 23:58, or 00:12 +1 on the next date. In the hour that comes twice, it has the zone's short name."""
    if time_s is None:
        return "–"
    local = dt.datetime.fromtimestamp(round(time_s), zone)
    days = (local.date() - dt.date.fromisoformat(day)).days
    is_ambiguous = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
    return f"{local:%H:%M}" + f" {local:%Z}" * is_ambiguous + f" {days:+}" * bool(days)
