"""Whether a source of observations works: it may stop, lag or lie."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from typing import Literal

from gateway._ground.observations import HARMLESS, Outcome

Status = Literal["starting", "ok", "stopped", "lagging", "implausible"]

_LAG_S = 180.0
_JUDGED = 200
"""A source is judged by so many of its last observations,"""
_FEWEST = 5
"""once it has given so many."""
_MOST_REFUSED = 1 / 3
_QUIET_S = 300.0


class Health:
    """`kind` is that of a feed, or "posted". Times are on the gateway's clock."""

    def __init__(self, kind: str, poll_s: float = 0.0) -> None:
        self.kind = kind
        self.counts: Counter[str] = Counter()
        self.heard_s: float | None = None
        self.newest_s: float | None = None
        """The time of its newest news."""
        self.failure = ""
        """Why it cannot be read, once that has lasted."""
        self.last_refusal = ""
        self.awaited_until_s = -math.inf
        """Until when some train that it has told of should be under way."""
        self._lag_s = max(_LAG_S, 3 * poll_s)
        self._known: deque[bool] = deque(maxlen=_JUDGED)
        self._refused: deque[bool] = deque(maxlen=_JUDGED)

    def heard(self, newest_s: float | None, now_s: float) -> None:
        self.heard_s = now_s
        self.newest_s = self.newest_s if newest_s is None else newest_s
        self.failure = ""

    def judge(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            self.counts[outcome.verdict] += 1
            self._known.append(outcome.verdict != "unknown train")
            if outcome.verdict != "unknown train":
                self._refused.append(outcome.verdict not in HARMLESS)
            # A feed of a whole country has many trains that are none of ours.
            if outcome.why and (outcome.verdict != "unknown train" or not any(self._known)):
                self.last_refusal = outcome.why

    def status(self, now_s: float) -> tuple[Status, str]:
        """With its cause."""
        if self.failure:
            return "stopped", self.failure
        if self.heard_s is None:
            return "starting", ""
        # A source that posts is silent while no train runs, so it is late only by the age of what it sends.
        posted = self.kind == "posted"
        if posted and self.heard_s + _QUIET_S < now_s < self.awaited_until_s:
            return "stopped", f"nothing has come for {now_s - self.heard_s:.0f} s, though its trains are under way"
        if self.newest_s is not None and (age_s := (self.heard_s if posted else now_s) - self.newest_s) > self._lag_s:
            return "lagging", f"its newest news is {age_s:.0f} s old"
        if len(self._known) >= _FEWEST and not any(self._known):
            return "implausible", f"none of its trains is in the timetable: {self.last_refusal}"
        if len(self._refused) >= _FEWEST and (share := sum(self._refused) / len(self._refused)) > _MOST_REFUSED:
            return "implausible", f"{share:.0%} of its observations are refused; the last: {self.last_refusal}"
        return "ok", ""
