"""The trains' bounds, as a plan publishes them. They stay packed until somebody asks for one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ovm._compiled import Floats


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Prediction:
    """A train's bounds after resolution. The arrays are not to be written to.

    The first four have a row for each point of the path ahead, and two where the train waits. The windows
    have one for each of `Path.occupations`. Start and end are by this plan. Earliest and latest allow for later
    cycles loosening a hold or dropping a deadline.
    """

    run_m: Floats
    fastest_s: Floats
    lower_s: Floats
    upper_s: Floats
    window_start_s: Floats
    window_end_s: Floats
    window_earliest_s: Floats
    window_latest_s: Floats


class Predictions(Mapping[str, Prediction]):
    """A train's bytes are floats: the number of its windows, then those by fours, then its points by fours.

    A train that was not predicted again has the very same bytes as in the plan before.
    """

    def __init__(self, packed: Mapping[str, bytes]) -> None:
        self.packed = packed
        self._unpacked: dict[str, Prediction] = {}

    def __getitem__(self, key: str) -> Prediction:
        if key not in self._unpacked:
            figures = np.frombuffer(self.packed[key])
            windows, points = np.split(figures[1:].reshape(-1, 4), [int(figures[0])])
            start_s, end_s, earliest_s, latest_s = windows.T.copy()
            run_m, fastest_s, lower_s, upper_s = points.T.copy()
            self._unpacked[key] = Prediction(
                run_m=run_m,
                fastest_s=fastest_s,
                lower_s=lower_s,
                upper_s=upper_s,
                window_start_s=start_s,
                window_end_s=end_s,
                window_earliest_s=earliest_s,
                window_latest_s=latest_s,
            )
        return self._unpacked[key]

    def __contains__(self, key: object) -> bool:
        return key in self.packed

    def __iter__(self) -> Iterator[str]:
        return iter(self.packed)

    def __len__(self) -> int:
        return len(self.packed)
