"""What the driver of SBB's app would see."""

import asyncio
import datetime as dt
import ssl
from dataclasses import replace
from itertools import pairwise

import aiomqtt
import pytest
from lxml import etree
from pydantic import TypeAdapter

from das_emulator import Scenario
from gateway._capture.reader import Capture
from gateway._ground import Delivery, Observation, Terms, Timetable
from gateway._ground.commands import Command
from gateway._replay.comparison import Comparison, Tolerance
from gateway._replay.replay import Replay
from gateway._service import Access, Broker, stop
from gateway._sfera import UPWARD, differences, sbb
from gateway._store.store import Store
from ovm import Restriction
from tests.gateway import overtaking
from tests.gateway.bench import Bench, T, follow_railway
from tests.lines import T0, generate
from tests.sfera.app import COMPANY, DEVICE, TOKEN, App, Span
from tests.sfera.device import Device, errors, named
from tools._simulation import Simulation, simulated_timetable

SBB = Terms(profile="sbb")
KEY = "42@2026-06-15"
STATIONS = ["Aston", "Brook", "Cole", "Dale"]


class Cab:
    """An app that talks to a gateway without a broker."""

    def __init__(self, gateway, number="42", now_s=T):
        self.gateway = gateway
        self.now_s = now_s
        self.app = App(number)
        self.say(self.app.log_on())

    def say(self, messages):
        for message in messages:
            self.hear(self.gateway.receive(message.encode(), (self.app.topic, 0), self.now_s))

    def hear(self, datagrams):
        self.say([out for data, (to, _) in datagrams if to in self.app.subscriptions for out in self.app.receive(data)])

    def cycle(self, at_s):
        self.now_s = T + at_s
        self.hear(self.gateway.cycle(self.now_s))
        return self.app


def following(terms=SBB, **site):
    """42 has only the app, and runs behind the slow 7001."""
    bench = Bench(sfera=terms, **site)
    cab = Cab(bench.gateway)
    bench.tell("7001", 0, 8050, 20)
    bench.tell("42", 0, 500, 40)
    cab.cycle(0)
    cab.cycle(1)
    return bench, cab


def slow_zone(from_m=12_000.25, to_m=12_900):
    place = follow_railway().paths[KEY].place(from_m)
    ends = {"from_m": place.pos_m, "to_m": place.pos_m + to_m - from_m}
    return Restriction(track=place.track, **ends, start_s=T, end_s=T + 9e3, speed_mps=25)


def names(railway, key):
    return [railway.infrastructure.station_name(call.station) for call in railway.trains[key].calls]


class Drive:
    """An emulated day on which a describer follows one train, whose driver obeys only what his app shows."""

    def __init__(self, railway, scenario, number):
        self.scenario = replace(scenario, unequipped=(number,), feed="describer")
        self.simulation = Simulation(railway, self.scenario, sfera=SBB)
        self.world = self.simulation.world
        self.gateway = self.simulation.gateway
        self.number = number
        self.sent = []
        self.shown = []
        """The true place, the app's position and its advice, after each cycle."""
        to_units = self.simulation.send
        self.simulation.send = lambda datagrams: (self.sent.extend(datagrams), to_units(datagrams))

    def next_cycle(self):
        cycles = self.simulation.cycles
        while self.simulation.cycles == cycles and not self.world.done:
            self.simulation.step()
        sent = self.sent
        self.sent = []
        return [datagram for datagram in sent if datagram.address[0].startswith("90940")]

    def look(self, app):
        for seen in (seen for seen in self.world.sightings() if seen.train.number == self.number):
            self.shown.append((seen.run_m, app.table.position, app.advice))
            if app.advice:
                self.world.show(self.number, app.advice.kmh / 3.6)
        # Whatever advice it is sent must be on the screen at once.
        journey = next(found for message in reversed(app.seen) for found in message.iter("JourneyProfile"))
        for speed in journey.iter("AdvisedSpeed"):
            if app.table.position < float(speed.getparent().get("endLocation")) - 1:
                assert app.advice.kmh == int(speed.get("speed"))

    def command(self, **fields):
        return self.simulation.command(TypeAdapter(Command).validate_python(fields), "tester")


