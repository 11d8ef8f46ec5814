"""What SBB's app needs beyond the standard.

The app shows a journey as a table, with a row for each station, signal and change of line speed. It places the
train on the last row that it has passed, and moves each end of an advised speed to the nearest row:

    rows      Aston ------ S1 ------------ S2 ------------ S3 ------ Brook
    advice                           [train ............ until]
    nearest                                S2 ============ S3         not shown until S2
    sent                   S1 ============================ S3

So the ends are put on rows here, outwards. Kilometres, line speeds and texts it reads from parameters of its network.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from lxml import etree

from gateway._ground import Terms
from gateway._sfera.documents import Element, element, kmh
from gateway._sfera.sessions import Session
from ovm import Path, Railway
from ovm._railway import km_on

NETWORK = "0085"
"""The app addresses this company, whichever ground it is connected to."""
_JITTER_M = 50.0
"""A position may fall back by this much without leaving the advice."""
_SAME_M = 1.0
_TOP_MPS = 600 / 3.6


class LineSpeed(NamedTuple):
    from_m: float
    kmh: int


class Stretch(NamedTuple):
    from_m: float
    to_m: float


def is_app(session: Session, terms: Terms) -> bool:
    """Other units may share the site. They are known by telling their position where the app asks for it."""
    return terms.is_sbb and not session.locates_itself


def line_speeds(path: Path) -> list[LineSpeed]:
    """The first holds at the origin, and each other is a change."""
    speeds: list[LineSpeed] = []
    for run_m, speed_mps in path.limits:
        speed = LineSpeed(from_m=max(float(run_m), 0.0), kmh=kmh(min(speed_mps, _TOP_MPS)))
        if speeds and int(speeds[-1].from_m) == int(speed.from_m):
            # The app counts in whole metres, and would keep only the later of the two.
            speeds.pop()
        if run_m < path.length_m and not (speeds and speeds[-1].kmh == speed.kmh):
            speeds.append(speed)
    return speeds


def shown_stretch(
    path: Path, advice: Stretch, at_m: float, speed_kmh: int, slower_m: Iterable[float]
) -> Stretch | None:
    """From a row behind the train to one ahead, but not into a lower limit. `slower_m` is where restrictions begin."""
    rows_m = sorted([*path.calls_m, *(route.signal_m for route in path.routes if route.signal is not None)])
    speeds = line_speeds(path)
    starts_m = [0.0, *(row_m for row_m in rows_m if row_m <= advice.from_m - _JITTER_M)]
    starts_m += [after.from_m for before, after in pairwise(speeds) if before.kmh < speed_kmh and after.from_m <= at_m]
    ends_m = [*rows_m, *slower_m, *(speed.from_m for speed in speeds if speed.kmh < speed_kmh)]
    ends_m = [end_m for end_m in ends_m if end_m >= advice.to_m - _SAME_M and int(end_m) > int(at_m)]
    return Stretch(from_m=float(max(starts_m)), to_m=float(min(ends_m))) if ends_m and speed_kmh else None


def brake_series(terms: Terms) -> tuple[str, str]:
    """The letter and the percentage. The app shows line speeds only for the series that the train has."""
    return terms.brake_series[0], terms.brake_series[1:]


def origin_speed(speed: LineSpeed, terms: Terms) -> Element:
    """It goes into the origin's location, where it makes no row of its own."""
    text = _escaped(element("lineSpeed", _velocity(speed, terms)))
    return element("TAF_TAP_Location_NSP", *_group("newLineSpeed", xmlNewLineSpeed=text))


def speed_change(speed: LineSpeed, terms: Terms) -> Element:
    text = _escaped(element("lineSpeed", element("speeds", _velocity(speed, terms))))
    return element("NetworkSpecificPoint", *_group("newLineSpeed", xmlNewLineSpeed=text), location=speed.from_m)


def signal_details(name: str) -> Iterator[Element]:
    """The app hides a signal that has no function, and we know of none but to protect a block."""
    yield element("SignalFunction", "block")
    yield element("SignalPhysicalCharacteristics", visualIdentifier=name)


def segment_context(railway: Railway, path: Path, rows_m: Iterable[float]) -> Element:
    points = (
        element(
            "KilometreReferencePoint", element("KM_Reference", kmRef=km_on(railway, path, row_m)), location=float(row_m)
        )
        for row_m in sorted(set(rows_m))
    )
    return element("SP_ContextInformation", *points)


def journey_context(notes: Sequence[Element]) -> Element | None:
    return element("JP_ContextInformation", *notes) if notes else None


def kilometre_note(railway: Railway, path: Path, run_m: float) -> Element:
    """Without one at each end of a restriction, the app discards the whole journey."""
    return _note(run_m, _group("kilometreReferencePoint", kmRef=km_on(railway, path, run_m)))


def text_note(text: str, run_m: float) -> Element:
    return _note(run_m, _group("operationalIndication", type="uncoded", uncodedText=text))


def _note(run_m: float, group: Iterable[Element]) -> Element:
    place = element(
        "JP_ContextInformation_NSP_Constraints",
        startEndQualifier="StartsEnds",
        startLocation=float(run_m),
        endLocation=float(run_m),
    )
    return element("JP_ContextInformation_NSPs", *group, place)


def _group(group: str, **parameters: object) -> Iterator[Element]:
    yield element("teltsi_Company", NETWORK)
    yield element("NSP_GroupName", group)
    for name, value in parameters.items():
        yield element("NetworkSpecificParameter", name=name, value=value)


def _velocity(speed: LineSpeed, terms: Terms) -> Element:
    letter, percentage = brake_series(terms)
    return element("v", trainSeries=letter, brakeSeries=percentage, speed=speed.kmh)


def _escaped(document: Element) -> str:
    """A parameter's value is a small document of its own."""
    return etree.tostring(document, encoding="unicode")
