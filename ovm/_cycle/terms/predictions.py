"""The trains' bounds, as a plan publishes them. They stay packed until somebody asks for one."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ovm._compiled import Floats, Record, Single, Table, dtype_of, record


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


@record
class PackedWindow(Record):
    start_s: Single
    end_s: Single
    earliest_s: Single
    latest_s: Single


@record
class PackedPoint(Record):
    run_m: float
    fastest_s: Single
    lower_s: Single
    upper_s: Single


_HEAD = struct.Struct("<dq")
_WINDOW_BYTES = dtype_of(PackedWindow).itemsize
_POINT_BYTES = dtype_of(PackedPoint).itemsize


def pack(
    now_s: float, ends: Iterable[tuple[int, int, int]], windows: Table[PackedWindow], points: Table[PackedPoint]
) -> Iterator[tuple[int, bytes]]:
    """Each of `ends` is a train, and where its rows end in the two tables. Their clock times count from `now_s`."""
    window_rows = windows.view().view(np.uint8).data
    point_rows = points.view().view(np.uint8).data
    window = point = 0
    for train, window_end, point_end in ends:
        own_windows = window_rows[window * _WINDOW_BYTES : window_end * _WINDOW_BYTES]
        own_points = point_rows[point * _POINT_BYTES : point_end * _POINT_BYTES]
        yield train, b"".join((_HEAD.pack(now_s, window_end - window), own_windows, own_points))
        window = window_end
        point = point_end


def _unpack(packed: bytes) -> Prediction:
    now_s, count = _HEAD.unpack_from(packed)
    windows = np.frombuffer(packed, dtype_of(PackedWindow), count, _HEAD.size)
    points = np.frombuffer(packed, dtype_of(PackedPoint), offset=_HEAD.size + windows.nbytes)

    def clock_s(since_s: NDArray[Any]) -> Floats:
        return since_s.astype(np.float64) + float(now_s)

    return Prediction(
        run_m=points["run_m"].copy(),
        fastest_s=points["fastest_s"].astype(np.float64),
        lower_s=clock_s(points["lower_s"]),
        upper_s=clock_s(points["upper_s"]),
        window_start_s=clock_s(windows["start_s"]),
        window_end_s=clock_s(windows["end_s"]),
        window_earliest_s=clock_s(windows["earliest_s"]),
        window_latest_s=clock_s(windows["latest_s"]),
    )


class Predictions(Mapping[str, Prediction]):
    """A train that was not predicted again has the very same bytes as in the plan before."""

    def __init__(self, packed: Mapping[str, bytes]) -> None:
        self.packed = packed
        self._unpacked: dict[str, Prediction] = {}

    def __getitem__(self, key: str) -> Prediction:
        if key not in self._unpacked:
            self._unpacked[key] = _unpack(self.packed[key])
        return self._unpacked[key]

    def __contains__(self, key: object) -> bool:
        return key in self.packed

    def __iter__(self) -> Iterator[str]:
        return iter(self.packed)

    def __len__(self) -> int:
        return len(self.packed)