class Wire:
    """Joins a gateway on a virtual clock and an app through a real broker."""

    def __init__(self, drive, app, client, access):
        self.drive = drive
        self.app = app
        self.client = client
        self.upward = asyncio.Queue()
        self.broker = Broker(access, [UPWARD], lambda topic, data: self.upward.put_nowait((data, (topic, 0))))

    async def say(self, messages):
        for message in messages:
            await self.client.publish(self.app.topic, message, qos=2)
            await self.hear(self.drive.gateway.receive(*await self.upward.get(), self.drive.world.time_s))

    async def hear(self, datagrams):
        for data, (topic, _) in datagrams:
            self.broker.publish(topic, data)
        received = [await anext(self.client.messages) for _ in datagrams]
        await self.say([out for message in received for out in self.app.receive(message.payload)])

    async def run(self, until_s):
        while self.drive.world.time_s < T0 + until_s and not self.drive.world.done:
            await self.hear(self.drive.next_cycle())
            self.drive.look(self.app)


def app_client(mosquitto, tmp_path, password=TOKEN):
    return aiomqtt.Client(
        "127.0.0.1",
        mosquitto.websocket_port,
        transport="websockets",
        websocket_path="/",
        protocol=aiomqtt.ProtocolVersion.V31,
        username="JWT",
        password=password,
        identifier=DEVICE,
        keepalive=15,
        tls_context=ssl.create_default_context(cafile=tmp_path / "certs/broker.pem"),
    )


def clock(time_s):
    return dt.datetime.fromtimestamp(T0 + time_s, dt.UTC).isoformat()


async def test_a_run_through_mosquitto_with_a_restriction_a_reroute_and_a_cancellation(secured, tmp_path):
    drive = Drive(overtaking.railway(), overtaking.SCENARIO, "1")
    app = App("1")
    tls = ssl.create_default_context(cafile=tmp_path / "certs/broker.pem")
    client = app_client(secured, tmp_path)
    wire = Wire(drive, app, client, Access("127.0.0.1", secured.port, "", "ovm", "pw-ovm", tls))
    while drive.world.time_s < T0 + 770:
        drive.next_cycle()
    task = asyncio.create_task(wire.broker.run())
    try:
        async with asyncio.timeout(120), client:
            await wire.broker.tried.wait()
            await client.subscribe([(topic, 2) for topic in app.subscriptions])
            await wire.say(app.log_on())
            assert (app.stations, app.row.name, app.table.line_speeds) == (STATIONS, "Aston", {0: 160})

            drive.command(kind="restrict_speed", track="m_up", from_m=27_000, to_m=28_000, speed_kmh=60, end=clock(9e3))
            await wire.run(1020)
            assert (app.table.restrictions, app.faults) == ([Span(25_500, 26_500, 60)], [])
            assert app.advice.kmh < 120 and app.row.kind == "signal"

            drive.command(kind="change_platform", train="1", station="C", track="m_up_C")
            await wire.run(1150)
            assert (app.stations, min(app.table.line_speeds.values()) < 160) == (STATIONS, True)
            assert app.advice and app.table.restrictions and app.row.order >= 6800
            assert app.faults == []
            positions = [position for _, position, _ in drive.shown]
            assert len(set(positions)) > 30 and all(after > before - 100 for before, after in pairwise(positions))
            # The describer tells only of signals, which are 1,700 m apart.
            assert max(abs(position - run_m) for run_m, position, _ in drive.shown) < 1700 / 2

            order = drive.command(kind="cancel_train", train="1")
            row = app.row
            await wire.run(1160)
            assert (app.table.advice, app.stations, app.row) == ([], STATIONS, row)
            assert "cancelled" in app.table.texts[0] and app.table.restrictions

            drive.command(kind="withdraw", id=order.id)
            await wire.run(1330)
            assert app.advice and app.row.order > row.order and not app.table.texts
            await wire.say(app.log_off())
            assert (app.faults, wire.broker.fault, drive.gateway.sfera.saved.by_topic) == ([], "", {})
    finally:
        await stop(task)


