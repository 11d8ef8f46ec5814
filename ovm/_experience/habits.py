"""What is usual at each place for each kind of train: running medians that follow a slow change."""

from typing import Literal, NamedTuple

import numpy as np

from ovm._compiled import Floats, Ints

What = Literal["arrival delay", "departure delay", "running time", "dwell", "reading", "lately", "own delay"]

_REACH_S = 60.0
"""One value moves a median by no more than one that is this far from it, so that a disturbed day leaves little mark."""
_REMEMBERED: dict[What, int] = {"lately": 5}
_MOST_REMEMBERED = 40
_FIRST_ROOM = 1024


class Habit(NamedTuple):
    """`whose` is a kind of train, a service or a train number. `place` is a station, or the line between two."""

    what: What
    whose: str
    place: str


class Habits:
    """Each habit has a number, by which a run finds all of its own at once."""

    def __init__(self) -> None:
        self._numbers: dict[Habit, int] = {}
        self._habits: list[Habit] = []
        self.seconds: Floats = np.zeros(_FIRST_ROOM)
        self.counts: Floats = np.zeros(_FIRST_ROOM)
        self._changed: set[int] = set()

    def number(self, habit: Habit) -> int:
        if (number := self._numbers.get(habit)) is None:
            number = self._numbers[habit] = len(self._habits)
            self._habits.append(habit)
            if number == len(self.seconds):
                self.seconds = np.append(self.seconds, np.zeros(number))
                self.counts = np.append(self.counts, np.zeros(number))
        return number

    def numbers(self, what: What, whose: str, places: list[str]) -> Ints:
        return np.array([self.number(Habit(what, whose, place)) for place in places], dtype=np.int64)

    def learn(self, number: int, seconds: float, expected_s: float = 0.0) -> None:
        """`expected_s` stands for what is known before the first value."""
        count = self.counts.item(number) + 1
        usual_s = self.seconds.item(number) if count > 1 else expected_s
        remembered = min(count + 1, _REMEMBERED.get(self._habits[number].what, _MOST_REMEMBERED))
        reach_s = _REACH_S * (1 + 4 / count)
        self.seconds[number] = usual_s + min(max(seconds - usual_s, -reach_s), reach_s) * 1.5 / remembered
        self.counts[number] = count
        self._changed.add(number)

    def changes(self) -> dict[Habit, list[float]]:
        """The seconds and the count of each habit that has changed since the last call."""
        changed = {self._habits[n]: [self.seconds.item(n), self.counts.item(n)] for n in sorted(self._changed)}
        self._changed.clear()
        return changed

    def restore(self, habit: Habit, seconds: float, count: float) -> None:
        number = self.number(habit)
        self.seconds[number] = seconds
        self.counts[number] = count
