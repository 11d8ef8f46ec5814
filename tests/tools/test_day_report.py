"""`ovm report`, held against what the emulator knows of the same day."""

import csv
import datetime as dt
import re
import shutil
import sqlite3
from contextlib import closing

import pytest
from lxml import html

from gateway._ground import Delivery, Observation
from gateway._store import Store
from ovm import Direction, Place
from tests.gateway.bench import FOLLOW, Bench, T
from tools._input.site import SCENARIOS, open_site

NIGHT_FEED = {
    "agency": "agency_id,agency_name,agency_url,agency_timezone\na,A,https://example.org,Europe/Berlin",
    "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Aston,52,8\nB,Brook,52.15,8",
    "routes": "route_id,agency_id,route_short_name,route_type\nr,a,R,2",
    "calendar_dates": "service_id,date,exception_type\ns,20261024,1",
    "trips": "route_id,service_id,trip_id\nr,s,midnight\nr,s,change",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "midnight,23:55:00,23:55:00,A,1\nmidnight,24:10:00,24:10:00,B,2\n"
    "change,26:55:00,26:55:00,B,1\nchange,27:10:00,27:10:00,A,2",
}


def line(tmp_path, equipment="", edit=lambda text: text):
    """The express behind the late regional train."""
    folder = shutil.copytree(SCENARIOS / "paderborn-warburg", tmp_path / "line")
    site = (folder / "site.toml").read_text(encoding="utf-8")
    (folder / "site.toml").write_text(site.replace("[equipment]", f"[equipment]\n{equipment}"), encoding="utf-8")
    (folder / "line.railml").write_text(edit((folder / "line.railml").read_text(encoding="utf-8")), encoding="utf-8")
    return folder / "site.toml"


def by_number(document):
    return {train["train"]: train for train in document["trains"]}


def simulated(ovm, site, state, *more):
    truth = by_number(ovm("simulate", site, "--state", state, "--json", *more).json)
    return truth, ovm("report", site, "--state", state, "--json").json


def sheet(path):
    with path.open(encoding="utf-8", newline="") as file:
        return {row["train"]: row for row in csv.DictReader(file)}


@pytest.fixture
def follow(tmp_path):
    (site := tmp_path / "follow.toml").write_text(
        f"format = 1\nrailml = ['{FOLLOW}']\ntimezone = 'Europe/Berlin'\ndate = 2026-06-15", encoding="utf-8"
    )
    return site


def serving(site, state, start_s=T):
    bench = Bench(open_site([str(site)]).railway_at(start_s), start_s=start_s)
    bench.gateway.restore(Store(state, 1e7), start_s)
    return bench


@pytest.mark.parametrize("source", ["udp", "sfera"])
def test_times_energy_and_holds_are_those_of_the_emulator(ovm, tmp_path, source):
    site = line(tmp_path, 'sfera = ["*"]' * (source == "sfera"))
    truth, report = simulated(ovm, site, tmp_path / "s.db")
    for number, train in by_number(report).items():
        assert (train["status"], train["known_by"]) == ("arrived", source)
        assert train["delay_s"] == pytest.approx(truth[number]["delay_s"], abs=2)
        assert train["energy_kwh"] == pytest.approx(truth[number]["energy_kwh"], rel=0.08)
        assert train["net_energy_kwh"] == pytest.approx(truth[number]["net_energy_kwh"], rel=0.1)
        assert train["targets_kept"] == train["targets"] > 0
    # The express leaves on time, so it has been held for its delay, and for the recovery time in its 34 min.
    express = by_number(report)["express"]
    fastest_s = ovm("runtime", site, "--train", "express", "--json").json["running_time_s"]
    assert express["held_s"] == pytest.approx(truth["express"]["delay_s"] + 34 * 60 - fastest_s, abs=30)
    assert [(cause["cause"], cause["held_s"]) for cause in report["holds"]["causes"]] == [
        ("regional", express["held_s"])
    ]
    assert re.search(r"km \d+\.\d, (at|before|after) ", express["held_most_at"])
    assert [own["from_min"] for own in report["forecasts"]] == [0, 5, 10, 30]


