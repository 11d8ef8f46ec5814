"""For each train, the unit that speaks for it and what that unit has been told."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gateway._ground.locations import Atlas, Kind
from gateway._ground.points import fit_points
from gateway._ground.units import Unit, Units
from gateway._wire import Action, Advice, Body, Frame, Point, Report, Targets, encode
from ovm import SpeedAdvice, Target

VALID_S = 90.0
_LONGEST_S = 120.0
"""However often a unit asks for it, no plan outlasts the last cycle that gave it by more than this."""
_U32 = 1 << 32
_ACTIONS = {"hold": Action.HOLD_SPEED, "coast": Action.COAST, "stop": Action.STOP}

Address = tuple[str, int]
"""A host and a port, or an MQTT topic and 0."""


def is_topic(address: Address) -> bool:
    return "/" in address[0]


def address_text(address: Address) -> str:
    host, port = address
    if is_topic(address):
        return f"SFERA {host.split('/')[5] if host.count('/') == 5 else 'event'}"
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class Datagram(NamedTuple):
    data: bytes
    address: Address


@dataclass(slots=True, kw_only=True)
class RadioLink:
    number: str
    unit: int
    address: Address
    heard_s: float
    kind: Kind = "run"
    advised: bool = True
    wants_advice: bool = False
    acknowledged: int = 0
    plan: int = 0
    targets: tuple[Target, ...] = ()
    advice: SpeedAdvice | None = None
    planned_s: float | None = None
    """When a cycle last gave these targets."""
    is_in_step: bool = True
    """Off from a step of our clock until a report agrees with that. A plan dated far ahead would outrank all others."""


class Links:
    def __init__(self, units: Units, atlas: Atlas) -> None:
        self._units = units
        self._atlas = atlas
        self.by_train: dict[str, RadioLink] = {}
        self._points: dict[str, tuple[tuple[Target, ...], Kind, tuple[Point, ...]]] = {}

    def drop(self, key: str) -> None:
        self.by_train.pop(key, None)
        self._points.pop(key, None)

    def renew(self, link: RadioLink, targets: tuple[Target, ...], now_s: float) -> None:
        """Numbers follow the clock, so that a restarted gateway does not give a used number to other points."""
        unit = self._units.known[link.unit]
        number = max(link.plan + 1, unit.plan + 1, math.floor(now_s))
        link.plan = (number - 1 + (number == link.acknowledged)) % (_U32 - 1) + 1
        link.targets = targets

    def tell(self, key: str, now_s: float, valid_s: float = VALID_S) -> list[Datagram]:
        link = self.by_train[key]
        valid_until_s = now_s + valid_s
        if valid_s and link.planned_s is not None:
            valid_until_s = min(valid_until_s, link.planned_s + _LONGEST_S)
        if not (link.targets and link.is_in_step) or is_topic(link.address) or valid_until_s < now_s:
            return []
        known = self._points.get(key)
        if known is None or known[0] is not link.targets or known[1] != link.kind:
            points = fit_points(link.number, link.targets, lambda run_m: self._atlas.location(key, run_m, link.kind))
            known = self._points[key] = link.targets, link.kind, points
        unit = self._units.known[link.unit]
        self._date(unit, now_s, differs=unit.plan != link.plan or not valid_s)
        unit.plan = link.plan
        body: Body = Targets(plan=link.plan, valid_until_s=valid_until_s, points=known[2])
        if link.wants_advice:
            advice = link.advice
            stop_m = next(target.run_m for target in link.targets if target.mandatory)
            body = Advice(
                plan=link.plan,
                valid_until_s=valid_until_s,
                reason=advice.reason if advice else 0,
                action=_ACTIONS[advice.action] if advice else Action.NO_ADVICE,
                # Rounding to the wire's centimetres must not take it over a limit.
                speed_mps=math.floor(advice.speed_mps * 100 + 1e-6) / 100 if advice else 0,
                until=self._atlas.location(key, advice.until_m if advice else stop_m, link.kind),
            )
        return [self.send(link.unit, unit, link.number, body, link.address, unit.plan_s)]

    def end(self, frame: Frame, unit: Unit, address: Address, now_s: float) -> list[Datagram]:
        """Ends the plan that a report names, of which we may know nothing else. Its one point is where the train is."""
        report = frame.body
        if not isinstance(report, Report) or not report.plan or is_topic(address):
            return []
        self._date(unit, now_s, differs=True)
        # By the unit's own clock too, which may be behind ours.
        past_s = min(now_s, frame.time_s)
        here = Point(location=report.location, time_s=past_s, speed_mps=report.speed_mps, mandatory=True)
        body: Body = Targets(plan=report.plan, valid_until_s=past_s, points=(here,))
        if report.wants_advice:
            body = Advice(
                plan=report.plan,
                valid_until_s=past_s,
                reason=0,
                action=Action.NO_ADVICE,
                speed_mps=0,
                until=report.location,
            )
        return [self.send(frame.unit, unit, frame.train, body, address, unit.plan_s)]

    def _date(self, unit: Unit, now_s: float, differs: bool) -> None:
        """A unit tells the newer of two plans by their frame times alone."""
        unit.plan_s = max(now_s, round(unit.plan_s + 0.001 * differs, 3))
        self._units.last_plan_s = max(self._units.last_plan_s, unit.plan_s)

    def send(self, number: int, unit: Unit, train: str, body: Body, address: Address, time_s: float) -> Datagram:
        unit.sequence = (unit.sequence + 1) % _U32
        frame = Frame(unit=number, sequence=unit.sequence, time_s=time_s, train=train, body=body)
        return Datagram(encode(frame, self._units.key(number)), address)