async def test_the_app_needs_its_token_and_cannot_speak_for_the_ground(secured, tmp_path):
    with pytest.raises(aiomqtt.MqttError, match="uthori"):
        async with app_client(secured, tmp_path, TOKEN[:-1]):
            pass
    app = App("42")
    tls = ssl.create_default_context(cafile=tmp_path / "certs/broker.pem")
    ground = aiomqtt.Client("127.0.0.1", secured.port, username="ovm", password="pw-ovm", tls_context=tls)
    async with asyncio.timeout(60), app_client(secured, tmp_path) as client, ground:
        await client.subscribe([(topic, 2) for topic in app.subscriptions])
        for topic in app.subscriptions:
            await client.publish(topic, "forged", qos=2)
        await ground.publish(app.subscriptions[0], "genuine", qos=2)
        assert (await anext(client.messages)).payload == b"genuine"


@pytest.mark.parametrize(("kind", "number"), [("double", "102"), ("single", "103"), ("junction", "101")])
def test_on_generated_lines_it_shows_the_calls_and_all_advice_within_the_limits(kind, number):
    railway = generate(kind, 1)
    drive = Drive(railway, Scenario(delays_s={"100": 120}), number)
    cab = Cab(drive.gateway, number, drive.world.time_s)
    while not drive.world.done:
        datagrams = drive.next_cycle()
        cab.now_s = drive.world.time_s
        cab.hear(datagrams)
        drive.look(cab.app)
        assert cab.app.stations == names(railway, number)
        for span in cab.app.table.advice:
            speeds = sorted(cab.app.table.line_speeds.items())
            first_m = max(at_m for at_m, _ in speeds if at_m <= span.start)
            assert all(span.kmh <= kmh for at_m, kmh in speeds if first_m <= at_m < span.end)
    assert any(advice for _, _, advice in drive.shown)
    assert (cab.app.faults, cab.app.table.advice) == ([], [])
    assert cab.app.table.position > railway.paths[number].length_m - 1500


def test_the_client_cannot_show_what_the_standard_alone_sends():
    _, cab = following(Terms(), works=[slow_zone()])
    assert cab.app.table is None and "kilometreReferencePoint" in cab.app.faults[0]

    bench, cab = following(Terms())
    assert len(cab.app.stations) > len(names(bench.ground.railway, KEY)) and not cab.app.table.line_speeds
    journey = [found for message in cab.app.seen for found in message.iter("JourneyProfile")][-1]
    assert journey.find(".//AdvisedSpeed") is not None

    bench.tell("42", 60, 2900, 40)
    bench.tell("7001", 60, 9250, 20)
    assert cab.cycle(60).table.advice
    bench.command(61, kind="cancel_train", train="42")
    assert cab.cycle(61).table.advice


def test_without_its_own_train_the_client_stays_at_the_origin():
    bench, cab = following()
    bench.tell("42", 200, 6000, 30)
    bench.tell("7001", 200, 12_050, 20)
    assert cab.cycle(200).row.order > 0
    deaf = App("42")
    deaf.log_on()
    for message in cab.app.seen:
        etree.strip_elements(message, "RelatedTrainInformation")
        deaf.receive(etree.tostring(message))
    assert (deaf.row.order, deaf.table.advice) == (0, cab.app.table.advice)


