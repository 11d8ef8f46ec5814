"""[[lines]] in a site file: what the user knows of a line, in the file itself or in CSV lists by line position."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from gateway._site.settings import Line
from gateway._site.table import Row, read_rows
from gateway._site.toml import Places
from ovm import Direction
from railml import InputError
from railml._draft import KMH, MPH
from railml._findings import Source
from railml._line_facts import LineFacts, ListedLimit, ListedSignal, ListedStation, ListedSwitch, Span, Spot

_MILE_M = 1609.344
_FURTHEST_M = 2e7
_POSITIONS_M = {
    "s_m": 1.0,
    "km": 1000.0,
    "mile": _MILE_M,
    **dict.fromkeys(("m", "pos_m", "position_m"), 1.0),
    **dict.fromkeys(("s_km", "pos_km", "position_km"), 1000.0),
    **dict.fromkeys(("miles", "mi", "milepost"), _MILE_M),
}
_FROM_M = {f"from_{name}": unit for name, unit in _POSITIONS_M.items()}
_TO_M = {f"to_{name}": unit for name, unit in _POSITIONS_M.items()}
_SPEEDS_MPS = {"kmh": KMH, "mph": MPH, "km_h": KMH, "speed_kmh": KMH, "speed_km_h": KMH, "speed_mph": MPH}
_STATIONS = ("station", "stop_id", "gtfs_parent_station", "parent_station")
_NUMERIC = (*_POSITIONS_M, *_FROM_M, *_TO_M, *_SPEEDS_MPS)
_DIRECTIONS = {"up": Direction.UP, "down": Direction.DOWN, "both": None, "": None}


def read_lines(site: Path, lines: Sequence[Line], beside: Callable[[str, str], Path]) -> tuple[LineFacts, ...]:
    """`beside` finds the file that a key names."""
    places = Places(site) if lines else None
    return tuple(_Reader(line, places, index, beside).facts() for index, line in enumerate(lines) if places)


def _source(where: str) -> Source:
    file, _, line = where.rpartition(":")
    return Source(file, int(line)) if line.isdecimal() else Source(where)


def _measure(row: Row, units: Mapping[str, float]) -> float:
    """From whichever of these columns the row has."""
    present = [name for name in units if name in row.cells]
    column = next((name for name in present if row.text(name)), next(iter(present or units)))
    if abs(value := row.number(column) * units[column]) > _FURTHEST_M:
        raise InputError(f"{row.where}: {column} {row.text(column)[:20]} is too large; check its unit")
    return value


def _direction(row: Row) -> Direction | None:
    if (word := row.text("direction").casefold()) not in _DIRECTIONS:
        raise InputError(f'{row.where}: direction is "{word[:20]}", but it must be up (rising positions), down or both')
    return _DIRECTIONS[word]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class _Reader:
    """A list in the site file becomes the rows that a CSV file would have, so that both are checked alike."""

    def __init__(self, line: Line, places: Places, index: int, beside: Callable[[str, str], Path]) -> None:
        self._line = line
        self._places = places
        self._index = index
        self._beside = beside

    def facts(self) -> LineFacts:
        line = self._line
        if line.speed_kmh and line.speed_mph:
            raise InputError(f"{self._where('speed_mph')}: speed_kmh is given too; keep one of them")
        return LineFacts(
            source=_source(self._where("from")),
            through=(line.first, *line.via, line.last),
            start_m=line.start_km * 1000,
            speed_mps=(line.speed_kmh or 0) * KMH or (line.speed_mph or 0) * MPH or None,
            stations=tuple(self._stations()),
            signals=tuple(
                ListedSignal(_measure(row, _POSITIONS_M), _direction(row), row.text("name"), _source(row.where))
                for row in self._rows("signals", [_POSITIONS_M], ("km", "direction"), "[1.2, [3.4, 'up']]")
            ),
            limits=tuple(self._limits()),
            switches=tuple(
                ListedSwitch(_measure(row, _POSITIONS_M), _source(row.where))
                for row in self._rows("switches", [_POSITIONS_M], ("km",), "[1.2, 1.3]")
            ),
            single_track=tuple(self._spans("single_track")),
            loops=None if line.loops is None else tuple(self._spans("loops")),
            overtaking=None if line.overtaking is None else tuple(self._spans("overtaking")),
        )

    def _where(self, key: str) -> str:
        return self._places.of("lines", self._index, key)

    def _items(self, key: str, widths: range, example: str) -> Iterator[list[object]]:
        given = getattr(self._line, key)
        for item in given if isinstance(given, list) else [] if given is None else [None]:
            cells = item if isinstance(item, list) else [item]
            if len(cells) not in widths or not all(isinstance(cell, str) or _is_number(cell) for cell in cells):
                raise InputError(f"{self._where(key)}: {key} must name a CSV file, or be a list like {example}")
            yield cells

    def _rows(
        self, key: str, required: Sequence[Mapping[str, float]], columns: Sequence[str], example: str
    ) -> list[Row]:
        if isinstance(given := getattr(self._line, key), str):
            return read_rows(self._beside(key, given), tuple(map(tuple, required)), _NUMERIC)
        items = self._items(key, range(len(required), len(columns) + 1), example)
        return [Row(self._where(key), dict(zip(columns, cells, strict=False))) for cells in items]

    def _stations(self) -> Iterator[ListedStation]:
        if self._line.stations is not None:
            for row in read_rows(
                self._beside("stations", self._line.stations), (_STATIONS, tuple(_POSITIONS_M)), _NUMERIC
            ):
                name = next(filter(None, map(row.text, _STATIONS)), "")
                yield ListedStation(name, _measure(row, _POSITIONS_M), _source(row.where))

    def _limits(self) -> Iterator[ListedLimit]:
        columns = ("from_km", "to_km", "kmh", "direction")
        for row in self._rows("speed_limits", [_FROM_M, _TO_M, _SPEEDS_MPS], columns, "[[0.0, 1.5, 40]]"):
            if not 1 <= (speed_mps := _measure(row, _SPEEDS_MPS)) <= 500 * KMH:
                raise InputError(f"{row.where}: a limit must be from 4 to 500 km/h; correct it")
            yield ListedLimit(
                _measure(row, _FROM_M), _measure(row, _TO_M), speed_mps, _direction(row), _source(row.where)
            )

    def _spans(self, key: str) -> Iterator[Span]:
        needs_ends = key == "single_track"
        if not isinstance(given := getattr(self._line, key), str):
            example = "[[20.5, 'STATION']]" if needs_ends else "['STATION', 12.3, [31.0, 32.4]]"
            for cells in self._items(key, range(1 + needs_ends, 3), example):
                spots: list[Spot] = [cell * 1000 if isinstance(cell, int | float) else str(cell) for cell in cells]
                yield Span(spots[0], spots[-1])
            return
        required = (
            (tuple(_FROM_M), tuple(_TO_M))
            if needs_ends
            else ((*_STATIONS[:1], "km", *_FROM_M, *_STATIONS, *_POSITIONS_M),)
        )
        for row in read_rows(self._beside(key, given), required, _NUMERIC):
            if needs_ends or any(map(row.text, _FROM_M)):
                yield Span(_measure(row, _FROM_M), _measure(row, _TO_M))
            else:
                spot: Spot = next(filter(None, map(row.text, _STATIONS)), "") or _measure(row, _POSITIONS_M)
                yield Span(spot, spot)
