"""Whether the blocking windows that trains really needed lay inside the predicted ones."""

from collections import defaultdict

import numpy as np

from ovm import Plan, Snapshot
from tools._report.runs import Floats, Run, blocking_windows

_EVERY_S = 30.0
_WITHIN_S = 600.0
_TICK_S = 0.5
"""The emulator's step."""


class Coverage:
    """Predictions are sampled twice a minute, for the trains that are heard.

    A late start comes to light when the train fails to appear, and again when it does appear. No bound allows for
    it. So a window is left out if one of those happened between the prediction and the window's end, to a
    train that shares its track within ten minutes of it.
    """

    def __init__(self) -> None:
        self._samples: dict[str, list[tuple[float, Floats, Floats, Floats, Floats]]] = defaultdict(list)
        self._due_s = 0.0

    def planned(self, snapshot: Snapshot, plan: Plan) -> None:
        if snapshot.time_s >= self._due_s:
            self._due_s = snapshot.time_s + _EVERY_S
            for key in plan.targets.keys() & plan.predictions.keys():
                own = plan.predictions[key]
                self._samples[key].append(
                    (plan.time_s, own.window_earliest_s, own.window_latest_s, own.window_start_s, own.window_end_s)
                )

    def judge(self, run: Run, late: set[str]) -> dict[str, float]:
        """Counts of windows, and the sum of their excess widths."""
        real = {key: blocking_windows(run.railway, train) for key, train in run.trains.items()}
        users: dict[int, list[tuple[str, float, float, float]]] = defaultdict(list)
        for key, train in run.trains.items():
            for visit, (start_s, _) in zip(run.railway.paths[key].occupations, real[key], strict=True):
                if train.train.number in late:
                    users[visit.section].append((key, start_s, train.train.departure_s, train.time_s[0]))
        totals = dict.fromkeys(("windows", "early", "late", "outside", "outside_plan", "excess_s", "left_out"), 0.0)
        for key, samples in self._samples.items():
            made_s, starts_s, ends_s, *plan_s = (np.array(column) for column in zip(*samples, strict=True))
            for index, visit in enumerate(run.railway.paths[key].occupations):
                start_s, end_s = real[key][index]
                counted = (made_s < start_s) & (start_s <= made_s + _WITHIN_S) & np.isfinite(end_s)
                before = counted.sum()
                for other, other_s, *news_s in users[visit.section]:
                    planned_s = other_s - (news_s[1] - news_s[0])
                    if other != key and min(abs(other_s - start_s), abs(planned_s - start_s)) < _WITHIN_S:
                        for time_s in news_s:
                            counted &= ~((made_s <= time_s + _EVERY_S) & (time_s < end_s))
                early = starts_s[counted, index] > start_s + _TICK_S
                overdue = ends_s[counted, index] < end_s - _TICK_S
                totals["windows"] += counted.sum()
                totals["left_out"] += before - counted.sum()
                totals["early"] += early.sum()
                totals["late"] += overdue.sum()
                totals["outside"] += (early | overdue).sum()
                totals["outside_plan"] += (
                    (plan_s[0][counted, index] > start_s + _TICK_S) | (plan_s[1][counted, index] < end_s - _TICK_S)
                ).sum()
                totals["excess_s"] += (ends_s[counted, index] - starts_s[counted, index] - (end_s - start_s)).sum()
        return totals
