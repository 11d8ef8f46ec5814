"""One train: its speed over distance, what its cab is told, and its calls."""

from typing import ClassVar
from urllib.parse import quote

from rich.cells import cell_len
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.widgets import Static

from tools._monitor.client import Client, Json, RefusedError
from tools._monitor.picture import CHOSEN, GOOD, QUIET, WARNING, Picture, age, delay, demand, hms, plain, reason
from tools._monitor.views.graph import target_symbol
from tools._monitor.views.view import View
from tools._monitor.widgets.canvas import Canvas, Drawing, ticks
from tools._monitor.widgets.grid import Column, Grid


def _steps(points: list[list[float]], end_m: float) -> list[tuple[float, float]]:
    ends_m = [*(run_m for run_m, _ in points[1:]), end_m]
    return [(at_m, kmh) for (run_m, kmh), to_m in zip(points, ends_m, strict=False) for at_m in (run_m, to_m)]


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
            canvas.write(0, canvas.cell(0, kmh)[1], f"{kmh:3.0f}", QUIET)
        canvas.write(0, canvas.rows + 1, " km", QUIET)
        for km in ticks(0, length_m / 1000, canvas.columns // 8):
            canvas.write(
                min(canvas.cell(km * 1000, 0)[0], canvas.width - len(f"{km:.0f}")), canvas.rows + 1, f"{km:.0f}", QUIET
            )
        for call in sorted(train["calls"], key=lambda call: not call["stops"]):
            name = plain(call["station"])[: max(canvas.columns // (len(train["calls"]) - 1), 6)]
            column = min(max(canvas.cell(call["run_m"], 0)[0] - cell_len(name) // 2, 0), canvas.width - cell_len(name))
            if canvas.free(column, canvas.rows, cell_len(name)):
                canvas.write(column, canvas.rows, name, "" if call["stops"] else QUIET)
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
        self._plot = SpeedPlot()
        self._priority = Static(id="priority")
        self._plot.border_title = "Speed, km/h"
        self._plot.border_subtitle = "⠒⠒ run  ⠅⠅ plan  ⠂⠂ limit  ■ stop  ◆ binding  ◇ target"
        columns = [
            Column("", 1, target_symbol),
            Column("km", 5, lambda target: f"{target['run_m'] / 1000:.1f}", right=True),
            Column("Be there", 16, demand),
            Column("Kind", 11, lambda target: "binding" if target["binding"] else target["kind"], needs=52),
            Column("Because", 12, reason, grows=1),
        ]
        self._targets = Grid("The cab is told", columns, lambda t: t["run_m"], empty="Nothing", id="targets")
        columns = [
            Column("Station", 12, lambda call: call["station"] + " (pass)" * (not call["stops"]), grows=1),
            Column("Due", 8, lambda call: hms(self._bounds(call).get("due") or call["arrival"] or call["departure"])),
            Column("Expected", 8, lambda call: hms((call.get("forecast") or {}).get("arrival", call["earliest"]))),
            Column("Earliest", 8, lambda call: hms(self._bounds(call)["earliest"]), needs=59),
            Column("Latest", 8, lambda call: hms(self._bounds(call)["latest"]), needs=50),
        ]
        self._calls = Grid(
            "Calls",
            columns,
            lambda call: call["run_m"],
            lambda call: QUIET * (not self._bounds(call)["earliest"]),
            id="calls",
        )

        columns = [
            Column("Route from", 10, lambda route: route["signal"], grows=1),
            Column("km", 5, lambda route: f"{route['run_m'] / 1000:.1f}", right=True),
            Column("Book by", 8, lambda route: hms(route["book_by"])),
        ]
        self._routes = Grid("Routes to book", columns, lambda route: route["run_m"], id="routes")

    def _bounds(self, call: Json) -> Json:
        """The plan's for a train with a unit, since its advice rests on them. For any other, the learnt ones."""
        observed = self._plot.train is not None and self._plot.train["row"]["status"] == "observed"
        return call["forecast"] if observed and call["forecast"] else call

    def compose(self) -> ComposeResult:
        yield self._heading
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
            self._targets.border_title = f"The cab is told: {what} km {told['until_m'] / 1000:.1f}"
        self._priority.display = bool(priority := train and train.get("priority"))
        if priority:
            currency = (self.picture.state.get("regulation") or {}).get("currency", "")
            rated = "" if priority["penalty"] is None else f", penalty so far {priority['penalty']:,.0f} {currency}"
            head = f"Priority {priority['value']} in {priority['section']}"
            self._priority.update(Text.assemble((plain(head), "bold"), plain(f"{rated}. Why: {priority['why']}")))
        if train is None:
            self._heading.update("No train is chosen. Choose one on the overview.")
            return
        row = train["row"]
        trouble = self.picture.troubles.get(train["row"]["key"])
        way = f"{row['category']} {train['calls'][0]['station']} to {train['calls'][-1]['station']}".strip()
        speed = "" if row["speed_kmh"] is None else f"{row['speed_kmh']:.0f} km/h, "
        link = f"unit {row['unit']}, heard {age(row['age_s'])} ago" if row["unit"] is not None else "no unit is heard"
        if row["status"] == "observed":
            speed = ""
            link = f"no unit, observed {age(row['age_s'])} ago"
        link += {None: "", True: ", plan acknowledged", False: ", plan not acknowledged yet"}[row["acknowledged"]]
        self._heading.update(
            Text.assemble(
                (plain(row["train"]), "bold"),
                plain(f"  {way}  "),
                (f"{trouble.mark} {trouble.word}".strip(), trouble.colour) if trouble else row["status"],
                f"  delay {delay(row['delay_s'])}\n",
                plain(f"{speed}km {row['run_m'] / 1000:.1f} on {row['track']}; {link}"),
            )
        )

    def action_routes(self) -> None:
        """On a narrow screen they take the place of the calls."""
        self.toggle_class("-routes")

    def action_choose(self, step: int) -> None:
        if keys := list(self.picture.rows):
            at = keys.index(self.picture.train) + step if self.picture.train in keys else 0
            self.open_train(keys[at % len(keys)])
