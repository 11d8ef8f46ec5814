"""Real keys, against a real gateway behind its control API. `pytest --snapshot-update` renews the snapshots."""

import asyncio
import gzip
import re
from contextlib import asynccontextmanager
from functools import cache

import pytest
from syrupy.extensions.single_file import SingleFileSnapshotExtension, WriteMode

from gateway._control.api import Control, token_digest
from gateway._control.service import Desk
from gateway._ground.commands import CancelTrain
from tests.gateway.bench import T, report
from tools._commands import shows
from tools._monitor.app import Monitor
from tools._monitor.client import Client
from tools._options import Demo

SMALL, LARGE = (80, 24), (200, 60)
TOKENS = {token_digest("sesame"): "desk 1"}


class Screens(SingleFileSnapshotExtension):
    _write_mode, file_extension = WriteMode.TEXT, "txt"


class User:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    async def press(self, *keys):
        for key in keys:
            await self.pilot.press(key)
        goal = self.app.polls + 2
        async with asyncio.timeout(60):
            while self.app.polls < goal:
                await self.pilot.pause(0.01)
        await self.pilot.pause()
        return self.text

    @property
    def text(self):
        lines = (strip.text.rstrip() for strip in self.app.screen._compositor.render_strips())
        return re.sub(r"cycle ok [\d.]+ m?s", "cycle ok", "\n".join(lines)) + "\n"

    async def sees(self, text):
        async with asyncio.timeout(30):
            while text not in await self.press():
                pass
        return True


@asynccontextmanager
async def watching(address, size=SMALL, token="sesame", **options):
    app = Monitor(Client("http://{}:{}".format(*address), token), poll_s=0.05, **options)
    async with app.run_test(size=size, notifications=True) as pilot:
        user = User(app, pilot)
        await user.press()
        yield user


@cache
def busy_corridor():
    site, playback = shows.demonstration(Demo.CORRIDOR.value)
    while playback.now_s() < playback.playing().start_s + 19 * 60:
        playback._reel.advance()
    return site, playback


@pytest.mark.parametrize("size", [SMALL, LARGE], ids=["80x24", "200x60"])
async def test_every_screen(size, snapshot):
    site, playback = busy_corridor()
    shown = []
    async with (
        Control(Desk(playback, site.name, site.zone), TOKENS).serving(("127.0.0.1", 0)) as address,
        watching(address, size) as user,
    ):
        for keys in (
            ["1"],
            ["down", "2"],
            ["plus", "right", "b", "d"],
            ["3"],
            ["r"],
            ["4"],
            ["5"],
            ["6"],
            ["question_mark"],
            ["escape", "c", "enter"],
        ):
            shown.append(f"===== {' '.join(keys)}\n{await user.press(*keys)}")
    assert "".join(shown) == snapshot(extension_class=Screens)


async def test_names_are_text_on_every_screen(live):
    async with watching(live.address, LARGE) as user:
        for key in "123":
            text = await user.press(key)
            assert ("[b]" in text, "[red]site" in text, "\x1b" in text) == (True, True, False)
        assert " out " in await user.press("4")
        await user.press("e")
        # Targets go out all the time, so the first refusal may have left the log by now.
        live.receive(report("[/x]", unit=10), live.listen)
        text = await user.press()
        assert re.search(r"\[/x\].*refused: unknown train", text) and " out " not in text
        assert "FROZEN" in await user.press("f")


async def test_sorting_filtering_and_the_mouse(live):
    async with watching(live.address) as user:
        grid = user.app.query_one("#trains")

        def order():
            return [row["train"] for row in grid.rows]

        assert await user.sees("behind 7001")
        await user.press("s")
        assert order() == ["42", "7001"]
        await user.press("S")
        assert order() == ["7001", "42"]
        await user.pilot.click("#trains", (5, 1))
        assert order() == ["42", "7001"]
        assert "Trains: 1 of 2" in await user.press("slash", "7", "0", "enter")
        await user.press("escape")
        await user.pilot.double_click("#trains", (5, 2))
        assert await user.sees("from 08:19:09")
        await user.pilot.click("#tab-link")
        assert await user.sees("Messages")


async def test_on_every_screen_the_keys_go_to_something_that_is_shown(live):
    async with watching(live.address) as user:
        for key in "234561":
            await user.press(key)
            assert user.app.focused.region.area, key


