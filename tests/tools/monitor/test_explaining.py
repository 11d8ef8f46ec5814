"""What the screens say of a hold, of how a train is known, and of the calls that it has passed."""

from dataclasses import replace

from gateway._control import trains
from gateway._ground import Health
from ovm import Reason, Target
from tests.gateway.bench import T
from tests.tools.monitor.test_screens import LARGE, watching
from tools._monitor.client import Client


def words(text):
    return " ".join(text.split())


async def test_a_hold_is_explained_by_signal_kilometre_station_and_cause(live):
    async with watching(live.address, LARGE) as user:
        assert await user.sees("behind 7001")
        await user.press("slash", "4", "2", "enter")
        text = words(await user.press("3"))
        assert "42 is held until 08:22:24 at distant of L_s10, km 11.3, after [b]LA[/]" in text
        assert ", to let 7001 (17 min late) clear the track ahead." in text
        assert "7001 and 42 both need the track from signal L_s" in words(await user.press("1", "tab"))


def test_a_deadline_hurries_a_train_unless_it_only_ends_the_window_of_a_hold():
    stop = Target(run_m=24_000, time_s=T + 800)
    deadline = Target(run_m=12_000, time_s=T + 200, time_bound="upper", reason=Reason.TRAIN_BEHIND)
    hold = replace(deadline, time_s=T + 188, time_bound="lower")
    assert trains._deadline([deadline, stop]) == deadline
    assert trains._deadline([hold, deadline, stop]) is None


async def test_the_overview_says_how_trains_are_known_and_how_each_feed_is(live):
    live.gateway.sources["positions"] = Health("gtfs-rt", 30)
    live.gateway.sources["positions"].heard(T - 20, T)
    live.gateway.sources["describer"] = Health("siri", 30)
    live.gateway.sources["describer"].failure = "no answer"
    async with watching(live.address) as user:
        assert await user.sees("Feeds describer: stopped, no answer │ positions: ok, news 20 s old")
        assert "Known: 2 by unit" in user.text and "unit 0 s" in user.text


async def test_an_older_gateway_is_named_as_such(live, monkeypatch):
    ask = Client.ask

    async def as_before(self, route, *rest):
        answer = await ask(self, route, *rest)
        return {name: value for name, value in answer.items() if name != "edition"} if route == "/v1/state" else answer

    monkeypatch.setattr(Client, "ask", as_before)
    async with watching(live.address) as user:
        assert await user.sees("OLDER GATEWAY")
