"""The Proposals screen. `pytest --snapshot-update` renews the snapshots."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from gateway._ground.commands import Reject
from ovm import Connection
from tests.gateway import overtaking
from tests.tools.monitor.test_screens import LARGE, SMALL, Screens, watching
from tools._playback import Playback, SimulationReel


@asynccontextmanager
async def deciding(size=SMALL, token="sesame", brook="Brook"):
    simulation = overtaking.proposing(brook)
    playback = Playback(SimulationReel(simulation), 1)
    playback._reel.time_s, playback.searches.status = simulation.world.time_s, "ready"
    async with overtaking.controlled(playback) as (address, _), watching(address, size, token) as user:
        yield user, simulation, playback


def put_up(simulation, proposals):
    board = simulation.gateway.board
    board.unanswered(keep=True)
    board.answer(board.question(), proposals)


def three(simulation):
    best, (freight, intercity) = next(iter(simulation.gateway.board.shown.values())), overtaking.railway().trains
    broken = (Connection(feeder=freight, connector=intercity, station="D"),)
    return [best] + [
        replace(best, name=frozenset({(title,)}), title=title, actions=(title.lower(),), saved_s=saved_s, broken=broken)
        for title, saved_s in (("The second", 90), ("The third", 45))
    ]


@pytest.mark.parametrize("size", [SMALL, LARGE], ids=["80x24", "200x60"])
async def test_the_screen(size, snapshot):
    async with deciding(size) as (user, simulation, _):
        put_up(simulation, three(simulation))
        await user.sees("3 PROPOSALS")
        shown = []
        for keys in (["6"], ["p"], ["a"], ["n", "p", "down"], ["end"], ["o"]):
            shown.append(f"===== {' '.join(keys)}\n{await user.press(*keys)}")
    assert "".join(shown) == snapshot(extension_class=Screens)


async def test_accepting_is_confirmed_and_reaches_the_signaller():
    async with deciding() as (user, simulation, _):
        assert "PROPOSAL" in user.text
        assert "Accept: " in await user.press("6", "a")
        await user.press("enter")
        assert not simulation.gateway.journal
        await user.press("a", "y")
        assert await user.sees("No proposal") and "PROPOSAL" not in user.text
        assert "There is no proposal" in await user.press("a")
        assert "accept: " in await user.press("5")
    freight, intercity = simulation.run().outcomes()
    assert intercity.arrival_s < freight.arrival_s


async def test_the_cursor_stays_on_its_proposal_when_the_ranks_change():
    async with deciding() as (user, simulation, _):
        put_up(simulation, proposals := three(simulation))
        await user.press("6")
        await user.sees("The third")
        put_up(simulation, proposals[::-1])
        await user.sees("1  The third")
        await user.press("r", "y")
        await user.sees("2 PROPOSALS")
        assert simulation.gateway.journal[0].rejected == tuple(sorted(proposals[0].name))


async def test_a_proposal_that_goes_while_it_is_confirmed_is_refused_and_no_other_is_taken():
    async with deciding() as (user, simulation, _):
        put_up(simulation, three(simulation))
        await user.press("6", "a")
        simulation.command(Reject(proposal=next(iter(simulation.gateway.board.shown))), "desk 2")
        await user.press()
        await user.press("y")
        assert await user.sees("no longer") and "LOST" not in user.text
        assert [order.who for order in simulation.gateway.journal] == ["desk 2"]


async def test_the_countdown_follows_the_gateways_clock():
    async with deciding() as (user, simulation, playback):
        put_up(simulation, [best := three(simulation)[0]])
        playback._reel.time_s = best.decide_by_s - 42
        await user.press("6")
        assert await user.sees("1 PROPOSAL 0:42")
        playback._reel.time_s += 43
        assert await user.sees("too late") and "PROPOSAL" not in user.text


async def test_an_order_of_ones_own():
    async with deciding() as (user, simulation, _):
        await user.press("6", "o")
        entries = user.app.screen.query("Input")
        entries[0].value = "50"
        assert "50 goes before 1 wherever" in await user.press("1", "enter")
        await user.press("y")
        await user.sees("Done")
        assert [order.text for order in simulation.gateway.journal] == ["50 goes before 1"]


async def test_names_are_text_and_a_monitor_without_a_token_only_looks():
    async with deciding(LARGE, "", "[b]B[/]\x1b[2J") as (user, simulation, _):
        text = await user.press("6")
        assert (text.count("[b]B[/]") > 4, "\x1b" in text) == (True, False)
        user.app.NOTIFICATION_TIMEOUT = 600
        assert "read-only" in await user.press("a", "y")
        assert not simulation.gateway.journal
