"""A time as a user writes it."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

from railml import InputError


def instant(where: str, text: str, zone: ZoneInfo, day: dt.date | None) -> float:
    """ISO 8601. Without an offset it is the site's local time, and without a date it is on `day`."""
    text = text.strip()
    try:
        if day is not None and re.match(r"\d\d?:\d\d", text):
            moment = dt.datetime.combine(day, dt.time.fromisoformat(text if text[2] == ":" else "0" + text))
        elif re.fullmatch(r"\d{4}-?\d\d-?\d\d[Tt ].+", text):
            moment = dt.datetime.fromisoformat(text.upper())
        else:
            raise ValueError(text)
        if not 1971 <= moment.year <= 2200:
            raise ValueError(text)
    except ValueError:
        raise InputError(f'{where}: "{text[:40]}" is not a time; write it like 2026-06-15T08:15:00+02:00') from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f'{where}: "{text}" is skipped or repeated when the clocks change; add its UTC offset')
    return moment.timestamp()
