"""One train under way: what it has shown, the estimates that follow, and what its arrivals then teach."""

from collections import deque
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ovm._compiled import Floats, Ints
from ovm._experience.booked import Booked
from ovm._experience.habits import Habit, Habits
from ovm._experience.recovery import TERMS, Recovery, cells_of, rows_of
from ovm._railway import Path, Train

_PARTS = 5
"""The line between two calls is cut into so many, each with its own usual reading."""
_DRIFT_S = 60.0
_BRIEF_S = 150.0
_TREND_S = 150.0
_LATE_S = 90.0
_VERY_LATE_S = 400.0
_TEACHES_EVERY_S = 50.0
_TEACHES_FOR_S = 7200.0
_JUST_LEFT_M = 50.0
_KNOWN_AFTER = 5
"""So many trains show what is usual at a call. Before that, a late one would pass for a fault of the reading."""
_NOT_SEEN = -1


class Sighting(NamedTuple):
    """A train was at `run_m` at `time_s`, or it `stands` at that call. `repeated_s` later it still seemed to be.

    One that is `guessed` teaches nothing.
    """

    time_s: float
    run_m: float
    stands: int | None = None
    repeated_s: float = 0.0
    guessed: bool = False


class Estimate(NamedTuple):
    """Arrivals at the calls from `first` on. Each is the booked one, plus `delay_s`, plus a row of `parts_s`."""

    first: int
    arrival_s: Floats
    earliest_s: Floats
    latest_s: Floats
    booked_s: Floats
    delay_s: float
    parts_s: Floats

    def after(self, calls: int) -> "Estimate":
        """Without its first so many calls."""
        return self._replace(
            first=self.first + calls,
            arrival_s=self.arrival_s[calls:],
            earliest_s=self.earliest_s[calls:],
            latest_s=self.latest_s[calls:],
            booked_s=self.booked_s[calls:],
            parts_s=self.parts_s[calls:],
        )


class Case(NamedTuple):
    """One estimate of one arrival, and what came of it."""

    cell: int
    terms_s: Floats
    change_s: float
    error_s: float


class _Made(NamedTuple):
    """An estimate that waits for its arrivals. `carried_s` are those if the delay stayed as it was."""

    time_s: float
    first: int
    cells: Ints
    terms_s: Floats
    carried_s: Floats
    arrival_s: Floats


class _Standing(NamedTuple):
    """How a train stands against its timetable. `excess_s` is the part of its delay that is not usual there."""

    call: int
    share: float
    due_s: float
    delay_s: float
    excess_s: float


