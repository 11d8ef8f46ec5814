"""The frame around the screens: polling, the keys that work everywhere, and the way to a command."""

import asyncio
import gc
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from textual import on, work
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.theme import Theme
from textual.widgets import ContentSwitcher, Static, Tab, Tabs

from tools._monitor import dialogs
from tools._monitor.client import Client, Json, NoTokenError, RefusedError, UnreachableError
from tools._monitor.orders import FORMS, Field, filled, time_of
from tools._monitor.picture import BAD, CHOSEN, GOOD, PAPER, WARNING, Picture, plain
from tools._monitor.status import lost_line, older_line, shut_out_line, status_line
from tools._monitor.views.alarms import AlarmView
from tools._monitor.views.graph import GraphView
from tools._monitor.views.link import LinkView
from tools._monitor.views.overview import Overview
from tools._monitor.views.proposals import ProposalView
from tools._monitor.views.train import TrainView
from tools._monitor.views.view import View
from tools._monitor.widgets.keys import KeyLine

_VIEWS = {
    "overview": Overview,
    "graph": GraphView,
    "train": TrainView,
    "link": LinkView,
    "alarms": AlarmView,
    "proposals": ProposalView,
}
_RATES = (1, 2, 5, 10, 20, 60, 120, 300)
_THEME = Theme(
    "ovm",
    CHOSEN,
    warning=WARNING,
    error=BAD,
    success=GOOD,
    accent=CHOSEN,
    foreground="#e3e7ee",
    background=PAPER,
    surface=PAPER,
    panel="#232833",
)
_SLOW_EVERY = 20
"""The token and the corridors are asked after on every so many polls."""
_EDITION = 2
"""Of the control API. The screens need its line kilometres."""


class OlderGatewayError(Exception):
    pass


