"""A corridor as a track diagram, with each train's number beside its arrow."""

from rich.cells import cell_len
from textual import events
from textual.message import Message

from tools._monitor.client import Json
from tools._monitor.picture import BAD, CHOSEN, QUIET, Picture, plain
from tools._monitor.widgets.canvas import Canvas, Drawing
from tools._monitor.widgets.grid import fitted

_MOST_LANES = 3
"""On either side of the corridor's own track."""
_MARGIN_M = 600.0


class Schematic(Drawing):
    class Clicked(Message):
        def __init__(self, key: str) -> None:
            super().__init__()
            self.key = key

    def __init__(self, picture: Picture) -> None:
        super().__init__()
        self._picture = picture
        self._line = Json()
        self._cells: dict[tuple[int, int], str] = {}
        self._lanes = [0]

    def show(self, line: Json) -> None:
        self._line = line
        self._lanes = sorted(
            {0, *(span["lane"] for span in line.get("tracks", ()) if abs(span["lane"]) <= _MOST_LANES)}
        )
        self.styles.height = len(self._lanes) + 2 + self.styles.gutter.height
        self.redraw()

    def on_click(self, event: events.Click) -> None:
        if (at := event.get_content_offset(self)) and (key := self._cells.get((at.x, at.y))):
            self.post_message(self.Clicked(key))

    def draw(self) -> Canvas:
        canvas = Canvas(*self.size)
        line = self._line
        if not line:
            return canvas
        canvas.xs = -_MARGIN_M, line["corridor"]["length_m"] + _MARGIN_M
        rows = {lane: row for row, lane in enumerate(self._lanes, 1)}
        for span in line["tracks"]:
            if (lane := span["lane"]) in rows:
                first, last = (
                    min(max(canvas.cell(span[end], 0)[0], 0), canvas.width - 1) for end in ("from_m", "to_m")
                )
                if span["from_m"] < _MARGIN_M < 3000 < span["to_m"]:
                    first = 0
                if span["from_m"] + 3000 < line["corridor"]["length_m"] - _MARGIN_M < span["to_m"]:
                    last = canvas.width - 1
                text = "─" * (last - first + 1)
                if lane and span["to_m"] - span["from_m"] < 3000:
                    first = min(first, canvas.width - 3)
                    text = "╭╰"[lane > 0] + "─" * max(last - first - 1, 1) + "╮╯"[lane > 0]
                canvas.write(first, rows[lane], text, QUIET)
        self._stations(canvas, rows[0])
        self._trains(canvas, {span["track"]: rows.get(span["lane"], rows[0]) for span in line["tracks"]}, rows[0])
        return canvas

    def _stations(self, canvas: Canvas, main_row: int) -> None:
        stations = self._line["stations"]
        for station in stations:
            canvas.write(canvas.cell(station["at_m"], 0)[0], main_row, "┼", QUIET)
        for station in [stations[0], *stations[:0:-1]]:
            column = canvas.cell(station["at_m"], 0)[0]
            name = plain(station["name"])
            for text in (fitted(name, min(cell_len(name), most)) for most in (24, 10, 5)):
                start = min(max(column - cell_len(text) // 2, 0), canvas.width - cell_len(text))
                row = next((row for row in (0, len(self._lanes) + 1) if canvas.free(start, row, cell_len(text))), None)
                if row is not None:
                    canvas.write(start, row, text)
                    break

    def _trains(self, canvas: Canvas, rows: dict[str, int], main_row: int) -> None:
        """Every train has its arrow. The numbers go to those in trouble first, as far as there is room."""
        picture = self._picture
        trains = [
            train for train in self._line["trains"] if train["at_m"] is not None and train["key"] in picture.troubles
        ]
        trains.sort(key=lambda train: (train["key"] != picture.train, -picture.troubles[train["key"]].rank))
        places = [
            (min(max(canvas.cell(t["at_m"], 0)[0], 0), canvas.width - 1), rows.get(t["track"], main_row))
            for t in trains
        ]
        self._cells = {place: train["key"] for place, train in zip(places[::-1], trains[::-1], strict=True)}
        for train, (column, row) in zip(trains, places, strict=True):
            key = train["key"]
            rising = train["rising"]
            if self._cells[column, row] != key:
                continue
            trouble = picture.troubles[key]
            colour = f"bold reverse {CHOSEN}" if key == picture.train else f"bold {trouble.colour}"
            canvas.write(column, row, "▶" if rising else "◀", colour)
            label = plain(train["train"])[:12] + trouble.mark * trouble.mark.startswith("!")
            starts = [column - cell_len(label), column + 1]
            for start in starts if rising else starts[::-1]:
                cells = [(at, row) for at in range(start, start + cell_len(label))]
                if start >= 0 and start + len(cells) <= canvas.width and not self._cells.keys() & set(cells):
                    canvas.write(start, row, label, colour)
                    self._cells |= dict.fromkeys(cells, key)
                    break
        for conflict in self._line["conflicts"]:
            if (
                not conflict["resolved"]
                and (place := (canvas.cell(conflict["at_m"], 0)[0], main_row)) not in self._cells
            ):
                canvas.write(*place, "✖", f"bold {BAD}")