def test_a_state_file_changes_no_result_and_a_punctual_day_has_no_hold(ovm, tmp_path):
    truth, report = simulated(ovm, "paderborn-warburg", tmp_path / "s.db", "--delay", "regional=0")
    assert truth == by_number(ovm("simulate", "paderborn-warburg", "--delay", "regional=0", "--json").json)
    assert (report["holds"]["list"], report["punctuality"]["destination"]["share"]) == ([], 1)
    assert "it exists" in ovm("simulate", "paderborn-warburg", "--state", tmp_path / "s.db").err
    assert "needs the ground" in ovm("simulate", "paderborn-warburg", "--state", tmp_path / "t", "--mode", "das").err


def test_a_driver_who_ignores_advice_misses_his_holds(ovm, tmp_path):
    _, report = simulated(ovm, line(tmp_path, 'ignoring = ["express"]'), tmp_path / "s.db")
    assert report["following"]["by_kind"]["hold"]["share"] < 0.6


@pytest.mark.parametrize("feed", ["positions", "describer", "none"])
def test_what_is_not_known_of_a_train_without_a_unit_stays_empty(ovm, tmp_path, feed):
    site = line(tmp_path, f'unequipped = ["regional"]\nfeed = "{feed}"')
    truth, _ = simulated(ovm, site, tmp_path / "s.db")
    ovm("report", site, "--state", tmp_path / "s.db", "--csv", tmp_path / "r.csv")
    row = sheet(tmp_path / "r.csv")["regional"]
    assert {row[name] for name in ("holds", "held_s", "targets", "energy_kwh", "net_energy_kwh")} == {""}
    if feed == "none":
        assert (row["status"], row["known_by"], row["last_delay_s"], row["holds_caused"]) == ("not seen", "", "", "")
    else:
        assert (row["known_by"], row["holds_caused"]) == ("feed", "1")
        assert float(row["delay_s"]) == pytest.approx(truth["regional"]["delay_s"], abs=60)


def test_names_stay_text_in_the_page_and_the_sheet(ovm, tmp_path):
    def edit(text):
        return text.replace('"Warburg"', '"&lt;script&gt;"').replace('Number="express"', 'Number="=1+&lt;img&gt;"')

    simulated(ovm, site := line(tmp_path, edit=edit), state := tmp_path / "s.db")
    result = ovm("report", site, "--state", state, "--csv", tmp_path / "r.csv", "--html", tmp_path / "r.html")
    assert list(sheet(tmp_path / "r.csv")) == ["regional", "'=1+<img>"]
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<link|<img|https?:|@import", text)
    tree = html.fromstring(text)
    assert (len(tree.xpath("//tr[td[1]='=1+<img>']")), len(tree.xpath("//*[@class='method']"))) == (2, 5)
    assert "No saving is measured" in " ".join(result.out.split())


