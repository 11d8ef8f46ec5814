"""Public recordings of three railways, brought into the form that `ovm backtest` takes.

Two of them come without a timetable, so one is rebuilt from what they say of it.
"""

import csv
import datetime as dt
import gzip
import json
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, zip_longest
from pathlib import Path
from statistics import median
from typing import NamedTuple
from xml.sax.saxutils import quoteattr
from zoneinfo import ZoneInfo

from lxml import etree

from gateway._ground import Observation, StationEvent
from railml import InputError
from tools._input.observations import Actual

_LAST_WORD_S = 150.0
_NEXT_POLL_S = 200.0
_IRISH_LAG_S = 60.0
_IRISH_EVENTS: dict[str, StationEvent] = {"arrived": "arrival", "terminated": "arrival", "departed": "departure"}
_FINNISH_SPEED_MPS = 20.0
_SHORTEST_LINE_M = 1000.0
_DUBLIN = ZoneInfo("Europe/Dublin")

Record = dict[str, str]


class Said(NamedTuple):
    """An operator's own forecast for a train's next stop, and the arrival that followed."""

    train: str
    made_s: float
    station: str
    expected_s: float
    actual_s: float


class Recording(NamedTuple):
    site: Path
    observations: list[Observation]
    actuals: list[Actual] | None = None
    said: Sequence[Said] = ()


def caltrain(data: Path, work: Path) -> Recording:
    """It records no arrivals. The operator's last estimate stands for one, if it was made just before."""
    feed = _file(data, "gtfs-2026.zip")
    rows = list(_records(_file(data, "positions-2026-*.csv.gz")))
    with zipfile.ZipFile(feed) as archive:
        stops = csv.DictReader(archive.read("stops.txt").decode("utf-8-sig").splitlines())
        stations = {stop["stop_id"]: stop["parent_station"] for stop in stops}
    by_train = defaultdict(list)
    for row in rows:
        by_train[row["trip_id"]].append(row)
    actuals = []
    said = []
    for train, own in by_train.items():
        earlier: list[Record] = []
        for row, after in pairwise(own):
            made_s = float(row["poll_epoch_s"])
            soon = float(after["poll_epoch_s"]) - made_s < _NEXT_POLL_S
            if soon and after["next_stop_id"] == row["next_stop_id"]:
                earlier.append(row)
                continue
            actual_s = float(row["operator_predicted_epoch_s"] or 0)
            if soon and abs(actual_s - made_s) <= _LAST_WORD_S:
                station = stations.get(row["next_stop_id"], "")
                actuals.append(Actual(train, station, actual_s))
                said += [
                    Said(train, float(old["poll_epoch_s"]), station, float(old["operator_predicted_epoch_s"]), actual_s)
                    for old in earlier
                    if old["operator_predicted_epoch_s"]
                ]
            earlier = []
    observations = [
        Observation(
            train=row["trip_id"], time_s=float(row["poll_epoch_s"]), lat=float(row["lat"]), lon=float(row["lon"])
        )
        for row in rows
        if row["lat"]
    ]
    return Recording(_site(work, f"gtfs = [{json.dumps(str(feed.resolve()))}]"), observations, actuals, said)


def irish_rail(data: Path, work: Path) -> Recording:
    """A planned time is the median, over the days, of the time of an event less the lateness that it states."""
    places = {
        own.findtext("{*}StationDesc", "").strip(): (
            own.findtext("{*}StationLatitude"),
            own.findtext("{*}StationLongitude"),
        )
        for own in etree.parse(_file(data, "stations.xml")).getroot()
    }
    places = {name: place for name, place in places.items() if float(place[0] or 0)}
    rows = [
        row
        for row in _records(_file(data, "events-*.csv.gz"))
        if row["event"] in _IRISH_EVENTS and row["station"] in places
    ]
    trips = defaultdict(list)
    for row in rows:
        trips[row["train"], row["origin_departure"], row["origin"], row["destination"]].append(row)
    tables: dict[str, list[Sequence[object]]] = {
        "agency": [("agency_name", "agency_url", "agency_timezone"), ("Irish Rail", "", _DUBLIN.key)],
        "stops": [("stop_id", "stop_name", "stop_lat", "stop_lon"), *((n, n, *place) for n, place in places.items())],
        "routes": [("route_id", "route_short_name", "route_type"), *((k, k, 2) for k in {t[0][0] for t in trips})],
        "trips": [("route_id", "service_id", "trip_id", "trip_short_name")],
        "calendar_dates": [("service_id", "date", "exception_type")],
        "stop_times": [("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")],
    }
    for trip, ((train, *_), own) in enumerate(trips.items()):
        if len(calls := list(_irish_calls(own))) > 1:
            tables["trips"].append((train[0], trip, trip, train))
            tables["calendar_dates"] += [(trip, day.replace("-", ""), 1) for day in {row["train_date"] for row in own}]
            tables["stop_times"] += [(trip, sequence, *call) for sequence, call in enumerate(calls)]
    (feed := work / "feed").mkdir()
    for name, table in tables.items():
        with (feed / f"{name}.txt").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(table)
    observations = [
        Observation(
            train=row["train"],
            time_s=float(row["seen_epoch_s"]) - _IRISH_LAG_S,
            station=row["station"],
            event=_IRISH_EVENTS[row["event"]],
        )
        for row in rows
    ]
    return Recording(_site(work, 'gtfs = ["feed"]'), observations)


