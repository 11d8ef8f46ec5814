"""One train: its speed over distance, what its cab is told, and its calls."""

from datetime import datetime
from typing import ClassVar
from urllib.parse import quote

from rich.cells import cell_len
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.widgets import Static

from ovm._railway import km_figure, km_text, signal_name
from tools._monitor.advice import demand, explanation, reason, target_symbol
from tools._monitor.client import Client, Json, RefusedError
from tools._monitor.picture import CHOSEN, GOOD, QUIET, WARNING, Picture, age, delay, hms, plain
from tools._monitor.views.view import View
from tools._monitor.widgets.canvas import Canvas, Drawing, ticks
from tools._monitor.widgets.grid import Column, Grid, fitted

_SHORTEST_NAME = 10
_WIDE_TABLE = 70
_WIDE_HEADING = 120


def _steps(points: list[list[float]], end_m: float) -> list[tuple[float, float]]:
    ends_m = [*(run_m for run_m, _ in points[1:]), end_m]
    return [(at_m, kmh) for (run_m, kmh), to_m in zip(points, ends_m, strict=False) for at_m in (run_m, to_m)]


def _name_place(canvas: Canvas, run_m: float, row: int, text: str, colour: str) -> None:
    column = min(max(canvas.cell(run_m, 0).column - cell_len(text) // 2, canvas.left), canvas.width - cell_len(text))
    if canvas.free(column, row, cell_len(text)):
        canvas.write(column, row, text, colour)


def _actual(call: Json) -> str | None:
    """The time that compares with the one that is due: the arrival, or the departure where there is none."""
    return (call["arrived"] if call["arrival"] else None) or call["departed"] or call["arrived"] or None


def _source(row: Json) -> str:
    if row["known_by"] == "timetable":
        return "known by the timetable alone"
    if row["known_by"] == "feed":
        return f"no unit, observed {age(row['age_s'])} ago"
    unit = "its unit was last" if row["unit"] is None else f"unit {row['unit']},"
    acknowledged = {None: "", True: ", plan acknowledged", False: ", plan not acknowledged yet"}[row["acknowledged"]]
    return f"{unit} heard {age(row['age_s'])} ago{acknowledged}"


class SpeedPlot(Drawing):
    train: Json | None = None

    def draw(self) -> Canvas:
        canvas = Canvas(*self.size, left=4, bottom=2)
        train = self.train
        if train is None:
            return canvas
        length_m = train["length_m"]
        top_kmh = max(kmh for _, kmh in (*train["limits"], *train["actual"]))
        canvas.xs = (0, length_m)
        canvas.ys = (top_kmh * 1.12, 0)
        for kmh in ticks(0, top_kmh * 1.1, canvas.rows // 2, (10, 20, 40, 50, 100)):
            canvas.write(0, canvas.cell(0, kmh).row, f"{kmh:3.0f}", QUIET)
        canvas.write(0, canvas.rows + 1, " km", QUIET)
        for run_m, km in train["posts"]:
            _name_place(canvas, run_m, canvas.rows + 1, f"{km:g}", QUIET)
        calls = train["calls"]
        width = max(canvas.columns // (len(calls) - 1), _SHORTEST_NAME)
        for call in (calls[0], calls[-1], *sorted(calls[1:-1], key=lambda call: not call["stops"])):
            name = plain(call["station"])
            name = fitted(name, min(cell_len(name), width))
            _name_place(canvas, call["run_m"], canvas.rows, name, "" if call["stops"] else QUIET)
        canvas.line(_steps(train["limits"], length_m), WARNING, every=4)
        canvas.line(_steps(train["planned"], length_m), GOOD, every=2)
        row = train["row"]
        here = [] if row["speed_kmh"] is None else [[row["run_m"], row["speed_kmh"]]]
        canvas.line(train["actual"] + here, f"bold {CHOSEN}")
        for target in sorted(train["targets"], key=lambda target: target["binding"]):
            kmh = next((kmh for run_m, kmh in reversed(train["planned"]) if run_m < target["run_m"] - 1), 0)
            given = target["time_bound"] is None or target["speed_kmh"]
            canvas.mark(target["run_m"], target["speed_kmh"] if given else kmh, target_symbol(target), "bold")
        for run_m, kmh in here:
            canvas.mark(run_m, kmh, "▶", f"bold {CHOSEN}")
        return canvas


class TrainView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("t", "choose(1)", "Next train"),
        Binding("T", "choose(-1)", "Previous train", show=False),
        Binding("r", "routes", "Routes"),
    ]

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(picture, client, id)
        self._heading = Static(id="heading")
        self._why = Static(id="why")
        self._plot = SpeedPlot()
        self._priority = Static(id="priority")
        self._plot.border_title = "Speed, km/h"
        self._plot.border_subtitle = "⠒⠒ run  ⠅⠅ plan  ⠂⠂ limit  ■ stop  ◆ binding  ◇ target"
        columns = [
            Column("", 1, target_symbol),
            Column("km", 5, lambda target: km_figure(target["km"]), right=True, below=_WIDE_TABLE),
            Column("Where", 36, lambda target: target["where"], grows=3, needs=_WIDE_TABLE),
            Column("Be there", 13, demand, grows=1),
            Column("Because", 12, reason, grows=1),
        ]
        self._targets = Grid("The cab is told", columns, lambda t: t["run_m"], empty="Nothing", id="targets")
        columns = [
            Column("Station", 9, lambda call: call["station"], grows=1),
            Column("km", 5, lambda call: km_figure(call["km"]), right=True, needs=58),
            Column("Due", 8, lambda call: hms(self._due(call))),
            Column(" Arrival", 9, self._arrival),
            Column("Departed", 8, lambda call: hms(call["departed"]) if call["stops"] else "no stop"),
            Column("Delay", 6, self._delay, right=True, needs=46),
            Column("Earliest", 8, lambda call: hms(self._bounds(call)["earliest"]), needs=74),
            Column("Latest", 8, lambda call: hms(self._bounds(call)["latest"]), needs=74),
        ]
        self._calls = Grid(
            "Calls (~ is a forecast)",
            columns,
            lambda call: call["run_m"],
            lambda call: QUIET * (not self._expected(call)),
            id="calls",
        )
        columns = [
            Column("Route from", 10, lambda route: signal_name(route["signal"]), grows=1),
            Column("km", 5, lambda route: km_figure(route["km"]), right=True),
            Column("Book by", 8, lambda route: hms(route["book_by"])),
        ]
        self._routes = Grid("Routes to book", columns, lambda route: route["run_m"], id="routes")
        self._shown_call: tuple[str, float] | None = None

    def _due(self, call: Json) -> str | None:
        due: str | None = self._bounds(call).get("due") or call["arrival"] or call["departure"]
        return due

    def _expected(self, call: Json) -> str | None:
        """None once the train has been there."""
        expected: str | None = (call["forecast"] or {}).get("arrival", call["earliest"])
        return None if _actual(call) else expected

    def _arrival(self, call: Json) -> str:
        expected = self._expected(call)
        actual = call["arrived"] if call["stops"] else _actual(call)
        return f"~{hms(expected)}" if expected else f" {hms(actual)}"

    def _delay(self, call: Json) -> str:
        due = self._due(call)
        time = _actual(call) or self._expected(call)
        if not (due and time):
            return "–"
        return delay((datetime.fromisoformat(time) - datetime.fromisoformat(due)).total_seconds())

    def _bounds(self, call: Json) -> Json:
        """The plan's for a train with a unit, since its advice rests on them. For any other, the learnt ones."""
        observed = self._plot.train is not None and self._plot.train["row"]["status"] == "observed"
        return call["forecast"] if observed and call["forecast"] else call

    def compose(self) -> ComposeResult:
        yield self._heading
        yield self._why
        yield self._priority
        yield self._plot
        with Container(id="details"):
            yield self._targets
            yield self._calls
            yield self._routes

    async def fetch(self) -> None:
        self.picture.train = self.picture.train or next(iter(self.picture.rows), None)
        try:
            self._plot.train = await self.client.ask(f"/v1/trains/{quote(self.picture.train or '-', safe='')}")
        except RefusedError:
            self._plot.train = None

    def show(self) -> None:
        train = self._plot.train
        self._plot.redraw()
        self._targets.show(train["targets"] if train else [])
        self._calls.show(train["calls"] if train else [])
        self._routes.show(train["routes"] if train else [])
        self._targets.border_title = "The cab is told"
        if train and (told := train["speed_advice"]):
            what = "stop at" if told["action"] == "stop" else f"{told['action']} {told['speed_kmh']:.0f} km/h to"
            self._targets.border_title = f"The cab is told: {what} {km_text(told['until_km'])}"
        self._priority.display = bool(priority := train and train.get("priority"))
        if priority:
            currency = (self.picture.state.get("regulation") or {}).get("currency", "")
            rated = "" if priority["penalty"] is None else f", penalty so far {priority['penalty']:,.0f} {currency}"
            head = f"Priority {priority['value']} in {priority['section']}"
            self._priority.update(Text.assemble((plain(head), "bold"), plain(f"{rated}. Why: {priority['why']}")))
        if train is None:
            self._heading.update("No train is chosen. Choose one on the overview.")
            self._why.update("")
            return
        row = train["row"]
        trouble = self.picture.troubles.get(train["row"]["key"])
        way = f"{row['category']} {train['calls'][0]['station']} to {train['calls'][-1]['station']}".strip()
        speed = f"{row['speed_kmh']:.0f} km/h, " if row["known_by"] == "unit" else ""
        is_wide = self.size.width >= _WIDE_HEADING
        self._scroll_calls(train)
        self._why.update(Text(plain(explanation(self.picture, row))), layout=False)
        self._heading.update(
            Text.assemble(
                (plain(row["train"]), "bold"),
                "  ",
                (f"{trouble.mark} {trouble.word}".strip(), trouble.colour) if trouble else row["status"],
                f"  delay {delay(row['delay_s'])}  ",
                plain(way) + "\n",
                plain(f"{speed}{train['where']}; {_source(row)}" + f"; on track {row['track']}" * is_wide),
            )
        )

    def _scroll_calls(self, train: Json) -> None:
        """To the last calls that it has passed, each time it passes one. In between, the user may scroll."""
        passed = sum(call["run_m"] <= train["row"]["run_m"] for call in train["calls"])
        if (train["row"]["key"], passed) != self._shown_call and self._calls.size.height:
            self._shown_call = train["row"]["key"], passed
            top = max(passed - self._calls.size.height // 2, 0)
            self.call_after_refresh(self._calls.scroll_to, y=top, animate=False)

    def action_routes(self) -> None:
        """On a narrow screen they take the place of the calls."""
        self.toggle_class("-routes")

    def action_choose(self, step: int) -> None:
        if keys := list(self.picture.rows):
            at = keys.index(self.picture.train) + step if self.picture.train in keys else 0
            self.open_train(keys[at % len(keys)])
