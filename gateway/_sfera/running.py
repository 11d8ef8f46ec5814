"""What every profile of a train needs again. It is kept for as long as the train stays the same."""

import hashlib
from typing import NamedTuple

from ovm import Railway, Train
from ovm._running import Itinerary, itinerary_of


class Run(NamedTuple):
    """A train, and a railway that has its path."""

    railway: Railway
    train: Train


class Known(NamedTuple):
    itinerary: Itinerary
    digest: str
    """Of its calls and its formation."""


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def known(railway: Railway, train: Train) -> Known:
    """It is kept with the train's path, by its number, so the next day's run takes its place."""
    by_number = railway.paths[train.key]._memo.once("sfera", dict[str, Known])
    if train.number not in by_number or by_number[train.number].itinerary.train is not train:
        by_number[train.number] = Known(itinerary_of(railway, train), digest((train.calls, train.formation)))
    return by_number[train.number]
