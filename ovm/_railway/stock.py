"""Which trains of a railway give vehicles to which, looked up by train."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ovm._railway.path import Path
from ovm._railway.stays import Member, Passing, Stay, passings_of, stays_of
from ovm._railway.timetable import Train


class Membership(NamedTuple):
    stay: Stay
    member: Member


def works_alike(one: Train, other: Train) -> bool:
    """Whether two forms of a train on one path are the same to the stock, as when only a delay is announced."""

    def terms(train: Train) -> list[object]:
        return [(c.station, c.stops, c.arrival_s, c.departure_s, c.takes, c._is_called_on) for c in train.calls]

    return terms(one) == terms(other)


class Stock:
    def __init__(self, trains: Mapping[str, Train], paths: Mapping[str, Path]) -> None:
        self.taken: dict[str, list[Passing]] = defaultdict(list)
        self.given: dict[str, list[Passing]] = defaultdict(list)
        for passing in passings_of(trains):
            self.taken[passing.taker.key].append(passing)
            self.given[passing.giver.key].append(passing)
        self.stays = stays_of(trains, paths) if self.taken else []
        self._memberships: dict[str, list[Membership]] = defaultdict(list)
        for stay in self.stays:
            for member in stay.members:
                self._memberships[member.key].append(Membership(stay, member))

    def memberships(self, key: str) -> list[Membership]:
        return self._memberships.get(key, [])

    def at_origin(self, key: str) -> Stay | None:
        return next((stay for stay, member in self.memberships(key) if not member.arrives), None)

    def shared(self, one: str, other: str) -> list[Member]:
        """The first train's part in each stay that has the other too."""
        own = self.memberships(one)
        return [member for stay, member in own if any(another.key == other for another in stay.members)]

    def linked(self, keys: set[str]) -> set[str]:
        """With the trains that these take vehicles from, or stand with."""
        givers = (passing.giver.key for key in keys for passing in self.taken.get(key, ()))
        members = (member.key for key in keys for stay, _ in self.memberships(key) for member in stay.members)
        return {*keys, *givers, *members}
