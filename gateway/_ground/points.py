"""A train's targets as the points of one datagram."""

from collections.abc import Callable, Sequence

from gateway._wire import MAX_DATAGRAM_BYTES, TAG_BYTES, Location, Point, point_bytes
from ovm import Target

_FRAME_BYTES = 24 + TAG_BYTES + 13
"""The header without its train number, the tag, and the fields of a Targets message before its points."""


def fit_points(number: str, targets: Sequence[Target], locate: Callable[[float], Location]) -> tuple[Point, ...]:
    """In running order. If not all fit, the mandatory one, the binding ones and then the nearest are kept."""
    points = [
        Point(
            location=locate(target.run_m),
            time_s=target.time_s,
            speed_mps=target.speed_mps,
            reason=target.reason,
            mandatory=target.mandatory,
            time_is_upper=target.time_bound == "upper",
            speed_is_upper=target.speed_bound == "upper",
            binding=target.binding,
        )
        for target in targets
    ]
    room = MAX_DATAGRAM_BYTES - _FRAME_BYTES - len(number.encode())
    kept = []
    for index in sorted(range(len(points)), key=lambda i: (not points[i].mandatory, not points[i].binding, i)):
        room -= point_bytes(points[index])
        if room < 0:
            break
        kept.append(index)
    return tuple(points[index] for index in sorted(kept))