async def test_a_command_is_for_the_train_that_was_under_the_cursor_when_it_was_asked_for(live):
    async with watching(live.address) as user:
        grid = user.app.query_one("#trains")
        assert await user.sees("behind 7001")
        assert grid.row["train"] == "7001"
        await user.press("c")
        await live.command(CancelTrain(kind="cancel_train", train="7001"), "desk 2")
        async with asyncio.timeout(30):
            while grid.row["train"] != "42":
                await user.press()
        assert re.search(r"Train +7001", await user.press("enter"))


async def test_a_command_is_confirmed_sent_and_withdrawn(live):
    operations = live.gateway.ground.operations
    async with watching(live.address) as user:
        assert "write a number" in await user.press("c", "down", "down", "enter", "x", "enter")
        assert "for 2,5 min" in await user.press("backspace", "2", "comma", "5", "enter")
        await user.press("enter")
        assert not operations.orders
        await user.press("ctrl+p", *"withhold")
        await user.sees("Withhold advice")
        await user.press("enter")
        await user.press(*"99", "enter")
        await user.press("y")
        assert await user.sees('there is no train "99"')
        await user.press(*"42", "enter")
        await user.press("y")
        assert await user.sees("Done")
        assert [(order.who, order.text) for order in operations.orders.values()] == [
            ("desk 1", "withhold advice from 42")
        ]
        assert "desk 1" in await user.press("5")
        await user.press("w", "w", "y")
        assert not operations.orders


@pytest.mark.parametrize("token", ["sesame", ""])
async def test_an_alarm_stays_until_it_is_acknowledged(live, token):
    async with watching(live.address, token=token) as user:
        live.clock._started = (T + 61, 0)
        live.receive(report(at_s=61, location=2900), live.listen)
        assert await user.sees("!! 7001") and await user.sees("ALARM")
        live.receive(report("7001", 61, 9270, 20), live.listen)
        await user.press("5")
        assert await user.sees("gone")
        assert re.search(r"NEW.*silent train", user.text)
        assert "ALARM" not in await user.press("A")
        state = await user.app.client.ask("/v1/state")
        assert bool([alarm for alarm in state["alarms"] if not alarm["acknowledged_by"]]) == (not token)
        assert ("This monitor is read-only" in await user.press("c")) == (not token)


async def test_a_lost_gateway_is_announced_with_the_pictures_age_and_found_again(live):
    now_s = [0.0]
    async with watching(live.address, clock=lambda: now_s[0]) as user:
        await live.port.aclose()
        await user.sees("GATEWAY LOST")
        now_s[0] += 42
        assert await user.sees("This picture is 42 s old") and "7001" in user.text
        for key in "23456":
            await user.press(key)
        await live.port.enter_async_context(live.control.serving(live.address))
        await user.press()
        assert "LOST" not in await user.press()
    async with watching(("127.0.0.1", live.listen[1])) as user:
        assert "NO GATEWAY" in await user.press(
            *"6123456",
            "p",
            "a",
            "r",
            "down",
            "5",
            "left",
            "t",
            "a",
            "s",
            "n",
            "2",
            "left",
            "plus",
            "3",
            "t",
            "1",
            "slash",
            "x",
        )


async def test_a_replay_pauses_steps_and_seeks(cases, tmp_path):
    (file := tmp_path / "demo.pcapng").write_bytes(gzip.decompress((cases / "demo.pcapng.gz").read_bytes()))
    site, playback = shows.replay(file, ["paderborn-warburg"], None)
    task = asyncio.create_task(playback.run())
    async with (
        Control(Desk(playback, site.name, site.zone), TOKENS).serving(("127.0.0.1", 0)) as address,
        watching(address) as user,
    ):
        await user.press("greater_than_sign")
        assert await user.sees("×20")
        await user.press("space", "at", *"08:20", "enter")
        assert await user.sees("08:20:0") and "PAUSED" in user.text
        cycles = playback.cycles.done
        await user.press("full_stop")
        assert playback.cycles.done == cycles + 1
        await user.press("left_square_bracket", "left_square_bracket")
        assert await user.sees("08:10:") and await user.sees("behind regio")
    task.cancel()