def _irish_calls(rows: Sequence[Record]) -> Iterator[tuple[str, str, str]]:
    """Of one trip. Trains are also reported at stations that they pass, but those are never their next stop."""
    named = Counter(row["next_stop"] for row in rows)
    stops = {*named, rows[0]["origin"], rows[0]["destination"]}
    planned_s: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row["station"] in stops and row["mins_late"]:
            midnight_s = dt.datetime.fromisoformat(row["train_date"]).replace(tzinfo=_DUBLIN).timestamp()
            time_s = float(row["seen_epoch_s"]) - _IRISH_LAG_S - 60 * float(row["mins_late"]) - midnight_s
            planned_s[row["station"]][_IRISH_EVENTS[row["event"]]].append(time_s)
    medians_s = {station: sorted(map(median, events.values())) for station, events in planned_s.items()}
    left_s = -1.0
    for station, times_s in sorted(medians_s.items(), key=lambda entry: entry[1][-1]):
        arrival_s = max(times_s[0], left_s + 1)
        left_s = max(times_s[-1], arrival_s)
        yield station, _clock(arrival_s), _clock(left_s)


def finland(data: Path, work: Path) -> Recording:
    """It has no coordinates, so its timetable is written as railML, with distances that fit the running times."""
    with gzip.open(_file(data, "live-trains-*.json.gz"), "rt", encoding="utf-8") as file:
        trains = [train for train in json.load(file) if any("actualTime" in row for row in train["timeTableRows"])]
    observations = []
    parts = []
    lengths_m = _finnish_lengths_m(train["timeTableRows"] for train in trains)
    for train in trains:
        rows = [row for row in train["timeTableRows"] if not row["cancelled"]]
        number = f"{train['trainNumber']}-{train['departureDate'][-2:]}"
        parts.append(_finnish_part(number, train["trainCategory"], rows, lengths_m))
        for row in rows:
            if "actualTime" in row and (row["trainStopping"] or row["type"] == "ARRIVAL"):
                event: StationEvent = "arrival" if row["type"] == "ARRIVAL" else "departure"
                time_s = dt.datetime.fromisoformat(row["actualTime"]).timestamp()
                station = row["stationShortCode"]
                observations.append(Observation(train=number, time_s=time_s, station=station, event=event))
    stations = sorted({row["stationShortCode"] for train in trains for row in train["timeTableRows"]})
    days = sorted({row["scheduledTime"][:10] for train in trains for row in train["timeTableRows"]})
    ocps = "".join(f"<ocp id={quoteattr(name)} name={quoteattr(name)}/>" for name in stations)
    periods = "".join(f'<operatingPeriod id="d{day}" startDate="{day}" endDate="{day}" bitMask="1"/>' for day in days)
    (work / "timetable.railml").write_text(
        f'<railml version="2.2"><infrastructure id="i"><operationControlPoints>{ocps}</operationControlPoints>'
        f'</infrastructure><timetable id="t"><operatingPeriods>{periods}</operatingPeriods>'
        f"<trainParts>{''.join(parts)}</trainParts></timetable></railml>",
        encoding="utf-8",
    )
    settings = (
        'railml = ["timetable.railml"]\ntimezone = "UTC"\n[defaults]\ntrain = "regional"\n[assume]\nlay = "tracks"'
    )
    return Recording(_site(work, settings), observations)


def _finnish_lengths_m(runs: Iterable[Sequence[Record]]) -> dict[frozenset[str], float]:
    """Between neighbouring stations: what the fastest train would cover at one speed."""
    lengths_m: dict[frozenset[str], float] = {}
    for rows in runs:
        for leg in pairwise(rows):
            left, reached = (dt.datetime.fromisoformat(row["scheduledTime"]) for row in leg)
            length_m = max((reached - left).total_seconds() * _FINNISH_SPEED_MPS, _SHORTEST_LINE_M)
            ends = frozenset(row["stationShortCode"] for row in leg)
            lengths_m[ends] = min(length_m, lengths_m.get(ends, length_m))
    return lengths_m


def _finnish_part(number: str, category: str, rows: Sequence[Record], lengths_m: Mapping[frozenset[str], float]) -> str:
    if not rows:
        return ""
    day = rows[0]["scheduledTime"][:10]
    calls: list[list[Record]] = []
    for row in rows:
        if calls and calls[-1][-1]["stationShortCode"] == row["stationShortCode"]:
            calls[-1].append(row)
        else:
            calls.append([row])
    points = []
    for call, following in zip_longest(calls, calls[1:]):
        times = " ".join(
            f'{name}="{row["scheduledTime"][11:19]}" {name}Day="{int(row["scheduledTime"][:10] > day)}"'
            for name, row in {row["type"].lower(): row for row in call}.items()
        )
        kind = "stop" if call[0]["trainStopping"] else "pass"
        station = quoteattr(call[0]["stationShortCode"])
        length_m = following and lengths_m.get(frozenset(own[0]["stationShortCode"] for own in (call, following)))
        section = f'<sectionTT distance="{length_m:.0f}"/>' if length_m else ""
        points.append(f'<ocpTT ocpRef={station} ocpType="{kind}"><times scope="scheduled" {times}/>{section}</ocpTT>')
    return (
        f'<trainPart id="p{number}" trainNumber="{number}" categoryRef={quoteattr(category)}>'
        f'<operatingPeriodRef ref="d{day}"/><ocpsTT>{"".join(points)}</ocpsTT></trainPart>'
    )


def _file(folder: Path, pattern: str) -> Path:
    if (path := min(folder.glob(pattern), default=None)) is None:
        raise InputError(f"{folder}: there is no {pattern}; docs/forecasts.md says what --data must hold")
    return path


def _records(path: Path) -> Iterable[Record]:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        yield from csv.DictReader(file)


def _site(work: Path, settings: str) -> Path:
    (path := work / "site.toml").write_text(settings + "\n", encoding="utf-8")
    return path


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
