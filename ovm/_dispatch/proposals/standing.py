"""What a train's position already implies: the routes that it has or is about to get, and the sections in them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ovm._compiled import Floats
from ovm._cycle import ExpectedRun
from ovm._dispatch.proposals.runs import VariantRun
from ovm._dispatch.proposals.steps import margin_s
from ovm._railway import Railway


@dataclass(eq=False)
class Standing:
    """`routes` is how many can no longer be changed, and `step` is the first that can.

    `arrive_s` and `leave_s` are by point, for the train alone. `held` are its occupations in those routes.
    """

    expected: ExpectedRun
    run: VariantRun
    routes: int
    step: int
    arrive_s: Floats
    leave_s: Floats
    held: list[int] = field(default_factory=list)

    @property
    def next_s(self) -> float:
        """When that step can begin. For a train past the claim, it is the time that would get it no further."""
        step = self.run.timed[self.step].step
        layout = self.run.layout
        point = max(step.point, self.expected.first_ahead)
        if point > step.point and step.route < len(layout.sections):
            point = max(point, int(self.run.itinerary.blocking.signal[step.route])) + 1
        point = min(point, len(self.leave_s) - 1)
        return float(self.leave_s[point] - layout.leaving_s[point] + step.run_s)

    def holdings(self, railway: Railway, zero_s: int) -> tuple[dict[Hashable, int], dict[Hashable, int]]:
        """What it gives up by itself, with the time from `zero_s`; and what it keeps until it gets its next route."""
        blocking = self.run.itinerary.blocking
        layout = self.run.layout
        run = self.run
        passing = dict[Hashable, int]()
        kept = dict[Hashable, int]()
        for occupation in self.held:
            section = int(blocking.section[occupation])
            end = layout.ends[occupation]
            if end < self.step:
                passing[section] = round(self.arrive_s[blocking.clear[occupation]] + margin_s(railway) - zero_s)
            else:
                kept[section] = run.timed[self.step - 1].step.resources[section]
        return passing, kept


def standings(railway: Railway, trains: Sequence[tuple[ExpectedRun, VariantRun]], notice_s: float) -> list[Standing]:
    """Call once the cycle is resolved. Where two trains seem to have one section, the later is taken to have it."""
    found = [_standing(expected, run, notice_s) for expected, run in trains]
    owners: dict[int, tuple[float, int, int]] = {}
    for number, standing in enumerate(found):
        expected = standing.expected
        blocking = standing.run.itinerary.blocking
        clear_s = standing.arrive_s[blocking.clear]
        kept = (clear_s > expected.now_s - margin_s(railway)) | (np.array(standing.run.layout.ends) >= standing.step)
        for occupation in np.flatnonzero((blocking.route < standing.routes) & kept).tolist():
            claim = float(expected.end_s[occupation]), number, occupation
            owners[int(blocking.section[occupation])] = max(owners.get(int(blocking.section[occupation]), claim), claim)
    for _, number, occupation in owners.values():
        found[number].held.append(occupation)
    return found


def _standing(expected: ExpectedRun, run: VariantRun, notice_s: float) -> Standing:
    itinerary = run.itinerary
    arrive_s, leave_s = expected.unhindered_s()
    # A train with time in hand spends it, as the timetable does.
    ahead = np.arange(len(leave_s)) > expected.point
    leave_s = np.where(ahead, np.maximum(leave_s, itinerary.leave_s), leave_s)
    arrive_s = np.where(ahead, np.maximum(arrive_s, itinerary.arrival_s), expected.expected_s[:-1])
    step = run.layout.first_from(expected.routes_by(expected.now_s + notice_s))
    return Standing(expected, run, run.timed[step].step.route, step, np.append(arrive_s, leave_s[-1]), leave_s)
