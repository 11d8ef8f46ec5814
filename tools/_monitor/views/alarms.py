"""Alarms, and the journal of commands."""

from typing import ClassVar

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from tools._monitor.client import Client, Json, RefusedError, UnreachableError
from tools._monitor.picture import BAD, QUIET, Picture, hms, plain
from tools._monitor.views.view import View
from tools._monitor.widgets.grid import Column, Grid


class AlarmView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "acknowledge(False)", "Acknowledge"),
        Binding("A", "acknowledge(True)", "All"),
        Binding("w", "withdraw", "Withdraw"),
    ]

    def __init__(self, picture: Picture, client: Client, id: str) -> None:
        super().__init__(picture, client, id)
        by = picture.acknowledged_by
        columns = [
            Column("", 3, lambda alarm: "" if by(alarm) else "NEW", lambda alarm: (bool(by(alarm)), -alarm["id"])),
            Column("Since", 8, lambda alarm: hms(alarm["time"])),
            Column("Alarm", 19, lambda alarm: alarm["kind"]),
            Column("Cause", 5, lambda alarm: "lasts" if alarm["present"] else "gone"),
            Column("What", 30, lambda alarm: alarm["text"], grows=1),
            Column("Acknowledged by", 18, lambda alarm: by(alarm) or "", needs=110),
        ]
        self._alarms = Grid(
            "Alarms", columns, lambda alarm: alarm["id"], lambda a: "" if by(a) else BAD, id="alarm-list"
        )
        columns = [
            Column("No.", 4, lambda order: order["id"], lambda order: -order["id"], right=True),
            Column("Given", 8, lambda order: hms(order["time"])),
            Column("By", 12, lambda order: order["who"]),
            Column("Command", 30, lambda order: order["text"], grows=1),
            Column("In force", 8, lambda order: "yes" if order["in_force"] else "no"),
        ]
        self._orders = Grid("Commands", columns, lambda o: o["id"], lambda o: QUIET * (not o["in_force"]), id="journal")
        self._journal: list[Json] = []

    def compose(self) -> ComposeResult:
        yield from (self._alarms, self._orders)

    async def fetch(self) -> None:
        self._journal = await self.client.ask("/v1/commands")

    def show(self) -> None:
        picture = self.picture
        self._alarms.show([a for a in picture.state["alarms"] if a["present"] or not picture.acknowledged_by(a)])
        self._orders.show(self._journal)

    async def action_acknowledge(self, everything: bool) -> None:
        picture = self.picture
        alarms = [
            alarm for alarm in picture.new_alarms if everything or alarm["id"] == (self._alarms.row or {}).get("id")
        ]
        picture.dismissed |= {(alarm["id"], alarm["time"]) for alarm in alarms}
        if picture.who:
            self.run_worker(self._tell(alarms))
        self.post_message(self.Wanted())

    async def _tell(self, alarms: list[Json]) -> None:
        try:
            for alarm in alarms:
                await self.client.ask(f"/v1/alarms/{alarm['id']}/acknowledgement", "POST")
        except (RefusedError, UnreachableError) as error:
            self.notify(plain(f"Acknowledged on this screen only: {error}"), severity="warning", markup=False)

    def action_withdraw(self) -> None:
        if not self._orders.has_focus:
            self._orders.focus()
            self.notify("Choose a command, and press w again.")
        elif (order := self._orders.row) and order["in_force"]:
            self.post_message(self.Requested({"kind": "withdraw", "id": order["id"]}, f"Withdraw: {order['text']}"))

    @on(Grid.Opened)
    def _opened(self, event: Grid.Opened) -> None:
        self.open_train(next(iter(event.row.get("keys", ())), None))
