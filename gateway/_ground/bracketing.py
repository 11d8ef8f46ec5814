"""Actual times at stations, from observations that may be minutes apart.

    last observation              station                this one
          o--------------------------|--------------------------o
          |--- fastest run --> soonest     latest <-- fastest --|

What happened at the station lies between the two, and is taken to be in the middle.
"""

from collections.abc import Iterator

from gateway._ground.events import Passage
from gateway._ground.fastest import Fastest
from gateway._ground.passages import Progress
from ovm import Path, Train, TrainState

AT_STATION_M = 150.0
"""A vehicle's antenna may be anywhere along the platform."""
_WIDEST_S = 300.0
"""A time that is known no better than this is not worth keeping."""


def advance(
    train: Train, path: Path, fastest: Fastest, progress: Progress, last: TrainState, state: TrainState
) -> Iterator[tuple[Progress, Passage | None]]:
    call, standing = progress
    while call < len(train.calls):
        at_m = path.calls_m[call]
        final = call == len(train.calls) - 1
        stops = train.calls[call].stops
        if (standing and final) or state.run_m < at_m - AT_STATION_M * (stops or final):
            return
        beyond = state.run_m > at_m + AT_STATION_M * stops
        latest_s = state.time_s - fastest.between_s(at_m, state.run_m) * beyond
        if standing:
            if not beyond:
                return
            # It cannot have left before it was last seen there, nor as a rule before its time.
            soonest_s = max(last.time_s - last.earlier_s + fastest.between_s(last.run_m, at_m), train._leaves_s(call))
            passage = Passage(train, call, "departure", _middle_s(soonest_s, latest_s))
            call += 1
            standing = False
        else:
            soonest_s = last.time_s + fastest.between_s(last.run_m, at_m)
            passage = Passage(train, call, "arrival" if stops or final else "pass", _middle_s(soonest_s, latest_s))
            standing = stops or final
            call += not standing
        yield (call, standing), passage if latest_s - soonest_s <= _WIDEST_S else None


def _middle_s(soonest_s: float, latest_s: float) -> float:
    return min((soonest_s + latest_s) / 2, latest_s + 30)