def test_a_train_that_nobody_sees_moves_by_its_journey_and_does_not_jump_at_a_reroute():
    bench = Bench(overtaking.railway(), start_s=T0, fitted=["*"], sfera=SBB)
    cab = Cab(bench.gateway, "1", T0 + 770)
    positions = []
    for at_s in range(780, 1300, 5):
        bench.tell("50", at_s, 2800 + 18 * (at_s - 790), 18)
        if at_s == 1100:
            bench.command(at_s, kind="change_platform", train="1", station="C", track="m_up_C")
        positions.append(cab.cycle(T0 - T + at_s).table.position)
    assert all(-1 <= after - before < 5 * 45 for before, after in pairwise(positions))
    assert (positions[-1] > 7000, cab.app.table.delay_s > 60, cab.app.faults) == (True, True, [])


def test_an_observation_that_puts_the_train_back_takes_the_advice_with_it():
    bench = Bench(overtaking.railway(), start_s=T0, fitted=["*"], sfera=SBB)
    cab = Cab(bench.gateway, "1", T0 + 900)

    def cycle(at_s, run_m=None):
        bench.tell("50", at_s, 6000 + 18 * (at_s - 900), 18)
        if run_m is not None:
            place = {"track": "m_up", "pos_m": 1500 + run_m, "direction": "up", "speed_kmh": 70}
            seen = Observation(train="1", time_s=T0 + at_s, **place)
            bench.gateway.observe(Delivery(source="feed", observations=(seen,)), T0 + at_s)
        return cab.cycle(T0 - T + at_s)

    first = cycle(900, 1500).advice
    assert [cycle(at_s).advice for at_s in (905, 910)] == [first, first]
    # A new journey and a new speed would be anchored beyond the signal at 1,780 m.
    feed = bench.gateway.sfera.saved.feeds["1"]
    feed.advised_from_m = None
    feed.again_s = T0
    assert cycle(930).advice.start == 1780
    app = cycle(931, 1750)
    assert (app.row.order, app.advice.start) == (100, 100)


def test_a_restriction_has_its_kilometres():
    _, cab = following(works=[slow_zone(), slow_zone(12_900, 13_500)])
    assert (cab.app.table.restrictions, cab.app.faults) == ([Span(12_000, 12_900, 90), Span(12_900, 13_500, 90)], [])
    assert all(row.km == pytest.approx(row.order / 1000, abs=0.002) for row in cab.app.table.rows)
    assert all(row.name for row in cab.app.table.rows if row.kind == "signal")


def test_advice_lies_on_rows_around_the_train_and_stops_short_of_lower_limits():
    path = overtaking.railway().paths["1"]
    assert sbb.shown_stretch(path, sbb.Stretch(3300, 3400), 3300, 100, []) == (1780, 3450)
    assert sbb.shown_stretch(path, sbb.Stretch(3300, 4000), 3300, 100, [4500]) == (1780, 4500)
    path = replace(path, limits=((-230, 15), (2500, 40), (4800, 20)))
    assert sbb.shown_stretch(path, sbb.Stretch(3300, 4000), 3300, 100, []) == (2500, 4800)
    assert sbb.shown_stretch(path, sbb.Stretch(3300, 4000), 3300, 50, []) == (1780, 5120)
    assert sbb.shown_stretch(path, sbb.Stretch(3300, 4000), 3300, 0, []) is None


def cancelled_by_command(bench):
    order, _ = bench.command(2, kind="cancel_train", train="42")
    return lambda: bench.command(20, kind="withdraw", id=order.id)


def cancelled_by_feed(bench):
    bench.ground.links.drop(KEY)
    bench.gateway.observe(Delivery(source="feed", cancelled=(KEY,)), T + 2)
    return lambda: bench.gateway.observe(Delivery(source="feed", running=(KEY,)), T + 20)


def struck_from_the_timetable(bench):
    before = bench.ground.timetable
    others = [train for train in before.railway.trains.values() if train.key != KEY]
    bench.gateway.use(Timetable(before.railway.with_trains(others), sfera=SBB), T + 2)
    return lambda: bench.gateway.use(before, T + 20)


