"""The ground's side, on the `follow` case: 42 runs behind the slow 7001."""

import math
import uuid
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from gateway._ground.sfera_terms import Terms
from gateway._sfera import edge, reading
from gateway._store.store import Store
from ovm import Restriction
from tests.gateway.bench import TABLE, Bench, T, follow_railway
from tests.sfera.device import ZONE, Device, errors, hello, named, seconds, status, text

END = "<B2G_EventPayload><SessionTermination/></B2G_EventPayload>"
LAUGHS = '<!DOCTYPE a [<!ENTITY a "aaaaaaaaaa">' + "".join(
    f'<!ENTITY {b} "{f"&{a};" * 10}">' for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


def following(**modes):
    bench = Bench(**modes.pop("site", {}))
    device = Device(bench.gateway).join(**modes)
    assert bench.tell("7001", 0, 8050, 20) is None
    assert device.report(500, 144) == []
    return bench, device


def test_a_reply_goes_back_to_whoever_asked():
    id = str(uuid.uuid4())
    (reply,) = Device(Bench().gateway).send("Request", hello(), id=id, recipient="0080")
    header = reply[0]
    assert [header.get("correlation_ID"), header.get("destinationDevice")] == [id, "cab"]
    assert [header.findtext("Sender"), header.findtext("Recipient")] == ["0080", "1084"]
    assert dict(reply[1][0].attrib) == {"DAS_architecture": "BoardAdviceCalculation", "DAS_connectivity": "Connected"}


@pytest.mark.parametrize(
    ("device", "modes", "header", "reason"),
    [
        ({"major": 3}, {}, {"version": "3.00"}, "SFERA version incompatible"),
        ({}, {}, {"version": "5.00"}, "SFERA version incompatible"),
        ({"number": "9358"}, {}, {}, "DAS-TS/ATO-TS in charge unknown"),
        ({"date": "2026-06-17"}, {}, {}, "DAS-TS/ATO-TS in charge unknown"),
        ({}, {"connectivity": "Standalone"}, {}, "Connectivity not supported"),
        ({}, {"architecture": "Psychic"}, {}, "Architecture not supported"),
        ({}, {"mode": "GoA2"}, {}, "Driving Modes not supported"),
        ({}, {}, {"recipient": "0085"}, "Another DAS-TS/ATO-TS in charge"),
        ({"company": "2000"}, {}, {}, "Company unauthorised to access the data regarding this train"),
    ],
)
def test_a_handshake_is_rejected_with_its_reason(device, modes, header, reason):
    bench = Bench(sfera=Terms(companies=("1084",), recipients=("0084",)))
    (reply,) = Device(bench.gateway, **device).send("Request", hello(**modes), **header)
    assert reply.findtext("DAS_HandshakeReject/HandshakeRejectReason") == reason
    assert not bench.gateway.sfera.saved.by_topic


def test_the_profiles_are_the_railway_s():
    railway = follow_railway()
    device, train = Device(Bench(railway).gateway).join(), railway.find("42", T)
    path, features = railway.paths[train.key], device.stock.find("TC_Features")
    assert float(device.segment.get("SP_Length")) == path.length_m
    signals = [(s.get("signal_ID_Physical"), float(s.get("location"))) for s in device.segment.iter("Signal_ID")]
    assert signals == [(route.signal, route.signal_m) for route in path.routes if route.signal]
    assert int(device.segment.find(".//StaticSpeedProfileStart").get("SSP_Speed")) == round(path.limits[0][1] * 3.6)
    assert (int(features.get("trainLength")), int(features.get("trainWeight")) * 1000) == (
        train.formation.length_m,
        train.formation.mass_kg,
    )
    a, b, c = (float(features.get(f"rolloutCoefficient{name}")) for name in "ABC")
    assert a + b * 30 + c * 900 == pytest.approx(np.interp(30, *zip(*train.formation.resistance, strict=True)), abs=20)
    assert device.windows()[24_000] == (train.arrival_s - T,) * 2
    known = set(device.segment.xpath(".//TAF_TAP_Location//teltsi_LocationPrimaryCode/text()"))
    assert all(point.findtext("*/teltsi_LocationPrimaryCode") in known for point in device.segment.iter("TimingPoint"))


def test_targets_become_windows_that_begin_at_their_times():
    bench, device = following()
    first = int(device.journey.get("JP_Version"))
    assert len(device.cycle()) == 1
    windows, targets = device.windows(), bench.ground.plan.targets["42@2026-06-15"]
    assert {run_m: windows[run_m][0] for run_m in TABLE} == {run_m: math.ceil(s) for run_m, s in TABLE.items()}
    assert {windows[t.run_m][1] - windows[t.run_m][0] for t in targets if t.binding} == {6}
    assert windows[24_000] == pytest.approx([targets[-1].time_s - T] * 2, abs=0.5)
    latest_s = [latest_s for _, latest_s in windows.values()]
    assert latest_s == sorted(latest_s)
    assert int(device.journey.get("JP_Version")) > first
    assert device.cycle(1) == []


def test_an_advised_speed_is_whole_and_meets_the_binding_target():
    _, device = following()
    device.cycle()
    (speed,) = device.journey.iter("AdvisedSpeed")
    stretch, kmh = speed.getparent(), int(speed.get("speed"))
    assert (speed.get("reasonCode"), float(stretch.get("startLocation"))) == ("followTrain", 500)
    end_m = float(stretch.get("endLocation"))
    assert kmh == pytest.approx((end_m - 500) / TABLE[end_m] * 3.6, abs=12)
    _, device = following(site={"sfera": Terms(advised_speeds=False)})
    assert device.cycle() and device.journey.find(".//AdvisedSpeed") is None


def test_advice_from_the_ground_is_renewed_before_it_lapses_and_ended_when_withheld():
    bench, device = following(architecture="Ground")
    (advice,) = (found for event in device.cycle() for found in event.iter("C_DAS_C_Advice"))
    assert int(advice.get("optimalSpeed")) == round(bench.ground.plan.advice["42@2026-06-15"].speed_mps * 3.6) < 144
    assert seconds(advice.get("endValidity")) == 90
    asked = device.ask(f"<C_DAS_C_AdviceRequest>{named(42)}</C_DAS_C_AdviceRequest>")
    assert dict(asked.find(".//C_DAS_C_Advice").attrib) == dict(advice.attrib)
    assert [seconds(s) for event in device.cycle(31) for s in event.xpath("//@endValidity")] == [121]
    bench.command(32, kind="withhold_advice", train="42")
    assert [kind for event in device.cycle(33) for kind in event.xpath("//@adviceType")] == ["EndOfAdvice"]
    assert list(device.windows()) == [24_000]


def test_a_profile_is_sent_again_until_the_unit_has_it():
    _, device = following()
    old = device.journey.get("JP_Version")
    device.cycle()
    for at_s, in_use, sent in ((5, old, 0), (10, old, 1), (15, None, 0), (40, None, 0)):
        device.now_s, version = T + at_s, in_use or device.journey.get("JP_Version")
        device.send("Event", f'<B2G_EventPayload><B2G_StatusReport><JP_InUse JP_Version="{version}"/>'
                    "</B2G_StatusReport></B2G_EventPayload>")  # fmt: skip
        feed = device.gateway.sfera.saved.feeds["42@2026-06-15"]
        assert (feed.again_s is not None and feed.again_s <= device.now_s) == bool(sent)
        device.cycle()


def test_a_restriction_is_passed_on_and_a_cancelled_train_s_session_is_ended():
    track = (railway := follow_railway()).paths["42@2026-06-15"].place(12_000)
    slow = Restriction(
        track=track.track, from_m=track.pos_m, to_m=track.pos_m + 900, start_s=T, end_s=T + 9e3, speed_mps=25
    )
    bench = Bench(railway, works=[slow])
    device = Device(bench.gateway).join()
    assert device.journey.xpath(".//*[*/@ASR_Speed='90']/@*[contains(name(), 'Location')]") == ["12000", "12900"]
    bench.command(kind="cancel_train", train="42")
    assert [event[1][0].tag for event in device.cycle()] == ["SessionTerminationRequest"]
    assert device.report(500, 100) == [51]


def test_a_missing_speed_is_the_mean_since_the_last_report():
    bench, device = following()
    device.now_s += 10
    assert device.report(800) == []
    assert bench.states()["42"].speed_mps == 30
    assert device.report(801, 100) == []
    device.send("Event", status(device.name, 600, 100), time_s=T + 3)
    assert (bench.states()["42"].run_m, bench.ground.counts["duplicate"]) == (801, 1)


def faults(device):
    good = text("Event", status(device.name, 520, 144))
    yield from ((data, 13) for data in (b"", b"\xff\xfe\0", good[:-9], "<a/>", "<a>" * 5000, good + " " * 70_000))
    yield f"{LAUGHS}]>{good.replace('1084', '&i;')}", 13
    yield f'<!DOCTYPE a [<!ENTITY x SYSTEM "{__file__}">]>{good.replace("0084", "&x;")}', 13
    yield good.replace("<SFERA_B2G_EventMessage", '<SFERA_B2G_EventMessage xmlns="urn:x"'), 13
    yield good.replace("B2G_StatusReport", "Gossip"), 13
    yield good.replace(' location="520"', ""), 13
    yield good.replace("06:15:00Z", "noon"), 13
    yield text("Event", status(device.name, 520), id="7"), 13
    yield text("Event", status(device.name, "5_20")), 13
    yield text("Event", status(device.name, 520), version="3.00"), 2
    for location, speed in (("NaN", 1), ("INF", 1), (-5, 1), (1e9, 1), (520, "NaN"), (520, -1), (520, 900), (9000, 1)):
        yield text("Event", status(device.name, location, speed)), 12
    yield text("Event", status(device.name, 520), time_s=T - 500), 12
    yield text("Event", status("elsewhere", 520)), 51
    yield text("Event", status(device.name, 520).replace("<PositionSpeed", named(7001) + "<PositionSpeed")), 46
    for request, code in (
        (f"<JP_Request>{named(9358)}</JP_Request>", 51),
        (f"<JP_Request>{named(7001)}</JP_Request>", 46),
        (f'<SP_Request SP_ID="x">{ZONE}</SP_Request>', 51),
        (f'<SP_Request SP_ID="{device.name}" SP_VersionMajor="2">{ZONE}</SP_Request>', 54),
        ('<TC_Request TC_ID="x"><TC_RU_ID>1084</TC_RU_ID></TC_Request>', 51),
        (f"<PositionSpeedRequest>{named(42)}</PositionSpeedRequest>", 50),
        ("<JP_Request/>" * 101, 13),
    ):
        yield text("Request", f"<B2G_Request>{request}</B2G_Request>"), code
    again = text("Request", f"<B2G_Request><JP_Request>{named(42)}</JP_Request></B2G_Request>")
    assert errors(device.raw(again)) == []
    yield again, 26


def test_each_fault_gets_its_error_and_changes_nothing():
    bench, device = following()
    before = bench.states()
    for data, code in faults(device):
        assert errors(device.raw(data)) == [code], data[:600]
    assert errors(Device(bench.gateway, client="stranger").send("Event", status(device.name, 520))) == [46]
    assert errors(Device(bench.gateway, "9358").send("Event", status(device.name, 520))) == [51]
    assert bench.states() == before
    assert device.cycle() and device.windows()[8000][0] == 249


def test_an_error_to_a_broken_message_still_names_it():
    id = str(uuid.uuid4())
    (reply,) = Device(Bench().gateway).raw(text("Request", "<oops>" + " " * reading.MAX_BYTES, id=id))
    assert (reply[0].get("correlation_ID"), reply[0].findtext("Recipient")) == (id, "1084")


@pytest.mark.parametrize("encoding", ["utf-16", "iso-8859-1", "utf-8-sig"])
def test_another_encoding_and_comments_read_alike(encoding):
    declared = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n'
    (reply,) = Device(Bench().gateway).raw((declared + text("Request", "<!-- Zürich -->" + hello())).encode(encoding))
    assert reply[1].tag == "DAS_HandshakeAcknowledgement"


def test_mangled_messages_never_raise():
    bench, device = following()
    random = Random(1)
    bodies = [("Request", hello()), ("Event", status(device.name, 520, 144, '<JP_InUse JP_Version="1"/>'))]
    bodies += [("Request", f"<B2G_Request><JP_Request>{named(42)}</JP_Request></B2G_Request>")]
    for _ in range(3000):
        data = text(*random.choice(bodies), time_s=device.now_s)
        at, device.now_s = random.randrange(len(data)), device.now_s + 0.2
        device.raw(
            data[:at] + random.choice(["", "9999", "-", "e9", "é", "<a/>", "\0"]) + data[at + random.randrange(3) :]
        )
    assert {"accepted", "malformed", "refused: impossible value"} < set(bench.ground.counts)


def test_a_flood_on_one_topic_leaves_the_others_their_answers():
    bench, device = following()
    loud = Device(bench.gateway, client="loud")
    assert sum(len(loud.raw("x")) for _ in range(1000)) == pytest.approx(edge.BURST, abs=2)
    for number in range(30):
        Device(bench.gateway, client=f"c{number}").send("Request", hello())
    assert len(bench.gateway.sfera.saved.by_topic) == edge.MAX_DEVICES
    assert device.report(510, 144) == []


def test_units_of_both_edges_share_a_train_and_its_alarm():
    bench, device = following()
    assert (bench.tell("42", 1, 540, 40), bench.notices()) == (4, ["two_units"])
    (reply,) = device.send("Event", END)
    assert reply.find(".//G2B_MessageResponse").get("result") == "OK"
    assert (bench.tell("42", 3, 620, 40), device.report(620, 144)) == (None, [46])
    watcher = Device(bench.gateway).join(mode="Read-Only")
    assert watcher.cycle(3) and 8000 in watcher.windows()


def test_a_session_outlives_a_restart_with_a_state_file(tmp_path):
    bench = Bench()
    bench.gateway.restore(Store(tmp_path / "state.db", 86_400), T)
    device = Device(bench.gateway).join()
    assert (device.report(500, 144), bench.tell("7001", 0, 8050, 20)) == ([], None)
    device.cycle()
    windows = device.windows()
    bench.gateway.close(T)
    bench, version = Bench(), int(device.journey.get("JP_Version"))
    bench.gateway.restore(Store(tmp_path / "state.db", 86_400), T + 20)
    device.gateway, device.now_s = bench.gateway, T + 20
    device.journey = device.ask(f"<JP_Request>{named(42)}</JP_Request>").find("*/JourneyProfile")
    assert [device.windows()[run_m][0] for run_m in TABLE] == [windows[run_m][0] for run_m in TABLE]
    assert device.cycle() and int(device.journey.get("JP_Version")) > version
    assert device.report(1300, 144) == []
    bench.gateway.close(T + 20)


def test_a_late_train_s_first_journey_has_no_time_that_has_passed():
    bench = Bench()
    bench.tell("7001", 0, 8050, 20)
    assert min(latest_s for _, latest_s in Device(bench.gateway, "07001").join().windows().values()) > 0


def test_a_standing_train_is_not_told_to_coast():
    bench = Bench()
    device = Device(bench.gateway).join(architecture="Ground")
    assert (bench.tell("7001", 0, 8050, 20), device.report(500, 0)) == (None, [])
    assert {kind for event in device.cycle() for kind in event.xpath("//@adviceType")} == {"ConstantspeedAdvice"}


def test_a_name_stays_text():
    railway = follow_railway()
    stations = {id: replace(s, name=f"<{s.name}> & \x01") for id, s in railway.infrastructure.stations.items()}
    railway = type(railway)(replace(railway.infrastructure, stations=stations), railway.trains.values(), railway.rules)
    assert Device(Bench(railway).gateway).join().segment.find(".//TP_Name").get("name").endswith("> & ?")


def test_every_kind_of_message_is_valid_by_the_schema(schema):
    track = follow_railway().paths["42@2026-06-15"].place(12_000).track
    slow = Restriction(track=track, from_m=12_000, to_m=13_000, start_s=T, end_s=T + 9e3, speed_mps=25)
    bench, device = following(architecture="Ground", site={"works": [slow]})
    device.cycle()
    for data, _ in faults(device):
        device.raw(data)
    device.ask(f'<SP_Request SP_ID="x">{ZONE}</SP_Request><C_DAS_C_AdviceRequest>{named(42)}</C_DAS_C_AdviceRequest>')
    device.send("Request", hello(connectivity="Standalone"))
    device.send("Event", END)
    device.join(architecture="Ground").cycle(1)
    for at_s, kind in ((2, "withhold_advice"), (3, "cancel_train")):
        bench.command(at_s, kind=kind, train="42")
        device.cycle(at_s)
    device.seen += Device(Bench(sfera=Terms(voltage_v=0)).gateway).join().seen
    for message in device.seen:
        schema.assertValid(message)
    assert {part.tag for message in device.seen for part in message.iter()} >= {
        *("DAS_HandshakeAcknowledgement", "DAS_HandshakeReject", "JourneyProfile", "SegmentProfile", "G2B_Error"),
        *("TrainCharacteristics", "AdvisedSpeed", "AdditionalSpeedRestriction", "C_DAS_C_Advice", "Diesel"),
        *("SessionTerminationRequest", "SFERA_G2B_EventMessage"),
    }


def test_the_public_sample_requests_are_answered(published, schema):
    railway = follow_railway()
    railway = railway.with_trains([replace(railway.find("42", T), number="9358", day="2022-01-04")])
    device = Device(Bench(railway, sfera=Terms(schema=schema)).gateway, "9358", date="2022-01-04")
    (ours,) = device.raw(published("SFERA_B2G_RequestMessage_handshake.xml").read_bytes())
    theirs = reading.parse(published("SFERA_G2B_ReplyMessage_handshake.xml").read_bytes())
    assert ours[0].get("correlation_ID") == theirs[0].get("correlation_ID")
    assert [code.text for code in ours[0]] == [code.text for code in theirs[0]]
    assert (ours[1].tag, dict(ours[1][0].attrib)) == (theirs[1].tag, dict(theirs[1][0].attrib))
    request = published("SFERA_B2G_Request_JP_request.xml").read_bytes()
    (reply,) = device.raw(request)
    assert reply.xpath("*/JourneyProfile[@JP_Status='Valid']//OTN_ID/*/text()") == ["1084", "9358", "2022-01-04"]
    assert errors(device.raw(request)) == [26]
    assert errors(device.send("Request", hello().replace("Request>", 'Request colour="red">', 1))) == [13]
    for message in device.seen:
        schema.assertValid(message)
