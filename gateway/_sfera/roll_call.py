"""Finds SBB's apps again after a start that knows of no session.

The app shakes hands only at log-on and then only listens, so it would show its last advice for good. Each train that
may be manned is therefore sent its timetable, which takes that advice off the screen. The journey names train
characteristics that no app can have stored. An app asks for them, and that request opens its session again.
"""

import math
from collections.abc import Iterator

from gateway._ground import Ground
from gateway._sfera import sbb
from gateway._sfera.documents import Element, Header, element, stamp
from gateway._sfera.handshake import can_be_named
from gateway._sfera.journey import Journey
from gateway._sfera.running import Run
from gateway._sfera.sessions import Feed, Session, Summons
from gateway._sfera.topics import MAJOR, Topic

_ROUNDS_S = (0.0, 60.0, 180.0)
"""After the start. An app in a tunnel misses a round."""
_MANNED_S = 3600.0
"""An app may be logged on for this long before a train's run, and after the time of its end."""
_AT_ONCE = 50
"""Trains in one cycle. The first journey over each path takes some milliseconds to make."""


def roll(ground: Ground, now_s: float) -> list[Summons]:
    """In the order in which they are due, with running trains first. A topic needs a company, so the site must say."""
    terms = ground.timetable.sfera
    if not (terms.is_sbb and terms.companies):
        return []
    off_s = {
        key: max(train.departure_s - now_s, now_s - train._latest_s, 0.0)
        for key, train in ground.railway.trains.items()
        if can_be_named(train.number)
    }
    keys = sorted((key for key in off_s if off_s[key] <= _MANNED_S), key=lambda key: (off_s[key], key))
    return [Summons(key=key, due_s=now_s + after_s) for after_s in _ROUNDS_S for key in keys]


def due(summonses: list[Summons], now_s: float) -> list[Summons]:
    """Takes those of one cycle off the roll."""
    taken = [summons for summons in summonses[:_AT_ONCE] if summons.due_s <= now_s]
    del summonses[: len(taken)]
    return taken


def calls(ground: Ground, key: str, now_s: float) -> Iterator[tuple[Topic, Element, Header]]:
    terms = ground.timetable.sfera
    if (train := ground.railway.trains.get(key)) is None:
        return
    date = (train.day or str(stamp(train.departure_s)))[:10]
    feed = Feed(version=math.floor(now_s), issued_s=now_s)
    journey = Journey(Run(ground.railway, train), feed, ground.operations.restrictions, terms)
    for company in terms.companies:
        topic = Topic(major=MAJOR, way="event", company=company, train=f"{train.number}_{date}")
        header = Header(sender=company, recipient=sbb.NETWORK)
        anyone = Session(key=key, unit=0, company=company, header=header, heard_s=now_s)
        profile = journey.profile(topic, anyone, "Overwrite", stock_edition=str(feed.version))
        yield topic, element("G2B_EventPayload", profile), header
