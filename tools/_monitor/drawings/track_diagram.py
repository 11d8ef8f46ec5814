"""A corridor as a track diagram.

Every train has an arrow of its own. Its number stands beside that, or else above or below at the end of a leader.
A blank or a piece of track always parts two numbers.

      Calder        Dunmere
           20085┐
    ──20083▶────▶▶20087──┼──
    ────┼───────◀◀50008──┼──
           50010┘
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from rich.cells import cell_len

from tools._monitor.client import Json
from tools._monitor.drawings.stations import by_importance
from tools._monitor.picture import BAD, CHOSEN, QUIET, Picture, plain
from tools._monitor.widgets.canvas import Canvas, Cell
from tools._monitor.widgets.grid import fitted

MARGIN_M = 600.0
_LOOP_M = 3000.0
_GAP_M = 300.0
_NAME_WIDTHS = (24, 14, 9)
_MOST_NUDGE = 4
"""An arrow whose cell is taken moves along its track by up to this many cells."""


class Layout(NamedTuple):
    """From the top: a row of station names, `above` rows for numbers, the `lanes`, and `below` rows for both."""

    lanes: list[int]
    above: int
    below: int

    @property
    def height(self) -> int:
        return 1 + self.above + len(self.lanes) + self.below

    @property
    def name_rows(self) -> list[int]:
        return [0, *range(self.height - self.below, self.height)]

    def row(self, lane: int) -> int:
        """That of the nearest lane that is shown."""
        return 1 + self.above + self.lanes.index(min(self.lanes, key=lambda shown: abs(shown - lane)))


class _Arrow(NamedTuple):
    train: Json
    cell: Cell
    colour: str


class _Label(NamedTuple):
    """`text` includes the leader's corner, and `leader` is the cells between that and the arrow."""

    start: Cell
    text: str
    leader: list[Cell]

    @property
    def cells(self) -> list[Cell]:
        return [Cell(self.start.column + offset, self.start.row) for offset in range(cell_len(self.text))]


def _joined(spans: list[Json]) -> list[Json]:
    """Tracks that follow each other in a lane are drawn as one, or a running line would look like a row of loops."""
    joined: list[Json] = []
    for span in sorted(spans, key=lambda span: (span["lane"], span["from_m"])):
        if joined and joined[-1]["lane"] == span["lane"] and span["from_m"] - joined[-1]["to_m"] <= _GAP_M:
            joined[-1] = joined[-1] | {"to_m": max(span["to_m"], joined[-1]["to_m"])}
        else:
            joined.append(span)
    return joined


