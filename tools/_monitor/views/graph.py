"""The time-distance graph. Time runs to the right, and the corridor downwards."""

from typing import ClassVar
from urllib.parse import quote

import numpy as np
from rich.cells import cell_len
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.widgets import Static

from tools._monitor.client import Client, Json
from tools._monitor.picture import BAD, CHOSEN, GOOD, QUIET, WARNING, Picture, plain
from tools._monitor.views.view import View
from tools._monitor.widgets.canvas import Canvas, Drawing, ticks
from tools._monitor.widgets.grid import fitted

_RULE = "#39404d"
_TIMETABLE = "#6b7385"
_BAND = "#1f2f29"
_CHOSEN_BAND = "#17364d"
_PARTNER = "#d7a8ff"
_OTHER = "#4f8560"
_TIME_STEPS = (60, 120, 300, 600, 900, 1800, 3600, 7200)
_STAIRS = ("chosen train", "all trains", "off")
_WAYS = ("both ways", "downwards only", "upwards only")
_MARGIN_M = 500.0


def target_symbol(target: Json) -> str:
    return (
        "■"
        if target["time_bound"] is None
        else "◁"
        if target["time_bound"] == "upper"
        else "◆"
        if target["binding"]
        else "◇"
    )


async def fetch_corridor(client: Client, picture: Picture, graph: "TimeDistance | None") -> Json:
    """It asks for more time than is shown, so that panning has something to show at once."""
    if not picture.corridors:
        return {}
    from_s, to_s = graph.period_s if graph else (0, 0)
    period = f"?from={max(from_s - (to_s - from_s) / 2, 0):.0f}&to={to_s + (to_s - from_s) / 2:.0f}" if graph else ""
    return Json(await client.ask(f"/v1/corridors/{picture.corridor}{period}"))