class Monitor(App[None]):
    TITLE = "OVM monitor"
    CSS_PATH = Path(__file__).with_name("monitor.tcss")
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (190, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-low"), (45, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(key), f"view('{name}')", name.title(), show=False) for key, name in enumerate(_VIEWS, 1)),
        Binding("c", "command", "Command"),
        Binding("n", "corridor(False)", "Next corridor", show=False),
        Binding("N", "corridor(True)", "Choose a corridor", show=False),
        Binding("space", "play('pause')", "Pause", key_display="␣"),
        Binding("greater_than_sign", "play('faster')", "Speed", key_display="<>"),
        Binding("less_than_sign", "play('slower')", "Slower", show=False),
        Binding("full_stop", "play('step')", "One cycle", show=False),
        Binding("left_square_bracket", "play('back')", "Back", show=False),
        Binding("right_square_bracket", "play('on')", "On", show=False),
        Binding("at", "play('time')", "Go to a time", show=False),
        Binding("question_mark", "help", "Help"),
        Binding("q", "quit", "Quit"),
    ]

    def __init__(self, client: Client, clock: Callable[[], float] = time.monotonic, poll_s: float = 0.5) -> None:
        super().__init__()
        self.client = client
        self.picture = Picture()
        self.polls = 0
        self._clock = clock
        self._poll_s = poll_s
        self._heard_s = clock()
        self._wake = asyncio.Event()
        self._views = {name: kind(self.picture, client, name) for name, kind in _VIEWS.items()}
        self._switcher = ContentSwitcher(*self._views.values(), initial="overview")
        self._status = Static("Connecting ...", id="status")
        self._banner = Static(id="banner")
        self._tabs = Tabs(*(Tab(f"{key} {name.title()}", id=f"tab-{name}") for key, name in enumerate(_VIEWS, 1)))
        self._tabs.can_focus = False
        self.register_theme(_THEME)
        self.theme = "ovm"
        self.animation_level = "none"

    @property
    def shown(self) -> View:
        return self._views[self._switcher.current or "overview"]

    def compose(self) -> ComposeResult:
        yield from (
            self._status,
            self._banner,
            self._tabs,
            self._switcher,
            KeyLine(),
        )

    def on_mount(self) -> None:
        self.shown.enter()
        self._keep_polling()
        # A full collection of all that was imported would hold up a key.
        gc.freeze()

    async def on_unmount(self) -> None:
        await self.client.close()

    @work
    async def _keep_polling(self) -> None:
        lost = True
        while True:
            self._wake.clear()
            try:
                await self._poll(lost or self.polls % _SLOW_EVERY == 0)
                lost = False
            except OlderGatewayError:
                lost = True
                self._banner.update(older_line(self.client.url))
            except (UnreachableError, RefusedError) as error:
                lost = True
                if isinstance(error, NoTokenError):
                    self._banner.update(shut_out_line(self.client.url, plain(error)))
                else:
                    since_s = self._clock() - self._heard_s
                    self._banner.update(lost_line(self.picture, self.client.url, plain(error), since_s))
            self._banner.display = lost
            self._switcher.set_class(lost, "-stale")
            self.polls += 1
            with suppress(TimeoutError):
                async with asyncio.timeout(self._poll_s):
                    await self._wake.wait()

    async def _poll(self, everything: bool) -> None:
        picture = self.picture
        first = not self.picture.state
        if everything:
            caller = await self.client.ask("/v1/caller")
            # The edition is not known yet, and an older one has no tokens that only read.
            read_only = caller.get("read_only", False)
            picture.who = None if read_only else caller["who"]
            picture.reader = caller["who"] if read_only else None
            picture.corridors = await self.client.ask("/v1/corridors")
            picture.corridor *= picture.corridor < len(picture.corridors)
        state = await self.client.ask("/v1/state")
        self._heard_s = self._clock()
        if state.get("edition", 1) < _EDITION:
            raise OlderGatewayError
        if state is not picture.state:
            picture.take(state)
            self._views["overview"].take()
        if first:
            self.refresh_bindings()
            if self.client.has_token and not (picture.who or picture.reader):
                self.notify("The gateway does not know this token, so the monitor is read-only.", severity="warning")
        await self.shown.fetch()
        self._show()

    def _show(self) -> None:
        if self.picture.state:
            self._status.update(status_line(self.picture, self.size.width >= 120), layout=False)
            self.shown.show()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("play", "command", "view", "corridor") and isinstance(self.screen, dialogs.Dialog):
            return False
        playing = self.picture.state.get("playing")
        return bool(playing) if action == "play" else action != "command" or not playing or playing["what"] != "replay"

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for name in _VIEWS:
            yield SystemCommand(f"Show: {name}", "", partial(self.action_view, name))
        for kind, form in FORMS.items() if self.picture.who else ():
            yield SystemCommand(form.title, "A command; asks before it is sent", partial(self._command, {"kind": kind}))
        yield SystemCommand("Choose a corridor", "", partial(self.action_corridor, True))
        yield SystemCommand("Help", "Keys and symbols", self.action_help)
        yield SystemCommand("Quit", "The gateway runs on", self.exit)

    def action_view(self, name: str) -> None:
        overview = self._views["overview"]
        if name == "train" and isinstance(overview, Overview):
            self.picture.train = self.picture.train or overview.train
        self._switcher.current = name
        self._tabs.active = f"tab-{name}"
        self.shown.enter()
        self._show()
        self._wake.set()

    @on(Tabs.TabActivated)
    def _tab(self) -> None:
        if (name := self._tabs.active.removeprefix("tab-")) != self._switcher.current:
            self.action_view(name)

    @on(View.Wanted)
    def _wanted(self, event: View.Wanted) -> None:
        self.action_view(event.view) if event.view else self._show()
        self._wake.set()

    @on(View.Requested)
    def _requested(self, event: View.Requested) -> None:
        self._command(event.fields, event.sentence)

    def action_help(self) -> None:
        self.push_screen(dialogs.Help())

    def action_command(self) -> None:
        self._command({})

    @work
    async def action_corridor(self, choose: bool) -> None:
        picture = self.picture
        names = [f"{corridor['name']}, {corridor['length_m'] / 1000:.0f} km" for corridor in picture.corridors]
        chosen = await self.push_screen_wait(dialogs.Choice("Corridor", names)) if choose else picture.corridor + 1
        if chosen is not None and names:
            picture.corridor = chosen % len(names)
            self._wake.set()

    @work
    async def action_play(self, how: str) -> None:
        picture = self.picture
        rate = self.picture.state["rate"]
        known: dict[str, Json] = {
            "pause": {"paused": not picture.state["playing"]["paused"]},
            "faster": {"rate": next((r for r in _RATES if r > rate), rate)},
            "slower": {"rate": next((r for r in reversed(_RATES) if r < rate), rate)},
            "step": {"step": True},
            "back": {"skip_s": -300},
            "on": {"skip_s": 300},
        }
        if (steering := known.get(how)) is None:
            field = Field("time", "Time, hh:mm", "time")
            start = picture.local(picture.state["playing"]["start_s"])
            entry = dialogs.Entry("Go to", [field], {}, lambda answers: time_of(field, answers["time"], start))
            if (answers := await self.push_screen_wait(entry)) is None:
                return
            steering = {"seek_s": time_of(field, answers["time"], start).timestamp()}
        picture.state["rate"] = steering.get("rate", rate)
        if error := (await self._send("PUT", "/v1/clock", steering)).get("error"):
            self.notify(error, severity="error", markup=False)

    @work
    async def _command(self, fields: Json, sentence: str = "") -> None:
        picture = self.picture
        if not picture.who:
            cure = "Its token gives no commands." if picture.reader else "Start it with OVM_TOKEN or --token-file."
            self.notify(f"This monitor is read-only. {cure}", severity="warning")
            return
        if sentence:
            await self._confirmed(fields, sentence)
            return
        # The table may be sorted anew while the list of commands is open, so the train is taken first.
        overview = self._views["overview"]
        row = picture.rows.get(picture.train or (isinstance(overview, Overview) and overview.train) or "", {})
        if (kind := fields.get("kind")) is None:
            if (
                chosen := await self.push_screen_wait(dialogs.Choice("Command", [f.title for f in FORMS.values()]))
            ) is None:
                return
            kind = list(FORMS)[chosen]
        answers: dict[str, str] | None = {
            "like" if kind == "add_train" else "train": row.get("train", ""),
            "track": "" if kind == "change_platform" else row.get("track", ""),
        }
        form = FORMS[kind]
        error = ""
        fill = partial(filled, kind, now=picture.local(picture.now_s))
        while answers is not None:
            if form.fields:
                answers = await self.push_screen_wait(dialogs.Entry(form.title, form.fields, answers, fill, error))
            if answers is None or not (error := await self._confirmed(*fill(answers))) or not form.fields:
                return

    async def _confirmed(self, request: Json, sentence: str) -> str:
        """Gives the reason if the gateway did not take it."""
        if not await self.push_screen_wait(dialogs.Confirm(sentence, self.picture.who or "")):
            return ""
        answer = await self._send("POST", "/v1/commands", request)
        if error := answer.get("error"):
            self.notify(error, severity="error", markup=False)
            return str(error)
        # The gateway's words name the station that it took, and the other trains that the command changes.
        self.notify(plain(f"Done: {answer['text']}."), markup=False)
        return ""

    async def _send(self, method: str, route: str, body: Json) -> Json:
        """The answer, or else the reason under "error"."""
        try:
            answer: Json = await self.client.ask(route, method, body)
        except RefusedError as error:
            return {"error": plain(error)}
        except UnreachableError as error:
            return {"error": f"{error}; see under Alarms whether it arrived"}
        self._wake.set()
        return answer
