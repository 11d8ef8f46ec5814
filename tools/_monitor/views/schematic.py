"""The track diagram on the overview: how much of the corridor it shows, and how many of its tracks."""

from collections import Counter

from textual import events
from textual.content import Content
from textual.message import Message

from tools._monitor.client import Json
from tools._monitor.drawings.track_diagram import MARGIN_M, Layout, TrackDiagram
from tools._monitor.picture import Picture
from tools._monitor.widgets.canvas import Canvas, Cell, Drawing

_SPANS_M = (None, 12_000.0, 3000.0)
"""The steps of the zoom. The first is the whole corridor."""
_TALL = 45
_LANES_LOW = 4
_LANES_TALL = 7


class Schematic(Drawing):
    class Clicked(Message):
        def __init__(self, key: str) -> None:
            super().__init__()
            self.key = key

    def __init__(self, picture: Picture) -> None:
        super().__init__()
        self._picture = picture
        self._line = Json()
        self._trains: dict[Cell, str] = {}
        self._layout = Layout([0], 1, 1)
        self._zoom = 0

    def show(self, line: Json) -> None:
        self._line = line
        if line:
            self._layout = self._laid_out()
        self.styles.height = self._layout.height + self.styles.gutter.height
        self.redraw()

    def zoom(self) -> None:
        self._zoom = (self._zoom + 1) % len(_SPANS_M)
        self.show(self._line)

    def on_click(self, event: events.Click) -> None:
        if (at := event.get_content_offset(self)) and (key := self._trains.get(Cell(at.x, at.y))):
            self.post_message(self.Clicked(key))

    def draw(self) -> Canvas:
        canvas = Canvas(*self.size)
        if not self._line:
            return canvas
        canvas.xs = self._reach_m()
        diagram = TrackDiagram(canvas, self._picture, self._line, self._layout)
        self._trains = diagram.trains
        notes = [self._picture.corridor_title(self._line)]
        if (span_m := _SPANS_M[self._zoom]) is not None:
            notes.append(f"{span_m / 1000:g} km shown")
        if diagram.hidden:
            notes.insert(0, f"{diagram.hidden} unnumbered (z zooms)")
        self.border_title = Content("; ".join(notes))
        return canvas

    def _reach_m(self) -> tuple[float, float]:
        """A zoom follows the chosen train, or else goes where most trains are close together."""
        whole_m = self._line["corridor"]["length_m"] + 2 * MARGIN_M
        span_m = min(_SPANS_M[self._zoom] or whole_m, whole_m)
        places_m = {train["key"]: train["at_m"] for train in self._line["trains"] if train["at_m"] is not None}
        middle_m = places_m.get(self._picture.train)
        if middle_m is None and span_m < whole_m:
            crowds = {at_m: sum(abs(m - at_m) < span_m / 4 for m in places_m.values()) for at_m in places_m.values()}
            middle_m = max(crowds, key=crowds.__getitem__, default=None)
        from_m = min(max((middle_m or 0.0) - span_m / 2, -MARGIN_M), whole_m - MARGIN_M - span_m)
        return from_m, from_m + span_m

    def _laid_out(self) -> Layout:
        """The lanes with most track in view. A zoom has room for twice as many."""
        from_m, to_m = self._reach_m()
        lengths_m = Counter({0: round(to_m - from_m) * 100})
        for span in self._line["tracks"]:
            if (length_m := min(span["to_m"], to_m) - max(span["from_m"], from_m)) > 0:
                lengths_m[span["lane"]] += round(length_m)
        is_tall = self.app.size.height >= _TALL
        most = (_LANES_TALL if is_tall else _LANES_LOW) * (2 if self._zoom else 1)
        lanes = sorted(lane for lane, _ in lengths_m.most_common(most))
        if is_tall:
            return Layout(lanes, above=1, below=2)
        return Layout(lanes, above=int(len(lanes) < _LANES_LOW), below=1)