class TrackDiagram:
    """`trains` has the key of the train in each cell. `hidden` counts the trains without room for their number."""

    def __init__(self, canvas: Canvas, picture: Picture, line: Json, layout: Layout) -> None:
        self.trains: dict[Cell, str] = {}
        self.hidden = 0
        self._canvas = canvas
        self._picture = picture
        self._line = line
        self._layout = layout
        self._draw_tracks()
        arrows = list(self._place_arrows())
        for conflict in line["conflicts"]:
            cell = Cell(self._column(conflict["at_m"]), layout.row(0))
            if not conflict["resolved"] and cell not in self.trains:
                self._write(cell, "✖", f"bold {BAD}", conflict["keys"][-1])
        # Those with another train close by have the least choice, so they go first.
        for arrow in sorted(arrows, key=lambda arrow: (self._urgency(arrow.train), -self._crowd(arrow))):
            self.hidden += not self._number(arrow)
        self._name_stations()

    def _column(self, at_m: float) -> int:
        return self._canvas.cell(at_m, 0).column

    def _urgency(self, train: Json) -> tuple[bool, bool]:
        is_urgent = self._picture.troubles[train["key"]].mark.startswith("!")
        return train["key"] != self._picture.train, not is_urgent

    def _crowd(self, arrow: _Arrow) -> int:
        return sum(abs(cell.column - arrow.cell.column) <= _MOST_NUDGE for cell in self.trains)

    def _write(self, start: Cell, text: str, colour: str, key: str) -> None:
        self._canvas.write(start.column, start.row, text, colour)
        self.trains |= {Cell(start.column + offset, start.row): key for offset in range(cell_len(text))}

    def _draw_tracks(self) -> None:
        canvas = self._canvas
        length_m = self._line["corridor"]["length_m"]
        for span in _joined(self._line["tracks"]):
            if span["lane"] not in self._layout.lanes:
                continue
            is_loop = span["to_m"] - span["from_m"] < _LOOP_M
            first = self._column(-MARGIN_M if span["from_m"] < MARGIN_M and not is_loop else span["from_m"])
            at_end = span["to_m"] > length_m - MARGIN_M and not is_loop
            last = self._column(length_m + MARGIN_M if at_end else span["to_m"])
            if last < 0 or first >= canvas.width:
                continue
            first = max(first, -1)
            last = min(last, canvas.width)
            text = "─" * (last - first + 1)
            if span["lane"] and is_loop:
                left, right = "╰╯" if span["lane"] > 0 else "╭╮"
                text = left + "─" * max(last - first - 1, 1) + right
                first = min(first, canvas.width - 3)
            canvas.write(first, self._layout.row(span["lane"]), text, QUIET)
        for station in self._line["stations"]:
            canvas.write(self._column(station["at_m"]), self._layout.row(0), "┼", QUIET)

    def _place_arrows(self) -> Iterator[_Arrow]:
        """From left to right, so that trains which are moved along stay in their order."""
        picture = self._picture
        lanes = {span["track"]: span["lane"] for span in self._line["tracks"]}
        from_m, to_m = self._canvas.xs
        trains = [train for train in self._line["trains"] if train["at_m"] is not None]
        for train in sorted(trains, key=lambda train: train["at_m"]):
            key = train["key"]
            if key not in picture.troubles or not from_m - MARGIN_M <= train["at_m"] <= to_m + MARGIN_M:
                continue
            column = min(max(self._column(train["at_m"]), 0), self._canvas.width - 1)
            row = self._layout.row(lanes.get(train["track"], 0))
            nudges = (*range(_MOST_NUDGE + 1), *range(-1, -_MOST_NUDGE - 1, -1))
            cells = (Cell(column + nudge, row) for nudge in nudges)
            cell = next((cell for cell in cells if self._canvas.inside(*cell) and cell not in self.trains), None)
            if cell is None:
                self.hidden += 1
                continue
            colour = f"bold reverse {CHOSEN}" if key == picture.train else f"bold {picture.troubles[key].colour}"
            self._write(cell, "▶" if train["rising"] else "◀", colour, key)
            yield _Arrow(train, cell, colour)

    def _number(self, arrow: _Arrow) -> bool:
        key = arrow.train["key"]
        label = next((label for label in self._labels(arrow) if self._has_room(label, key)), None)
        if label is None:
            return False
        self._write(label.start, label.text, arrow.colour, key)
        for cell in label.leader:
            self._write(cell, "│", arrow.colour.replace("reverse ", ""), key)
        return True

    def _labels(self, arrow: _Arrow) -> Iterator[_Label]:
        """The best first: behind the arrow, before it, and then ever further above or below."""
        text = self._picture.label(arrow.train)
        column, row = arrow.cell
        left = column - cell_len(text)
        beside = [_Label(Cell(left, row), text, []), _Label(Cell(column + 1, row), text, [])]
        yield from beside if arrow.train["rising"] else reversed(beside)
        middle = self._layout.height / 2
        rows = sorted(range(1, self._layout.height), key=lambda other: (abs(other - row), -abs(other - middle)))
        for other in rows[1:]:
            leader = [Cell(column, between) for between in range(min(row, other) + 1, max(row, other))]
            corners = "┐┌" if other < row else "┘└"
            yield _Label(Cell(left, other), text + corners[0], leader)
            yield _Label(Cell(column, other), corners[1] + text, leader)

    def _has_room(self, label: _Label, key: str) -> bool:
        cells = label.cells
        if not all(self._canvas.inside(*cell) and cell not in self.trains for cell in (*cells, *label.leader)):
            return False
        sides = (cells[0]._replace(column=cells[0].column - 1), cells[-1]._replace(column=cells[-1].column + 1))
        is_corner = (label.text[0] in "┌└", label.text[-1] in "┐┘")
        return all(corner or self.trains.get(side, key) == key for side, corner in zip(sides, is_corner, strict=True))

    def _name_stations(self) -> None:
        """As many as have room. The more there are, the shorter their names."""
        canvas = self._canvas
        stations = self._line["stations"]
        before = [own for own in stations if self._column(own["at_m"]) < 0]
        after = [own for own in stations if self._column(own["at_m"]) >= canvas.width]
        shown = stations[len(before) : len(stations) - len(after)]
        room = len(self._layout.name_rows) * canvas.width // max(len(shown), 1)
        widths = [width for width in _NAME_WIDTHS if width <= room] or _NAME_WIDTHS[-1:]
        for station in by_importance(shown) if shown else ():
            self._name(station, widths, "{}", "")
        for station in before[-1:]:
            self._name(station, widths, "← {}", QUIET)
        for station in after[:1]:
            self._name(station, widths, "{} →", QUIET)

    def _name(self, station: Json, widths: Sequence[int], form: str, colour: str) -> None:
        """Two blanks part two names, since a name may have one in it."""
        canvas = self._canvas
        name = plain(station["name"])
        for width, row in product(widths, self._layout.name_rows):
            text = form.format(fitted(name, min(cell_len(name), width)))
            length = cell_len(text)
            start = min(max(self._column(station["at_m"]) - length // 2, 0), canvas.width - length)
            if canvas.free(start, row, length, gap=2):
                canvas.write(start, row, text, colour)
                return