def test_a_day_runs_past_midnight_and_through_the_change_of_the_clocks(ovm, tmp_path):
    for name, text in NIGHT_FEED.items():
        (tmp_path / f"{name}.txt").write_text(text, encoding="utf-8")
    feed = shutil.make_archive(str(tmp_path.parent / "night"), "zip", tmp_path)
    ovm("init", feed, "--date", "2026-10-24", "-o", site := tmp_path / "site.toml")
    truth, report = simulated(ovm, site, tmp_path / "s.db")
    assert report["day"] == "2026-10-24"
    assert [(own["due_out"], own["due_in"]) for own in report["trains"]] == [
        ("2026-10-24T23:55:00+02:00", "2026-10-25T00:10:00+02:00"),
        ("2026-10-25T02:55:00+02:00", "2026-10-25T02:10:00+01:00"),
    ]
    for number, train in by_number(report).items():
        assert train["delay_s"] == pytest.approx(truth[number]["delay_s"], abs=2)
    ovm("report", site, "--state", tmp_path / "s.db", "--html", tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(f"<td>{time}</td>" in text for time in ("23:55", "00:10 +1", "02:55 CEST +1", "02:10 CET +1"))


def test_cancelled_and_added_trains_are_read_while_the_gateway_runs(ovm, tmp_path, follow):
    bench = serving(follow, state := tmp_path / "s.db")
    bench.command(kind="cancel_train", train="7001")
    order, _ = bench.command(kind="cancel_train", train="42")
    bench.command(kind="withdraw", id=order.id)
    for number, time in (("90", "08:14"), ("91", "12:00")):
        bench.command(kind="add_train", train=number, like="42", departure=f"2026-06-15T{time}:00+02:00")
    bench.tell("90", 0, 500, 20)
    bench.cycle(0)
    bench.gateway.store.writer.database.execute("BEGIN IMMEDIATE")
    trains = by_number(ovm("report", follow, "--state", state, "--json").json)
    assert {number: (own["status"], own["changes"]) for number, own in trains.items()} == {
        "7001": ("cancelled", None),
        "42": ("not seen", None),
        "90": ("under way", "added"),
        "91": ("not yet due", "added"),
    }


def test_a_feeds_cancellation_outlasts_the_gateways_own_list_and_the_newest_day_is_taken(ovm, tmp_path, follow):
    bench = serving(follow, state := tmp_path / "s.db")
    seen = Observation(train="42", time_s=T, track="L", pos_m=3000, direction="up")
    bench.gateway.observe(Delivery(source="feed", observations=(seen,), cancelled=("7001@2026-06-15",)), T)
    bench.gateway.close(T)
    bench = serving(follow, state, later_s := T + 7 * 86_400)
    bench.tell("42", 0, 500, 20)
    bench.cycle(0)
    bench.gateway.close(later_s)
    assert ovm("report", follow, "--state", state, "--json").json["day"] == "2026-06-22"
    trains = by_number(ovm("report", follow, "--state", state, "--day", "2026-06-15", "--json").json)
    assert (trains["7001"]["status"], trains["42"]["known_by"]) == ("cancelled", "feed")
    assert "its days are: 2026-06-15, 2026-06-22" in ovm("report", follow, "--state", state, "--day", "2026-06-16").err


def test_a_train_that_is_seen_in_a_loop_is_rerouted_and_still_timed(ovm, tmp_path):
    site = open_site(["corridor"])
    railway = site.model.railway([site.first_day()])
    train = railway.find("101", 0)
    loop = railway.infrastructure.tracks["main_up_CAL"]
    bench = serving("corridor", state := tmp_path / "s.db", train.departure_s)
    middle = Place(loop.id, (loop.begin_m + loop.end_m) / 2, Direction.UP)
    for at_s, location, speed_mps in ((0, 0, 0), (400, middle, 10), (1250, 44_950, 10), (1260, 45_000, 0)):
        assert bench.tell("101", at_s, location, speed_mps) is None
        bench.gateway.settle(train.departure_s + at_s, [train.key])
    bench.gateway.close(train.departure_s + 1260)
    row = by_number(ovm("report", "corridor", "--state", state, "--json").json)["101"]
    assert (row["changes"], row["status"]) == ("rerouted", "arrived")
    assert dt.datetime.fromisoformat(row["arrival"]).timestamp() == train.departure_s + 1260


def test_an_old_file_gives_its_times_says_what_it_lacks_and_is_left_as_it_was(ovm, cases, tmp_path, follow):
    (folder := tmp_path / "a b?#%").mkdir()
    shutil.copy(cases / "state-1.db", state := folder / "s.db")
    report = ovm("report", follow, "--state", state, "--json", "--html", tmp_path / "r.html").json
    assert [(own["known_by"], own["delay_s"]) for own in report["trains"]] == [("unit", None), ("unit", 379)]
    assert [report[part] for part in ("holds", "following", "forecasts", "energy")] == [None] * 4
    assert "It lacks the holds" in report["notes"][0]
    assert (list(folder.iterdir()), state.read_bytes()) == ([state], (cases / "state-1.db").read_bytes())


def test_files_that_cannot_be_reported_are_refused_with_the_cause(ovm, cases, tmp_path, follow):
    shutil.copy(cases / "state-1.db", old := tmp_path / "old.db")
    (tmp_path / "text.db").write_text("not a database" * 100)
    Store(tmp_path / "empty.db", 1).close()
    with closing(sqlite3.connect(tmp_path / "foreign.db")) as database:
        database.execute("CREATE TABLE t (x)")
    for site, name, more, cause in (
        (follow, "missing", (), "no such state file"),
        (follow, "text", (), "not a database"),
        (follow, "foreign", (), "another program's database"),
        (follow, "empty", (), "no train has been heard"),
        ("corridor", "old", (), "another railway"),
        (follow, "old", ("--day", "Monday"), "YYYY-MM-DD"),
        (follow, "old", ("--csv", old), "for something else"),
    ):
        result = ovm("report", site, "--state", tmp_path / f"{name}.db", *more)
        assert (result.status, cause in result.err) == (2, True), result.err
    assert not (tmp_path / "missing.db").exists()
