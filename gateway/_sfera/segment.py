"""The segment profile. One covers a train's whole path, so a location on it is a `run_m`.

It is named after its contents: trains over the same path share it, and a change makes a new one.
"""

import hashlib
import zlib
from collections.abc import Iterator

from lxml import etree

from gateway._ground import Terms
from gateway._sfera import sbb
from gateway._sfera.documents import Element, element, kmh, zone
from gateway._sfera.running import known
from ovm import Railway, Station, Train
from ovm._running import course_of

MAJOR = "1"
MINOR = "0"
_CODES = 99_999
_TOP_MPS = 600 / 3.6


def point_id(point: int) -> str:
    return f"P{point}"


def warm_up(railway: Railway) -> None:
    """Loads the kernels that a profile needs, so that no device waits for that."""
    for train in list(railway.trains.values())[:1]:
        known(railway, train)


def segment_id(railway: Railway, train: Train, terms: Terms) -> str:
    def digest() -> str:
        return hashlib.sha256(b"".join(map(etree.tostring, _parts(railway, train, terms)))).hexdigest()[:20]

    return railway.paths[train.key]._memo.once(("segment", course_of(railway, train), terms.wording), digest)


def segment_profile(railway: Railway, train: Train, terms: Terms, manager: str) -> Element:
    ends = (railway.infrastructure.station_name(call.station) for call in (train.calls[0], train.calls[-1]))
    return element(
        "SegmentProfile",
        zone(manager),
        *_parts(railway, train, terms),
        SP_ID=segment_id(railway, train, terms),
        SP_VersionMajor=MAJOR,
        SP_VersionMinor=MINOR,
        SP_Length=float(railway.paths[train.key].length_m),
        SP_Name=" - ".join(ends),
        SP_Status="Valid",
    )


def _location_codes(railway: Railway) -> dict[str, int]:
    """The last five digits of a station's own code, or else a number made from its id."""
    stations = railway.infrastructure.stations.values()
    codes = dict[str, int]()
    taken = set[int]()
    own = {s.id: int(s.code[-5:]) for s in stations if s.code.isascii() and s.code.isdigit()}
    for station in sorted(stations, key=lambda station: (station.id not in own, station.id)):
        code = own.get(station.id) or zlib.crc32(station.id.encode()) % _CODES + 1
        while code in taken and len(taken) < _CODES:
            code = code % _CODES + 1
        taken.add(codes.setdefault(station.id, code))
    return codes


def _parts(railway: Railway, train: Train, terms: Terms) -> Iterator[Element]:
    """There is a timing point wherever a target can be. Some clients need a location for each: it is the nearest."""
    path = railway.paths[train.key]
    itinerary = known(railway, train).itinerary
    codes = railway._network.memo.once("location codes", lambda: _location_codes(railway))
    stations = [railway.infrastructure.stations.get(c.station) or Station(id=c.station, name="") for c in train.calls]

    # A client finds a name by its code, so even stations that the infrastructure lacks must not share one.
    strangers = list(dict.fromkeys(station.id for station in stations if station.id not in codes))

    def location(station: Station) -> list[Element]:
        code = codes.get(station.id) or _CODES - strangers.index(station.id)
        return [element("teltsi_CountryCodeISO", terms.country), element("teltsi_LocationPrimaryCode", str(code))]

    calls = {itinerary.point_at(run_m): index for index, run_m in enumerate(path.calls_m)}
    signals = {itinerary.point_at(route.signal_m): route.signal for route in path.routes if route.signal is not None}
    points = []
    near = 0
    for point, run_m in enumerate(itinerary.points_m):
        while near + 1 < len(stations) and sum(path.calls_m[near : near + 2]) / 2 < run_m:
            near += 1
        station = stations[calls.get(point, near)]
        call = train.calls[calls[point]] if point in calls else None
        name = (station.name or station.id) if call else signals.get(point)
        points.append(
            element(
                "TimingPoint",
                element("TAF_TAP_LocationReference", *location(station)),
                element("TP_Name", name=name) if name else None,
                element("StoppingPointLocation") if call and call.stops else None,
                TP_ID=point_id(point),
                location=run_m,
                TP_type="Station" if call else "Signal with detection" if point in signals else "Other",
            )
        )
    posts = (
        element(
            "Signal",
            element("Signal_ID", signal_ID_Physical=name, location=itinerary.points_m[point]),
            *(sbb.signal_details(name) if terms.is_sbb else ()),
        )
        for point, name in signals.items()
    )
    origin_speed, *speed_changes = sbb.line_speeds(path)
    changes = (sbb.speed_change(speed, terms) for speed in speed_changes if terms.is_sbb)
    yield element("SP_Points", *points, *posts, *changes)
    areas = (
        element(
            "TAF_TAP_Location",
            element(
                "TAF_TAP_LocationIdent",
                *location(station),
                element("teltsi_PrimaryLocationName", (station.name or station.id)[:255]),
            ),
            sbb.origin_speed(origin_speed, terms) if terms.is_sbb and index == 0 else None,
            startEndQualifier="StartsEnds",
            startLocation=float(run_m),
            endLocation=float(run_m),
            TAF_TAP_location_abbreviation=station.code or None,
        )
        for index, (station, run_m) in enumerate(zip(stations, path.calls_m, strict=True))
    )
    yield element("SP_Areas", *areas)
    yield element("SP_Characteristics", _speeds(path.limits, path.length_m), _gradients(path.gradients, path.length_m))
    if terms.is_sbb:
        rows_m = [itinerary.points_m[point] for point in (*calls, *signals)]
        rows_m += [speed.from_m for speed in speed_changes]
        yield sbb.segment_context(railway, path, rows_m)


def _speeds(limits: tuple[tuple[float, float], ...], length_m: float) -> Element:
    """It starts with the lowest limit that the train stands in at its origin."""

    def speed(tag: str, speed_mps: float, location: float | None = None) -> Element:
        return element(tag, SSP_Speed=kmh(min(speed_mps, _TOP_MPS)), SSP_Front=False, location=location)

    behind = [speed_mps for run_m, speed_mps in limits if run_m <= 0] or [limits[0][1]]
    ahead = [(0.0, behind[-1])] * (behind[-1] > min(behind)) + [pair for pair in limits if 0 < pair[0] < length_m]
    changes = (speed("StaticSpeedProfileChange", speed_mps, float(run_m)) for run_m, speed_mps in ahead)
    return element("StaticSpeedProfile", speed("StaticSpeedProfileStart", min(behind)), *changes)


def _gradients(gradients: tuple[tuple[float, float], ...], length_m: float) -> Element:
    def slope(tag: str, rise: float, location: float | None = None) -> Element:
        way = "Downhill" if rise < 0 else "Uphill"
        return element(tag, gradientValue=float(abs(rise)), gradientDirection=way, location=location)

    first = next((rise for run_m, rise in reversed(gradients) if run_m <= 0), gradients[0][1])
    changes = (slope("GradientChange", rise, float(run_m)) for run_m, rise in gradients if 0 < run_m < length_m)
    return element("Gradient", slope("GradientStart", first), *changes)