@pytest.mark.parametrize("cancel", [cancelled_by_command, cancelled_by_feed, struck_from_the_timetable])
def test_advice_goes_with_the_train_and_comes_back_with_it(cancel):
    bench, cab = following()
    assert cab.app.advice
    take_back = cancel(bench)
    app = cab.cycle(3)
    assert (app.table.advice, len(app.table.texts), app.stations) == ([], 1, names(follow_railway(), KEY))
    count = len(app.seen)
    assert len(cab.cycle(8).seen) == count
    take_back()
    bench.tell("7001", 21, 8470, 20)
    bench.tell("42", 21, 1300, 40)
    app = cab.cycle(21)
    assert (bool(app.advice), app.table.texts, app.table.position, app.faults) == (True, [], 1300, [])


def test_a_cancellation_that_was_missed_in_a_tunnel_is_sent_again_and_the_session_ends_at_last():
    bench, cab = following()
    cancelled_by_command(bench)
    lost = [etree.fromstring(data)[1][0].tag for data, (_, port) in bench.gateway.cycle(T + 3) if not port]
    assert lost == ["SessionTerminationRequest", "JourneyProfile"]
    assert cab.app.advice and not cab.cycle(64).advice
    cab.cycle(20_000)
    assert not bench.gateway.sfera.saved.by_topic and not bench.gateway.sfera.saved.feeds


def test_advice_goes_when_it_is_withheld_or_the_train_is_lost():
    bench, cab = following()
    bench.command(2, kind="withhold_advice", train="42")
    assert not cab.cycle(2).table.advice
    _, cab = following()
    assert not cab.cycle(200).table.advice


def test_after_a_restart_without_a_state_file_the_app_is_found_again():
    terms = SBB._replace(companies=(COMPANY,))
    _, cab = following(terms)
    assert cab.app.advice
    bench = Bench(sfera=terms)
    cab.gateway = bench.gateway
    # It misses the first call.
    bench.gateway.cycle(T + 10)
    assert cab.cycle(15).advice and not bench.gateway.sfera.saved.by_topic
    assert not cab.cycle(70).table.advice and list(bench.gateway.sfera.saved.by_topic) == [cab.app.topic]
    bench.tell("7001", 75, 9550, 20)
    bench.tell("42", 75, 3000, 35)
    app = cab.cycle(75)
    assert (bool(app.advice), app.table.position, app.faults) == (True, 3000, [])


def test_a_restart_with_a_state_file_calls_nobody_and_still_tells_of_a_cancellation(tmp_path):
    terms = SBB._replace(companies=(COMPANY,))
    bench = Bench(sfera=terms)
    bench.gateway.restore(Store(tmp_path / "state.db", 86_400), T)
    cab = Cab(bench.gateway)
    bench.tell("7001", 0, 8050, 20)
    bench.tell("42", 0, 500, 40)
    assert cab.cycle(0).advice
    cancelled_by_command(bench)
    bench.gateway.close(T + 2)
    cab.gateway = Bench(sfera=terms).gateway
    cab.gateway.restore(Store(tmp_path / "state.db", 86_400), T + 20)
    datagrams = cab.gateway.cycle(T + 20)
    cab.hear(datagrams)
    cab.gateway.close(T + 20)
    assert {datagram.address[0] for datagram in datagrams} < set(cab.app.subscriptions)
    assert (cab.app.table.advice, len(cab.app.table.texts), cab.app.faults) == ([], 1, [])


def test_a_unit_that_is_no_app_is_told_to_shake_hands_after_a_restart():
    device = Device(Bench(sfera=SBB).gateway).join()
    device.gateway = Bench(sfera=SBB).gateway
    assert errors([device.ask(f"<JP_Request>{named(42)}</JP_Request>")]) == []
    assert device.report(500, 100) == [46]
    assert device.join().report(500, 100) == []


def test_other_units_on_the_site_keep_their_windows():
    scenario = replace(overtaking.SCENARIO, sfera=("*",))
    standard, beside_apps = (Simulation(overtaking.railway(), scenario, sfera=own).run() for own in (Terms(), SBB))
    assert beside_apps.outcomes() == standard.outcomes()


