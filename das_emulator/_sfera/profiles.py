"""Makes a line, a train and a plan of a journey profile and the profiles that it names."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from lxml import etree

from das_emulator._cab.advice import Waypoint
from das_emulator._cab.schedule import SAME_PLACE_M
from ovm import Call, Formation, Path, Route, Train

Element = etree._Element
Name = tuple[str, str, str, str]
"""SP or TC, its id, and its major and minor version."""


class Briefing(NamedTuple):
    """`starts_m` says where on the path each segment begins, and `formations` from where each one holds."""

    train: Train
    path: Path
    starts_m: dict[str, float]
    waypoints: tuple[Waypoint, ...]
    formations: dict[float, Formation]

    def leaving(self, run_m: float) -> Train:
        """The train as it is made up when it goes on from here."""
        from_m = max(own_m for own_m in self.formations if own_m <= max(run_m, 0.0) + SAME_PLACE_M)
        return replace(self.train, formation=self.formations[from_m])


def name_of(kind: str, profile: Element) -> Name:
    id, major, minor = (profile.get(f"{kind}_{part}", "") for part in ("ID", "VersionMajor", "VersionMinor"))
    return kind, id, major, minor


def named_in(journey: Element) -> Iterator[tuple[Name, Element]]:
    for kind, tag in (("SP", "SegmentProfileReference"), ("TC", "TrainCharacteristicsRef")):
        yield from ((name_of(kind, reference), reference) for reference in journey.iter(tag))


def time_s(owner: Element | None, name: str) -> float | None:
    return None if owner is None or not (text := owner.get(name)) else datetime.fromisoformat(text).timestamp()


def _seconds(text: str | None) -> float:
    units = {"H": 3600, "M": 60, "S": 1}
    return sum(float(count) * units[unit] for count, unit in re.findall(r"([\d.]+)([HMS])", text or ""))


def _number(owner: Element, name: str) -> float:
    return float(owner.get(name, 0))


def briefing(number: str, journey: Element, profiles: Mapping[Name, Element]) -> Briefing:
    """Raises ValueError or LookupError if they make no sense."""
    starts_m = dict[str, float]()
    start_m = 0.0
    limits = []
    gradients = []
    signals = []
    slow = []
    points: list[tuple[float, Element, Element]] = []
    formations: dict[float, Formation] = {}
    for reference in journey.iter("SegmentProfileReference"):
        segment = profiles[name := name_of("SP", reference)]
        starts_m[name[1]] = start_m
        known = {point.get("TP_ID"): point for point in segment.iter("TimingPoint")}
        for step in segment.iter("StaticSpeedProfileStart", "StaticSpeedProfileChange"):
            limits.append((start_m + _number(step, "location"), _number(step, "SSP_Speed") / 3.6))
        for step in segment.iter("GradientStart", "GradientChange"):
            sign = -1 if step.get("gradientDirection") == "Downhill" else 1
            gradients.append((start_m + _number(step, "location"), sign * _number(step, "gradientValue")))
        signals += [(s.get("signal_ID_Physical"), start_m + _number(s, "location")) for s in segment.iter("Signal_ID")]
        for limit in reference.iterfind("TemporaryConstraints[AdditionalSpeedRestriction]"):
            from_m, to_m = (start_m + _number(limit, f"{end}Location") for end in ("start", "end"))
            slow.append((from_m, to_m, _number(limit[0], "ASR_Speed") / 3.6))
        for constraint in reference.iter("TimingPointConstraints"):
            point = known[constraint[0][0].get("TP_ID")]
            points.append((start_m + _number(point, "location"), point, constraint))
        for stock in reference.iter("TrainCharacteristicsRef"):
            formations[start_m + _number(stock, "location")] = _formation(profiles[name_of("TC", stock)])
        start_m += _number(segment, "SP_Length")
    called = [
        own for own in points if own[2].get("TP_StopSkipPass") == "Stopping_Point" or own in (points[0], points[-1])
    ]
    path = Path(
        legs=(),
        legs_m=(),
        calls_m=tuple(run_m for run_m, _, _ in called),
        reversals_m=(),
        routes=tuple(Route(name, run_m, run_m, run_m, run_m) for name, run_m in signals),
        occupations=(),
        limits=tuple(limits),
        gradients=tuple(gradients) or ((0.0, 0.0),),
    )
    train = Train(number=number, formation=formations[0.0], calls=tuple(_call(*own[1:]) for own in called))
    waypoints = (w for own in points for w in _waypoints(own[0], own[2], own in called))
    return Briefing(train, path.restricted(slow), starts_m, tuple(sorted(waypoints)), formations)


def _call(point: Element, constraint: Element) -> Call:
    departure = constraint.find("StoppingPointDepartureDetails")
    return Call(
        station=point.get("TP_ID", ""),
        stops=constraint.get("TP_StopSkipPass") == "Stopping_Point",
        arrival_s=time_s(constraint, "TP_latestArrivalTime"),
        departure_s=time_s(departure, "departureTime"),
    )


def _waypoints(run_m: float, constraint: Element, called: bool) -> Iterator[Waypoint]:
    if (leave_s := time_s(constraint.find("StoppingPointDepartureDetails"), "departureTime")) is not None:
        yield Waypoint(run_m, leave_s, "not before")
    if (latest_s := time_s(constraint, "TP_latestArrivalTime")) is None:
        return
    if not called:
        yield Waypoint(run_m, latest_s - _seconds(constraint.get("arrivalWindow")), "not before")
        yield Waypoint(run_m, latest_s, "not after")
    elif constraint.get("TP_StopSkipPass") == "Stopping_Point":
        yield Waypoint(run_m, latest_s, "mandatory")


def _formation(stock: Element) -> Formation:
    features = next(stock.iter("TC_Features"))
    top_mps = _number(features, "trainMaxSpeed") / 3.6
    (a, b, c) = (_number(features, f"rolloutCoefficient{n}") for n in "ABC")
    curve = features.iterfind("TractionForceCurve[1]/TractionForceCurveDataPoint")
    return Formation(
        name=stock.get("TC_ID", ""),
        length_m=_number(features, "trainLength"),
        mass_kg=_number(features, "trainWeight") * 1000,
        max_speed_mps=top_mps,
        braking_mps2=_number(features, "comfortableBraking"),
        tractive_effort=tuple((_number(p, "speed") / 3.6, _number(p, "tractionForce")) for p in curve),
        resistance=tuple((float(v), a + b * v + c * v * v) for v in range(int(top_mps) + 3)),
        rotating_mass_factor=_number(features, "rotatingMassFactor") or 1.06,
    )
