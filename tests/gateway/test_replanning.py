"""The commands that change a train's tracks, stops or vehicles, as a dispatcher gives them: through the control API."""

import asyncio
import math
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from das_emulator import Scenario, World
from gateway._capture.reader import Capture
from gateway._capture.recorder import Recorder
from gateway._replay.replay import Replay
from gateway._service.clock import Clock
from gateway._service.server import Server, stop
from gateway._store.store import Store
from tests.gateway.bench import CAB
from tests.gateway.branch import UNIT, Branch, branch
from tests.gateway.overtaking import TOKEN, controlled
from tests.gateway.test_dispatching import until
from tests.lines import DOWN, T0
from tools._commands.emulate import follow_measures
from tools._monitor.client import Client

NOW_S = 100
COMMANDS = {
    "change_platform": {"train": "1", "track": "east", "station": "E"},
    "turn_short": {"train": "1"},
    "skip_stop": {"train": "1"},
    "add_stop": {"train": "1", "station": "S1", "seconds": 120},
    "change_formation": {"train": "1", "formation": "double"},
    "call_up": {"train": "9"},
}


class Dispatcher:
    """The cycles run in the test's own process, when a test asks for a plan."""

    def __init__(self, bench, address, client):
        self.bench = bench
        self.address = address
        self.client = client

    async def give(self, kind, status=201, **fields):
        """The command's text, or the reason for its refusal."""
        answer = await self.client.post("/v1/commands", json={"kind": kind, **fields}, headers=TOKEN)
        body = await answer.json()
        assert answer.status == status, body
        return body.get("text") or body["error"]

    async def withdraw(self, number):
        answer = await self.client.delete(f"/v1/commands/{number}", headers=TOKEN)
        return answer.status, (await answer.json()).get("error")

    async def read(self, route):
        self.bench.cycle(NOW_S)
        return await (await self.client.get(route)).json()

    def earliest_s(self, number):
        """The forecast of the train's arrival at its last call."""
        return self.bench.plan(NOW_S).predictions[number].lower_s[-1] - T0


def under_way(**options):
    bench = Branch(**options)
    bench.at("1", NOW_S, 2000, speed_mps=25)
    return bench


@asynccontextmanager
async def dispatching(bench):
    server = Server(bench.gateway, ("127.0.0.1", 0), Clock(T0 + NOW_S, 0), 5)
    async with controlled(server) as (address, client):
        yield Dispatcher(bench, address, client)


@pytest.fixture
async def desk():
    async with dispatching(under_way()) as dispatcher:
        yield dispatcher


async def test_a_new_platform_is_planned_and_the_next_working_leaves_from_it(desk):
    assert await desk.give("change_platform", train="1", track="loop0") == "1 uses track loop0 at S0"
    assert await desk.give("change_platform", train="2", track="east") == "2 uses track east at E, and so does 1"
    assert desk.bench.calls("1") == [("W", "main"), ("S0", "loop0"), ("E", "east")]
    assert desk.bench.calls("2") == [("E", "east"), ("S0", "main"), ("W", "main")]
    desk.bench.at("1", 400, 350, track="loop0")
    assert desk.bench.notices() == []
    assert await desk.withdraw(1) == (422, "1 is on its new route already, so that cannot be taken back")


async def test_a_train_that_keeps_to_its_old_platform_is_followed_there(desk):
    await desk.give("change_platform", train="1", track="loop0")
    desk.bench.at("1", 400, 8350)
    assert (desk.bench.calls("1")[1], desk.bench.notices()) == (("S0", "main"), ["diverted"])


async def test_a_train_that_is_turned_short_forms_its_next_working_there(desk):
    assert await desk.give("turn_short", train="1") == "1 ends at S0, and 2 starts there with its vehicles"
    assert [call["station"] for call in (await desk.read("/v1/trains/2"))["calls"]] == ["S0", "W"]
    desk.bench.at("1", 2200, 8350)
    desk.bench.at("2", 2210, 8200, DOWN)
    leaves_s = desk.bench.plan(2210).predictions["2"].lower_s[1] - T0
    assert leaves_s == pytest.approx(2200 + 240, abs=20)


async def test_a_next_working_stays_where_it_is_when_the_turn_is_withdrawn(desk):
    await desk.give("turn_short", train="1")
    desk.bench.at("2", 500, 8200, DOWN)
    assert await desk.withdraw(1) == (200, None)
    assert desk.bench.states()["2"].run_m == 23_800 - 8200


async def test_a_next_working_that_has_found_other_vehicles_keeps_its_origin(desk):
    desk.bench.at("2", NOW_S, 23_800, DOWN)
    assert "2 has other vehicles" in await desk.give("turn_short", 422, train="1", forms="2")
    assert await desk.give("turn_short", train="1") == "1 ends at S0; 2 no longer waits for it"