class TimeDistance(Drawing, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left,h", "pan(-0.2, 0)", "Pan", key_display="←→↑↓"),
        Binding("right,l", "pan(0.2, 0)", "Later", show=False),
        Binding("up,k", "pan(0, -0.2)", "Up", show=False),
        Binding("down,j", "pan(0, 0.2)", "Down", show=False),
        Binding("plus,equals_sign", "zoom(0.7)", "Zoom", key_display="+-"),
        Binding("minus", "zoom(1.4286)", "Zoom out", show=False),
        Binding("0", "reset", "Back to now", show=False),
        Binding("d", "direction", "Way"),
        Binding("escape", "choose(0)", "No train", show=False),
        Binding("b", "stairs", "Blocks"),
        Binding("t", "choose(1)", "Train"),
        Binding("T", "choose(-1)", "Previous train", show=False),
    ]

    def __init__(self, picture: Picture, id: str) -> None:
        super().__init__(id=id)
        self._picture = picture
        self.line = Json()
        self.stairs = 0
        self.way = 0
        self._scene: object = None
        self._labels: dict[tuple[int, int], str] = {}
        self.action_reset()

    @property
    def period_s(self) -> tuple[float, float]:
        """It follows the clock until it is panned."""
        span_s = min(max(self.app.size.width * 16, 1500), 3600) * self._zoom
        from_s = self._picture.now_s - span_s * 0.3 if self._from_s is None else self._from_s
        return from_s, from_s + span_s

    def show(self, line: Json, overlay: object = None) -> None:
        """It is drawn again only if something has moved."""
        if (scene := (line, overlay, self._picture.train, self._picture.now_s, self.period_s)) != self._scene:
            self.line = line
            self._scene = scene
            self.redraw()

    def action_reset(self) -> None:
        self._from_s: float | None = None
        self._zoom = 1.0
        self._middle = 0.5
        self.redraw()

    def action_pan(self, across: float, down: float) -> None:
        if across and self.line:
            from_s, to_s = self.period_s
            self._from_s = from_s + across * (to_s - from_s)
        half = min(self._zoom, 1) / 2
        self._middle = min(max(self._middle + down * 2 * half, half), 1 - half)
        self.redraw()

    def action_zoom(self, factor: float) -> None:
        """Into the chosen train, if there is one."""
        before = self._zoom
        self._zoom = min(max(self._zoom * factor, 0.05), 8)
        if self._from_s is not None:
            from_s, to_s = self.period_s
            self._from_s += (to_s - from_s) * (before / self._zoom - 1) / 2
        for train in self.line.get("trains", ()):
            if train["key"] == self._picture.train and train["at_m"] is not None and factor < 1:
                self._middle = (
                    train["at_m"] / self.line["corridor"]["length_m"] + (0.3 if train["rising"] else -0.3) * self._zoom
                )
        self.action_pan(0, 0)

    def action_stairs(self) -> None:
        self.stairs = (self.stairs + 1) % len(_STAIRS)
        self.post_message(View.Wanted())
        self.redraw()

    def _drawn(self) -> list[Json]:
        trains = (train for train in self.line.get("trains", ()) if train["lines"])
        return [t for t in trains if self.way in (0, 2 - t["rising"]) or t["key"] == self._picture.train]

    def action_direction(self) -> None:
        self.way = (self.way + 1) % len(_WAYS)
        self.redraw()
        self.post_message(View.Wanted())

    def action_choose(self, step: int) -> None:
        if not step:
            self._picture.train = None
            self.post_message(View.Wanted())
        elif keys := [train["key"] for train in self._drawn() if train["at_m"] is not None]:
            at = keys.index(self._picture.train) + step if self._picture.train in keys else 0
            self._picture.train = keys[at % len(keys)]
            self.post_message(View.Wanted())
            self.redraw()

    def on_mouse_scroll_up(self) -> None:
        self.action_zoom(0.85)

    def on_mouse_scroll_down(self) -> None:
        self.action_zoom(1 / 0.85)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if event.button:
            self.action_pan(-event.delta_x / self.size.width, -event.delta_y / self.size.height)

    def on_click(self, event: events.Click) -> None:
        if (at := event.get_content_offset(self)) and (key := self._labels.get((at.x, at.y))):
            self._picture.train = key
            self.post_message(View.Wanted())

    def draw(self) -> Canvas:
        line = self.line
        picture = self._picture
        if not line:
            return Canvas(*self.size)
        canvas = self._frame()
        partners = {
            key for conflict in line["conflicts"] if picture.train in conflict["keys"] for key in conflict["keys"]
        }
        trains = sorted(
            self._drawn(),
            key=lambda t: (t["key"] == picture.train, t["key"] in partners),
        )
        for piece in (piece for train in trains for piece in train["lines"]["timetable"]):
            canvas.line(piece, _TIMETABLE, every=4)
        colours = {}
        for train in trains:
            key = train["key"]
            trouble = picture.troubles.get(train["key"])
            colours[key] = (
                CHOSEN
                if key == picture.train
                else _PARTNER
                if key in partners
                else (trouble and trouble.colour) or GOOD
            )
            if picture.train and colours[key] == GOOD:
                colours[key] = _OTHER
            self._train(canvas, train, colours[key], key == picture.train or key in partners)
        for conflict in line["conflicts"]:
            symbol, colour = ("×", WARNING) if conflict["resolved"] else ("✖", BAD)
            canvas.mark(conflict["time_s"], conflict["at_m"], symbol, f"bold {colour}")
        self._labels = {}
        for train in reversed(trains):
            self._label(canvas, train, colours[train["key"]])
        return canvas

    def _frame(self) -> Canvas:
        line = self.line
        names = [plain(station["name"]) for station in line["stations"]]
        canvas = Canvas(
            *self.size, left=min(max(map(cell_len, names)), 9 if self.size.width < 100 else 18) + 1, bottom=1
        )
        length_m = line["corridor"]["length_m"]
        half = min(self._zoom, 1) / 2
        canvas.xs = self.period_s
        canvas.ys = (
            (self._middle - half) * length_m - _MARGIN_M * half * 2,
            (self._middle + half) * length_m + _MARGIN_M * half * 2,
        )
        self._axes(canvas, names)
        return canvas

    def _axes(self, canvas: Canvas, names: list[str]) -> None:
        picture = self._picture
        places = list(zip(names, self.line["stations"], strict=True))
        for name, station in [places[0], *places[:0:-1]]:
            if 0 <= (row := canvas.cell(0, station["at_m"])[1]) < canvas.rows and canvas.free(0, row, 1):
                canvas.write(0, row, fitted(name, canvas.left - 1, right=True))
                canvas.line([(x, station["at_m"]) for x in canvas.xs], _RULE, every=6)
        column = canvas.cell(picture.now_s, 0)[0]
        if canvas.inside(column, 0):
            canvas.tint([(picture.now_s, y) for y in canvas.ys], [(picture.now_s, y) for y in canvas.ys], _RULE)
            canvas.write(column - 1, canvas.rows, "now", "bold")
        for time_s in ticks(*canvas.xs, canvas.columns // 9, _TIME_STEPS):
            if canvas.free(column := canvas.cell(time_s, 0)[0] - 2, canvas.rows, 5):
                canvas.write(column, canvas.rows, f"{picture.local(time_s):%H:%M}", QUIET)

    def _train(self, canvas: Canvas, train: Json, colour: str, chosen: bool) -> None:
        lines = train["lines"]
        if (
            self.stairs == 1 or (self.stairs == 0 and chosen and (self.size.height > 30 or colour == CHOSEN))
        ) and lines["windows"]:
            windows = np.array(lines["windows"])
            # The two edges of the staircase. Where it leaves the corridor, it is drawn in pieces.
            for piece in np.split(windows, np.flatnonzero(windows[1:, 2] != windows[:-1, 3]) + 1):
                for edge in (0, 1):
                    canvas.line(piece[:, [edge, 2, edge, 3]], colour)
        for lower, upper in zip(lines["lower"], lines["upper"], strict=True):
            if self._picture.train and not chosen:
                canvas.line(upper, colour, every=2)
                continue
            canvas.tint(lower, upper, _CHOSEN_BAND if train["key"] == self._picture.train else _BAND)
            canvas.line(lower, colour, every=2)
            canvas.line(upper, colour, every=2)
        for piece in lines["actual"]:
            canvas.line(piece, f"bold {colour}")
        for target in lines["targets"]:
            if chosen or (target["binding"] and not self._picture.train):
                canvas.mark(target["time_s"], target["at_m"], target_symbol(target), f"bold {colour}")

    def _label(self, canvas: Canvas, train: Json, colour: str) -> None:
        """Beside the train itself, or else wherever its line is in view and there is room."""
        lines = train["lines"]
        label = plain(train["train"])[:12]
        points = [point for piece in lines["actual"][::-1] for point in piece[::-6]]
        points += [point for piece in lines["lower"] or ([] if points else lines["timetable"]) for point in piece[::2]]
        chosen = train["key"] == self._picture.train
        for column, row in (canvas.cell(*point) for point in points):
            start = column - cell_len(label) - 1
            if canvas.inside(start, row) and canvas.inside(column, row) and canvas.free(start, row, cell_len(label)):
                known = lines["actual"] or lines["lower"]
                canvas.write(start, row, label, f"{'reverse ' * chosen}{colour if known else _TIMETABLE}")
                self._labels |= {(at, row): train["key"] for at in range(start, start + cell_len(label))}
                return


class GraphView(View):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "open", "Open the chosen train", show=False)]

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(picture, client, id)
        self._graph = TimeDistance(picture, id="big-graph")
        self._followed = ""

    def compose(self) -> ComposeResult:
        yield self._graph
        legend = "⠂⠂ timetable ⠒⠒ run ⠅⠅ bounds ⠓⡆ blocking ■ stop ◆ binding ◇ target × conflict"
        yield Static(legend, classes="legend")

    async def fetch(self) -> None:
        picture = self.picture
        if picture.train in picture.rows and picture.train not in (
            self._followed,
            *(t["key"] for t in self._graph.line.get("trains", ())),
        ):
            picture.corridor = (await self.client.ask(f"/v1/trains/{quote(picture.train or '', safe='')}"))[
                "corridor"
            ] or 0
        self._followed = picture.train or ""
        self._graph.line = await fetch_corridor(self.client, picture, self._graph)

    def show(self) -> None:
        graph = self._graph
        picture = self.picture
        if graph.line:
            place = f" ({picture.corridor + 1} of {len(picture.corridors)})" * (len(picture.corridors) > 1)
            graph.border_title = Content(plain(graph.line["corridor"]["name"]) + place)
        graph.border_subtitle = f"{_WAYS[graph.way]}; blocking: {_STAIRS[graph.stairs]}"
        graph.show(graph.line)

    def action_open(self) -> None:
        self.open_train(self.picture.train)
