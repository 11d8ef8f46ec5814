"""What the signaller knows of stock that stands at a platform between trains.

He plans for a stay from the time that one of its trains comes on the line. From then on no route is set that would
leave its next working without a way out. For the search in `deadlock`, "this train has come in" and "that one has
left" are tokens. They are bits above those of the sections, which a train holds until it has done so.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import accumulate
from operator import or_
from typing import NamedTuple

from das_emulator._line.holdings import Holdings, holdings_of
from ovm import Path, Railway
from ovm._railway import Member, Stay


class Phase(Enum):
    AHEAD = auto()
    PLANNED = auto()
    STANDING = auto()
    """Its first train has been let into the platform."""
    OVER = auto()


class Part(NamedTuple):
    """One train's part in a stay.

    It needs the routes up to `entry` to come to its stop, `first` among them to reach the platform, and `exit` to
    leave. It comes in after the trains in `follows`, takes vehicles from `givers`, and leaves after those `ahead`.
    """

    train: int
    member: Member
    first: int
    entry: int
    exit: int
    follows: tuple[int, ...]
    givers: tuple[int, ...]
    ahead: tuple[int, ...]
    come_token: int
    gone_token: int


@dataclass(eq=False)
class Berth:
    """A stay and how far it has got. Its own `number` is negative, and holds the platform like a train's."""

    number: int
    stay: Stay
    parts: dict[int, Part]
    phase: Phase = Phase.AHEAD
    come: set[int] = field(default_factory=set)
    gone: set[int] = field(default_factory=set)
    refused_s: float = math.inf
    """Since when its first train has been kept out for want of a way on."""

    @property
    def leader(self) -> Part:
        return next(iter(self.parts.values()))

    @property
    def in_force(self) -> bool:
        return self.phase in (Phase.PLANNED, Phase.STANDING)

    @property
    def platform(self) -> int:
        return sum(1 << section for section in self.stay.sections)

    @property
    def all_gone(self) -> int:
        return sum(part.gone_token for part in self.parts.values() if part.member.leaves)

    @property
    def can_be_shunted(self) -> bool:
        """A train that calls here to pick up vehicles would wait for ever."""
        return not any(part.member.arrives and part.givers for part in self.parts.values())

    def holdings(self) -> Holdings:
        """Of the standing stock itself, which is done when all its trains have left."""
        return Holdings((self.platform, 0), (self.all_gone, 0), (self.all_gone, 0), frozenset())


class Berths:
    def __init__(self) -> None:
        self.by_stay: dict[Stay, Berth] = {}
        self._of: dict[int, list[Berth]] = {}
        self._count = 0
        self._tokens = 0

    def of(self, train: int) -> list[Berth]:
        return [berth for berth in self._of.get(train, ()) if berth.phase is not Phase.OVER]

    def take(self, railway: Railway, numbers: Mapping[str, int]) -> None:
        """Those of this railway. One that has not changed keeps its state."""
        self._tokens = self._tokens or len(railway._network.sections)
        known = self.by_stay
        self.by_stay = {stay: known.get(stay) or self._berth(railway, stay, numbers) for stay in railway._stock.stays}
        self._of = defaultdict(list)
        for berth in self.by_stay.values():
            for train in berth.parts:
                self._of[train].append(berth)

    def holdings(self, train: int, path: Path) -> Holdings:
        """A train's own, with the platforms of its stays left to those stays, and with their tokens."""
        berths = [berth for berth in self.of(train) if berth.in_force]
        if not berths:
            return holdings_of(path)
        plain = holdings_of(
            path, frozenset(visit for berth in berths for visit in berth.parts[train].member.occupations)
        )
        # There is one more step, in which it waits for the others to leave any platform that it has taken for them.
        count = plain.routes
        held = [*plain.held, 0]
        wants = [*plain.wants, 0]
        for berth in berths:
            own = berth.parts[train]
            cleared = _cleared(path, own)
            _hold(held, own.come_token * own.member.arrives, 0, own.entry + 1)
            _hold(held, own.gone_token * own.member.leaves, 0, cleared)
            wants[own.first] |= sum(berth.parts[other].come_token for other in own.follows)
            wants[own.exit if own.member.arrives else 0] |= sum(berth.parts[other].come_token for other in own.givers)
            wants[own.exit] |= sum(berth.parts[other].gone_token for other in own.ahead)
            if own is berth.leader and berth.phase is Phase.PLANNED:
                others = berth.all_gone & ~own.gone_token
                wants[own.first] |= berth.platform
                wants[count] |= others
                _hold(held, berth.platform, own.first + 1, count + 1 if others else cleared)
        if not wants[count]:
            del held[-1], wants[-1]
        rest = list(accumulate(reversed(wants), or_))[::-1]
        return Holdings(tuple(held), tuple(wants), tuple(rest), plain.steps)

    def _berth(self, railway: Railway, stay: Stay, numbers: Mapping[str, int]) -> Berth:
        self._count += 1
        return Berth(-self._count, stay, {part.train: part for part in self._parts(railway, stay, numbers)})

    def _parts(self, railway: Railway, stay: Stay, numbers: Mapping[str, int]) -> Iterator[Part]:
        keys = {member.key for member in stay.members}
        leaving = [member for member in stay.members if member.leaves]
        leaving.sort(key=lambda member: railway.trains[member.key].calls[member.call].departure_s or 0.0)
        for place, member in enumerate(stay.members):
            path = railway.paths[member.key]
            entry = max(sum(route.signal_m < path.calls_m[member.call] for route in path.routes) - 1, 0)
            taken = (own for own in railway._stock.taken.get(member.key, ()) if own.taker.call == member.call)
            before = leaving[: leaving.index(member)] if member.leaves else []
            self._tokens += 2
            yield Part(
                train=numbers[member.key],
                member=member,
                first=path.occupations[member.occupations[0]].route,
                entry=entry,
                exit=min(entry + 1, len(path.routes) - 1),
                follows=tuple(numbers[other.key] for other in stay.members[:place] if member.arrives),
                givers=tuple(numbers[own.giver.key] for own in taken if own.giver.key in keys),
                ahead=tuple(numbers[own.key] for own in before if _way_out(railway, own) == _way_out(railway, member)),
                come_token=1 << self._tokens - 2,
                gone_token=1 << self._tokens - 1,
            )


def _hold(held: list[int], bits: int, first: int, after: int) -> None:
    for granted in range(first, after):
        held[granted] |= bits


def _cleared(path: Path, part: Part) -> int:
    """With how many routes a train can get clear of the platform."""
    others = frozenset(range(len(path.occupations))) - frozenset(part.member.occupations)
    held = holdings_of(path, others).held
    return max(part.entry + 1, *(granted + 1 for granted, sections in enumerate(held) if sections), 0)


def _way_out(railway: Railway, member: Member) -> tuple[str, int]:
    path = railway.paths[member.key]
    place = path.place(path.calls_m[member.call] + 0.01)
    return place.track, place.direction