class Run:
    def __init__(self, train: Train, path: Path, habits: Habits) -> None:
        self.train = train
        self.path = path
        self.booked = Booked(train, path)
        self._habits = habits
        stations = [call.station for call in train.calls]
        self._lines = [f"{one} > {other}" for one, other in zip(stations, [*stations[1:], ""], strict=True)]
        self._kind = train.category or train.formation.name
        service = f"{self._kind}: {stations[0]} > {stations[-1]}"
        # A run from or to a stop takes longer than one through.
        stops = [call.stops for call in train.calls]
        runs = [f"{line}{'' if own else ' (passing)'}" for line, own in zip(self._lines, stops, strict=True)]
        self._arrives = habits.numbers("arrival delay", service, stations)
        self._leaves = habits.numbers("departure delay", service, stations)
        self._own = habits.numbers("own delay", train.number, stations)
        self._runs = habits.numbers("running time", self._kind, runs)
        self._stands = habits.numbers("dwell", self._kind, runs)
        self._lately = habits.numbers("lately", "", self._lines)
        self._stops = np.array(stops)
        self._booked_run_s = np.append(self.booked.arrivals_s[1:] - self.booked.departures_s[:-1], 0.0)
        self._least_dwell_s = np.array([call.min_dwell_s * call.stops for call in train.calls])
        self._arrived = _NOT_SEEN, 0.0
        self._left = _NOT_SEEN, 0.0
        """The last call at which it was seen to, and when."""
        self._untaught_s: dict[int, float] = {}
        self._excesses_s: deque[float] = deque(maxlen=3)
        self._made: deque[_Made] = deque()
        self.sighting: Sighting | None = None
        self._standing = _Standing(0, 0.0, train.departure_s, 0.0, 0.0)

    def see(self, sighting: Sighting) -> None:
        last = self.sighting
        self.sighting = sighting
        if last is not None and (last.time_s, last.run_m) == (sighting.time_s, sighting.run_m):
            return
        habits = self._habits
        if sighting.stands is None:
            call, share, due_s = self.booked.read(sighting.run_m)
            read_s = sighting.time_s - due_s
            part = str(min(int(share * _PARTS), _PARTS - 1) + 1)
        else:
            call = sighting.stands
            share = 0.0
            part = "stop"
            due_s = self.booked.departures_s.item(call)
            read_s = max(sighting.time_s - due_s, 0.0)
        usual_s = self._usual_s(self._leaves[call])
        if share and habits.counts.item(self._arrives[call + 1]):
            usual_s += share * (habits.seconds.item(self._arrives[call + 1]) - usual_s)
        if sighting.stands == 0:
            self._standing = _Standing(call, share, due_s, read_s, read_s)
            return
        left, left_s = self._left
        if left == call and sighting.stands is None and sighting.run_m < self.path.calls_m[call] + _JUST_LEFT_M:
            delay_s = left_s - self.booked.departures_s.item(call)
        else:
            # Read against the timetable, every train seems to lose and gain in the same places. That is taken out.
            reading = habits.number(Habit("reading", self._kind, f"{self._lines[call]}, {part}"))
            delay_s = read_s - habits.seconds.item(reading)
            if not sighting.guessed and habits.counts.item(self._leaves[call]) >= _KNOWN_AFTER:
                habits.learn(reading, read_s - usual_s)
        self._standing = _Standing(call, share, due_s, delay_s, delay_s - usual_s)
        self._excesses_s.appendleft(delay_s - usual_s)

    def estimate(self, recovery: Recovery, now_s: float) -> Estimate:
        standing = self._standing
        first = standing.call + 1
        booked_s = self.booked.arrivals_s[first:]
        terms_s = self._terms_s()
        cells = cells_of(self._risk(), booked_s - standing.due_s)
        parts_s = terms_s * recovery.weights[rows_of(cells)]
        carried_s = booked_s + standing.delay_s
        arrival_s = carried_s + parts_s.sum(axis=1)
        sighting = self.sighting
        if sighting is not None and not sighting.guessed:
            self._keep(_Made(now_s, first, cells, terms_s, carried_s, arrival_s), sighting)
        floor_s = -np.inf if sighting is None else sighting.time_s
        earliest_s = np.maximum.accumulate(np.maximum(arrival_s + recovery.early_s[cells], floor_s))
        best_s = np.maximum.accumulate(np.maximum(arrival_s, floor_s))
        latest_s = np.maximum(arrival_s + recovery.late_s[cells], best_s)
        return Estimate(first, best_s, earliest_s, latest_s, booked_s, standing.delay_s, parts_s)

    def passed(self, call: int, what: Literal["arrival", "departure", "pass"], time_s: float) -> Iterator[Case]:
        """Learns from an actual time, and gives the cases that it settles."""
        if what != "departure" and call > self._arrived[0]:
            self._arrive(call, time_s)
            for made in self._made:
                if (at := call - made.first) >= 0:
                    change_s = time_s - made.carried_s.item(at)
                    yield Case(made.cells.item(at), made.terms_s[at], change_s, time_s - made.arrival_s.item(at))
        if what != "arrival" and call > self._left[0]:
            self._leave(call, time_s)

    def _arrive(self, call: int, time_s: float) -> None:
        habits = self._habits
        delay_s = time_s - self.booked.arrivals_s.item(call)
        excess_s = delay_s - habits.seconds.item(self._arrives[call])
        habits.learn(self._arrives[call], delay_s)
        self._teach(self._own[call], excess_s)
        left, left_s = self._left
        if left == call - 1 != _NOT_SEEN:
            habits.learn(self._runs[left], time_s - left_s, self._booked_run_s.item(left))
        before, before_s = self._arrived
        if before == call - 1 != _NOT_SEEN:
            before_s -= self.booked.arrivals_s.item(before) + habits.seconds.item(self._arrives[before])
            habits.learn(self._lately[before], excess_s - before_s)
        self._arrived = call, time_s

    def _leave(self, call: int, time_s: float) -> None:
        due_s = self.booked.departures_s.item(call)
        self._teach(self._leaves[call], time_s - due_s)
        arrived, arrived_s = self._arrived
        least_s = self._least_dwell_s.item(call)
        # Only a train that need not wait for its time shows how long a stop takes.
        if arrived == call and self._stops[call] and arrived_s + least_s >= due_s:
            self._habits.learn(self._stands[call], time_s - arrived_s, least_s)
        self._left = call, time_s

    def _teach(self, habit: int, seconds: float) -> None:
        self._untaught_s[habit] = self._habits.seconds.item(habit)
        self._habits.learn(habit, seconds)

    def _usual_s(self, habit: int) -> float:
        """Without what this run has added, since its own delay would otherwise seem usual."""
        return self._untaught_s.get(habit, self._habits.seconds.item(habit))

    def _keep(self, made: _Made, sighting: Sighting) -> None:
        kept = self._made
        while kept and kept[0].time_s < made.time_s - _TEACHES_FOR_S:
            kept.popleft()
        due = sighting.time_s + sighting.repeated_s > self.train.departure_s - _BRIEF_S or sighting.stands != 0
        if due and (not kept or made.time_s >= kept[-1].time_s + _TEACHES_EVERY_S):
            kept.append(made)

    def _repeated_s(self) -> float:
        """For how long it has seemed to stand, since it could have left."""
        if (sighting := self.sighting) is None:
            return 0.0
        from_s = sighting.time_s if sighting.stands is None else max(sighting.time_s, self._standing.due_s)
        return max(sighting.time_s + sighting.repeated_s - from_s, 0.0)

    def _risk(self) -> str:
        if self._repeated_s() > _BRIEF_S * (self.sighting is not None and self.sighting.stands is not None):
            return "standing"
        if self.sighting is None or self.sighting.stands == 0:
            return "not started"
        excess_s = abs(self._standing.excess_s)
        return "very late" if excess_s > _VERY_LATE_S else "late" if excess_s > _LATE_S else "as usual"

    def _terms_s(self) -> Floats:
        """A row for each call ahead, in the order of TERMS."""
        seconds = self._habits.seconds
        call, _, _, delay_s, excess_s = self._standing
        arrives = self._arrives[call + 1 :]
        terms_s = np.empty((len(arrives), len(TERMS)))
        terms_s[:] = (_DRIFT_S, 0.0, 0.0, 0.0, 0.0, *self._present_s())
        terms_s[:, 1] = (seconds[arrives] - (delay_s - excess_s)) * (self._habits.counts[arrives] > 0)
        terms_s[:, 2] = self._chained_s() - self.booked.arrivals_s[call + 1 :] - delay_s
        terms_s[:, 3] = seconds[self._lately[call:-1]].cumsum()
        terms_s[:, 4] = seconds[self._own[call + 1 :]] - self._usual_s(self._own[call])
        return terms_s

    def _present_s(self) -> tuple[float, ...]:
        """The terms that are the same for every call."""
        excess_s = self._standing.excess_s
        before_s = [*self._excesses_s][1:]
        just_s = excess_s - before_s[0] if before_s else 0.0
        earlier_s = excess_s - before_s[-1] if before_s else 0.0
        repeated_s = self._repeated_s()
        stood_s = min(repeated_s, _BRIEF_S), max(repeated_s - _BRIEF_S, 0.0)
        at_stop = self.sighting is not None and self.sighting.stands is not None
        return (
            min(excess_s, 0.0),
            _part_s(excess_s, 0, 60),
            _part_s(excess_s, 60, 240),
            _part_s(excess_s, 240, 840),
            _part_s(just_s, 0, _TREND_S),
            _part_s(-just_s, 0, _TREND_S),
            _part_s(earlier_s, 0, _TREND_S),
            _part_s(-earlier_s, 0, _TREND_S),
            *(stood_s if at_stop else (0.0, 0.0)),
            *((0.0, 0.0) if at_stop else stood_s),
        )

    def _chained_s(self) -> Floats:
        """The arrivals if it takes the usual running and dwell times, and leaves no stop before its time."""
        habits = self._habits
        call, share, due_s, delay_s, _ = self._standing
        runs = self._runs[call:-1]
        stands = self._stands[call:-1]
        run_s = np.where(habits.counts[runs], habits.seconds[runs], self._booked_run_s[call:-1])
        dwell_s = np.where(habits.counts[stands], habits.seconds[stands], self._least_dwell_s[call:-1])
        run_s[:1] *= 1 - share
        dwell_s[:1] = 0.0
        taken_s = (run_s + dwell_s).cumsum()
        # For each departure, when the train would have to be here to make it without waiting.
        starts_s = np.where(self._stops[call:-1], self.booked.departures_s[call:-1] - taken_s + run_s, -np.inf)
        starts_s[:1] = due_s + delay_s
        return np.asarray(np.maximum.accumulate(starts_s) + taken_s)


def _part_s(seconds: float, from_s: float, to_s: float) -> float:
    return min(max(seconds, from_s), to_s) - from_s