async def test_a_train_can_be_turned_where_it_would_have_passed_and_form_another(desk):
    text = await desk.give("turn_short", train="1", station="S1", forms="5")
    assert text == "1 ends at S1, and 5 starts there with its vehicles; 2 no longer waits for it"
    assert (desk.bench.calls("1")[-1], desk.bench.calls("5")) == (("S1", "main"), [("S1", "main"), ("E", "east")])
    assert desk.bench.ground.railway.trains["5"].formation == UNIT


async def test_a_skipped_stop_saves_its_dwell_and_its_braking(desk):
    assert desk.earliest_s("1") == pytest.approx(1064, abs=2)
    assert await desk.give("skip_stop", train="1") == "1 does not stop at S0"
    assert desk.earliest_s("1") == pytest.approx(912, abs=2)
    assert [target["run_m"] for target in (await desk.read("/v1/trains/1"))["targets"]] == [23_400]


async def test_an_added_stop_costs_its_dwell_and_its_braking(desk):
    assert await desk.give("add_stop", **COMMANDS["add_stop"]) == "1 stops at S1 for 120 s"
    assert desk.earliest_s("1") == pytest.approx(1064 + 120 + 48, abs=2)
    desk.bench.at("1", 600, 11_000, speed_mps=25)
    (target,) = desk.bench.plan(600).targets["1"]
    assert (target.run_m, target.speed_mps, target.mandatory) == (15_800, 0, True)


async def test_a_heavier_formation_is_slower_and_so_is_its_next_working(desk):
    before_s = desk.earliest_s("2")
    text = await desk.give("change_formation", train="1", formation="double")
    assert text == "1 runs as double (300 m) from W, and then 2"
    assert (desk.earliest_s("1"), desk.earliest_s("2") - before_s) == pytest.approx((1085, 20), abs=2)
    await desk.give("change_formation", train="1", like="5", station="S0")
    assert [own.length_m for own in desk.bench.ground.railway.trains["1"].formations] == [300, 80, 80]


async def test_a_formation_may_be_one_of_the_sites_that_no_train_has():
    async with dispatching(under_way(formations={"spare": replace(UNIT, name="spare", length_m=75)})) as desk:
        assert await desk.give("change_formation", train="5", formation="spare") == "5 runs as spare (75 m) from S0"


async def test_a_train_that_is_called_up_is_in_the_way(desk):
    assert await desk.give("call_up", train="9") == "call up 9"
    assert [found["trains"] for found in (await desk.read("/v1/state"))["conflicts"]] == [["1", "9"]]
    assert (await desk.read("/v1/measures"))["called_up"] == ["9"]


async def test_a_command_that_cannot_be_carried_out_says_why_and_changes_nothing(desk):
    desk.bench.at("1", NOW_S + 560, 16_200, speed_mps=28)
    for kind, fields, why in (
        ("change_platform", {"train": "2", "track": "loop1", "station": "S0"}, 'S0 has no track "loop1"; its tracks'),
        ("change_platform", {"train": "2", "track": "main"}, "2 uses track main at E already"),
        ("change_platform", {"train": "1", "track": "loop0", "station": "S0"}, "1 has passed S0 already"),
        ("change_platform", {"train": "1", "track": "loop1", "station": "S1"}, "can no longer get to loop1"),
        ("turn_short", {"train": "1"}, "1 ends at E; name a station before that"),
        ("turn_short", {"train": "2"}, "2 starts at E; cancel it instead"),
        ("turn_short", {"train": "2", "station": "S0", "forms": "2"}, "2 cannot form itself"),
        ("turn_short", {"train": "2", "station": "S0", "forms": "9"}, "9 ends at S0, so it cannot start there"),
        ("skip_stop", {"train": "1"}, "1 ends at E, so it must stop there"),
        ("skip_stop", {"train": "2", "station": "S1"}, "2 does not stop at S1"),
        ("skip_stop", {"train": "2", "station": "S9"}, 'there is no station "S9"'),
        ("add_stop", {"train": "1", "station": "S1"}, "it is 150 m away, and needs 784 m"),
        ("add_stop", {"train": "2", "station": "S0"}, "2 calls at S0 already"),
        ("add_stop", {"train": "5", "station": "W"}, "5 does not come by W"),
        ("change_formation", {"train": "2"}, "give either formation or like"),
        ("change_formation", {"train": "2", "formation": "duble"}, 'no formation "duble"; there are: double, '),
        ("change_formation", {"train": "2", "like": "5", "station": "W"}, "2 does not leave a stop at W"),
        ("call_up", {"train": "2"}, "2 runs anyway"),
    ):
        assert why in await desk.give(kind, 422, **fields)
    assert "seconds" in await desk.give("add_stop", 400, train="2", station="S1", seconds=-1)
    assert (await desk.read("/v1/commands"), desk.bench.ground.railway) == ([], branch())


async def test_a_train_that_has_ended_says_so_and_is_not_replanned(desk):
    desk.bench.at("1", NOW_S + 300, 8350)
    desk.bench.at("2", NOW_S + 310, 8200, DOWN)
    desk.bench.sign_off("1", NOW_S + 320)
    row = (await desk.read("/v1/trains/1"))["row"]
    assert (row["status"], row["runs_as"]) == ("ended", "2")
    assert "1 has ended" in await desk.give("skip_stop", 422, train="1")


