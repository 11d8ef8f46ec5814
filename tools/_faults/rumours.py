"""The lies of a feed."""

from dataclasses import replace
from random import Random

from gateway._ground import Observation
from ovm import Railway

_WRONG_TIMES_S = (-3600.0, -300.0, 45.0, 3600.0)


def distorted(seen: Observation, railway: Railway, random: Random) -> Observation:
    """Of another train, which may have a unit; at another time; or anywhere on the train's path."""
    lie = random.choice(("train", "time", "place"))
    if lie == "train":
        return replace(seen, train=random.choice([*(train.number for train in railway.trains.values()), "ghost"]))
    if lie == "time":
        return replace(seen, time_s=seen.time_s + random.choice(_WRONG_TIMES_S))
    train = random.choice(list(railway.trains.values()))
    signals = [route.signal for route in railway.paths[train.key].routes if route.signal is not None]
    return Observation(train=train.number, time_s=seen.time_s, signal=random.choice(signals))
