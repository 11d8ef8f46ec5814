"""The tracks of one node: those that the feed's platform codes name, and as many more as its trains need."""

from collections import Counter
from collections.abc import Iterator
from itertools import count
from string import ascii_uppercase

from ovm import Direction
from railml._gtfs import Booking, Diary
from railml._lines.graph import Node

_MAX_TRACKS = 40
_MAX_CODE_CHARACTERS = 8


def code_of(platform: str) -> str:
    return "".join(filter(str.isprintable, platform))[:_MAX_CODE_CHARACTERS]


class Platforms:
    """Tracks that no code names get letters, so that nobody takes them for real platform numbers."""

    def __init__(self, node: Node, tracks: int, codes: Counter[tuple[str, Direction]]) -> None:
        self._node = node
        self._diary = Diary()
        self._codes = {code for code, _ in codes}
        # One code for both directions says nothing of which track is meant.
        if len(self._codes) < 2 or (node.fixed and len(self._codes) > tracks):
            self._codes.clear()
        self.names = sorted(self._codes)
        self._usual: dict[Direction, list[str]] = {direction: [] for direction in Direction}
        for (code, direction), _ in codes.most_common() if self._codes else ():
            if all(code not in own for own in self._usual.values()):
                self._usual[direction].append(code)
        if tracks == 1 and not self._codes:
            only = self._add()
            self._usual = {direction: [only] for direction in Direction}
        for own in self._usual.values():
            while len(own) < tracks // 2 or not own:
                own.append(self._add())
        self.least = len(self.names)
        self.ordinary = True
        """Whether every train runs through on the main track of its direction."""

    def main(self, direction: Direction) -> str:
        return self._usual[direction][0]

    def choose(self, direction: Direction, code: str, booking: Booking, turns: bool) -> str:
        """The booked platform or the main track, or another if that is taken. `turns`: it begins, ends or reverses."""
        usual = self._usual[direction]
        choices = [code, *usual] if code in self._codes else list(usual)
        name = next((name for name in choices if self._diary.is_free(name, booking)), None)
        may_add = not self._node.fixed or len(self._node.edges) != 2 or (turns and len(self.names) > 1)
        if name is None and may_add and len(self.names) < _MAX_TRACKS:
            usual.append(name := self._add())
        name = name or choices[0]
        self._diary.book(name, booking)
        self.ordinary &= name == usual[0] and not turns
        return name

    def reserve(self, booking: Booking) -> None:
        """Sees that stock can stand for so long. Where trains run on beyond the node, it keeps off the main tracks."""
        mains = {own[0] for own in self._usual.values()} if len(self._node.edges) > 1 else set()
        name = next((name for name in self.names if name not in mains and self._diary.is_free(name, booking)), None)
        may_add = len(self._node.edges) == 1 or not self._node.fixed
        if name is None and may_add and len(self.names) < _MAX_TRACKS:
            name = self._add()
        if name is not None:
            self._diary.book(name, booking)

    def _add(self) -> str:
        self.names.append(next(name for name in _letters() if name not in self.names))
        return self.names[-1]


def _letters() -> Iterator[str]:
    return (letter * length for length in count(1) for letter in ascii_uppercase)