@pytest.mark.parametrize("kind", COMMANDS)
async def test_a_withdrawn_command_leaves_nothing_behind(desk, kind):
    before = await desk.read("/v1/trains/1")
    await desk.give(kind, **COMMANDS[kind])
    assert (await desk.read("/v1/measures"))["commands"] == [1]
    assert await desk.withdraw(1) == (200, None)
    after = await desk.read("/v1/trains/1")
    assert (after["calls"], after["targets"]) == (before["calls"], before["targets"])
    assert desk.bench.ground.railway.trains == branch().trains
    assert not any((await desk.read("/v1/measures")).values())


@pytest.mark.parametrize("kind", COMMANDS)
async def test_a_command_outlasts_a_restart(desk, kind, tmp_path):
    desk.bench.gateway.restore(Store(tmp_path / "s.db", 1e6), T0)
    await desk.give(kind, **COMMANDS[kind])
    measures = await desk.read("/v1/measures")
    desk.bench.gateway.store.close()
    bench = Branch()
    bench.gateway.restore(Store(tmp_path / "s.db", 1e6), T0 + NOW_S)
    async with dispatching(bench) as again:
        assert bench.ground.railway.trains == desk.bench.ground.railway.trains != branch().trains
        assert (await again.read("/v1/measures"), bench.states()["1"].run_m) == (measures, 1450)
        assert await again.withdraw(1) == (200, None)
    assert bench.ground.railway.trains == branch().trains
    bench.gateway.store.close()


@pytest.mark.parametrize("kind", COMMANDS)
@pytest.mark.parametrize("recorded_from", ["before", "after"])
async def test_a_recording_with_a_command_replays_byte_for_byte(desk, kind, recorded_from, tmp_path):
    bench = desk.bench
    recorder = Recorder(tmp_path / "run.pcapng", math.inf)
    if recorded_from == "before":
        bench.gateway.record(recorder, CAB, T0 + NOW_S)
    await desk.give(kind, **COMMANDS[kind])
    if recorded_from == "after":
        bench.gateway.record(recorder, CAB, T0 + NOW_S)
    for at_s, pos_m in ((110, 2250), (300, 7000), (560, 8350)):
        bench.at("1", at_s, pos_m, speed_mps=25 * (pos_m < 8350))
        bench.cycle(at_s)
    bench.sign_off("1", 565)
    bench.at("2", 570, 8200, DOWN)
    bench.cycle(570)
    bench.gateway.close(T0 + 570)
    replay = Replay(lambda *_: bench.ground.timetable, None)
    with (tmp_path / "run.pcapng").open("rb") as file:
        moments = list(replay.moments(Capture(file)))
    ours = [datagram.data for moment in moments for datagram in moment.ours]
    assert ours == [moment.recorded.udp.data for moment in moments if moment.recorded]
    assert len(ours) >= 4
    assert replay.gateway.ground.railway.trains == bench.ground.railway.trains


async def emulated(desk):
    """The outcomes of a day whose signaller has read the control port once, before the first train."""
    world = World(branch(), Scenario(mode="unassisted", spread=0))
    carry_out = world.carry_out
    told = []
    world.carry_out = lambda measures: told.append(carry_out(measures))
    port = Client("http://{}:{}".format(*desk.address))
    task = asyncio.create_task(follow_measures(world, port))
    await until(lambda: told or task.done())
    await stop(task)
    await port.close()
    stands = {}
    while not world.done:
        world.skip_idle()
        world.step()
        for seen in world.sightings() if world.time_s % 10 == 0 else ():
            if seen.speed_mps == 0:
                stands.setdefault(seen.train.number, {})[seen.place.track, round(seen.place.pos_m, -3)] = None
    assert world.violations == []
    assert all(outcome.finished for outcome in world.outcomes())
    return {outcome.train.number: outcome for outcome in world.outcomes()}, {k: list(v) for k, v in stands.items()}


async def test_the_emulators_signaller_follows_new_tracks_stops_and_vehicles(desk):
    for kind in ("change_platform", "skip_stop", "add_stop", "change_formation"):
        await desk.give(kind, **COMMANDS[kind])
    outcomes, stands = await emulated(desk)
    assert stands["1"][:2] == [("main", 1000), ("main", 16_000)]
    assert stands["2"][0][0] == "east"
    assert outcomes["2"].train.formations[0].name == "double"


async def test_the_emulators_signaller_turns_a_train_short(desk):
    await desk.give("turn_short", train="1")
    outcomes, stands = await emulated(desk)
    assert outcomes["1"].arrival_s - T0 == pytest.approx(400, abs=15)
    assert (stands["2"][0], outcomes["2"].departure_s - T0) == (("main", 8000), pytest.approx(2310, abs=5))