def test_a_run_with_an_app_replays_byte_for_byte(tmp_path):
    drive = Drive(overtaking.railway(), overtaking.SCENARIO, "1")
    while drive.world.time_s < T0 + 770:
        drive.next_cycle()
    cab = Cab(drive.gateway, "1", drive.world.time_s)
    for cycle in range(50):
        if cycle == 10:
            drive.simulation.record(tmp_path / "link.pcapng", dt.date(2026, 6, 15))
        if cycle == 40:
            drive.command(kind="cancel_train", train="1")
        datagrams = drive.next_cycle()
        cab.now_s = drive.world.time_s
        cab.hear(datagrams)
    drive.gateway.close(cab.now_s)
    timetable = simulated_timetable(overtaking.railway(), drive.scenario)._replace(sfera=SBB)
    comparison = Comparison(Tolerance())
    with (tmp_path / "link.pcapng").open("rb") as file:
        for moment in Replay(lambda *_: timetable, None).moments(Capture(file)):
            comparison.see(moment, True)
    assert comparison.identical == comparison.recorded == comparison.sent
    assert comparison.compared["1"] > 20


def test_an_update_is_an_overwrite_and_matches_an_older_recording():
    _, cab = following(Terms())
    statuses = {(m.tag, status) for m in cab.app.seen for status in m.xpath("//@JP_Status")}
    assert statuses == {("SFERA_G2B_ReplyMessage", "Valid"), ("SFERA_G2B_EventMessage", "Overwrite")}
    ours = next(data for data in map(etree.tostring, cab.app.seen) if b"Overwrite" in data)
    assert not list(differences(ours, ours.replace(b"Overwrite", b"Valid"), 0, 0, 0))
    assert list(differences(ours, ours.replace(b"Overwrite", b"Invalid"), 0, 0, 0))


def test_in_the_standard_a_position_goes_to_whoever_asks():
    bench, cab = following(Terms())
    assert (cab.app.seen[0][1].get("relatedTrainSupported"), cab.app.table.position) == ("OwnTrain", 500)
    device = Device(bench.gateway, "7001").join()
    assert not any(event.xpath("//OwnTrain") for event in device.cycle(2))
    assert device.ask("<RelatedTrainInformationRequest/>").xpath("//OwnTrain//@location") == ["8050"]
    assert errors([device.ask(f"<RelatedTrainInformationRequest>{named(42)}</RelatedTrainInformationRequest>")]) == [46]


@pytest.mark.parametrize("profile", ["standard", "sbb"])
@pytest.mark.parametrize("cancel", [cancelled_by_command, cancelled_by_feed, struck_from_the_timetable])
def test_all_that_an_app_is_sent_is_valid_by_the_schema(schema, profile, cancel):
    terms = Terms(profile=profile, companies=(COMPANY,), schema=schema)
    bench, cab = following(terms, works=[slow_zone()])
    cancel(bench)
    cab.cycle(3)
    cab.gateway = Bench(sfera=terms).gateway
    cab.cycle(10)
    cab.cycle(15)
    rerouted = Bench(overtaking.railway(), start_s=T0, sfera=terms)
    rerouted.command(700, kind="change_platform", train="1", station="C", track="m_up_C")
    messages = cab.app.seen + Cab(rerouted.gateway, "1", T0 + 700).app.seen
    for message in messages:
        schema.assertValid(message)
    tags = {part.tag for message in messages for part in message.iter()}
    assert tags >= {"OwnTrain", "AdvisedSpeed", "AdditionalSpeedRestriction"} and not errors(messages)
    of_sbb = {"JP_ContextInformation_NSPs", "NetworkSpecificPoint", "TAF_TAP_Location_NSP", "KilometreReferencePoint"}
    assert tags & of_sbb == (of_sbb if profile == "sbb" else set())
