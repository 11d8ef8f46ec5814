"""Reads SIRI Estimated Timetable and Vehicle Monitoring deliveries, as XML or as JSON.

Both are brought into one form, a tree of dictionaries with lower-case names, in which each value may be a list.
"""

import json
import math
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from lxml import etree

from gateway._feeds.message import FeedError, Journey, Message, Position, StopUpdate, Timing
from railml import decode_text

Node = Any

_SERVICES = {"ET": "EstimatedTimetableRequest", "VM": "VehicleMonitoringRequest"}
_NAMESPACE = "http://www.siri.org.uk/siri"


def read_siri(data: bytes, zone: ZoneInfo) -> Message:
    """A time without an offset is in `zone`."""
    delivery = next(_anywhere(_tree(data), "servicedelivery"), None)
    if delivery is None:
        raise FeedError("the answer has no SIRI ServiceDelivery; check the url, and the kind")
    reader = _Reader(zone)
    journeys = [reader.journey(node) for node in _anywhere(delivery, "estimatedvehiclejourney")]
    for activity in _anywhere(delivery, "vehicleactivity"):
        for node in _all(activity, "monitoredvehiclejourney"):
            journey = reader.journey(node)
            journey.time_s = reader.time_s(node, "locationrecordedattime") or reader.time_s(activity, "recordedattime")
            journeys.append(journey)
    if not journeys and next(_anywhere(delivery, "errorcondition"), None):
        raise FeedError("the SIRI service answers with an ErrorCondition; check the key and the requestor")
    return Message(reader.time_s(delivery, "responsetimestamp"), journeys)


def siri_request(service: str, requestor: str, now: datetime) -> bytes:
    """For a service that wants to be asked by POST."""

    def add(parent: Any, name: str, text: str | None = None) -> Any:
        child = etree.SubElement(parent, f"{{{_NAMESPACE}}}{name}")
        child.text = text
        return child

    stamp = now.isoformat(timespec="seconds")
    root = etree.Element(f"{{{_NAMESPACE}}}Siri", {"version": "2.0"}, {None: _NAMESPACE})  # type: ignore[dict-item]
    request = add(root, "ServiceRequest")
    add(request, "RequestTimestamp", stamp)
    add(request, "RequestorRef", requestor)
    wanted = add(request, _SERVICES[service])
    wanted.set("version", "2.0")
    add(wanted, "RequestTimestamp", stamp)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")


class _Reader:
    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone

    def time_s(self, node: Node, name: str) -> float | None:
        try:
            moment = datetime.fromisoformat(_text(node, name))
            time_s = moment.replace(tzinfo=moment.tzinfo or self._zone).timestamp()
        except (ValueError, OverflowError):
            return None
        # Some services write the year 1 or 1970 for a time that they do not have.
        return time_s if moment.year > 1970 else None

    def journey(self, node: Node) -> Journey:
        frame = next(_all(node, "framedvehiclejourneyref"), node)
        trip_id = _text(frame, "datedvehiclejourneyref") or _text(node, "estimatedvehiclejourneycode")
        numbers = [*map(_value, _anywhere(node, "trainnumberref")), _text(node, "vehiclejourneyname")]
        numbers += [trip_id, _text(node, "vehicleref")]
        day = _text(frame, "dataframeref")
        calls = [
            *((call, True) for name in ("recordedcall", "previouscall") for call in _anywhere(node, name)),
            *(
                (call, False)
                for name in ("estimatedcall", "monitoredcall", "onwardcall")
                for call in _anywhere(node, name)
            ),
        ]
        running = [(call, past) for call, past in calls if not _flag(call, "cancellation")]
        return Journey(
            trip_id=trip_id,
            numbers=tuple(filter(None, numbers)),
            day=day if re.fullmatch(r"\d{4}-\d\d-\d\d", day) else "",
            route_id=_text(node, "lineref"),
            position=_position(node),
            stops=[self._stop(call, past) for call, past in running],
            delay_s=_duration_s(_text(node, "delay")),
            cancelled=_flag(node, "cancellation") or (len(calls) > 1 and not running and _is_whole(node)),
            added=_flag(node, "extrajourney"),
        )

    def _stop(self, call: Node, past: bool) -> StopUpdate:
        names = _text(call, "stoppointref"), _text(call, "stoppointname")
        return StopUpdate(
            names=tuple(filter(None, names)),
            arrival=self._timing(call, "arrival", past),
            departure=self._timing(call, "departure", past),
        )

    def _timing(self, call: Node, event: str, past: bool) -> Timing | None:
        aimed_s = self.time_s(call, f"aimed{event}time")
        if (actual_s := self.time_s(call, f"actual{event}time")) is not None:
            return Timing(time_s=actual_s, actual=True, aimed_s=aimed_s)
        expected_s = None if past else self.time_s(call, f"expected{event}time")
        return Timing(time_s=expected_s, actual=False, aimed_s=aimed_s) if expected_s or aimed_s else None


def _is_whole(journey: Node) -> bool:
    return _flag(journey, "iscompletestopsequence")


def _position(journey: Node) -> Position | None:
    location = next(_all(journey, "vehiclelocation"), None)
    try:
        position = Position(float(_text(location, "latitude")), float(_text(location, "longitude")))
    except ValueError:
        return None
    return position if math.isfinite(position.lat + position.lon) and (position.lat or position.lon) else None


def _duration_s(text: str) -> float | None:
    """Like PT2M30S, or -PT40S."""
    if not (parts := re.fullmatch(r"(-?)P(?:0+[YMD])*T(?:(\d{1,3})H)?(?:(\d{1,5})M)?(?:(\d{1,6})(?:\.\d+)?S)?", text)):
        return None
    sign, hours, minutes, seconds = parts.groups("0")
    return (-1 if sign else 1) * (int(hours) * 3600.0 + int(minutes) * 60 + int(seconds))


def _tree(data: bytes) -> Node:
    text = decode_text(data).lstrip("\ufeff \t\r\n")
    try:
        if not text.startswith("<"):
            return json.loads(text, object_hook=lambda own: {name.lower(): value for name, value in own.items()})
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
        return _branch(etree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text, flags=re.S), parser))
    except (ValueError, RecursionError, etree.XMLSyntaxError) as error:
        raise FeedError("the answer is neither whole XML nor whole JSON; check the url, and the kind") from error


def _branch(element: Any) -> Node:
    if not len(element):
        return element.text
    children: dict[str, list[Node]] = {}
    for child in element.iterchildren("*"):
        children.setdefault(child.tag.rpartition("}")[2].lower(), []).append(_branch(child))
    return children


def _all(node: Node, name: str) -> Iterator[Node]:
    if isinstance(node, dict) and (found := node.get(name)) is not None:
        yield from found if isinstance(found, list) else [found]


def _anywhere(node: Node, name: str) -> Iterator[Node]:
    """In the order of the document. It does not look inside what it finds."""
    todo = [node]
    while todo:
        node = todo.pop()
        if isinstance(node, dict) and name in node:
            yield from _all(node, name)
        elif isinstance(node, dict | list):
            todo += reversed(node.values() if isinstance(node, dict) else node)


def _value(node: Node) -> str:
    """In JSON, a text may be wrapped as {"value": ...}."""
    node = node.get("value") if isinstance(node, dict) else node
    return str(node).strip() if isinstance(node, str | int | float) else ""


def _text(node: Node, name: str) -> str:
    return _value(next(_all(node, name), None))


def _flag(node: Node, name: str) -> bool:
    return _text(node, name).lower() in ("true", "1")
