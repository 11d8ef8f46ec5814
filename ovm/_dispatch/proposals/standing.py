"""What a train's position already implies: the routes that it has or is about to get, and the sections in them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ovm._cycle.bounds import lower_bound
from ovm._cycle.forecast import Forecast
from ovm._dispatch.proposals.runs import Run
from ovm._dispatch.proposals.steps import margin_s
from ovm._railway.railway import Railway
from ovm._running.compiled import Floats


@dataclass(eq=False)
class Standing:
    """`routes` is how many can no longer be changed, and `step` is the first that can.

    `arrive_s` and `leave_s` are by mark, for the train alone. `held` are its occupations in those routes.
    """

    forecast: Forecast
    run: Run
    routes: int
    step: int
    arrive_s: Floats
    leave_s: Floats
    held: list[int] = field(default_factory=list)

    @property
    def next_s(self) -> float:
        """When that step can begin. For a train past the claim, it is the time that would get it no further."""
        step, layout = self.run.timed[self.step].step, self.run.layout
        mark = max(step.mark, self.forecast.at.mark + (not self.forecast.at.waiting))
        if mark > step.mark and step.route < len(layout.sections):
            mark = max(mark, int(self.run.itinerary.blocking.signal[step.route])) + 1
        mark = min(mark, len(self.leave_s) - 1)
        return float(self.leave_s[mark] - layout.leaving_s[mark] + step.run_s)

    def holdings(self, railway: Railway, zero_s: int) -> tuple[dict[Hashable, int], dict[Hashable, int]]:
        """What it gives up by itself, with the time from `zero_s`; and what it keeps until it gets its next route."""
        blocking, layout, run = self.run.itinerary.blocking, self.run.layout, self.run
        passing, kept = dict[Hashable, int](), dict[Hashable, int]()
        for visit in self.held:
            section, end = int(blocking.section[visit]), layout.ends[visit]
            if end < self.step:
                passing[section] = round(self.arrive_s[blocking.clear[visit]] + margin_s(railway) - zero_s)
            else:
                kept[section] = run.timed[self.step - 1].step.resources[section]
        return passing, kept


def standings(railway: Railway, trains: Sequence[tuple[Forecast, Run]], notice_s: float) -> list[Standing]:
    """Call once the cycle is resolved. Where two trains seem to have one section, the later is taken to have it."""
    found = [_standing(forecast, run, notice_s) for forecast, run in trains]
    owners: dict[int, tuple[float, int, int]] = {}
    for number, standing in enumerate(found):
        forecast, blocking = standing.forecast, standing.run.itinerary.blocking
        clear_s = standing.arrive_s[blocking.clear]
        kept = (clear_s > forecast.now_s - margin_s(railway)) | (np.array(standing.run.layout.ends) >= standing.step)
        for visit in np.flatnonzero((blocking.route < standing.routes) & kept).tolist():
            claim = float(forecast.end_s[visit]), number, visit
            owners[int(blocking.section[visit])] = max(owners.get(int(blocking.section[visit]), claim), claim)
    for _, number, visit in owners.values():
        found[number].held.append(visit)
    return found


def _standing(forecast: Forecast, run: Run, notice_s: float) -> Standing:
    itinerary, soon_s = run.itinerary, forecast.now_s + notice_s
    start_s = forecast.at.latest_s + forecast.overdue_s
    arrive_s, _, leave_s = lower_bound(forecast.ahead, start_s, np.full(len(itinerary.stop), -math.inf))
    # A train with time in hand spends it, as the timetable does.
    ahead = np.arange(len(leave_s)) > forecast.at.mark
    leave_s = np.where(ahead, np.maximum(leave_s, itinerary.leave_s), leave_s)
    arrive_s = np.where(ahead, np.maximum(arrive_s, itinerary.arrival_s), forecast.expected_s[:-1])
    routes = forecast.entered
    while routes < len(forecast.start_s) and forecast.start_s[routes] < soon_s:
        if (hold := forecast.holds.get(routes)) is not None and hold.time_s - forecast.rules.lead_s > soon_s:
            break
        routes += 1
    step = run.layout.first_from(routes)
    return Standing(forecast, run, run.timed[step].step.route, step, np.append(arrive_s, leave_s[-1]), leave_s)
