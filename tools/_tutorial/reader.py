"""A reader who does what the tutorial says, and stops where it does not come true.

Only the addresses differ from the page: the gateway takes free ports on loopback, and the others are told of them.
"""

import asyncio
import re
import time
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, closing
from pathlib import Path

from textual.pilot import Pilot

from tools._monitor.app import Monitor
from tools._monitor.client import Client
from tools._show.screen_picture import Screen, screen_of, screen_with, text_of
from tools._tutorial.page import Action, Look, Picture, Press, Turn, Type, Wait
from tools._tutorial.terminal import Terminal

_COLUMNS = 120
_MONITOR_ROWS = 36
_GLANCE_S = 0.5
_READY = re.compile(r"UDP (?P<udp>[\d.:]+); control is (?P<control>http://[\d.:]+)")
_STOPPED = (0, 130)
"""The exit statuses of the gateway and of the emulator after Ctrl-C."""


class StuckError(Exception):
    """A command failed, or the reader did not see what the page promises."""


async def follow(actions: Iterable[Action], clone: Path, patience_s: float) -> dict[str, Screen]:
    """Gives the screen of each of the page's pictures, by name. No wait lasts longer than `patience_s`."""
    async with AsyncExitStack() as stack:
        reader = _Reader(clone, stack, patience_s)
        for action in actions:
            await reader.do(action)
    return reader.pictures


class _Reader:
    def __init__(self, clone: Path, stack: AsyncExitStack, patience_s: float) -> None:
        self.pictures: dict[str, Screen] = {}
        self._clone = clone
        self._stack = stack
        self._patience_s = patience_s
        self._terminals: dict[int, Terminal] = {}
        self._terminal = self._open(1)
        self._monitors: dict[Terminal, Pilot[None]] = {}
        self._addresses: dict[str, str] = {}
        self._seen: Screen = []

    async def do(self, action: Action) -> None:
        match action:
            case Turn(number):
                self._terminal = self._open(number)
            case Type(line):
                await self._type(line)
            case Press(key):
                await self._press(key)
            case Wait(clock):
                await self._until(lambda: self._clock() >= clock, f"the clock to reach {clock}")
            case Look(phrases):
                await self._look(phrases)
            case Picture(name):
                self.pictures[name] = self._seen

    def _open(self, number: int) -> Terminal:
        if number not in self._terminals:
            terminal = Terminal(self._clone, self._clone / f"terminal-{number}.txt")
            self._terminals[number] = self._stack.enter_context(closing(terminal))
        return self._terminals[number]

    async def _type(self, line: str) -> None:
        terminal = self._terminal
        if terminal.status is None or terminal in self._monitors:
            raise self._stuck(f"`{line}` cannot be typed, since the terminal is busy")
        if line.startswith("ovm serve "):
            terminal.start(f"{line} --listen 127.0.0.1:0 --control 127.0.0.1:0", replaces_shell=True)
            await self._until(lambda: terminal.status is not None or bool(_READY.search(terminal.text)), "the gateway")
            if (ready := _READY.search(terminal.text)) is None:
                raise self._stuck("the gateway did not start")
            self._addresses = ready.groupdict()
        elif line.startswith("ovm emulate "):
            terminal.start(f"{line} --gateway {self._addresses['udp']}", replaces_shell=True)
        elif line == "ovm monitor":
            # The app runs in this process, where its screen can be read. The terminal must still find the command.
            await self._run("command -v ovm")
            app = Monitor(Client(self._addresses["control"], ""))
            self._monitors[terminal] = await self._stack.enter_async_context(
                app.run_test(size=(_COLUMNS, _MONITOR_ROWS))
            )
        else:
            await self._run(line)

    async def _run(self, line: str) -> None:
        self._terminal.start(line)
        await self._until(lambda: self._terminal.status is not None, f"the end of `{line}`")
        if self._terminal.status:
            raise self._stuck(f"`{line}` ended with status {self._terminal.status}")

    async def _press(self, key: str) -> None:
        terminal = self._terminal
        if pilot := self._monitors.get(terminal):
            await pilot.press(*(["enter"] if key == "Enter" else key))
        elif key == "Ctrl-C" and terminal.status is None:
            terminal.interrupt()
            await self._until(lambda: terminal.status is not None, "the end after Ctrl-C")
            if terminal.status not in _STOPPED or "Traceback" in terminal.text:
                raise self._stuck(f"Ctrl-C did not end it cleanly: the status is {terminal.status}")
            terminal.clear()
        else:
            raise self._stuck(f"nothing here takes the key {key}")

    async def _look(self, phrases: tuple[str, ...]) -> None:
        pilot = self._monitors.get(self._terminal)

        def missing() -> list[str]:
            text = text_of(screen_of(pilot.app)) if pilot else self._terminal.text
            return [phrase for phrase in phrases if phrase not in " ".join(text.split())]

        if pilot:
            await pilot.pause(_GLANCE_S)
        await self._until(lambda: not missing() or (not pilot and self._terminal.status is not None), str(phrases))
        if absent := missing():
            raise self._stuck(f"the terminal does not show {absent}")
        self._seen = self._screen()
        if self._terminal.status is not None:
            self._terminal.clear()

    def _clock(self) -> str:
        """The first time of day on the screen, which the monitor has in its status line."""
        found = re.search(r"\d\d:\d\d", text_of(self._screen()))
        return found[0] if found else ""

    def _screen(self) -> Screen:
        pilot = self._monitors.get(self._terminal)
        return screen_of(pilot.app) if pilot else screen_with(self._terminal.text, _COLUMNS)

    async def _until(self, has_come: Callable[[], bool], what: str) -> None:
        deadline_s = time.monotonic() + self._patience_s
        while not has_come():
            if time.monotonic() > deadline_s:
                raise self._stuck(f"waited {self._patience_s:g} s in vain for {what}")
            await asyncio.sleep(_GLANCE_S if self._monitors else _GLANCE_S / 10)

    def _stuck(self, why: str) -> StuckError:
        return StuckError(f"docs/tutorial.md: {why}. The terminal has:\n{text_of(self._screen())}")
