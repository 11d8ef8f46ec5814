"""The time-distance graph: what part of it is shown, and its keys."""

from typing import ClassVar
from urllib.parse import quote

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.widgets import Static

from tools._monitor.client import Client, Json
from tools._monitor.drawings.graph_frame import framed
from tools._monitor.drawings.graph_trains import Stairs, draw_trains
from tools._monitor.picture import Picture, plain
from tools._monitor.views.view import View
from tools._monitor.widgets.canvas import Canvas, Cell, Drawing

_NEXT_STAIRS: dict[Stairs, Stairs] = {"chosen": "all", "all": "off", "off": "chosen"}
_STAIRS_NOTES: dict[Stairs, str] = {"chosen": "", "all": "all blocking windows", "off": "no blocking windows"}
_NEXT_WAY = {None: True, True: False, False: None}
_MARGIN_M = 500.0
_PAST_SHARE = 0.25
_TYPICAL_MPS = 20.0
_COLUMNS_A_ROW = 6
_LEAST_COLUMN_S = 16.0
_SHORTEST_S = 1500.0
_LONGEST_S = 7200.0
_LEGEND = "⠶⠶ has run  ⠒⠒ forecast  × conflict  ✖ unresolved  ! late  t chooses a train"
_CHOSEN_LEGEND = "⠶⠶ run ⠒⠒ forecast ⠂⠂ timetable ⠓⡆ blocking ■ stop ◆ binding ◇ hold × conflict"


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
        Binding("d", "direction", "Direction"),
        Binding("escape", "choose(0)", "No train", show=False),
        Binding("b", "stairs", "Blocks"),
        Binding("t", "choose(1)", "Train"),
        Binding("T", "choose(-1)", "Previous train", show=False),
    ]

    def __init__(self, picture: Picture, id: str) -> None:
        super().__init__(id=id)
        self._picture = picture
        self.line = Json()
        self._stairs: Stairs = "chosen"
        self._rising: bool | None = None
        """The only direction that is drawn, if not both."""
        self._scene: object = None
        self._labels: dict[Cell, str] = {}
        self.action_reset()

    @property
    def period_s(self) -> tuple[float, float]:
        """It follows the clock until it is panned."""
        span_s = self._usual_span_s() * self._zoom
        from_s = self._picture.now_s - span_s * _PAST_SHARE if self._from_s is None else self._from_s
        return from_s, from_s + span_s

    def _usual_span_s(self) -> float:
        """Lines that lie flat cannot be told apart where they cross, so a long corridor is shown for a longer time."""
        picture = self._picture
        length_m = picture.corridors[picture.corridor]["length_m"] if picture.corridors else 0.0
        size = self.size or self.app.size
        column_s = max(length_m / size.height / _TYPICAL_MPS / _COLUMNS_A_ROW, _LEAST_COLUMN_S)
        return float(min(max(size.width * column_s, _SHORTEST_S), _LONGEST_S))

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
        self._stairs = _NEXT_STAIRS[self._stairs]
        self.redraw()

    def _drawn(self) -> list[Json]:
        trains = (train for train in self.line.get("trains", ()) if train["lines"])
        return [t for t in trains if self._rising in (None, t["rising"]) or t["key"] == self._picture.train]

    def action_direction(self) -> None:
        self._rising = _NEXT_WAY[self._rising]
        self.redraw()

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
        if (at := event.get_content_offset(self)) and (key := self._labels.get(Cell(at.x, at.y))):
            self._picture.train = key
            self.post_message(View.Wanted())

    def draw(self) -> Canvas:
        if not self.line:
            return Canvas(*self.size)
        canvas = self._frame()
        drawn = draw_trains(canvas, self._picture, self._drawn(), self.line["conflicts"], self._stairs)
        self._labels = drawn.labels
        crowded = f"{drawn.unlabelled} unnumbered (+ zooms)" if drawn.unlabelled else ""
        self.border_subtitle = Content("; ".join(filter(None, (crowded, _STAIRS_NOTES[self._stairs], self._way()))))
        return canvas

    def _way(self) -> str:
        if self._rising is None:
            return "both directions"
        return f"only towards {plain(self.line['stations'][-1 if self._rising else 0]['name'])}"

    def _frame(self) -> Canvas:
        length_m = self.line["corridor"]["length_m"]
        share = min(self._zoom, 1)
        from_m = (self._middle - share / 2) * length_m - _MARGIN_M * share
        to_m = (self._middle + share / 2) * length_m + _MARGIN_M * share
        return framed(self.size, self._picture, self.line["stations"], self.period_s, (from_m, to_m))


class GraphView(View):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "open", "Open the chosen train", show=False)]

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(picture, client, id)
        self._graph = TimeDistance(picture, id="big-graph")
        self._legend = Static(classes="legend")
        self._followed = ""

    def compose(self) -> ComposeResult:
        yield self._graph
        yield self._legend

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
            graph.border_title = Content(picture.corridor_title(graph.line))
        self._legend.update(_CHOSEN_LEGEND if picture.train else _LEGEND, layout=False)
        graph.show(graph.line)

    def action_open(self) -> None:
        self.open_train(self.picture.train)
