"""The defensive driver. A caution tells him that a slower train is ahead, and he does not race up to it again.

                    he is here        distant    main                  main
    ------|--------------o---------------|---------|-----[ ahead ]-------|----->
       has just                               clears when the train ahead has passed the next
       cleared

He has only the signals, his watch and his knowledge of the route. From the times at which signals clear he judges
the pace of the train ahead, and from that when the next will clear. He takes no more power than brings him to its
distant signal then. He never brakes for this, and forgets it at a stop or after some clear signals.

The figures are tuned for the least energy at no more delay; docs/reality.md says how.
"""

import math
from typing import NamedTuple

from das_emulator._cab.knowledge import RouteKnowledge
from das_emulator._cab.lookout import Sighting
from ovm import Path

_FIRST_PACE = 0.6
_LEAST_PACE = 0.5
"""As shares of his own speed limit: what he guesses after one caution, and the least that he ever believes."""
_HOPE = 1.1
"""He takes the train ahead to be this much faster than it has been, since to hang back too far costs time."""
_RISE = 1.2
"""And this much faster again with each signal that is clear at first sight."""
_CLEAR_SIGNALS = 4
_SAME_TRAIN_S = 400.0
"""Cautions that are further apart have different causes."""
_UNSEEN_SHARE = 0.45
"""A signal that cleared out of his sight did so after this share of the time for which he could not see it."""
_SIGHTING_S = 18.0
_LONGEST_S = 180.0
_KEEPING_UP = 0.8
"""He may always use power up to this share of the pace."""
_NEAR_STOP_M = 6000.0
"""Time that he loses this close to his stop is lost for good."""
_MEASURED_M = 500.0
"""With moving blocks, he judges the pace over at least this distance."""


class _Trace(NamedTuple):
    """Where the tail of the train ahead was, and when."""

    run_m: float
    time_s: float


class Wariness:
    def __init__(self, path: Path, knowledge: RouteKnowledge) -> None:
        self.follow(path, knowledge)
        self.forget()

    def follow(self, path: Path, knowledge: RouteKnowledge) -> None:
        self._routes = path.routes
        self._knowledge = knowledge

    def forget(self) -> None:
        self._trace: _Trace | None = None
        self._pace_mps = math.inf
        self._clear_signals = 0
        self._distant_m = -math.inf
        self._clears_s = -math.inf
        """Of the next signal."""
        self.until_s = -math.inf
        """How long he holds back."""

    def see(self, sighting: Sighting) -> None:
        if sighting.route + 1 >= len(self._routes):
            self.forget()
            return
        tail_m = self._routes[sighting.route].end_m
        if sighting.closed_s is None:
            self._clear_signals += 1
            if self._trace is None or self._clear_signals >= _CLEAR_SIGNALS:
                self.until_s = -math.inf
                return
            self._pace_mps *= _RISE
            cleared_s = min(sighting.clear_s, self._clears_s)
        else:
            self._clear_signals = 0
            cleared_s = sighting.closed_s + _UNSEEN_SHARE * (sighting.clear_s - sighting.closed_s)
            self._judge_pace(_Trace(tail_m, cleared_s))
        following = self._routes[sighting.route + 1]
        self._distant_m = following.claim_m
        self._clears_s = cleared_s + (following.end_m - tail_m) / self._pace_mps
        self.until_s = min(self._clears_s + _SIGHTING_S, sighting.clear_s + _LONGEST_S)

    def _judge_pace(self, trace: _Trace) -> None:
        limit_mps = self._knowledge.limits_mps[self._knowledge.stretch(trace.run_m)]
        last = self._trace
        if last is None or trace.time_s - last.time_s > _SAME_TRAIN_S:
            self._pace_mps = _FIRST_PACE * limit_mps
        elif trace.run_m - last.run_m >= _MEASURED_M:
            measured_mps = (trace.run_m - last.run_m) / max(trace.time_s - last.time_s, 1.0)
            self._pace_mps = max(_HOPE * measured_mps, _LEAST_PACE * limit_mps)
        else:
            return
        self._trace = trace

    def power_to_mps(self, now_s: float, run_m: float, stop_m: float) -> float:
        """The speed above which he uses no power."""
        if now_s >= self.until_s or stop_m - run_m < _NEAR_STOP_M:
            return math.inf
        return max(_KEEPING_UP * self._pace_mps, (self._distant_m - run_m) / (self.until_s - now_s))
